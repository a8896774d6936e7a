"""Yearly series in columns, as the tests and autoregressions take them."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from xlmort.base import values
from xlmort.base.arrays import Floats, Ints
from xlmort.base.errors import InputError, shown
from xlmort.base.frame import Frame
from xlmort.base.options import flag, number, table, whole
from xlmort.base.stored import Convergence, Stored
from xlmort.data.intake import as_frame, within
from xlmort.data.labelled import Axis

_SHORTEST, _LONGEST, _MOST = 12, 2000, 12
_TIMES = ("year", "years", "time", "t", "period", "cohort", "date")


class SeriesOptions(Convergence):
    log = flag(False, "Take logs first. Every result is then in logs.")
    differences = whole(0, "Take yearly changes this many times, after any logs.", low=0, high=2)
    years = table("The years to use. Default: all.", '"1963-2007" or two numbers')
    significance = number(0.05, "A test rejects when its p-value is below this.", low=0.001, high=0.2)


@dataclass(frozen=True, eq=False)
class Columns:
    """Times in rows. Without a column of years, they count from 1."""

    names: list[str]
    years: Ints
    values: Floats


def as_columns(source: Any, options: SeriesOptions, *, fewest: int = 1) -> Columns:
    """Columns under their names, after an optional first one of years; or the yearly parameters of a block."""
    frame = _yearly_table(source, options) if isinstance(source, Stored) else as_frame(source, "series")
    if not _SHORTEST <= len(frame) <= _LONGEST:
        cure = f"Give {_SHORTEST} to {_LONGEST:,} years, running down, with a column for each series"
        raise InputError("series", f"there are {len(frame)} rows", cure)
    names, first = frame.names, frame[frame.names[0]]
    counts_up = first.dtype == np.float64 and np.isin(np.diff(first), (1, -1)).mean() > 0.8 and not (first % 1).any()
    years = np.arange(1, len(frame) + 1)
    if len(names) > 1 and (names[0] in _TIMES or counts_up):
        years = np.array([values.read_whole(cell, "series (year)", low=0, high=9999) for cell in first])
        names = names[1:]
    if not fewest <= len(names) <= _MOST:
        raise InputError(
            "series", f"there are {len(names)} series", f"Give {fewest} to {_MOST} columns beside the years"
        )
    order = np.argsort(years)
    order = order[within(Axis.single(years[order]), options.years, "option years")]
    years = years[order]
    if years.size < _SHORTEST:
        raise InputError("option years", f"it leaves {years.size} years", f"Keep {_SHORTEST} or more")
    if (gaps := np.flatnonzero(np.diff(years) != 1)).size:
        raise InputError("series", f"{years[gaps[0]]} is followed by {years[gaps[0] + 1]}", "Give every year once")
    series = np.column_stack([_read(frame[name][order], name, options) for name in names])
    return Columns(names, years[options.differences :], series)


def _read(cells: Any, name: str, options: SeriesOptions) -> Floats:
    argument = f"series {shown(name)}"
    series = np.array([values.read_number(cell, argument, low=-1e12, high=1e12) for cell in cells])
    if options.log and series.min() <= 0:
        raise InputError(argument, f"{series.min():g} has no log", "Leave out the option log")
    levels = np.log(series) if options.log else series
    series = np.diff(levels, options.differences)
    if np.diff(series).std() <= 1e-11 * max(np.abs(levels).max(), 1e-9):
        raise InputError(argument, "it is constant or a straight line", "Leave it out")
    return series


def _yearly_table(model: Stored, options: Convergence) -> Frame:
    model.require_converged("series", options)
    for frame in model.to_record().tables.values():
        if frame.names[0] == "year":
            indexes = [name for name in frame.names if name.startswith("kt")]
            return Frame({name: frame[name] for name in ["year", *indexes]}) if indexes else frame
    raise InputError("series", "this block has no yearly parameters", "Pick a series with MODEL_GET")


@contextmanager
def estimating() -> Iterator[None]:
    """Turns the libraries' numerical failures into a refusal."""
    from arch.utility.exceptions import InfeasibleTestException

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except (ValueError, InfeasibleTestException) as error:  # LinAlgError is a ValueError
        cause = "they are too short or too regular for these lags, or one follows exactly from the others"
        raise InputError("series", cause, "Use fewer lags or fewer series") from error
