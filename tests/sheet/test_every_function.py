"""Every function's example runs, and no wrong input gets past it as a traceback or a NaN.

XLMORT_FUZZ sets how many wrong calls each function gets.
"""

import math
import os
import random

import pytest

from support.examples import NAMES, example_call
from xlmort.base.options import declarations
from xlmort_udfs import dispatch, registry
from xlmort_udfs.arguments import read_options
from xlmort_udfs.cells import CellError, clean

TRIES = int(os.environ.get("XLMORT_FUZZ", "25"))
NUMBERS = [0, -1, 1, 0.5, 2, 3, 1e-300, -1e-9, 0.999999, 119, 150, 2500, 1e9, 1e15, 1e308, -1e308]
CELLS = [*NUMBERS, None, "", "x", "=1+1", "1,234", "60-", "0-200", "é" * 400, CellError("#N/A"), True, math.nan]
RANGES = [
    [[1, 2], [3, 4]],
    [["a", "b"], ["c", "d"]],
    [[60], [70], [None], [80]],
    [[60, 70, 80]],
    [["age", "q"]],
    [["age", "q"], [65, 1]],
    [["age", "q"], [65, 0], [66, 0], [67, 0]],
    [["m", 2000, 2001, 2002], *([age, 0.01, 0.01, 0.01] for age in range(60, 66))],
    [["xlmort model", "lee-carter"], ["format", 1], ["end", 3]],
    [[None, None], [None, CellError("#REF!")]],
]
# More of these is slow by request, not by fault.
EFFORT = {"paths", "refits", "iterations", "count"}


def damaged(rows, chance):
    """The range with one thing wrong with it."""
    rows, harm = [list(row) for row in rows], chance.randrange(8)
    i = chance.randrange(min(len(rows), chance.choice([3, 40, 10**6])))
    if harm < 3:
        rows[i][chance.randrange(min(len(rows[i]), chance.choice([2, 10**6])))] = chance.choice(CELLS)
        return rows
    if harm == 3:
        return rows[: i + 1]
    if harm == 4:
        return [row[: chance.choice([1, 2, 3, 4])] for row in rows[:1]] + [row[:3] for row in rows[1:]]
    if harm == 5:
        return [*rows[: i + 1], *rows[i:]]
    if harm == 6:
        return rows[i:] or rows
    factor = chance.choice([0, -1, 1e-200, 1e3, 1e200])
    return rows[:1] + [[row[0], *(c * factor if isinstance(c, float) else c for c in row[1:])] for row in rows[1:]]


def with_option(function, given, chance):
    name, option = chance.choice(list(declarations(function.options).items()))
    allowed = [word for word in option.allowed.split(", ") if " " not in word]
    wrong = [0, -1, 0.5, 1e15, "x"] if name in EFFORT else CELLS + RANGES
    value = chance.choice(allowed if allowed and chance.random() < 0.7 else wrong)
    options = {**(read_options(clean(given), "options") if clean(given) else {}), name: value}
    rows = []
    for key, setting in options.items():
        table = setting if isinstance(setting, list | tuple) else [[setting]]
        rows += [[None if i else key, *row] for i, row in enumerate(table)]
    return rows


def wrong_call(function, arguments, chance):
    arguments = [*arguments, *[None] * (len(function.arguments) - len(arguments))]
    if function.options and chance.random() < 0.35:
        arguments[-1] = with_option(function, arguments[-1], chance)
        return arguments, arguments[-1]
    place = chance.randrange(len(arguments))
    rows = clean(arguments[place])
    if isinstance(rows, tuple) and chance.random() < 0.7:
        arguments[place] = damaged(rows, chance)
        changed = [row for row in arguments[place] if tuple(row) not in rows][:2]
        return arguments, (function.arguments[place].name, len(arguments[place]), changed)
    arguments[place] = chance.choice(CELLS + RANGES)
    return arguments, (function.arguments[place].name, arguments[place])


@pytest.mark.parametrize("name", NAMES)
def test_the_example_runs(name):
    _, rows = example_call(name)
    assert any(cell != "" for row in rows for cell in row)
    assert len(rows) > 1 or not registry.find(name).spills


@pytest.mark.parametrize("name", [name for name in NAMES if registry.find(name).arguments])
def test_wrong_input_gets_a_finite_result_or_a_clear_error(name):
    function, chance, faults = registry.find(name), random.Random(name), []
    for _ in range(TRIES):
        arguments, change = wrong_call(function, example_call(name)[0], chance)
        result = dispatch.call(name, arguments)
        if isinstance(result, dispatch.Failure):
            if result.internal or not result.message.endswith("."):
                faults.append(f"{str(change)[:200]}: {result.message}")
        elif not all(isinstance(cell, str) or math.isfinite(cell) for row in result for cell in row):
            faults.append(f"{str(change)[:200]}: not finite")
    assert not faults, "\n".join(faults)
