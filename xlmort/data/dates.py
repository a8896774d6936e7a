"""Dates as spreadsheets and files give them."""

import contextlib
import datetime
import re
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xlmort.base.arrays import Floats
from xlmort.base.errors import InputError, shown

SERIAL_ZERO = datetime.date(1899, 12, 30)
SERIALS = 2200, 110_000  # a lower number is a year, not a date before 1906

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_YEAR, _NAME = r"(?P<year>\d{4})", rf"(?P<name>{'|'.join(_MONTHS)})[a-z]*\.?"
_DAY, _TIME = r"(?P<day>\d\d?)(?:st|nd|rd|th)?", r"(?:[ t].*)?"
_DAY_FORMS = [
    re.compile(form + _TIME, re.ASCII)
    for form in (
        rf"{_YEAR}[-/.](?P<month>\d\d?)[-/.]{_DAY}",
        rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)(?:\.0)?",
        rf"{_DAY}\.(?P<month>\d\d?)\.{_YEAR}",  # wherever points are used, the day comes first
        rf"{_DAY}[-/ .]*{_NAME}[-/ ,]*{_YEAR}",
        rf"{_NAME}[-/ ]*{_DAY}[-/ ,]+{_YEAR}",
    )
]
_EITHER_WAY = re.compile(rf"(\d\d?)[-/](\d\d?)[-/](\d{{4}}){_TIME}", re.ASCII)
_PERIOD_FORMS = [
    re.compile(form, re.ASCII)
    for form in (
        rf"{_YEAR}[ :/-]*q(?P<quarter>[1-4])",
        rf"q(?P<quarter>[1-4])[ :/-]*{_YEAR}",
        rf"{_YEAR}[m/-](?P<month>0?[1-9]|1[0-2])",
        rf"{_YEAR}(?P<month>0[1-9]|1[0-2])(?:\.0)?",
        rf"{_NAME}[ -]*{_YEAR}",
        rf"{_YEAR}[ -]*{_NAME}",
        _YEAR,
    )
]


def read_date(value: Any, argument: str, order: str | None = None) -> datetime.date:
    """A date, its serial number, or text. 03/04/1955 could be either of two days, and needs an `order`: dmy or mdy."""
    if (serial := _serial(value)) is not None:
        return SERIAL_ZERO + datetime.timedelta(days=serial)
    text = str(value).strip().lower()
    if found := _EITHER_WAY.fullmatch(text):
        one, two, year = map(int, found.groups())
        if not (order := order or _evident_order(text)) and one != two:
            cause = f"{shown(value)} could have the day or the month first"
            raise InputError(argument, cause, "Give a date cell, or the year first; for policies, set date_order")
        text = f"{year}-{one}-{two}" if order == "mdy" else f"{year}-{two}-{one}"
    if parts := _parts(text, _DAY_FORMS):
        with contextlib.suppress(ValueError):
            return datetime.date(int(parts["year"]), _month(parts), int(parts["day"]))
    raise InputError(argument, f"{shown(value)} is not a date", "Give a date cell, or the year first: 1955-04-03")


def date_order(cells: Sequence[Any], argument: str, given: str | None = None) -> str | None:
    """Whether a column's dates have the day or the month first, if any of them shows it."""
    texts = [cell.strip().lower() for cell in cells if isinstance(cell, str)]
    unsure = [text for text in texts if _EITHER_WAY.fullmatch(text)]
    orders = list(map(_evident_order, unsure))
    if orders and all(orders) and any(isinstance(cell, Real) for cell in cells):
        # A spreadsheet of the other convention converts the dates that it can, swapping their days and months.
        cause = f"{shown(unsure[0])} is text among date cells, whose days and months may have been swapped"
        raise InputError(argument, cause, "Import the column again, as text or with the right order")
    if given is None and len(set(orders) - {None}) > 1:
        cause = f"{shown(unsure[orders.index('dmy')])} and {shown(unsure[orders.index('mdy')])} are in opposite orders"
        raise InputError(argument, cause, "Write all the dates in one way")
    return given or next(filter(None, orders), None)


def read_month(date: Any, argument: str, *, at_end: bool = False) -> int:
    """Months since year 0, at the start or the end of the period that a label names."""
    if isinstance(date, Real) and 1000 <= float(date) < SERIALS[0]:
        return round(float(date) * 12) + (11 if at_end and float(date).is_integer() else 0)
    if parts := _period(date):
        if "quarter" in parts:
            month = 3 * int(parts["quarter"]) - (0 if at_end else 2)
        else:
            month = _month(parts) if len(parts) > 1 else 12 if at_end else 1
        return 12 * int(parts["year"]) + month - 1
    try:
        day = read_date(date, argument)
    except InputError as error:
        raise InputError(argument, error.cause, 'Give dates, years, or labels such as "2006Q1" and "2006-03"') from None
    return 12 * day.year + day.month - 1


def read_time(date: Any, argument: str, order: str | None = None) -> float:
    """A day, the start of a period such as "2006Q1", or a number of years, as a calendar year with a fraction."""
    if isinstance(date, Real) and 0 <= float(date) < SERIALS[0]:
        return float(date)
    if _period(date):
        return read_month(date, argument) / 12
    return 1900 + ((read_date(date, argument, order) - SERIAL_ZERO).days - 2) / 365.25


def _serial(value: Any) -> int | None:
    if isinstance(value, str) and re.fullmatch(r"\d{5}", value.strip(), re.ASCII):
        value = int(value)
    return int(float(value)) if isinstance(value, Real) and SERIALS[0] <= float(value) < SERIALS[1] else None


def _evident_order(text: str) -> str | None:
    one, two = map(int, re.split("[-/]", text)[:2])
    return "dmy" if one > 12 else "mdy" if two > 12 else None


def _parts(text: str, forms: list[re.Pattern[str]]) -> dict[str, str] | None:
    return next((found.groupdict() for form in forms if (found := form.fullmatch(text))), None)


def _period(date: Any) -> dict[str, str] | None:
    return None if _serial(date) else _parts(str(date).strip().lower(), _PERIOD_FORMS)


def _month(parts: dict[str, str]) -> int:
    return _MONTHS.index(parts["name"]) + 1 if "name" in parts else int(parts["month"])


def years_between(born: NDArray[np.datetime64], today: datetime.date) -> Floats:
    """Exact ages: whole years, and the share of the days between two birthdays. NaT gives NaN."""
    month = born.astype("M8[M]")
    day, now = born - month, np.datetime64(today)

    def birthday(years: NDArray[np.int64]) -> NDArray[np.datetime64]:
        return (month + 12 * years).astype("M8[D]") + day  # 29 February becomes 1 March

    whole = np.where(np.isnat(born), 0, (now.astype("M8[Y]") - born.astype("M8[Y]")).astype(np.int64))
    whole -= birthday(whole) > now
    return whole + (now - birthday(whole)) / (birthday(whole + 1) - birthday(whole))
