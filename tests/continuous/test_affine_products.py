from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from support.sheet import formula, refusal
from xlmort.base.draws import Draws
from xlmort.base.errors import InputError
from xlmort.base.frame import Frame
from xlmort.data.samples import sample
from xlmort.models.affine.cohort_factor import PricesOfRisk
from xlmort.models.affine.fit import fit_affine
from xlmort.models.affine.survival import affine_survival
from xlmort.products.affine_prices import affine_bond, calibrate_affine
from xlmort.products.annuity import annuity_price
from xlmort.tables.mortality import Simulation
from xlmort_udfs.results import to_rows

AGES = np.arange(65, 100)
YEARS = AGES + 1955


@cache
def fitted(model="afns", by="cohort", volatility="auto"):
    return fit_affine(sample("us male"), model=model, last_year=2019, basis=by, volatility=volatility, keep_data=True)


@pytest.mark.parametrize("kind", [("afns",), ("cir",), ("multi-cohort",), ("afns", "period", "observed")])
def test_a_pasted_block_values_as_the_fit_and_orders_its_risks(kind):
    fit = fitted(*kind)
    block = to_rows(fit)
    price = formula("ANNUITY_PRICE", block, 65, 0.04)
    assert price == pytest.approx(annuity_price(fit, 65, 0.04), rel=1e-9)
    assert 11.5 < price < 13
    one_year, run_off = (
        formula("ANNUITY_VAR", block, 65, 0.04, None, None, None, f"paths=500; view={view}")
        for view in ("one-year", "run-off")
    )
    assert (
        price < one_year < run_off < (1.25 if fit.by_period else 1.06) * price
    )  # a period's whole curve moves each year
    assert formula("MODEL_GET", block, "residuals")[1][1] == pytest.approx(fit.residuals().values[0, 0])


def test_paths_centre_on_the_best_estimate_and_stop_with_the_news():
    fit, draws = fitted(), Draws(1, 0, 1000)
    simulate, central = fit.simulator(2060, Simulation()), fit.rates(AGES, YEARS)
    whole, stopped = (simulate(each).rates(AGES, YEARS) for each in (draws, draws.until(5)))
    assert (np.abs(whole.mean(axis=1) - central) < 4 * whole.std(axis=1) / np.sqrt(1000)).all()
    np.testing.assert_array_equal(whole[:5], stopped[:5])
    assert stopped[-1].std() < 0.8 * whole[-1].std()
    np.testing.assert_array_equal(simulate(draws.until(0)).rates(AGES, YEARS)[:, 0], central)
    shorter = fit.simulator(2030, Simulation())(draws).rates(AGES[:10], YEARS[:10])
    np.testing.assert_allclose(shorter, whole[:10], rtol=1e-9)


def test_observed_volatility_is_that_of_the_fitted_rates():
    fit = fitted("afns", "period", "observed")
    moves = np.diff(fit.forces[:87], axis=0).std(axis=0)
    np.testing.assert_allclose(np.linalg.norm(fit.force_root(87), axis=1)[10:], moves[10:], rtol=0.5)
    assert fit.volatility_ratio > 10
    assert (fitted().volatility, fitted().volatility_ratio > 3) == ("observed", True)
    assert "paths use the observed" in fitted().notes


def test_an_observed_jump_off_scales_each_age_to_its_latest_rates():
    fit, m = fitted(), sample("us male").to_pandas().loc[65:99, 2015:2019]
    ratio = m.mean(axis=1).to_numpy() / np.mean([fit.rates(AGES, np.full(35, year)) for year in m.columns], axis=0)
    options = Simulation(jump_off="observed")
    assert fit.central(options).rates(AGES, YEARS)[:, 0] == pytest.approx(ratio * fit.rates(AGES, YEARS))
    paths = [fit.simulator(2060, each)(Draws(1, 0, 10)).rates(AGES, YEARS) for each in (options, Simulation())]
    assert paths[0] == pytest.approx(ratio[:, None] * paths[1])
    assert "annuities may be too dear" in fit.notes


def test_the_error_in_kappa_adds_risk():
    spreads = [np.linalg.norm(fitted().force_root(110, uncertainty)[-1]) for uncertainty in ("process", "parameter")]
    assert spreads[0] < spreads[1] < 3 * spreads[0]


