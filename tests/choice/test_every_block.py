"""Every kind of mortality block, written to cells and read back, through every product and every view."""

import importlib
import pkgutil
from functools import cache

import pytest

import xlmort
from support.sheet import formula, refusal
from xlmort.base.stored import Stored
from xlmort.models.affine.variants import VARIANTS
from xlmort.models.gapc import MODELS
from xlmort.tables.mortality import Mortality
from xlmort_udfs import registry

AGE, INTEREST, PATHS, REFITS = 70, 0.04, "paths=100", "refits=10"
MORTGAGE = 100_000, 35_000, 0.07, INTEREST, 0.02, 0.13
BOOK = [["age", "sex", "amount"], [AGE, "M", 1]]
HEDGES = [["Kind", "Age", "Term"], ["index-swap", AGE, 50], ["q-forward", 80, 10], ["s-forward", AGE, 20]]
FAMILY = ("60-89", "1985-2019", "keep_data=TRUE; clip=3")


def data(name):
    return formula("MORT_SAMPLE", name)


def counts():
    return data("simulated deaths"), data("simulated exposures")


def populations():
    return formula("XLMORT_OPTIONS", "male", data("us male"), "female", data("us female"))


def laws(years):
    return formula("HP_FIT", data("us male"), None, None, years)


def affine(variant):
    return formula(
        "AFFINE_FIT", data("us male"), None, variant, "65-89", "1900-1954", "last_year=2019; max_departure=5"
    )


REFITTED = {
    **{name: lambda name=name: formula("GAPC_FIT", *counts(), name, *FAMILY) for name in MODELS},
    "lc negbin": lambda: formula("LC_FIT", *counts(), "negbin", *FAMILY),
    "lc svd": lambda: formula("LC_FIT", data("us male"), None, None, "60-89", "1985-2019", "keep_data=TRUE; terms=2"),
    "lc arima": lambda: formula("LC_FIT", *counts(), "wls", *FAMILY[:2], "keep_data=TRUE; arima=1,1,0; outliers=recur"),
    "cbd pandemic": lambda: formula(
        "CBD_FIT", data("us male"), None, "60-89", "1985-2022", "keep_data=TRUE; weights=2020-2022:0"
    ),
}
STOCHASTIC = {
    **REFITTED,
    "li-lee": lambda: formula("LILEE_FIT", populations(), None, "male", "60-89", "1985-2022", "weights=2020-2022:0"),
    "hp-var": lambda: formula("HP_VAR_FIT", laws("1970-2019")),
    **{f"affine {name}": lambda name=name: affine(name) for name in VARIANTS},
    "diffusion": lambda: formula("DIFFUSION_FIT", data("us male"), None, "60-89", "1985-2019"),
}
FIXED = {
    "heligman-pollard": lambda: laws(2019),
    "law": lambda: formula("LAW_FIT", *counts(), "makeham", "60-99", 2019),
    "p-spline": lambda: formula("PSPLINE_FIT", *counts(), "60-89", "1990-2019", "age_lambda=100; year_lambda=1e5"),
    "threshold": lambda: formula("THRESHOLD_FIT", data("us female"), None, None, None, "cohort=1910; lives=700000"),
}
KINDS = STOCHASTIC | FIXED


@cache
def block(kind):
    return KINDS[kind]()


def call(name, *arguments, options=None):
    """With `options` in its own place, and the optional arguments before it skipped."""
    skipped = len(registry.find(name).arguments) - len(arguments) - 1
    return formula(name, *arguments, *[None] * skipped, options)


def column(rows, heading):
    return [row[rows[0].index(heading)] for row in rows[1:]]


def measure(report, name, position=2):
    return next(row[position] for row in report if row[0] == name)


def subclasses(kind):
    return {each for child in kind.__subclasses__() for each in (child, *subclasses(child))}


def test_no_family_is_left_out():
    for module in pkgutil.walk_packages(xlmort.__path__, "xlmort."):
        importlib.import_module(module.name)
    families = {name for kind in subclasses(Mortality) & subclasses(Stored) for name in kind.families}
    assert {block(kind)[0][1] for kind in KINDS} == families


