"""The guarantee at a constant volatility, and the ways in which a loan ends."""

import numpy as np
import pytest
from scipy import integrate, stats

from support.shared import hmd
from support.sheet import cells, formula, refusal
from xlmort.products.home_exits import ExitOptions, Household, care_transitions

AGES = np.arange(50, 121)
Q = np.append(1 - np.exp(-2e-5 * 1.105 ** AGES[:-1]), 1.0)
TABLE = [["age", "q"], *zip(AGES.tolist(), Q.tolist(), strict=True)]
TERMS = (111_000, 30_000, 0.075, 0.0475, 0.02)
PREVALENCE = [["age", "prevalence"], [50, 0.001], [70, 0.01], [80, 0.05], [90, 0.2], [100, 0.4]]


def dies_in_year(year):
    return [["age", "q"], *([70 + k, float(k == year - 1)] for k in range(year))]


def price(*options, age=70, terms=TERMS, table=TABLE, volatility=0.13):
    return formula("NNEG_PRICE", table, age, *terms, volatility, *options)


def beside(name, rows, *more):
    """A range of options whose first value is a table."""
    return [[None if i else name, *row] for i, row in enumerate(rows)] + [list(pair) for pair in more]


@pytest.mark.parametrize(("deferment", "put"), [(0, 1.23787), (0.01, 2.31603), (0.03, 6.29555), (0.04, 9.25312)])
def test_a_certain_exit_gives_one_put(deferment, put):
    terms = (100, 30, np.log(1.06), 0.04, deferment)
    assert price("compounding=continuous", terms=terms, table=dies_in_year(20)) == pytest.approx(put, abs=5e-6)


def test_the_price_is_the_integral_of_the_shortfall():
    expected, alive = 0.0, 1.0
    for k, q in enumerate(Q[AGES >= 90]):
        t = k + 0.75
        debt, forward, spread = 30_000 * 1.075**t, 0.95 * 60_000 * (1.0475 / 1.02) ** t, 0.13 * t**0.5
        home = stats.lognorm(spread, scale=forward * np.exp(-(spread**2) / 2))
        expected += alive * q * integrate.fixed_quad(home.cdf, 0, debt, n=200)[0] / 1.0475**t
        alive *= 1 - q
    found = price("delay=0.25; sale_cost=5%", age=90, terms=(60_000, *TERMS[1:]))
    assert found == pytest.approx(expected, rel=1e-8)


def test_without_volatility_the_cost_is_the_certain_shortfall():
    found = price(terms=(100, 60, 0.06, 0.04, 0.03), table=dies_in_year(20), volatility=0)
    assert found == pytest.approx(60 * (1.06 / 1.04) ** 20 - 100 / 1.03**20)


def test_ages_spill_and_a_fractional_age_lies_between():
    ((young, between, old),) = price(age=[[70, 70.5, 71]])
    assert young == price() and young > between > old
    assert between == pytest.approx((young + old) / 2, rel=0.005)


def test_a_flat_curve_is_a_flat_rate():
    assert price(terms=(*TERMS[:3], [[1, 0.0475], [30, 0.0475]], 0.02)) == pytest.approx(price())


def test_a_drawdown_is_a_larger_loan_for_those_still_there():
    options = beside("drawdowns", [[5, 10_000]])
    larger = (111_000, 30_000 + 10_000 / 1.075**5, *TERMS[2:])
    assert price(options, table=dies_in_year(20)) == pytest.approx(price(terms=larger, table=dies_in_year(20)))
    assert price(options, table=dies_in_year(5)) == price(table=dies_in_year(5))


def test_a_couple_leaves_when_the_last_does():
    def alive(age):
        return np.append(np.cumprod(np.append(1, 1 - Q[age - 50 :])), np.zeros(age - 65))

    exits = Household(TABLE, ExitOptions(second_age=65)).central(72)
    np.testing.assert_allclose(exits.in_force[:, 0], 1 - (1 - alive(72)) * (1 - alive(65)), atol=1e-14)
    assert price("second_age=65", age=72) == pytest.approx(price("second_age=72", age=65))
    assert price("second_age=70") > price()


def test_prepayment_is_a_second_decrement():
    combined = [["age", "q"], *zip(AGES.tolist(), (1 - (1 - Q) * 0.97).tolist(), strict=True)]
    assert price("prepayment=3%") == pytest.approx(price(table=combined))
    assert price(beside("prepayment", [[1, 0.03], [10, 0.03]])) == pytest.approx(price(table=combined))
    uncovered = price("prepayment=3%; guarantee_on_prepayment=FALSE", table=dies_in_year(20))
    assert uncovered == pytest.approx(price(table=dies_in_year(20)) * 0.97**19 * 0.985)


