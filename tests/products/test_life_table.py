import math

import numpy as np
import pytest
from pytest import approx

from support.bases import sult, table, us_block
from support.sheet import formula, refusal


def columns(*arguments):
    header, *rows = formula("LIFE_TABLE", *arguments)
    return dict(zip(header, zip(*rows, strict=True), strict=True))


def test_printed_survivors_of_the_standard_table():
    found = columns(sult())
    survivors = dict(zip(found["age"], found["l"], strict=True))
    printed = {21: 99975.04, 31: 99695.83, 82: 70507.19, 100: 6248.17}
    assert {age: survivors[age] for age in printed} == approx(printed, abs=0.005)


def test_the_columns_agree_with_each_other_and_with_the_expectancy():
    found = columns(us_block(), 65)
    living, lived = np.array(found["l"]), np.array(found["L"])
    assert sum(found["d"]) == approx(100_000)
    assert lived == approx((living + np.append(living[1:], 0)) / 2)
    assert found["e"][0] == approx(formula("LIFE_EXPECTANCY", us_block(), 65))


def test_an_open_age_lasts_one_over_m():
    rates = [["age", "m"], [98, 0.4], [99, 0.45], ["100+", 0.5]]
    found = columns(rates)
    assert (found["age"][-1], found["q"][-1], found["e"][-1]) == ("100+", 1, approx(2))
    assert found["m"] == approx((0.4, 0.45, 0.5))
    assert formula("LIFE_EXPECTANCY", rates, [[100, 103.5]])[0] == approx((2, 2))


def test_infants_die_early_in_their_year():
    rates = table(0, [0.02, 0.5, 1])
    assert columns(rates, None, "a0=0.1; radix=1")["L"][0] == approx(0.98 + 0.002)
    assert columns(rates, None, "radix=1")["L"][0] == approx(0.98 + 0.02 * (0.07 - 1.7 * math.log(0.98)))


def test_high_rates_in_wide_bands_never_pass_one():
    found = columns([["age", "m"], ["90-94", 0.6], ["95+", 0.8]])
    assert found["q"] == approx((0.950213, 1), abs=5e-7)
    assert columns(table(100, [2.5, 3], "m"), None, "closure=none")["q"][0] == approx(1 - math.exp(-2.5))


def test_bands_are_never_valued_as_single_ages():
    assert "MORT_UNGROUP" in refusal("ANNUITY_PRICE", [["age", "m"], ["60-64", 0.01], ["65-69", 0.02]], 60, 0.04)


@pytest.mark.parametrize(("name", "chance"), [("uniform", 0.94), ("constant-force", 0.9381), ("balducci", 0.9362)])
def test_survival_within_a_year(name, chance):
    assert formula("LIFE_SURVIVAL", table(70, [0.12, 1]), 70, 0.5, f"fractional={name}") == approx(chance, abs=5e-5)


def test_a_fractional_age_is_not_rounded():
    assert 1 - formula("LIFE_SURVIVAL", table(70, [0.12, 1]), 70.5, 0.5) == approx(0.063830, abs=5e-7)


@pytest.mark.parametrize("fractional", ["uniform", "constant-force", "gompertz"])
def test_the_expectancy_is_a_continuous_annuity_at_no_interest(fractional):
    annuity = formula("ANNUITY_PRICE", sult(), 71.3, 0, None, None, f"timing=continuous; fractional={fractional}")
    assert formula("LIFE_EXPECTANCY", sult(), 71.3, f"fractional={fractional}") == approx(annuity, rel=1e-9)


def test_a_grid_is_read_along_the_cohort_or_down_a_year():
    grid = [["q", 2025, 2026], [65, 0.010, 0.009], [66, 0.012, 0.011]]
    assert formula("LIFE_SURVIVAL", grid, 65, 2, "closure=none") == approx(0.97911)
    assert formula("LIFE_SURVIVAL", grid, 65, 2, "closure=none; basis=period") == approx(0.97812)


def test_a_part_age_shares_each_year_of_age_between_two_calendar_years():
    grid = [["q", 2025, 2026], [65, 0.010, 0.009], [66, 0.012, 0.011]]
    expected = 0.99 / (1 - 0.25 * 0.010) * (1 - 0.25 * 0.012 - 0.75 * 0.011)
    assert formula("LIFE_SURVIVAL", grid, 65.25, 1.75, "closure=none") == approx(expected)


@pytest.mark.parametrize(
    "call",
    [("LIFE_EXPECTANCY",), ("ANNUITY_PRICE", 0.04), ("NNEG_PRICE", 111000, 30000, 0.075, 0.0475, 0.02, 0.13)],
)
def test_values_do_not_step_at_a_birthday(call):
    before, after = (formula(call[0], us_block(), age, *call[1:]) for age in (70 - 1e-6, 70))
    assert before == approx(after, rel=1e-6)


def test_select_rates_come_before_ultimate_ones():
    select = [["select q", 1, 2, "ultimate"], [60, 0.01, 0.02, None], [62, None, None, 0.05]]
    assert formula("LIFE_SURVIVAL", select, 60, 3, "closure=none") == approx(0.92169)
    assert "no select rates" in refusal("LIFE_SURVIVAL", sult(), 60, 3, "duration=1")


def test_an_age_rating_reads_older_rates():
    assert formula("LIFE_EXPECTANCY", sult(), 60, "age_rating=5") == formula("LIFE_EXPECTANCY", sult(), 65)


def test_a_column_of_ages_and_a_row_of_terms_give_a_table():
    found = formula("LIFE_SURVIVAL", table(60, [0.1, 0.2, 1]), [[60], [61]], [[0, 1, 2, 9]])
    assert np.array(found) == approx(np.array([[1, 0.9, 0.72, 0], [1, 0.8, 0, 0]]))


def test_a_projected_grid_values_as_its_model_does():
    grid = formula("MORT_PROJECT", us_block(), "2020-2080")
    assert formula("ANNUITY_PRICE", grid, 65, 0.04) == approx(formula("ANNUITY_PRICE", us_block(), 65, 0.04), rel=1e-13)
    assert formula("MORT_PROJECT", us_block(), 61) == grid


def test_projected_quantiles_are_those_of_the_lognormal():
    model, options = us_block(), "ages=70-70; rate=m; uncertainty=process; paths=20000"
    b = dict(formula("MODEL_GET", model, "bx"))[70]
    spread = b * formula("MODEL_GET", model, "sigma") * math.sqrt(16)
    central, high = (formula("MORT_PROJECT", model, "2035-2035", level, options)[1][1] for level in (None, 0.9))
    assert math.log(high / central) == approx(1.28155 * spread, rel=0.03)
