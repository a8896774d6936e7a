"""Annuities and insurances against the Standard Ultimate Life Table (Dickson, Hardy and Waters) and closed forms."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import quad

from support.bases import sult, table, us_block
from support.sheet import formula, refusal


def annuity(age, options="", term=None, deferment=None, mortality=None, interest=0.05):
    return formula("ANNUITY_PRICE", mortality or sult(), age, interest, term, deferment, options)


def insurance(age, options="", term=None, deferment=None, mortality=None, interest=0.05):
    return formula("INSURANCE_PRICE", mortality or sult(), age, interest, term, deferment, options)


def makeham(age, years):
    return math.exp(-0.00022 * years - 2.7e-6 * 1.124**age * (1.124**years - 1) / math.log(1.124))


@pytest.mark.parametrize(
    ("age", "due", "whole_life", "second_moment", "due_10", "endowment_10", "curtate"),
    [
        (20, 19.9664, 0.04922, 0.00580, 8.0991, 0.61224, 65.413),
        (40, 18.4578, 0.12106, 0.02347, 8.0863, 0.60920, 45.778),
        (50, 17.0245, 0.18931, 0.05108, 8.0550, 0.60182, 36.092),
        (60, 14.9041, 0.29028, 0.10834, 7.9555, 0.57864, 26.710),
        (65, 13.5498, 0.35477, 0.15420, 7.8435, 0.55305, 22.242),
        (70, 12.0083, 0.42818, 0.21467, 7.6491, 0.50994, 18.011),
        (80, 8.5484, 0.59293, 0.38134, 6.7885, 0.33952, 10.606),
        (90, 5.1835, 0.75317, 0.58528, 4.9346, 0.09168, 5.161),
        (100, 2.7156, 0.87068, 0.76427, 2.7137, 0.00136, 1.928),
    ],
)
def test_the_standard_table(age, due, whole_life, second_moment, due_10, endowment_10, curtate):
    assert annuity(age, "timing=advance") == approx(due, abs=5e-5)
    assert annuity(age) == approx(due - 1, abs=5e-5)
    assert insurance(age) == approx(whole_life, abs=5e-6)
    assert insurance(age, interest=1.05**2 - 1) == approx(second_moment, abs=5e-6)
    assert annuity(age, "timing=advance", 10) == approx(due_10, abs=5e-5)
    assert insurance(age, "benefit=survival", 10) == approx(endowment_10, abs=5e-6)
    assert formula("LIFE_EXPECTANCY", sult(), age, "expectation=curtate") == approx(curtate, abs=5e-4)


@pytest.mark.parametrize(
    ("age", "timing", "term", "printed"),
    [
        (20, "arrears", None, 19.338),
        (20, "advance", None, 19.588),
        (20, "arrears", 10, 7.855),
        (20, "advance", 10, 7.952),
        (80, "arrears", None, 7.917),
        (80, "advance", None, 8.167),
        (80, "arrears", 10, 6.373),
        (80, "advance", 10, 6.539),
    ],
)
def test_printed_quarterly_annuities(age, timing, term, printed):
    assert annuity(age, f"timing={timing}; frequency=4", term) == approx(printed, abs=0.002)
    assert annuity(age, f"timing={timing}; frequency=4; fractional=gompertz", term) == approx(printed, abs=5e-4)


@pytest.mark.parametrize(
    ("age", "uniform", "two_terms", "three_terms"),
    [
        (20, 19.50382, 19.50806, 19.50400),
        (60, 14.44050, 14.44574, 14.44144),
        (65, 13.08595, 13.09146, 13.08696),
        (80, 8.08358, 8.09007, 8.08344),
        (100, 2.24966, 2.25730, 2.22659),
    ],
)
def test_monthly_annuities_by_each_method(age, uniform, two_terms, three_terms):
    monthly = "timing=advance; frequency=12"
    assert annuity(age, monthly) == approx(uniform, abs=5e-6)
    assert annuity(age, f"{monthly}; approximation=woolhouse") == approx(two_terms, abs=5e-6)
    assert annuity(age, f"{monthly}; approximation=woolhouse3") == approx(three_terms, abs=1e-5)


@pytest.mark.parametrize(
    ("x", "y", "joint", "joint_insurance", "last", "reversion"),
    [
        (60, 60, 13.2497, 0.36906, 16.5585, 1.6544),
        (65, 65, 11.6831, 0.44366, 15.4165, 1.8667),
        (70, 70, 9.9774, 0.52488, 14.0392, 2.0309),
        (60, 70, 11.2220, 0.46562, 15.6904, 0.7863),
        (65, 75, 9.4898, 0.54810, 14.3777, 0.8280),
    ],
)
def test_two_lives(x, y, joint, joint_insurance, last, reversion):
    couple = f"timing=advance; second_age={y}"
    assert annuity(x, f"{couple}; status=joint") == approx(joint, abs=5e-5)
    assert annuity(x, f"{couple}; status=last-survivor") == approx(last, abs=5e-5)
    assert annuity(x, f"{couple}; status=reversionary") == approx(reversion, abs=5e-5)
    assert annuity(x, f"{couple}; spouse_share=50%") == approx(annuity(x, "timing=advance") + reversion / 2, abs=5e-5)
    assert insurance(x, f"second_age={y}; status=joint") == approx(joint_insurance, abs=5e-6)


def test_the_last_survivor_annuity_keeps_its_last_term():
    assert annuity(100, "timing=advance; second_age=102; status=last-survivor") == approx(3.37912, abs=1e-5)


def test_each_life_has_its_own_basis():
    options = [["status", "joint", None], ["second_age", 30, None], ["second_mortality", "age", "q"]]
    options += [[None, 30, 0.5], [None, 31, 0.25], [None, 32, 1]]
    expected = 0.5 * makeham(65, 1) / 1.05 + 0.375 * makeham(65, 2) / 1.05**2
    assert annuity(65, options) == approx(expected, rel=1e-12)


def test_the_standard_stress():
    def stressed(shock):
        return formula("ANNUITY_STRESS", sult(), 65, 0.05, shock, None, None, "timing=advance")

    assert stressed(-0.2) == approx(14.11132, abs=5e-6)
    assert stressed(-0.175) == approx(14.03554, abs=5e-6)
    assert stressed([["age", "shock"], [70, -0.2], [90, -0.2]]) == stressed(-0.2)
    assert annuity(65, "timing=advance; multiplier=80%; escalation=0") == stressed(-0.2)


def test_a_shock_by_age_follows_the_life():
    shock = [[60, -0.5], [62, 0.5]]
    value = formula("ANNUITY_STRESS", table(60, [0.2, 0.2, 0.8, 1]), 60, 0, shock)
    assert value == approx(0.9 + 0.9 * 0.8)  # the third q is capped at 1


def test_a_deferred_monthly_annuity_by_the_short_rule():
    options = "timing=advance; frequency=12; approximation=woolhouse"
    assert annuity(45, options, deferment=20) == approx(4.71212, abs=5e-6)
    assert annuity(45, options, deferment=45) == approx(0.22219, abs=5e-6)


def test_deferment_comes_before_the_term():
    assert insurance(60, term=5, deferment=10, interest=0) == approx(0.060837, abs=5e-7)
    assert annuity(65, deferment=0) == annuity(65)


def test_the_last_term_of_a_sum_is_kept():
    survivors = table(0, range(100, 0, -10), "l")
    for age in (7, 6.2):
        assert insurance(age, "closure=none; frequency=2", mortality=survivors, interest=0) == approx(1)
    assert annuity(7, "closure=none; timing=advance", mortality=survivors, interest=0) == approx(2)


def test_a_table_that_does_not_close_gets_one_more_age():
    short = table(60, [0.2, 0.5])
    assert annuity(60, "closure=none; timing=advance", mortality=short, interest=0) == approx(2.2)
    assert insurance(60, "closure=none", mortality=short, interest=0) == approx(1)
    assert "closure=none" in refusal("ANNUITY_PRICE", short, 60, 0)


def test_rates_that_stop_at_89_are_extended():
    to_89 = [row for row in sult() if row[0] == "age" or row[0] <= 89]
    assert annuity(65, "timing=advance", mortality=to_89) == approx(13.5498, abs=0.02)
    assert annuity(65, "timing=advance; last_age=89") == approx(12.8726, abs=5e-5)


def test_a_table_need_not_start_at_birth():
    from_60 = [row for row in sult() if row[0] == "age" or row[0] >= 60]
    assert annuity(65, "timing=advance", mortality=from_60) == approx(13.5498, abs=5e-5)
    assert "60 to 120" in refusal("ANNUITY_PRICE", from_60, 59, 0.05)


def test_blanks_after_a_table_are_not_ages():
    assert annuity(119, "timing=advance", mortality=table(119, [0.5, 1, None, None]), interest=0) == 1.5
    assert "age 61" in refusal("ANNUITY_PRICE", table(60, [0.1, None, 1]), 60, 0)


def test_time_since_selection_is_honoured():
    rows = [[age, *(1 / (100 - age - year) for year in range(3)), 1 / (100 - age)] for age in range(40, 97)]
    rows += [[age, None, None, None, 1 / (100 - age)] for age in range(97, 100)]
    select = [["select q", 1, 2, 3, "ultimate"], *rows]
    assert annuity(60, "timing=continuous; duration=20", 10, mortality=select, interest=0) == approx(8.75)


def test_a_continuous_annuity_is_the_integral_of_the_law():
    exact = quad(lambda t: 1.05**-t * makeham(65.3, t), 2.5, 22.5)[0]
    assert annuity(65.3, "timing=continuous; fractional=gompertz", 20, 2.5) == approx(exact, rel=1e-6)


def test_insurance_at_the_moment_of_death():
    assert insurance(65, "timing=continuous") == approx(0.05 / math.log(1.05) * insurance(65), rel=1e-7)
    assert insurance(65.4, "timing=continuous") == approx(1 - math.log(1.05) * annuity(65.4, "timing=continuous"))


def test_an_endowment_is_one_less_discount_times_the_annuity():
    assert insurance(50, "benefit=endowment", 20) == approx(1 - 0.05 / 1.05 * annuity(50, "timing=advance", 20))


@pytest.mark.parametrize("method", ["timing=advance", "frequency=12", "frequency=4; approximation=woolhouse"])
def test_a_guarantee_is_an_annuity_certain_and_a_deferred_one(method):
    immortal = table(0, [0] * 130 + [1])
    certain = annuity(60, method.partition("; a")[0], 10, 5, mortality=immortal)
    expected = makeham(60, 5) * certain + annuity(60, method, deferment=15)
    assert annuity(60, f"{method}; guarantee=10", deferment=5) == approx(expected, rel=1e-12)


def test_escalation_is_a_lower_rate_of_interest():
    assert annuity(65, "timing=advance; escalation=3%") == approx(
        annuity(65, "timing=advance", interest=1.05 / 1.03 - 1)
    )


def test_a_curve_discounts_each_payment_at_its_own_rate():
    expected = makeham(65, 1) / 1.02 + makeham(65, 2) / 1.03**2
    assert annuity(65, term=2, interest=[["term", "spot"], [1, 0.02], [2, 0.03]]) == approx(expected, rel=1e-12)


def test_ages_spill_in_their_shape():
    assert annuity([[60, 70], [80, 60]]) == ((annuity(60), annuity(70)), (annuity(80), annuity(60)))


@pytest.mark.parametrize("options", ["", "frequency=12; guarantee=5; escalation=2%", "timing=continuous"])
def test_cash_flows_add_up_to_the_price(options):
    header, *rows = formula("ANNUITY_CASHFLOWS", us_block(), 65.5, 0.04, None, 2, options)
    flows = dict(zip(header, np.array(rows).T, strict=True))
    assert flows["payment"] * flows["probability"] * flows["discount"] == approx(flows["present_value"])
    assert flows["present_value"].sum() == approx(annuity(65.5, options, None, 2, us_block(), 0.04), rel=1e-12)


METHODS = st.sampled_from(
    ["timing=advance", "frequency=12", "timing=continuous", "frequency=4; approximation=woolhouse3"]
)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(age=st.floats(20, 110), years=st.integers(1, 60), interest=st.floats(-0.02, 0.2), method=METHODS)
def test_temporary_plus_deferred_is_whole_life(age, years, interest, method):
    parts = annuity(age, method, years, interest=interest) + annuity(age, method, None, years, interest=interest)
    assert parts == approx(annuity(age, method, interest=interest), rel=1e-9)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    rates=st.lists(st.floats(0, 0.99), min_size=2, max_size=30),
    part=st.floats(0, 0.99),
    method=st.sampled_from(["frequency=1", "frequency=12", "timing=continuous"]),
    fractional=st.sampled_from(["uniform", "constant-force", "balducci", "gompertz"]),
)
def test_insurance_is_one_at_no_interest(rates, part, method, fractional):
    options = f"{method}; fractional={fractional}; closure=none"
    assert insurance(70 + part, options, mortality=table(70, rates), interest=0) == approx(1, abs=1e-11)


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ((65, 4), "interest"),
        ((65, 0.04, 0), "term"),
        ((65, 0.04, 2.5), "whole number of periods"),
        ((65, 0.04, None, -1), "deferment"),
        ((65, 0.04, 5, None, "guarantee=10"), "option guarantee"),
        ((65, 0.04, None, None, "status=joint"), "second_age"),
        ((65, 0.04, None, None, "second_age=60"), "status"),
        ((65, 0.04, None, None, "timming=advance"), '"timing"'),
        ((65, 0.04, None, None, "last_age=60"), "option last_age"),
    ],
)
def test_bad_input_is_named(arguments, named):
    assert named in refusal("ANNUITY_PRICE", sult(), *arguments)