def test_care_transitions_keep_deaths_and_prevalence():
    ages, q = AGES[10:50], Q[10:50]
    prevalence = np.interp(np.arange(60, 101), *np.array(PREVALENCE[1:]).T)
    to_care, to_death = care_transitions(ages, q, prevalence, np.full(40, 0.04), 0.16)
    home, care, care_death = 1 - prevalence[:-1], prevalence[:-1], q + 0.16 / (1 + 1.1 ** (50.0 - ages))
    np.testing.assert_allclose(home * to_death + care * care_death, q)  # Li's eq. 5.22
    np.testing.assert_allclose(home * (1 - to_care - to_death) + care * 0.04, (1 - q) * (1 - prevalence[1:]))  # 5.24


def test_without_recovery_those_at_home_are_the_living_less_those_in_care():
    exits = Household(TABLE, ExitOptions(prevalence=PREVALENCE)).central(70)
    assert exits.in_force[20, 0] == pytest.approx(np.prod(1 - Q[20:40]) * 0.8 / 0.99)


def test_more_care_costs_less():
    costs = [price(beside("prevalence", PREVALENCE, ("care_shift", shift))) for shift in (-0.3, 0, 0.3)]
    assert costs == sorted(costs, reverse=True) and costs[1] < price()
    assert price("prevalence=0") == pytest.approx(price())


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({1: 30}, "outside the table"),
        ({2: 0}, "house"),
        ({3: -1}, "loan"),
        ({4: 7.5}, "750%"),
        ({7: 13}, "1300%"),
        ({7: -0.1}, "volatility"),
        ({8: "care_shift=30%"}, "without prevalence"),
        ({8: "prevalence=50%"}, "negative chance of dying"),
        ({8: "prevalence=1"}, "nobody at home"),
        ({8: "drawdowns=5"}, "two columns"),
        ({8: "second_age=20"}, "second_age"),
        ({8: beside("prevalence", [[80, 0.05], [90, 0.2]])}, "age 70 is needed"),
    ],
)
def test_bad_input_is_refused(change, words):
    arguments = dict(enumerate([TABLE, 70, *TERMS, 0.13, None])) | change
    assert words in refusal("NNEG_PRICE", *arguments.values())


@pytest.mark.parametrize(
    ("sex", "printed"), [("Male", [9.83, 6.13, 2.51, 1.17]), ("Female", [17.03, 10.73, 4.44, 1.87])]
)
def test_one_calibrated_volatility_gives_the_gbm_rows_of_tables_5_3_and_5_5(sex, printed):
    m = (hmd("GBRTENW", "Deaths", sex) / hmd("GBRTENW", "Exposures", sex)).loc[60:99, 2003]
    loans = {60: 176_500, 70: 111_000, 80: 81_000, 90: 60_000}
    threshold = formula("MODEL_GET", formula("THRESHOLD_FIT", cells(m, "m")), "threshold")
    options = f"compounding=continuous; closure=threshold; closure_ages={threshold:.0f}-99"
    costs = [
        price(options, age=age, terms=(house, *TERMS[1:]), table=cells(m, "m"), volatility=0.103)
        for age, house in loans.items()
    ]
    assert np.array(costs) / 300 == pytest.approx(printed, rel=0.12)


def detail(options=None):
    return formula("NNEG_DETAIL", TABLE, 70, *TERMS, 0.13, options)


def test_delta_and_vega_are_the_prices_slopes():
    found = dict(detail("sale_cost=3%"))
    up, down = (price("sale_cost=3%", terms=(111_000 + step, *TERMS[1:])) for step in (1, -1))
    assert found["delta"] == pytest.approx((up - down) / 2)
    up, down = (price("sale_cost=3%", volatility=0.13 + step) for step in (1e-5, -1e-5))
    assert found["vega"] == pytest.approx((up - down) * 500)


def test_the_years_add_up_and_the_yield_pays_for_the_guarantee():
    year, _, exits, _, _, _, costs = np.array(detail("show=years")[1:]).T
    assert exits.sum() == pytest.approx(1) and costs.sum() == pytest.approx(price())
    margin = 30_000 * (1.075**year - (1.075 - dict(detail())["yield"]) ** year) / 1.0475**year  # Li's eq. 5.18
    assert exits @ margin == pytest.approx(price())


def test_the_effective_value_test():
    def run(options):
        return dict(formula("NNEG_EVT", dies_in_year(20), 70, 100, 30, np.log(1.06), 0.04, 0.03, 0.13, options))

    found = run("compounding=continuous; expenses=1; effective_value=36")
    assert found["economic_value"] == pytest.approx(96.21406 * np.exp(-0.8) - 6.29555 - 1, abs=1e-5)
    assert found["test_met"] == "no" and found["economic_value"] < found["deferred_possession"]
    assert run(beside("drawdowns", [[5, 10], [25, 10]]))["further_advances"] == pytest.approx(10 / 1.04**5)
    assert "deferment_rate: this is blank" in refusal("NNEG_EVT", TABLE, 70, *TERMS[:4], None, 0.13)


def test_the_deferment_rate_compounds_as_every_rate_does():
    found = dict(formula("NNEG_EVT", dies_in_year(20), 70, 100, 30, 0.06, np.expm1(0.04), np.expm1(0.03), 0.13))
    assert found["nneg"] == pytest.approx(6.29555, abs=5e-6)
