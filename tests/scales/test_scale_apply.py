import re

import numpy as np
import pandas as pd
import pytest

from support.shared import shared
from support.sheet import cells, formula, refusal
from xlmort.models.basis import Basis, BasisOptions
from xlmort.models.improvement import apply_scale
from xlmort.tables.published_scales import scale_table

BASE = pd.Series(np.r_[0.005 * 1.1 ** np.arange(50), 1], index=range(60, 111), name="q")
GRID = pd.DataFrame(0.01 * np.outer(np.ones(50), [1, 2, 3, 4]), index=range(60, 110), columns=range(2019, 2023))


def rate(grid, age, year):
    return next(row for row in grid if row[0] == age)[grid[0].index(year)]


def printed(options="", years="2021"):
    tables = [formula("SCALE_TABLE", name, "Male") for name in ("li-base", "li-scale")]
    return formula("SCALE_APPLY", *tables, 2001, years, options)


def test_the_worked_example_of_li_section_3_4():
    found = [rate(printed(f"limit={limit}"), 80, 2021) for limit in ("central", "lower", "upper")]
    assert [round(value, 6) for value in found] == [0.042393, 0.029325, 0.061285]
    assert rate(printed("limit=upper", "2001"), 80, 2001) == 0.063156


def test_a_scale_of_m_on_a_table_of_q_is_eq_3_34():
    improved = apply_scale(BASE.loc[:99], scale_table("li-scale", "male"), 2001, 2021).to_pandas()
    assert improved.loc[80, 2021] == pytest.approx(1 - (1 - BASE[80]) ** np.exp(-0.019931 * 20), rel=1e-12)


def test_parameters_may_come_as_a_pandas_table_in_any_order():
    scale = scale_table("li-scale", "male").to_pandas().iloc[::-1]
    improved = apply_scale(scale_table("li-base", "male"), scale, 2001, 2021, limit="upper")
    assert round(improved.to_pandas().loc[80, 2021], 6) == 0.061285


def test_one_rate_and_rates_by_age_compound_and_leave_the_closing_age():
    for scale in (0.015, "1.5%", cells(pd.Series(0.015, index=range(60, 110), name="improvement"))):
        grid = formula("SCALE_APPLY", cells(BASE), scale, 2020)
        assert rate(grid, 70, 2045) == pytest.approx(BASE[70] * 0.985**25, rel=1e-12)
        assert (grid[0][0], rate(grid, 110, 2045)) == ("q", 1)


@pytest.mark.parametrize(
    ("options", "year", "factor"),
    [
        ({}, 2025, 0.97 * 0.96**4),
        ({"convention": "out-of"}, 2025, 0.98 * 0.97 * 0.96**3),
        ({}, 2018, 1 / (0.98 * 0.99)),
        ({"compounding": "continuous"}, 2022, np.exp(-0.07)),
        ({"strength": 1.75}, 2021, 1 - 1.75 * 0.03),
    ],
)
def test_a_grid_of_rates_is_chained_from_the_base_year(options, year, factor):
    assert apply_scale(BASE, GRID, 2020, year, **options).values[5, 0] == pytest.approx(BASE[65] * factor, rel=1e-12)


def test_the_result_is_a_mortality_read_along_the_cohort():
    life = Basis(apply_scale(BASE, 0.02, 2020), BasisOptions(year=2025)).central().life(65)[:, 0]
    assert life[:-1] == pytest.approx(BASE.loc[65:109].to_numpy() * 0.98 ** np.arange(5, 50))
    assert life[-1] == 1


def test_cpm_b_on_cpm2014_against_a_plain_product():
    text = shared("samples/soa_t2798.xml").read_text(encoding="utf-8-sig")
    by_age = re.findall(r'<Axis t="(\d+)">(.*?)</Axis>', text, re.S)
    cell = r'<Y t="(\d+)">([^<]+)'
    scale = pd.DataFrame({int(age): {int(y): float(v) for y, v in re.findall(cell, row)} for age, row in by_age}).T
    text = shared("samples/soa_t2790.xml").read_text(encoding="utf-8-sig")
    base = pd.Series({int(age): float(q) for age, q in re.findall(cell, text)}, name="q")
    expected = base[65] * np.prod([1 - scale.loc[65, min(year, 2030)] for year in range(2015, 2041)])
    read = [formula("MORT_READ", str(shared(f"samples/soa_t{number}.xml"))) for number in (2790, 2798)]
    improved = formula("SCALE_APPLY", *read, 2014)
    assert rate(improved, 65, 2040) == pytest.approx(expected, rel=1e-12)
    assert formula("ANNUITY_PRICE", improved, 65, 0.04) > formula("ANNUITY_PRICE", read[0], 65, 0.04)


def test_the_older_scales_follow_their_formulas():
    def factor(name, age, years, sex=None):
        grid = formula("SCALE_APPLY", cells(BASE), formula("SCALE_TABLE", name, sex), 2000, str(2000 + years))
        return rate(grid, age, 2000 + years) / BASE[age]

    assert factor("cmi-80", 70, 20) == pytest.approx(0.6 + 0.4 * 0.4)
    alpha, f = 1 + 0.87 * (75 - 110) / 50, (0.55 * (110 - 75) + 0.29 * (75 - 60)) / 50
    assert factor("cmi-92", 75, 30) == pytest.approx(alpha + (1 - alpha) * (1 - f) ** 1.5)
    assert [factor("vbt-2001", age, 9, "male") for age in (80, 85, 95)] == pytest.approx([0.99**9, 0.995**9, 1])
    assert factor("vbt-2001", 87, 9, "female") == pytest.approx((1 - 0.005 * 3 / 5) ** 9)


