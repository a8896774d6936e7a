"""Seeded fuzzing of the range and HMD parsers: the right table, or a short refusal, and never a crash."""

import random

import numpy as np
import pytest

from xlmort.base.errors import InputError
from xlmort.data.check import check_data
from xlmort.data.files import read_file
from xlmort.data.intake import as_frame, as_labelled
from xlmort.data.labelled import Grid
from xlmort.data.ungroup import ungroup

JUNK = [
    *(None, None, "", " ", ".", "-", "x", "age", "Year", "sex", "M", "F", "q", "deaths", "exposure", "Total", "Notes"),
    *("select q", "ultimate", "110+", "1-4", "1959-", "04-Jan", "1,234", "1 2 3", "a,b\\time", "é" * 400, "٣", "²"),
    *(0, 1, 2, 60, 61, 2000, 2001, 45000, -1, 0.5, 1e308, 1e-320, float("nan"), float("inf"), True),
]


def some_grid(chance):
    first, width = chance.randrange(90), chance.choice([1, 1, 5])
    starts = range(first, first + width * chance.randint(2, 8), width)
    ages = [age if width == 1 else f"{age} to {age + 4}" for age in starts]
    years = sorted(chance.sample(range(1900, 2030), chance.randint(2, 8)))
    # Values that could pass for ages or years are the hard case.
    draw = chance.choice([chance.random, lambda: chance.randrange(110), lambda: chance.randrange(1900, 2100)])
    return ages, years, [[draw() for _ in years] for _ in ages]


def dressed(chance, ages, years, values):
    down, across = chance.sample(range(len(ages)), len(ages)), chance.sample(range(len(years)), len(years))
    rows = [[chance.choice([None, "Age", "deaths", "age\\year"]), *(years[j] for j in across)]]
    rows += [[ages[i], *(values[i][j] for j in across)] for i in down]
    form = chance.randrange(3)
    if form == 1:
        rows = [list(row) for row in zip(*rows, strict=True)]
    elif form == 2:
        order = chance.sample(range(3), 3)
        rows = [["Year", "AGE", "Deaths"], *([years[j], ages[i], values[i][j]] for i in down for j in across)]
        rows = [[row[k] for k in order] for row in rows]
    rows = [[f" {cell} " if cell is not None and chance.random() < 0.2 else cell for cell in row] for row in rows]
    for _ in range(chance.randrange(3)):
        gap = chance.randint(0, len(rows[0]))
        rows = [[*row[:gap], None, *row[gap:]] for row in rows]
    for _ in range(chance.randrange(3)):
        rows.insert(chance.randint(0, len(rows)), [])
    titles = chance.sample([["Our data, 1900-2030"], [None, "Draft"], [], ["Table 3"]], chance.randrange(4))
    return titles + rows + chance.sample([["Source: a survey"], [], ["* provisional"]], chance.randrange(4))


@pytest.mark.parametrize("seed", range(5))
def test_a_grid_survives_any_reordering_or_dressing(seed):
    chance = random.Random(seed)
    for _ in range(100):
        clean = some_grid(chance)
        rows = dressed(chance, *clean)
        grid = as_labelled(rows, "deaths")
        assert (grid.ages.labels(), grid.years.labels(), grid.values.tolist()) == clean, rows


@pytest.mark.parametrize("seed", range(5))
def test_junk_in_a_range_is_read_or_refused(seed):
    chance = random.Random(seed)
    for turn in range(200):
        width = chance.randint(1, 5)
        rows = (
            dressed(chance, *some_grid(chance)) if turn % 2 else [[None] * width for _ in range(chance.randint(1, 5))]
        )
        for _ in range(chance.randint(1, 4 if turn % 2 else 30)):
            if row := chance.choice(rows):
                row[chance.randrange(len(row))] = chance.choice(JUNK)
        for read in (as_labelled, as_frame, lambda rows, _: check_data(rows), lambda rows, _: ungroup(rows)):
            try:
                read(rows, "data")
            except InputError as error:
                assert len(str(error)) < 255, rows


@pytest.mark.parametrize("seed", range(5))
def test_one_damaged_place_in_an_hmd_file_never_moves_other_values(seed, tmp_path):
    chance, path = random.Random(seed), tmp_path / "Deaths_1x1.txt"
    ages = ["0", "1", "2", "3", "4", "5+"]
    male = {(year, int(age[0])): chance.randrange(10**6) / 100 for year in range(1990, 1995) for age in ages}
    lines = [f"  {year}   {ages[age]:>4}   77.70   {value:.2f}   88.80" for (year, age), value in male.items()]
    text = "\n".join(
        ["Nowhere, Deaths (period 1x1), \tLast modified: 1 May 2020", "", "  Year Age Female Male Total", *lines]
    )
    read = 0
    for _ in range(200):
        at = chance.randrange(len(text))
        put = chance.choice(["", " ", "\n", "\t", ",", ";", ".", "-", "+", '"', "x", "7", "\0", "\xff"])
        path.write_bytes((text[:at] + put + text[at + chance.choice([0, 1, 2, 9, 10**6]) :]).encode("latin-1"))
        try:
            grid = read_file(path, "Male")
        except InputError as error:
            assert len(str(error)) < 255
            continue
        read += 1
        assert isinstance(grid, Grid)
        cells = [
            (grid.years.starts[j], grid.ages.starts[i], grid.values[i, j]) for i, j in np.argwhere(grid.values > 0)
        ]
        assert sum(male.get((year, age)) != value for year, age, value in cells) <= 1, path.read_bytes()
    assert read > 20
