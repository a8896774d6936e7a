"""Policies under the headings, and in the units, that administration systems give them."""

import datetime

import pytest
from pytest import approx

from support.bases import sult
from support.sheet import formula, refusal

TODAY = "valuation_date=2026-12-31"


def value(rows, options=None):
    return formula("PORTFOLIO_VALUE", rows, sult(), 0.05, options)


def refused(rows, options=None):
    return refusal("PORTFOLIO_VALUE", rows, sult(), 0.05, options)


def one(columns):
    given = {"Age": 65, "Amount": 1200} | columns
    return [[name for name in given if given[name] is not ...], [cell for cell in given.values() if cell is not ...]]


@pytest.mark.parametrize(
    ("written", "plain"),
    [
        ({"Guarantee (months)": 60}, {"Guarantee": 5}),
        ({"deferral_period_mths": 18, "Term (years)": 10}, {"Deferment": 1.5, "Term": 10}),
        ({"Amount": ..., "Monthly pension (£)": 100}, {"Frequency": 12}),
        ({"Amount": ..., "Amount (£'000 p.a.)": 1.2}, {}),
        ({"Amount": ..., "AnnualPension": "£1,200.00"}, {}),
        ({"Freq": "Quarterly", "Timing": "In advance", "Term": "Life"}, {"Frequency": 4, "Timing": "advance"}),
        ({"Escalation (%)": 2.5, "Rating %": 125}, {"Escalation": 0.025, "Multiplier": 1.25}),
        ({"Escalation (%)": 0.025, "Rating %": 1.25}, {"Escalation": 0.025, "Multiplier": 1.25}),
        ({"Spouse %": 50, "Spouse's age": 60}, {"Spouse share": 0.5, "Spouse age": 60}),
        ({"Policy": "A", "ID": 7, "Spouse name": "Jo", "Policy year": 3, "Sex (M/F)": "m", "Team": "N"}, {}),
    ],
)
def test_units_and_spellings(written, plain):
    assert value(one(written)) == approx(value(one(plain)), rel=1e-12)


@pytest.mark.parametrize(
    "heading",
    ["Guarantee (days)", "Gtee", "Increase", "RPI cap", "Retirement age", "Deferred", "Spouse", "Date of death"],
)
def test_a_column_that_may_change_the_value_is_never_passed_over(heading):
    assert heading in refused(one({heading: 1}))
    assert value(one({heading: 1}), f"ignore={heading}") == value(one({}))


@pytest.mark.parametrize(
    ("rows", "named"),
    [
        (one({"Age": ..., "Age (at entry)": 60}), "Age (at entry)"),
        (one({"Amount": ..., "Amount (weekly)": 60}), "Amount (weekly)"),
        (one({"Spouse age": 60}), "no share"),
        (one({"Deferment": 67}), "not an age"),
        (one({"Lives": 100}), "Lives"),
        ([["Age", "Amount", "Currency"], [65, 1, "GBP"], [70, 1, "JPY"]], 'row 3, the currency is not "GBP"'),
        ([["Age", "Amount", "Status"], [65, 1, "Pensioner"], [70, 1, "Deceased"]], 'row 3, the status is "Deceased"'),
        ([["Age", "Amount"], [65, "£5"], [70, "$5"]], "both $ and £"),
        ([["Age", "Amount", "Escalation %"], [65, 1, 3], [70, 1, 0.03]], "row 3, the escalation is 0.03 among"),
        ([["Policy", "Age", "Amount"], ["A", 65, 1], ["B", 75, 1], ["Total", 70, 2]], 'row 4 ("Total")'),
        ([["Scheme", "Age", "Amount"], ["A", 65, 1], ["A Total", 65, 1], ["B", 70, 2]], "row 3, the amount looks"),
        ([["Age", "Amount"], *([60 + i, 10 + i] for i in range(6)), [62.5, 75]], "row 8, the amount looks"),
    ],
)
def test_what_would_be_misread_is_refused(rows, named):
    assert named in refused(rows)


def born(*dates):
    return [["D.O.B.", "Amount"], *([date, 1] for date in dates)]


@pytest.mark.parametrize(
    "dates",
    [
        ("03/04/1955", "25/12/1950"),
        ("4/3/1955", "12/25/1950 00:00"),
        ("03.04.1955", "25.12.1950"),
        ("03-Apr-1955", "December 25, 1950"),
        (19550403, "19501225"),
    ],
)
def test_dates_as_files_write_them(dates):
    assert value(born(*dates), TODAY) == value(born(datetime.date(1955, 4, 3), datetime.date(1950, 12, 25)), TODAY)


def test_the_order_of_day_and_month_is_never_guessed():
    assert "date_order" in refused(born("03/04/1955"), TODAY)
    assert value(born("03/04/1955"), f"{TODAY}; date_order=mdy") == value(born("1955-03-04"), TODAY)
    assert "opposite orders" in refused(born("25/12/1950", "12/25/1950"), TODAY)
    assert "swapped" in refused(born("25/12/1950", datetime.date(1955, 3, 4)), TODAY)
    assert "not a date" in refused(born("25/12/50"), TODAY)


def test_a_date_of_0_is_blank():
    assert value(one({"Spouse share": 0, "Spouse DOB": 0}), TODAY) == value(one({}))


def test_a_date_of_birth_is_more_exact_than_an_age_beside_it():
    assert value(one({"Age": 71, "Born": "1955-04-03", "Amount": 1}), TODAY) == value(born("1955-04-03"), TODAY)


def test_a_book_on_a_select_table_must_say_how_long_ago_it_was_selected():
    select = [["select q", 1, "ultimate"], *([age, q / 2, q] for age, q in sult()[1:])]
    assert "option duration" in refusal("PORTFOLIO_VALUE", one({}), select, 0.05)
    assert formula("PORTFOLIO_VALUE", one({}), select, 0.05, "duration=100") == value(one({}))
