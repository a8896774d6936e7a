"""Ages and years as people write them."""

import math
import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from xlmort.base.arrays import Ints
from xlmort.base.errors import InputError, shown
from xlmort.data.labelled import Axis

MAX_AGE, FIRST_YEAR, LAST_YEAR = 200, 1500, 2999

_UNITS = re.compile(r"\b(?:aged?s?|years?|yrs?|old|of|ans?|jahre?)\b|(?<=\d)(?:years?|yrs?|y)\b")
_FOOTNOTE = re.compile(r"(?<=[\d+])\s*(?:\*+|[(\[](?:[a-z]|note ?\d+)[)\]]|[pr])$")
_WHOLE = r"(\d{1,4})(?:[.,]0{1,2})?"
_SINGLE = re.compile(rf"[xy]?{_WHOLE}")
_EXPONENT = re.compile(r"\d\.\d+[eE]\+0*\d")
_BAND = re.compile(r"y?(\d{1,4}) ?(?:-|to|\.\.) ?(\d{1,4})")
_INTERVAL = re.compile(r"\[(\d{1,4}) ?[,;] ?(\d{1,4}) ?[)\[]")
_OPEN = re.compile(r"(\d{1,4}) ?(?:\+|plus|(?:and|or|&) (?:over|older|above|more|up))|(?:>=|≥|y_ge) ?(\d{1,3})")
_UNDER = re.compile(r"(?:<|under|less than|y_lt) ?(\d{1,3})")
_BEFORE_CHANGE = re.compile(r"(\d{4})-")
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(rf"\d+[-/. ]+{_MONTH}.*|{_MONTH}[-/. ]+\d+.*|\d+([-/.])\d+\1\d+(?:[ t].*)?", re.IGNORECASE)


class Label(NamedTuple):
    """From `start` to `stop`, both included. HMD writes a year of changed borders twice: "1959-" is `before`."""

    start: int
    stop: float
    before: bool = False

    @property
    def role(self) -> str | None:
        if self.start <= MAX_AGE and (self.stop <= 999 or self.stop == math.inf):
            return "age"
        return "year" if FIRST_YEAR <= self.start <= LAST_YEAR else None

    def __str__(self) -> str:
        if self.stop == self.start:
            return str(self.start)
        return f"{self.start}+" if self.stop == math.inf else f"{self.start}-{self.stop:.0f}"


@lru_cache(maxsize=8192)
def read_label(cell: object) -> Label | None:
    """65, "65", "1 - 4", "80 +", "< 1 year", "Y_GE85" or "1950-1955". None if it is no such thing."""
    if isinstance(cell, float | int):
        return Label(int(cell), int(cell)) if 0 <= cell <= 9999 and cell == int(cell) else None
    if not isinstance(cell, str) or len(cell) > 40:
        return None
    if _EXPONENT.fullmatch(cell):
        return read_label(float(cell))
    text = re.sub("[‐-―−]", "-", cell.lower().lstrip("'"))
    text = _FOOTNOTE.sub("", " ".join(_UNITS.sub(" ", text).split()))
    if match := _SINGLE.fullmatch(text):
        return Label(int(match[1]), int(match[1]))
    if match := _OPEN.fullmatch(text):
        return Label(int(match[1] or match[2]), math.inf)
    if match := _BEFORE_CHANGE.fullmatch(text):
        return Label(int(match[1]), int(match[1]), before=True)
    if match := _UNDER.fullmatch(text):
        start, stop = 0, int(match[1]) - 1
    elif match := _INTERVAL.fullmatch(text):
        start, stop = int(match[1]), int(match[2]) - 1
    elif match := _BAND.fullmatch(text):
        start, stop = int(match[1]), int(match[2])
        if start >= FIRST_YEAR and len(match[2]) == 2:  # 2005-07
            stop = start + (stop - start) % 100
    else:
        return None
    return Label(start, stop) if stop >= start else None


def role_of(cell: object) -> str | None:
    """Whether a cell could be an "age" or a "year"."""
    label = read_label(cell)
    return label.role if label else None


def is_date(cell: object) -> bool:
    """A date as text or as a spreadsheet's serial number: what becomes of a typed "1-4" or "10-14"."""
    if isinstance(cell, str) and cell.isdecimal() and len(cell) == 5:
        cell = float(cell)
    if isinstance(cell, float):
        return 10_000 <= cell <= 80_000 and cell.is_integer()
    return isinstance(cell, str) and len(cell) <= 40 and _DATE.fullmatch(cell) is not None


def unreadable(cell: object, role: str, place: str, argument: str) -> InputError:
    """The error for a cell that should be an age or a year."""
    if cell is None:
        return InputError(argument, f"{place} has values but no {role}", "Label it, or leave it out of the range")
    if is_date(cell):
        if role == "year":
            return InputError(argument, f"{shown(cell)} in {place} is a date, not a year", "Write the year alone")
        cause = f"the age {shown(cell)} in {place} looks like a band that a spreadsheet turned into a date"
        return InputError(argument, cause, 'Type the band as "1 to 4", or format the cell as text first')
    cure = 'Write a whole age, "65-69" or "110+"' if role == "age" else 'Write 1961 or "1960-1964"'
    return InputError(argument, f"{shown(cell)} in {place} is not {'an age' if role == 'age' else 'a year'}", cure)


def label_axis(labels: Sequence[Label], argument: str) -> Axis:
    """The axis of labels that rise. Bands that all share their ends, as 1950-1955 and 1955-1960 do, exclude them."""
    bands = [(one, after) for one, after in pairwise(labels) if one.stop > one.start]
    shared = bool(bands) and all(one.stop == after.start for one, after in bands)
    widths = [max(label.stop - label.start + (not shared), 1) for label in labels]
    for (one, after), width in zip(pairwise(labels), widths, strict=False):
        if one.start + width > after.start:
            if after.start < one.start:
                raise InputError(argument, f"{after} comes after {one}", "Put the labels in rising order")
            raise InputError(argument, f"the labels {one} and {after} overlap", "Keep one of them")
    return Axis(np.array([label.start for label in labels]), np.array(widths, dtype=float))


def sorted_axis(labels: Sequence[Label], role: str, argument: str) -> tuple[Axis, Ints]:
    """The axis of labels in any order, and each one's place on it: -1 for the "1959-" beside a "1959+"."""
    if role == "year":
        current = {label.start for label in labels if not label.before}
        kept = [None if label.before and label.start in current else _plain_year(label) for label in labels]
    else:
        kept = list(labels)
    order = sorted({label for label in kept if label})
    axis = label_axis(order, argument)
    if role == "age" and _is_abridged(axis):
        axis = as_bands(axis, last_open=axis.is_open or axis.last >= 80)
    places = {label: place for place, label in enumerate(order)}
    return axis, np.array([places[label] if label else -1 for label in kept], dtype=np.int64)


def _plain_year(label: Label) -> Label:
    return Label(label.start, label.start if label.stop == math.inf else label.stop)


def _is_abridged(ages: Axis) -> bool:
    """Lower bounds 0, 1, 5, 10 ..., or steps of five or ten that end in an open age."""
    if ages.is_banded or len(ages) < 3:
        return False
    steps = np.diff(ages.starts).tolist()
    if ages.first == 0 and steps[:2] == [1, 4]:
        return set(steps[2:]) <= {5, 10}
    return ages.is_open and set(steps) <= {5, 10}


def as_bands(ages: Axis, last_open: bool) -> Axis:
    """Lower bounds as bands, each reaching to the next."""
    steps = np.diff(ages.starts)
    return Axis(ages.starts, np.append(steps, np.inf if last_open else steps[-1]))
