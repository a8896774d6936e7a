"""Ranges as people paste them read as the clean one does, or are refused with the cause."""

import datetime

import numpy as np
import pandas as pd
import pytest

from support.sheet import formula, refusal
from xlmort.base.errors import InputError
from xlmort.data.intake import as_axis, as_frame, as_labelled, as_span
from xlmort.data.labelled import Table
from xlmort.data.samples import NAMES, sample

AGES, YEARS = [60, 61, 62], [2000, 2001, 2002, 2003]
VALUES = [[1900, 1950, 2000, 1875], [1300.5, 1250, 0, 1400], [2100, 2200, 2300, 2400]]
GRID = [["age", *YEARS], *([age, *row] for age, row in zip(AGES, VALUES, strict=True))]
LONG = [[year, age, VALUES[i][j]] for j, year in enumerate(YEARS) for i, age in enumerate(AGES)]
HMD = [
    "Nowhere, Deaths (period 1x1), \tLast modified: 01 Jan 2020",
    "",
    "  Year   Age   Male",
    *(f"  {year}   {age}   {value:.2f}" for year, age, value in LONG),
]
TABLE = [["age", "q"], [60, 0.01], [61, 0.02], [62, 0.04]]

GRIDS = {
    "clean": GRID,
    "no corner": [[None, *YEARS], *GRID[1:]],
    "a corner that became 0": [[0, *YEARS], *GRID[1:]],
    "titles": [["Deaths of men"], ["Extracted", 2024], [2024], [], *GRID],
    "a title over the years": [[None, "Calendar year"], *GRID],
    "age on a row of its own": [[None, *YEARS], ["Age"], *GRID[1:]],
    "blank rows and columns": [[None, row[0], "", *row[1:], None] for row in [*GRID[:2], [None] * 5, *GRID[2:]]],
    "whole columns": GRID + [[None] * 5] * 50_000,
    "notes": [*GRID, ["Source: our records", 2024], [], ["Checked on", 45000], [1, "These are provisional figures"]],
    "totals": [
        [*GRID[0], "Total"],
        ["All ages", 1, 2, 3, 4, 5],
        *([*row, 9] for row in GRID[1:]),
        ["Total", 1, 2, 3, 4],
    ],
    "comments beside": [[*GRID[0], "Comment"], [*GRID[1], "revised"], *GRID[2:]],
    "units": [GRID[0], ["years", *["number"] * 4], *GRID[1:]],
    "ages on the right": [row[::-1] for row in GRID],
    "years down": [["Year", *AGES], *list(zip(*GRID, strict=True))[1:]],
    "years down, no corner": [[None, *AGES], *list(zip(*GRID, strict=True))[1:]],
    "both reversed": [[row[0], *row[:0:-1]] for row in [GRID[0], *GRID[:0:-1]]],
    "text": [[f" {cell}\u00a0" for cell in row] for row in GRID],
    "thousands": [GRID[0], *([row[0], *(f"{cell:,}" for cell in row[1:])] for row in GRID[1:])],
    "decimal commas": [[str(cell).replace(".", ",") for cell in row] for row in GRID],
    "R's names": [["", *(f"X{year}" for year in YEARS)], *GRID[1:]],
    "long": [["Year", "Age", "Deaths"], *LONG],
    "long, shuffled": [["DEATHS", "age", "YEAR"], *(row[::-1] for row in LONG[::-1])],
    "long, numbered": [[None, "country", "year", "age", "n"], *([i, "UK", *row] for i, row in enumerate(LONG, 1))],
    "long, by measure": [
        ["year", "age", "value", "measure"],
        *([*row, "Deaths"] for row in LONG),
        *([*row[:2], 9e4, "Exposure"] for row in LONG),
    ],
    "HMD lines": [[line] for line in HMD],
    "HMD lines, split at the tab": [line.split("\t") for line in HMD],
    "HMD in one cell": "\n".join(HMD),
    "HMD words": [line.split() for line in HMD],
    "CSV lines": [[",".join(map(str, row))] for row in GRID],
    "pandas": pd.DataFrame(VALUES, AGES, YEARS),
    "pandas, turned": pd.DataFrame(VALUES, AGES, YEARS).T,
    "pandas, long": pd.DataFrame(LONG, columns=["Year", "Age", "Deaths"]),
    "pandas, stacked": pd.DataFrame(LONG, columns=["Year", "Age", "Deaths"]).set_index(["Age", "Year"]).Deaths,
}


@pytest.mark.parametrize("name", GRIDS)
def test_a_dressed_grid_reads_as_the_clean_one(name):
    grid = as_labelled(GRIDS[name], "deaths", "deaths")
    assert (grid.ages.labels(), grid.years.labels(), grid.values.tolist()) == (AGES, YEARS, VALUES)
    assert grid.kind in (None, "deaths")


