"""The family from a cell: blocks that are read back, edited or misused."""

import numpy as np
import pytest

from support.apc import YEARS, exact, simulated
from support.sheet import cells, formula, refusal
from xlmort.base.stored import model_get
from xlmort.models.gapc import MODELS, fit_gapc
from xlmort.models.lee_carter import fit_lee_carter
from xlmort.models.projection import project
from xlmort_udfs import blocks
from xlmort_udfs.dispatch import Failure, call
from xlmort_udfs.results import to_rows

DEATHS, EXPOSURES = map(cells, simulated())
POOL = [["type", "magnitude"], ["AO", 2.0], ["IO", -1.0]]
LEE_CARTERS = [
    ("negbin", {}),
    ("svd", {"terms": 2}),
    ("wls", {"second_stage": "life-expectancy", "constraint": "squares"}),
    ("poisson", {"weights": "2010:0, 2019:0.4", "drift_years": 12, "overdispersion": True}),
    ("poisson", {"arima": "1,1,1", "pool": POOL, "critical": 2}),
    ("poisson", {"arima": "auto", "weights": "2018-2019:0"}),
    ("poisson", {"outliers": "recur", "critical": 9}),
]


def assert_same_after_a_round_trip(model):
    rows, record = blocks.to_cells(model), model.to_record()
    copy = blocks.from_cells(tuple(tuple(row + [None] * (12 - len(row))) for row in rows), "model")
    assert [row[0] for row in blocks.to_cells(copy)] == [row[0] for row in rows]
    for item in (*model.derived(), *record.tables, "loglik", "aic"):
        assert to_rows(model_get(copy, item))[0]
    for options in ({}, {"uncertainty": "bootstrap", "refits": 10, "jump_off": "observed"}):
        ours, theirs = (project(each, "2030-2031", 0.9, paths=50, **options).values for each in (model, copy))
        # A block's rounding moves the point at which a refit's ARIMA search stops.
        searched = {"arima", "cohort_arima"} & set(record.summary)
        np.testing.assert_allclose(theirs, ours, rtol=1e-5 if options and searched else 1e-7)


@pytest.mark.parametrize("name", MODELS)
def test_a_block_is_the_model(name):
    assert_same_after_a_round_trip(fit_gapc(*simulated(), name, clip=2, keep_data=True))


@pytest.mark.parametrize(("method", "options"), LEE_CARTERS)
def test_a_block_keeps_every_option(method, options):
    assert_same_after_a_round_trip(fit_lee_carter(*simulated(), method, keep_data=True, **options))


def test_a_block_of_bands_projects_but_is_not_valued():
    bands = exact(
        np.linspace(1, -1, 30), YEARS, (-5, -4.5, -4, -3), (0.4, 0.3, 0.2, 0.1), ["60-64", "65-69", "70-74", "75+"]
    )
    block = formula("LC_FIT", *map(cells, bands))
    assert [row[0] for row in formula("MORT_PROJECT", block, "2020-2021")[1:]] == [
        "60 to 64",
        "65 to 69",
        "70 to 74",
        "75+",
    ]
    assert "MORT_UNGROUP" in refusal("ANNUITY_PRICE", block, 65, 0.04)


def test_refits_need_the_data():
    bare, whole = (formula("CBD_FIT", DEATHS, EXPOSURES, None, None, f"keep_data={keep}") for keep in ("FALSE", "TRUE"))
    for options in ("uncertainty=bootstrap; refits=20; paths=500", "view=one-year; paths=500"):
        assert "keep_data=TRUE" in refusal("ANNUITY_VAR", bare, 65, 0.04, None, None, None, options)
        assert formula("ANNUITY_VAR", whole, 65, 0.04, None, None, None, options) > formula(
            "ANNUITY_PRICE", bare, 65, 0.04
        )


def test_a_fit_is_repeatable_and_an_unconverged_one_is_refused():
    assert fit_gapc(*simulated(), "rh").loglik == fit_gapc(*simulated(), "rh").loglik
    block = formula("GAPC_FIT", DEATHS, EXPOSURES, "rh", None, None, "max_iterations=2")
    assert formula("MODEL_GET", block, "converged") == "no"
    assert "did not converge" in refusal("ANNUITY_PRICE", block, 65, 0.04)
    assert formula("ANNUITY_PRICE", block, 65, 0.04, None, None, "allow_unconverged=TRUE") > 0


def test_an_edited_drift_is_used():
    block = [list(row) for row in formula("LC_FIT", DEATHS, EXPOSURES)]
    next(row for row in block if row[0] == "drift")[1] = 0.0
    assert all(row[1] == pytest.approx(row[-1]) for row in formula("MORT_PROJECT", block, "2019-2040")[1:])


@pytest.mark.parametrize(
    ("model", "options"), [("m8", "keep_data=TRUE"), ("rh", "arima=1,1,1; outliers=recur; critical=2")]
)
def test_no_edit_of_a_block_breaks_the_program(model, options):
    block = formula("GAPC_FIT", DEATHS, EXPOSURES, model, "60-66", "2000-2015", options)
    random, uncertainty = np.random.default_rng(1), "bootstrap; refits=10" if "keep" in options else "process"
    for row in range(2, min(len(block), 135)):
        edited = [list(each) for each in block]
        column = random.choice([i for i, cell in enumerate(block[row]) if cell != ""][-4:])
        edited[row][column] = ["n/a", "text", 0.0, -1.0, 1e300, 3.0][random.integers(6)]
        result = call("ANNUITY_VAR", (edited, 62, 0.04, 0.5, None, None, f"paths=10; uncertainty={uncertainty}"))
        assert not (isinstance(result, Failure) and result.internal), (edited[row], result.message)


@pytest.mark.parametrize(
    ("name", "arguments", "expected"),
    [
        ("LC_FIT", (None, None, "2018-2019"), "at least 3 years"),
        ("LC_FIT", ("poisson", None, None, "terms=2"), "svd"),
        ("LC_FIT", ("poisson", None, None, "second_stage=deaths"), "needs none"),
        ("LC_FIT", ("svd", None, None, "clip=2"), "whole years"),
        ("LC_FIT", ("svd", None, None, "terms=2; arima=auto"), "one period index"),
        ("LC_FIT", ("negbin", None, None, "overdispersion=TRUE"), "variance of its own"),
        ("LC_FIT", (None, None, None, "weights=2019"), "not a list of years"),
        ("LC_FIT", (None, None, None, "weights=2019:2"), "too high"),
        ("LC_FIT", (None, None, None, "weights=1990-2019:0"), "no cell"),
        ("LC_FIT", (None, None, None, "drift_years=1"), "fewer than 2"),
        ("LC_FIT", (None, None, None, "arima=1,0,0"), "d must be 1"),
        ("LC_FIT", (None, None, None, "clip=40"), "too few"),
        ("LC_FIT", (None, None, None, "critical=4"), "outliers=none"),
        ("CBD_FIT", ("60-60",), "too few"),
        ("GAPC_FIT", ("m7", None, None, "xc=110"), "for m8"),
        ("GAPC_FIT", ("lc", None, None, "cohort_arima=auto"), "no cohort effect"),
        ("GAPC_FIT", ("m7", "60-62", "2017-2019"), "too few"),
    ],
)
def test_refusals_say_why(name, arguments, expected):
    assert expected in refusal(name, DEATHS, EXPOSURES, *arguments)


def test_a_likelihood_needs_exposures():
    deaths, exposures = simulated()
    assert "needs deaths and exposures" in refusal("LC_FIT", cells(deaths / exposures), None, "poisson")