def test_the_pool_is_canada_and_the_united_states_before_1921():
    assert scale_table("li-pool", "female")["year"].tolist() == [1916, 1918, 1926, 1929, 1937, 1954]


def test_ages_outside_the_scale_need_a_choice():
    short = cells(GRID.loc[:89])
    assert "covers ages 60 to 89" in refusal("SCALE_APPLY", cells(BASE), short, 2020)
    for outside, factor in (("nearest", 0.97), ("none", 1)):
        grid = formula("SCALE_APPLY", cells(BASE), short, 2020, "2021", f"outside={outside}")
        assert rate(grid, 100, 2021) == pytest.approx(BASE[100] * factor)


def test_a_named_closure_extends_the_base_table_first():
    grid = printed("closure=kannisto; outside=none", "2001-2002")
    assert grid[-1] == (120, 1, 1)
    assert rate(grid, 105, 2002) == rate(grid, 105, 2001)


@pytest.mark.parametrize(
    ("scale", "base_year", "options", "words"),
    [
        (1.5, 2020, "", "too large"),
        (cells(1 - GRID), 2020, "", "too large"),
        (cells(BASE), 2020, "", "scale:"),
        (cells(GRID), 2010, "", "no column for 2011"),
        (cells(GRID.drop(columns=2021)), 2019, "", "no column for 2021"),
        (cells(GRID.drop(index=70)), 2020, "outside=nearest", "age 70 is missing"),
        (cells(GRID.mask((GRID == 0.03) & (GRID.index == 70)[:, None])), 2020, "", "age 70 needs to reach 2021"),
        (0.01, 2020, "limit=upper", "no measure of uncertainty"),
        (0.01, 20, "", "base_year"),
    ],
)
def test_bad_scales_are_refused(scale, base_year, options, words):
    assert words in refusal("SCALE_APPLY", cells(BASE), scale, base_year, None, options)


def test_tables_that_are_not_held_say_so():
    assert "not its rates" in refusal("SCALE_TABLE", "AA")
    assert "differs by sex" in refusal("SCALE_TABLE", "li-scale")


ULTIMATE = dict(zip(range(62, 111), BASE.loc[62:], strict=True))
SELECT = [["select q", 1, 2, "ultimate"]] + [
    [age, *((0.5 * BASE[age], 0.8 * BASE[age + 1]) if age <= 80 else (None, None)), ULTIMATE.get(age)]
    for age in range(60, 111)
]
FALLS = pd.Series(np.linspace(0.03, 0, 50), index=range(60, 110), name="improvement")


@pytest.mark.parametrize(("age", "duration"), [(60, 0), (75, 0), (75, 1), (90, 5)])
def test_a_select_table_is_improved_for_those_selected_in_one_year(age, duration):
    grid = formula("SCALE_APPLY", SELECT, cells(FALLS), 2015, None, "selection_year=2026")
    ages, steps = np.arange(age, 110), duration + np.arange(110 - age)
    q = BASE[ages] * np.array([0.5, 0.8, 1])[np.minimum(steps, 2)] * (1 - FALLS[ages]) ** (11 + steps)
    expected = np.cumprod(1 - q.to_numpy()) @ 1.03 ** -np.arange(1.0, ages.size + 1)
    assert formula("ANNUITY_PRICE", grid, age, 0.03, None, None, f"year={2026 + duration}") == pytest.approx(expected)


def test_one_year_of_a_select_table_is_a_select_table():
    table = formula("SCALE_APPLY", SELECT, cells(FALLS), 2015, 2026)
    factor = (1 - FALLS) ** 11
    assert table[0] == tuple(SELECT[0]) and table[-1][-1] == 1
    assert table[11] == pytest.approx(
        (70, 0.5 * BASE[70] * factor[70], 0.8 * BASE[71] * factor[71], (BASE * factor)[70])
    )


def test_a_select_table_is_never_read_at_a_guessed_duration():
    assert "when the lives were selected" in refusal("SCALE_APPLY", SELECT, 0.01, 2015)
    assert "before the lives" in refusal("SCALE_APPLY", SELECT, 0.01, 2015, "2020-2100", "selection_year=2026")
    assert "no select rates" in refusal("SCALE_APPLY", cells(BASE), 0.01, 2015, None, "selection_year=2026")
    grid = formula("SCALE_APPLY", SELECT, 0.01, 2015, None, "selection_year=2026")
    assert "no rate for age 85" in refusal("ANNUITY_PRICE", grid, 85, 0.03)


def test_the_2015_vbt_with_no_improvement_values_as_it_did():
    vbt = formula("MORT_READ", str(shared("samples/soa_t3265.xml")))
    grid = formula("SCALE_APPLY", vbt, 0, 2015, None, "selection_year=2026")
    for age in (18, 45, 95):
        assert formula("ANNUITY_PRICE", grid, age, 0.03) == pytest.approx(formula("ANNUITY_PRICE", vbt, age, 0.03))