def test_simulated_survival_is_lognormal_about_the_best_estimate():
    fit = fitted()
    curves = affine_survival(fit, 1950, [0.05, 0.5], uncertainty="process")
    spread = np.linalg.norm(fit.force_root(1950 - fit.cohorts.first)[:40].sum(axis=0))
    assert curves.at(90, "quantile_0.5") == pytest.approx(curves.at(90, "best_estimate"), rel=0.003)
    assert np.log(curves.at(90, "quantile_0.5") / curves.at(90, "quantile_0.05")) == pytest.approx(
        1.645 * spread, rel=0.05
    )


def test_the_bond_is_discount_times_survival():
    curve = affine_survival(fitted(), 1955)
    expected = [1.04**-t * curve.at(65 + t, "best_estimate") / curve.at(65, "best_estimate") for t in (0, 10, 30)]
    assert affine_bond(fitted(), 65, 0.04, [0, 10, 30]) == pytest.approx(expected, rel=1e-12)


def priced(common, by_group):
    fit = fitted("multi-cohort")
    factor = replace(fit.cohort_factor, sigma=np.full(fit.cohort_factor.starts.size, 0.002))
    prices = PricesOfRisk(2020, np.array(common), np.array([1943, 1953]), np.array(by_group), Frame({"age": [65]}))
    return replace(fit, cohort_factor=factor, prices_of_risk=prices)


def test_prices_of_risk_shift_survival_as_girsanov_says():
    fit, term = priced([0.3, 0.1], [0.0, 0.2]), 20
    named = fit.parameters
    parts = (
        (named["delta_11"], 0.3 * named["sigma_11"]),
        (named["delta_22"], 0.1 * named["sigma_22"]),
        (fit.cohort_factor.phi[-2], 0.2 * 0.002),
    )
    shift = sum(drift * (term + np.expm1(-phi * term) / phi) / phi for phi, drift in parts)
    ratio = affine_bond(fit, 65, 0.04, term) / affine_bond(replace(fit, prices_of_risk=None), 65, 0.04, term)
    assert np.log(ratio) == pytest.approx(shift, rel=1e-7)


def test_calibration_finds_the_prices_of_risk_behind_the_prices():
    truth, ages = priced([0.3, 0.1], [0.1, 0.2]), np.arange(58, 78, 2)
    prices = [[int(age), annuity_price(truth, age, 0.03, deferment=max(65 - age, 0))] for age in ages]
    found = calibrate_affine(truth, prices, 0.03, retirement_age=65, shrinkage=1e-6)
    assert found.converged
    assert [*found.prices_of_risk.common, *found.prices_of_risk.by_group] == pytest.approx(
        [0.3, 0.1, 0.1, 0.2], abs=0.005
    )
    assert formula("ANNUITY_PRICE", to_rows(found), 70, 0.03) == pytest.approx(prices[6][1], rel=1e-5)


def test_a_projection_that_runs_away_is_refused():
    # The last years of these cohorts are the pandemic's.
    fit = fit_affine(sample("us male"), cohorts="1900-1972", errors="average")
    assert "Check the projection" in fit.notes
    assert "a pandemic year" in fit.notes
    shown = [row[1] for row in to_rows(fit) if str(row[0]).startswith("notes")]
    assert (len(shown) > 1, " ".join(shown)) == (True, fit.notes)  # no warning is lost to a cell's 255 characters
    with pytest.raises(InputError, match="times the latest observed"):
        annuity_price(fit, 65, 0.04)


def test_refusals():
    block = to_rows(fitted())
    assert "multi-cohort" in refusal("AFFINE_CALIBRATE", block, [[65, 12.5], [70, 11]], 0.04)
    assert "far from" in refusal("AFFINE_CALIBRATE", to_rows(fitted("multi-cohort")), [[65, 125], [70, 11]], 0.04)
    assert "too low" in refusal("AFFINE_SURVIVAL", block, 1800)
    for view in ("run-off", "one-year"):
        options = f"uncertainty=bootstrap; view={view}"
        assert "no bootstrap" in refusal("ANNUITY_VAR", block, 65, 0.04, None, None, None, options)
    edited = [["delta", 9.0, *row[2:]] if row[0] == "delta" else row for row in block]
    assert "delta is 9" in refusal("ANNUITY_PRICE", edited, 65, 0.04)