@pytest.mark.parametrize(
    "source",
    [
        TABLE,
        TABLE[1:],
        [["AM92 ultimate"], *TABLE[1:]],
        [["x", "Base table 2014"], *TABLE[1:]],
        list(zip(*TABLE, strict=True)),
        list(zip(*TABLE[1:], strict=True)),
        [["q", "age"], *(row[::-1] for row in TABLE[1:])],
        [["Age", "q per 1,000"], [60, 10], [61, 20], [62, 40]],
        [["Age", "Rate"], ["years", "per 1,000"], [60, 10], [61, 20], [62, 40]],
        [["Age", "Age code", "q"], *([age, i, q] for i, (age, q) in enumerate(TABLE[1:]))],
        [["Age", "1000qx"], [60, 10], [61, 20], [62, 40]],
        [["Age", "q"], ["60", "1%"], ["61 years", "2 %"], ["Age 62", "4e-2"]],
        [["x", "lx", "Lx", "q(x)", "ex"], *([age, 9, 8, q, 7] for age, q in TABLE[1:])],
        [["age", "q"], ["60-61", 0.01], ["61-62", 0.02], ["62-63", 0.04]],
        pd.Series([0.01, 0.02, 0.04], AGES),
        {60: 0.01, 61: 0.02, 62: 0.04},
        np.array(TABLE[1:]),
    ],
)
def test_a_dressed_table_reads_as_the_clean_one(source):
    table = as_labelled(source, "mortality", "q")
    assert isinstance(table, Table) and table.kind in (None, "q")
    assert (table.ages.labels(), table.values.tolist()) == (AGES, pytest.approx([0.01, 0.02, 0.04]))