@pytest.mark.parametrize("kind", KINDS)
def test_every_product_values_the_same_survival_curve(kind):
    model = block(kind)
    price, discount = call("ANNUITY_PRICE", model, AGE, INTEREST), 1 / (1 + INTEREST)
    alive = [value for (value,) in call("LIFE_SURVIVAL", model, AGE, [[term] for term in range(1, 51)])]
    assert 7.5 < price < 13
    assert price == pytest.approx(sum(share * discount**term for term, share in enumerate(alive, 1)), abs=1e-6)
    assert call("LIFE_EXPECTANCY", model, AGE) == pytest.approx(sum(alive) + 0.5, abs=0.05)
    assert 1 - column(call("LIFE_TABLE", model, AGE), "q")[0] == pytest.approx(alive[0])
    assert call("INSURANCE_PRICE", model, AGE, INTEREST) == pytest.approx(1 - (1 - discount) * (1 + price))
    assert sum(row[-1] for row in call("ANNUITY_CASHFLOWS", model, AGE, INTEREST)[1:]) == pytest.approx(price)
    assert call("PORTFOLIO_VALUE", BOOK, model, INTEREST) == pytest.approx(price)
    assert sum(column(call("PORTFOLIO_CASHFLOWS", BOOK, model, INTEREST), "present_value")) == pytest.approx(price)
    bond = call("LONGEVITY_BOND", model, AGE, INTEREST, 25)
    assert bond == pytest.approx(call("ANNUITY_PRICE", model, AGE, INTEREST, 25))
    assert call("LONGEVITY_SPREAD", model, AGE, INTEREST, 25, bond) == pytest.approx(0, abs=1e-8)
    assert call("ANNUITY_STRESS", model, AGE, INTEREST, -0.2) > price
    assert call("ANNUITY_QDURATION", model, AGE, INTEREST) != 0
    cost = call("NNEG_PRICE", model, AGE, *MORTGAGE)
    assert 0 < cost < MORTGAGE[1]
    assert measure(call("NNEG_DETAIL", model, AGE, *MORTGAGE), "cost", 1) == cost
    assert len(call("NNEG_EVT", model, AGE, *MORTGAGE)) > 2
    assert len(call("NNEG_HEDGE", model, AGE, *MORTGAGE, 0.9, options=PATHS)) > 2
    assert call("MORT_PROJECT", model, "2030-2031")[0][1:] == (2030, 2031)
    assert call("ANNUITY_VAR", model, AGE, INTEREST, 0.9, options=f"{PATHS}; lives=50") > price
    assert call("ANNUITY_VAR", model, AGE, formula("CIR_MODEL", 0.04, 0.1, 0.04, 0.07), 0.9, options=PATHS) > price
    assert measure(call("PORTFOLIO_RISK", BOOK, model, INTEREST, 0.9, options=PATHS), "standard_deviation") > 2


@pytest.mark.parametrize("kind", STOCHASTIC)
def test_every_view_of_every_risk(kind):
    model, price = block(kind), call("ANNUITY_PRICE", block(kind), AGE, INTEREST)
    uncertainties = ["process", "parameter", *(["bootstrap"] if kind in REFITTED else [])]
    for uncertainty in uncertainties:
        refits = f"; {REFITS}" if uncertainty == "bootstrap" else ""
        options, spreads = f"{PATHS}{refits}; uncertainty={uncertainty}", {}
        for view in ("run-off", "one-year"):
            report = call("ANNUITY_RISK", model, AGE, INTEREST, 0.9, options=f"{options}; view={view}")
            book = call("PORTFOLIO_RISK", BOOK, model, INTEREST, 0.9, options=f"{options}; view={view}; chance=FALSE")
            spreads[view] = measure(report, "standard_deviation")
            assert measure(report, "mean") == pytest.approx(price, rel=0.01)
            assert measure(book, "standard_deviation") == pytest.approx(spreads[view], abs=1e-9)
        later = call("ANNUITY_RISK", model, AGE, INTEREST, 0.9, None, 5, options=f"{options}; view=horizon")
        assert 0.5 * price < measure(later, "mean") < price
        if kind == "age":  # it has no trend, so only new data can move it
            assert max(spreads.values()) < 0.01
        else:
            assert 0 < spreads["one-year"] < spreads["run-off"] < 0.1 * price
            assert measure(later, "standard_deviation") > 0


@pytest.mark.parametrize("kind", [kind for kind in STOCHASTIC if kind != "age"])
def test_every_instrument_and_summary_of_the_futures(kind):
    model, price = block(kind), call("ANNUITY_PRICE", block(kind), AGE, INTEREST)
    worst = call("ANNUITY_VAR", model, AGE, INTEREST, 0.9, options=PATHS)
    shock = call("ANNUITY_SHOCK", model, AGE, INTEREST, 0.9, options=PATHS)
    assert worst > price
    assert call("ANNUITY_STRESS", model, AGE, INTEREST, shock) == pytest.approx(worst)
    assert sum(
        row[1] for row in call("ANNUITY_HISTOGRAM", model, AGE, INTEREST, 5, options=PATHS)[1:]
    ) == pytest.approx(1)
    assert (
        measure(
            call("HEDGE_EFFECT", BOOK, model, INTEREST, HEDGES, 0.9, options=f"{PATHS}; chance=FALSE"), "variance", 3
        )
        > 0.999
    )
    survival = call("LIFE_SURVIVAL", model, AGE, 10)
    assert call("S_FORWARD", model, AGE, 10, options=PATHS) == pytest.approx(survival, rel=0.02)
    assert 0.01 < call("Q_FORWARD", model, 80, 10, options=PATHS) < 0.1
    assert call("LONGEVITY_SWAP", model, AGE, INTEREST, 20, options=f"{PATHS}; sharpe=0.2") != 0
    *_, central, low, high = call("MORT_FAN", model, AGE, "survival", 10, [[0.1, 0.9]], options=PATHS)[-1]
    assert low < central < high
    assert central == pytest.approx(survival)
    assert all(row[-1] < 0 for row in call("MORT_STRESS", model, "70-72", 0.9, options=PATHS)[2:])
    lower, upper = (call("MORT_PROJECT", model, "2030-2030", level, options=PATHS) for level in (0.1, 0.9))
    assert next(row[1] for row in lower if row[0] == 80) < next(row[1] for row in upper if row[0] == 80)


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind not in REFITTED])
def test_a_view_that_does_not_apply_is_refused(kind):
    message = refusal("ANNUITY_VAR", block(kind), AGE, INTEREST, 0.9, None, None, f"{PATHS}; uncertainty=bootstrap")
    assert ("bootstrap" if kind in STOCHASTIC else "simulate") in message
