"""Life tables that look right and are not, or that look odd and are right."""

import pytest
from pytest import approx

from support.bases import sult, us_block
from support.sheet import formula, refusal

RATES = sult()[1:]


def times(factor, count=None):
    return [[age, q * factor] for age, q in RATES[:count]]


@pytest.mark.parametrize(
    "table",
    [
        [["Age", "M"], *RATES],
        [["Age", "q (%)"], *times(100)],
        [["Age", "q (%)"], *RATES],
        [["Age", "qx at 90%"], *RATES],
        [["t", "x+t", "qx"], *([i, *row] for i, row in enumerate(RATES))],
        [["No", "Età", "qx"], *([i + 1, *row] for i, row in enumerate(RATES))],
    ],
)
def test_the_standard_table_under_other_headings(table):
    assert formula("ANNUITY_PRICE", table, 65, 0.05) == approx(12.5498, abs=5e-5)


@pytest.mark.parametrize(
    ("table", "named"),
    [
        (times(100), "per cent"),
        ([["Age", "q %"], *times(100, 45)], "per cent"),
        (times(1000, 26), "per 1,000"),
        ([[age, 1 - q] for age, q in RATES[:-1]], "1 − p"),
        ([[age, q * (age <= 100)] for age, q in RATES], "0 from age 101"),
        ([["No", "Ikä", "qx"], *([i + 1, *row] for i, row in enumerate(RATES))], "two columns could be the ages"),
    ],
)
def test_tables_that_would_give_a_wrong_price(table, named):
    assert named in refusal("ANNUITY_PRICE", table, 30, 0.05, 10)


@pytest.mark.parametrize(("slip", "named"), [("Mael", '"Mael"'), ("", "a blank")])
def test_a_mistyped_sex_does_not_leave_a_gap(tmp_path, slip, named):
    rows = [f"{year},{age},{sex},5" for sex in ("M", "F", "Unknown") for year in (2000, 2001) for age in (60, 61)]
    path = tmp_path / "deaths.csv"
    path.write_text("\n".join(["Year,Age,Sex,Deaths", *rows, "2000,60,X,1"]))
    assert formula("MORT_READ", str(path), "Male")[2][1:] == (5, 5)
    rows[1] = f"2000,61,{slip},5"
    path.write_text("\n".join(["Year,Age,Sex,Deaths", *rows]))
    assert f"row 3 is {named}" in refusal("MORT_READ", str(path), "Male")


def test_years_may_be_a_row_of_them():
    assert formula("MORT_PROJECT", us_block(), [[2025, 2026, 2027]]) == formula("MORT_PROJECT", us_block(), "2025-2027")


@pytest.mark.parametrize(
    ("table", "warnings"),
    [(RATES, []), (times(100, 40), ["level"]), ([[age, q * (age <= 100)] for age, q in RATES], ["zeros"])],
)
def test_the_check_warns_of_units_and_padding(table, warnings):
    assert [item for status, item, _ in formula("MORT_CHECK", table)[2:] if status == "warning"] == warnings
