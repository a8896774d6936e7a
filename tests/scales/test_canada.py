"""From a population's history to its scale, as in chapters 2 and 3 of Li (2007)."""

from functools import cache

import numpy as np
import pytest

from support.shared import hmd
from support.sheet import formula, refusal
from xlmort.base.draws import Draws
from xlmort.models.improvement import derive_scale
from xlmort.models.lee_carter import fit_lee_carter
from xlmort.series.outliers import find_outliers
from xlmort.tables.mortality import Simulation
from xlmort.tables.published_scales import scale_table
from xlmort_udfs.blocks import to_cells


@cache
def canada(sex, method):
    data = (hmd("CAN", name, sex.title()) for name in ("Deaths", "Exposures"))
    return fit_lee_carter(*data, method, "0-99", "1921-2001")


@cache
def simulated_fit():
    data = (formula("MORT_SAMPLE", f"simulated {name}") for name in ("deaths", "exposures"))
    return fit_lee_carter(*data, None, "60-89")


@pytest.mark.parametrize(("sex", "floor"), [("male", -42_014), ("female", -39_594.2)])
def test_the_negative_binomial_reaches_its_maximum_and_shows_1937(sex, floor):
    fit = canada(sex, "negbin")
    assert fit.loglik >= floor
    assert (1937, "AO") in [row[:2] for row in find_outliers(fit).to_frame().rows()]


@pytest.mark.parametrize(("sex", "more"), [("male", set()), ("female", {(1923, "AO"), (1993, "LS")})])
def test_the_poisson_index_has_the_outliers_of_table_3_1(sex, more):
    found = {row[:2]: row[2] for row in find_outliers(canada(sex, "poisson"), procedure="stepwise").to_frame().rows()}
    printed = {row[:2]: row[2] for row in scale_table("li-outliers-canada", sex).rows()}
    assert set(found) == set(printed) | more
    assert {key: found[key] for key in printed} == pytest.approx(printed, abs=1)


def test_w_and_v_of_a_random_walk_are_its_closed_form():
    fit = simulated_fit()
    scale = derive_scale(fit, 30, uncertainty="process")
    assert scale["w"] == pytest.approx(fit.bx * fit.drift, rel=1e-9)
    assert scale["v"] == pytest.approx((fit.bx * fit.sigma) ** 2, rel=0.04)
    # The drift's error adds σ²s²/n, whose slope through the origin is σ²·Σs³/(nΣs²).
    steps = np.arange(1, 31)
    growth = 1 + (steps**3).sum() / (steps**2).sum() / (fit.kt.size - 1)
    assert derive_scale(fit, 30)["v"] == pytest.approx((fit.bx * fit.sigma) ** 2 * growth, rel=0.06)


def test_a_derived_scale_gives_back_the_models_rates_and_covers_its_paths():
    fit = simulated_fit()
    block = to_cells(fit)
    scale = formula("SCALE_DERIVE", block, 30)
    central, lower, upper = (
        np.array(formula("SCALE_APPLY", block, scale, 2019, "2042", f"limit={limit}")[1:])[:, 1:]
        for limit in ("central", "lower", "upper")
    )
    cells = np.arange(60, 90), np.full(30, 2042)
    assert central == pytest.approx(fit.central(Simulation()).rates(*cells))
    paths = fit.simulator(2042, Simulation())(Draws(7, 0, 5000)).rates(*cells)
    assert ((lower < paths) & (paths < upper)).mean() == pytest.approx(0.95, abs=0.012)


def test_only_a_model_with_a_trend_has_a_scale():
    assert "no trend" in refusal("SCALE_DERIVE", formula("MORT_SAMPLE", "sult"))
    assert "SCALE_DERIVE" in refusal("SCALE_APPLY", formula("MORT_SAMPLE", "sult"), to_cells(simulated_fit()), 2019)