@pytest.mark.parametrize(
    ("corner", "kind"),
    [
        *[(name, "m") for name in ("m", "mx", "m_x", "m(x,t)", "nMx", "Central death rate")],
        *[(name, "q") for name in ("q", "QX", "Male qx", "Probability of death")],
        *[(name, None) for name in ("age", "Age/Year", "SULT", "Death rate", "Male")],
        ("lx", "l"), ("Lx", "L"), ("px", "p"), ("log m", "log rate"), ("mu", "mu"), ("Exposure to risk", "exposures"),
    ],
)  # fmt: skip
def test_the_corner_says_what_a_grid_holds(corner, kind):
    assert as_labelled([[corner, *YEARS], *GRID[1:]], "data").kind == kind


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ([[0.01], [0.02]], "no column of ages"),
        (GRID[1:], "no heading"),
        ([YEARS, [3, 4, 5, 6], [7, 8, 9, 9]], "no ages"),
        ([GRID[0], [None, *VALUES[0]], *GRID[2:]], "row 2 has values but no age"),
        ([GRID[0], ["-", *["per 1,000"] * 4], *GRID[1:]], "gives a unit"),
        ([*TABLE, [], ["63 (open)", 0.05]], "in row 6 is not an age"),
        ([*TABLE, ["#REF!", 0.05]], "in row 5 is not an age"),
        ([TABLE[0], ["Under one year", 0.05], *TABLE[1:]], "in row 2 is not an age"),
        ([TABLE[0], ["*59", 0.05], *TABLE[1:]], "in row 2 is not an age"),
        ([*GRID, GRID[2]], "age 61 in 2000 appears twice, in rows 3 and 5"),
        ([["age", 2000, 2000], [60, 1, 2]], "appears twice"),
        ([["age", 2000, "20O1"], [60, 1, 2]], '"20O1" in column 3 of the table is not a year'),
        ([["age", 2000, 36892], [60, 1, 2]], "a date, not a year"),
        ([["age", 1, 2, "ultimate"], [60, 0.1, 0.2, 0.3]], "not calendar years"),
        ([*TABLE, [62.5, 0.05]], "62.5 in row 5 is not an age"),
        ([*TABLE, ["older", 0.05]], '"older" in row 5 is not an age'),
        ([TABLE[0], ["infants", 0.05], *TABLE[1:]], '"infants" in row 2 is not an age'),
        ([["infants", 0.05], *TABLE[1:]], '"infants" in row 1 is not an age'),
        ([*TABLE[:2], [None, 0.02], TABLE[3]], "row 3 has values but no age"),
        ([*TABLE, [63, "0.O5"]], '"0.O5" at age 63 is not a number'),
        ([*TABLE, [63, "-"]], '"-" at age 63 is not a number'),
        ([*TABLE, [63, "1e999"]], "is not a number"),
        ([*TABLE, [], ["age", "m"], [63, 0.1]], "another table starts in row 6"),
        ([["age", "deaths"], [60, "1,234"], [61, "987"]], "thousands or for decimals"),
        ([["age", "q"], [60, "0,01"], [61, "0.02"]], "one decimal mark"),
        ([["age", "q"], ["60-69", 0.1], ["65-74", 0.2]], "overlap"),
        ([["age", "Male", "Female"], [60, 0.1, 0.2]], "several columns of values: Male, Female"),
        ([["sex", "age", "q"], ["M", 60, 0.1], ["F", 61, 0.2]], "several sexes"),
        ([["land", "age", "q"], ["UK", 60, 0.1], ["FR", 60, 0.2]], 'several values of "land": UK, FR'),
        ([["term", "spot"], [1, 0.01], [2, 0.02]], "no column is headed as ages"),
        ([["Rates per 1,000"], *TABLE], "gives a unit"),
        ([[line] for line in [*HMD, "  2004  60"]], "line 16 has 2 values"),
        ([["<!DOCTYPE html>"], ["<title>Log in</title>"]], "not an HMD table"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused(source, message):
    assert message in refusal("ANNUITY_PRICE", source, 60, 0.04)


def test_text_labels():
    table = as_labelled([["< 1 year", 1], ["1 - 4", 2], ["65", 3], ["70–74", 4], ["80 +", 5]], "data")
    assert table.ages.labels() == [0, "1 to 4", 65, "70 to 74", "80+"]
    assert as_axis(["110+"], "ages").is_open


@pytest.mark.parametrize("date", [45295, "04-Jan", "Oct-14", "1/4/2024", datetime.date(2024, 1, 4)])
@pytest.mark.parametrize("infants", [[], [[0, 0.01]]])
def test_a_band_that_became_a_date_is_reported(date, infants):
    with pytest.raises(InputError, match="turned into a date"):
        as_labelled([["age", "m"], *infants, [date, 0.01], [date, 0.01], ["15-19", 0.01], ["20-24", 0.01]], "data")


@pytest.mark.parametrize(
    ("years", "labels"),
    [
        (["1950-1955", "1955-1960"], ["1950 to 1954", "1955 to 1959"]),
        (["1950-1954", "1955-59"], ["1950 to 1954", "1955 to 1959"]),
        ([2035, "2036+"], [2035, 2036]),
    ],
)
def test_periods(years, labels):
    assert as_labelled([["m", *years], [60, 0.1, 0.2]], "data").years.labels() == labels


def test_of_a_year_with_changed_borders_the_later_figure_is_kept():
    grid = as_labelled([["Year", "Age", "Total"], [1958, 0, 1], ["1959-", 0, 2], ["1959+", 0, 3], [1960, 0, 4]], "data")
    assert (grid.years.labels(), grid.values.tolist()) == ([1958, 1959, 1960], [[1, 3, 4]])


def test_abridged_lower_bounds_are_bands():
    assert as_labelled([[0, 1], [1, 1], [5, 1], [10, 1]], "data").ages.labels() == [0, "1 to 4", "5 to 9", "10 to 14"]


@pytest.mark.parametrize("name", NAMES)
def test_a_sample_comes_back_from_the_sheet_unchanged(name):
    back, original = as_labelled(formula("MORT_SAMPLE", name), "data"), sample(name)
    assert (back.kind, back.ages) == (original.kind, original.ages)
    np.testing.assert_array_equal(back.values, original.values)


def test_samples_match_their_sources():
    q = sample("sult").values
    assert 100_000 * np.prod(1 - q[:80]) == pytest.approx(6248.17, abs=0.005)  # l(100) of Dickson, Hardy and Waters
    for name, printed in (("us male", 16.52), ("us female", 19.32)):  # HMD's e65 in 2003
        assert formula("LIFE_EXPECTANCY", formula("MORT_SAMPLE", name), 65, "basis=period; year=2003") == pytest.approx(
            printed, abs=0.01
        )


@pytest.mark.parametrize(
    "source", ["60-89", " 60 to 89 ", "60–89", "60:89", ((60.0, 89.0),), [[60], [89]], range(60, 90)]
)
def test_spans(source):
    assert as_span(source, "ages") == (60, 89)


@pytest.mark.parametrize("source", ["89-60", [89, 60], -29, 45295, "old", [1, 2, 4], 60.5, [[1, 2], [3]]])
def test_bad_spans(source):
    with pytest.raises(InputError, match="ages"):
        as_span(source, "ages")


def test_frames_pass_over_titles_and_notes():
    rows = [["Our curve"], [], [None, "Term", None, "Spot rate"], [None, 1, None, 0.01], [], [None, "2", None, 0.02]]
    frame = as_frame([*rows, ["Source: the bank"]], "interest")
    assert (frame.names, list(frame.rows())) == (["term", "spot_rate"], [(1, 0.01), ("2", 0.02)])
    assert as_frame([["1", "0.01"], ["2", "0.02"]], "interest").names == ["1", "2"]
    assert list(as_frame(pd.Series([0.01, 0.02], [1, 2]), "interest").rows()) == [(1, 0.01), (2, 0.02)]
    assert as_frame(pd.DataFrame({"Term": [1], "Spot": [0.01]}), "interest").names == ["term", "spot"]


def test_a_frame_keeps_a_short_last_row_for_its_reader_to_refuse():
    assert len(as_frame([["id", "age"], ["A1", 60], ["A2", None]], "policies")) == 2
    assert len(as_frame([["id", "age"], ["A1", None], ["A2", 60]], "policies")) == 2
