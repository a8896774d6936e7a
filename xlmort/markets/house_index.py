"""A dated house-price index as a series of returns. The length of a step comes from the dates."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from xlmort.base.arrays import Floats
from xlmort.base.errors import InputError
from xlmort.base.options import Options, table, text, word
from xlmort.base.values import is_blank, read_number, read_word
from xlmort.data.dates import read_month
from xlmort.data.intake import as_frame

STEPS_PER_YEAR = (1, 2, 4, 12)


class IndexOptions(Options):
    start = table("First date to use. Default: the index's first.", 'a date, such as "1952Q4"')
    end = table("Last date to use; a year alone means its end. Default: the last.", 'a date, such as "2006Q1"')
    column = text('Which column holds the index, where there are several. Default: "index".')
    returns = word(
        "log", "year-on-year", help="Log returns over one step, or changes on a year before (not for pricing)."
    )


@dataclass(frozen=True)
class Returns:
    values: Floats
    steps_per_year: int
    dates: str


def read_returns(index: Any, options: IndexOptions, argument: str = "index") -> Returns:
    """From dates and index levels, in either order of time."""
    frame = as_frame(_rows(index) if hasattr(index, "reset_index") else index, argument)
    if len(frame.names) < 2:
        raise InputError(argument, "there are no dates here", "Select the dates and, next to them, the index")
    columns = frame.names[1:]
    if len(columns) > 1 and not options.column and "index" not in columns:
        raise InputError(argument, f"it has {len(frame.names)} columns", "Select two, or set the option column")
    column = options.column or (columns[0] if len(columns) == 1 else "index")
    levels = frame[read_word(column, "option column", columns)].tolist()
    first = -np.inf if options.start is None else read_month(options.start, "option start")
    last = np.inf if options.end is None else read_month(options.end, "option end", at_end=True)
    dated = (
        (read_month(date, argument), level) for date, level in zip(frame[frame.names[0]].tolist(), levels, strict=True)
    )
    kept = sorted((row for row in dated if first <= row[0] <= last), key=lambda row: row[0])
    if len(kept) < 14:
        raise InputError(argument, f"it has {len(kept)} dates in the chosen range", "Give at least 14")
    months = np.array([month for month, _ in kept])
    step = _step(months, argument)
    prices = np.array([_level(level, _label(month, step), argument) for month, level in kept])
    if (jumps := np.flatnonzero(np.abs(np.diff(np.log(prices))) > np.log(3))).size:
        cause = f"it changes more than threefold at {_label(months[jumps[0] + 1], step)}"
        raise InputError(argument, cause, "Give the index's level, on one base, and not its changes")
    per_year = 12 // step
    values = np.diff(np.log(prices)) if options.returns == "log" else prices[per_year:] / prices[:-per_year] - 1
    return Returns(values, per_year, f"{_label(months[0], step)} to {_label(months[-1], step)}")


def _rows(index: Any) -> list[Any]:
    """A pandas column or table, whose dates are its labels unless those only count the rows."""
    counted = index.ndim == 2 and index.index.tolist() == list(range(len(index)))
    dated = (index if counted else index.reset_index(allow_duplicates=True)).to_numpy(object).tolist()
    names = ["index"] if index.ndim == 1 else [str(name) for name in index.columns[counted:]]
    return [["date", *names], *([date if isinstance(date, Real) else str(date), *rest] for date, *rest in dated)]


def _level(level: Any, date: str, argument: str) -> float:
    if is_blank(level) or level != level:
        raise InputError(argument, f"there is no value for {date}", "Fill that cell, or set the options start and end")
    return read_number(level, f"{argument} ({date})", low=1e-100, high=1e100)


def _step(months: np.ndarray, argument: str) -> int:
    gaps = np.diff(months)
    step = int(np.median(gaps))
    if step == 0 or 12 / step not in STEPS_PER_YEAR:
        raise InputError(argument, f"its dates are {step} months apart", "Give a monthly, quarterly or yearly index")
    if (wrong := np.flatnonzero(gaps != step)).size:
        what = "appears twice" if gaps[wrong[0]] == 0 else f"is followed by a gap of {gaps[wrong[0]]} months"
        raise InputError(argument, f"{_label(months[wrong[0]], step)} {what}", "Give evenly spaced dates, each once")
    return step


def _label(month: int, step: int) -> str:
    year, within = divmod(int(month), 12)
    return str(year) if step == 12 else f"{year}Q{within // 3 + 1}" if step == 3 else f"{year}M{within + 1:02}"
