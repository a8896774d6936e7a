import numpy as np
import pytest

from support.sheet import formula, refusal
from xlmort.models.projection import project
from xlmort.products.annuity import annuity_price, annuity_stress
from xlmort.products.life_table import life_expectancy, life_survival
from xlmort.risk.annuity_risk import annuity_var
from xlmort.risk.fans import fan
from xlmort.risk.stresses import equivalent_shock, stress_by_age
from xlmort_udfs.results import to_rows

LEVEL_TABLE = [["age", "q"], *([age, 0.2] for age in range(121))]


def test_q_duration_of_a_level_rate_has_a_closed_form():
    """The annuity is (1 − q)/(i + q), so the duration is q (1 + i) / ((1 − q)(i + q))."""
    found = formula("ANNUITY_QDURATION", LEVEL_TABLE, 0, 0.04, None, None, "bump=0.00001")
    assert found == pytest.approx(0.2 * 1.04 / (0.8 * 0.24))


def test_the_shock_for_a_given_value_has_a_closed_form():
    found = formula("ANNUITY_SHOCK", LEVEL_TABLE, 0, 0.04, None, None, None, [["value", 0.84 / 0.2]])
    assert found == pytest.approx(-0.2)


@pytest.mark.parametrize("view", ["run-off", "one-year"])
def test_the_equivalent_shock_gives_back_the_var(us_model, view):
    ages, options = np.array([[80.0, 65.0]]), {"paths": 1000, "view": view, "frequency": 12}
    shocks = equivalent_shock(us_model, ages, 0.03, 0.99, 20, 5, **options)
    values = annuity_var(us_model, ages, 0.03, 0.99, 20, 5, **options)
    assert shocks.shape == (1, 2)
    for age, shock, value in zip(ages[0], shocks[0], values[0], strict=True):
        assert annuity_stress(us_model, age, 0.03, shock, 20, 5, frequency=12) == pytest.approx(value)
    assert equivalent_shock(us_model, 65, 0.03, 0.01, **options) > 0


def test_the_stress_by_age_values_the_annuity_on_the_quantile_of_q(us_model):
    shocks = stress_by_age(us_model, "65-99", basis="period")
    low = project(us_model, "2020-2020", 0.005).column(0)
    stressed = annuity_stress(us_model, 65, 0.04, shocks, basis="period", last_age=99)
    assert stressed == pytest.approx(annuity_price(low, 65, 0.04, last_age=99))


def test_the_line_is_the_regression_on_its_own_ages(us_model):
    block, options = to_rows(us_model), "paths=1000; view=one-year"
    shocks = np.array(formula("MORT_STRESS", block, "65-99", None, options)[1:])
    line = np.array(formula("MORT_STRESS", block, "65-99", None, f"{options}; show=line; line_ages=70-84")[1:])
    _, (_, intercept), (_, slope) = formula(
        "MORT_STRESS", block, "65-99", None, f"{options}; show=coefficients; line_ages=70-84"
    )
    assert line[:, 1] == pytest.approx(intercept + slope * line[:, 0])
    residuals = (shocks - line)[5:20, 1]
    assert [residuals.sum(), residuals @ line[5:20, 0]] == pytest.approx([0, 0], abs=1e-9)


def test_fans_agree_with_the_functions_of_single_values(us_model):
    q = fan(us_model, 75, "q", 20, [0.05], paths=1000)
    assert q["5%"] == pytest.approx(project(us_model, 20, 0.05, ages=75, paths=1000).values[0])
    alive = fan(us_model, 65, "survival", 70, paths=1000)
    assert alive["central"] == pytest.approx(life_survival(us_model, 65, np.arange(71)))
    assert alive["95%"][20] == pytest.approx(annuity_var(us_model, 65, 0, 0.95, 1, 19, paths=1000))
    for basis in ("cohort", "period"):
        lived = fan(us_model, 65, "expectancy", 6, [0.95], basis=basis, expectation="curtate", paths=1000)
        same = {"basis": basis, "year": 2025}
        assert lived["central"][-1] == pytest.approx(life_expectancy(us_model, 65, expectation="curtate", **same))
        assert lived["95%"][-1] == pytest.approx(annuity_var(us_model, 65, 0, 0.95, paths=1000, **same))


def test_a_fan_spills_ordered_quantiles(us_model):
    header, *rows = formula("MORT_FAN", to_rows(us_model), 65, "expectancy", 10, None, "paths=500")
    assert header == ("year", "age", "central", "0.5%", "5%", "25%", "50%", "75%", "95%", "99.5%")
    assert (np.diff(np.array(rows)[:, 3:], axis=1) > 0).all()


def test_bad_requests_are_refused(us_model):
    block = to_rows(us_model)
    assert "pays nothing" in refusal("ANNUITY_QDURATION", LEVEL_TABLE, 85, 0.04, None, 15, "last_age=99")
    assert "no flat shock" in refusal("ANNUITY_SHOCK", LEVEL_TABLE, 65, 0.04, None, None, None, "value=40")
    assert "does not depend" in refusal("ANNUITY_SHOCK", block, 65, 0.04, None, 5, None, "guarantee=5; paths=500")
    assert "horizon" in refusal("ANNUITY_SHOCK", block, 55, 0.04, None, None, 10, "view=horizon")
    assert "nothing to simulate" in refusal("MORT_FAN", LEVEL_TABLE, 65)
    assert "memory" in refusal("MORT_FAN", block, 65, None, 100, None, "paths=10000000")
    assert "two or more ages" in refusal("MORT_STRESS", block, 65, None, "show=line")
    assert "outside the table" in refusal("MORT_STRESS", block, "65-125")
