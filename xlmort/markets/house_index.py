"""A dated house-price index as a series of returns. The length of a step comes from the dates."""

from __future__ import annotations

import datetime
import re
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from xlmort.base.arrays import Floats
from xlmort.base.errors import InputError, shown
from xlmort.base.options import Options, table, text, word
from xlmort.base.values import is_blank, read_number, read_word
from xlmort.data.intake import as_frame

STEPS_PER_YEAR = (1, 2, 4, 12)
_SERIAL_ZERO = datetime.date(1899, 12, 30)
_MONTH_NAMES = "jan feb mar apr may jun jul aug sep oct nov dec"
_YEAR = r"(?P<year>\d{4})"
_DATE_FORMS = (
    rf"{_YEAR}[ :/-]*q(?P<quarter>[1-4])",
    rf"q(?P<quarter>[1-4])[ :/-]*{_YEAR}",
    rf"{_YEAR}[m/-](?P<month>0?[1-9]|1[0-2])([/-]\d\d?([ t].*)?)?",
    rf"(?P<name>{_MONTH_NAMES.replace(' ', '|')})[a-z]*[ -]*{_YEAR}",
    rf"{_YEAR}[ -]*(?P<name>{_MONTH_NAMES.replace(' ', '|')})[a-z]*",
    _YEAR,
)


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
    first = -np.inf if options.start is None else _month(options.start, "option start")
    last = np.inf if options.end is None else _month(options.end, "option end", at_end=True)
    dated = (
        (_month(date, argument), level) for date, level in zip(frame[frame.names[0]].tolist(), levels, strict=True)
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


def _month(date: Any, argument: str, *, at_end: bool = False) -> int:
    """Months since year 0, at the start or the end of the period that a label names."""
    if isinstance(date, Real) and 1000 <= float(date) < 2200:  # a year; as a serial number it would be before 1906
        return round(float(date) * 12) + (11 if at_end and float(date).is_integer() else 0)
    if isinstance(date, Real) and 2200 <= float(date) < 110_000:
        date = _SERIAL_ZERO + datetime.timedelta(days=int(float(date)))
    for form in _DATE_FORMS:
        if found := re.fullmatch(form, str(date).strip().lower()):
            parts = found.groupdict()
            if "quarter" in parts:
                month = 3 * int(parts["quarter"]) - (1 if at_end else 3)
            elif "name" in parts:
                month = _MONTH_NAMES.split().index(parts["name"])
            else:
                month = int(parts["month"]) - 1 if "month" in parts else 11 * at_end
            return 12 * int(parts["year"]) + month
    raise InputError(
        argument, f"{shown(date)} is not a date", 'Give dates, years, or labels such as "2006Q1" and "2006-03"'
    )
