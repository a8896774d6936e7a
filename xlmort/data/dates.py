"""Dates as spreadsheets and files give them."""

import contextlib
import datetime
import re
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xlmort.base.arrays import Floats
from xlmort.base.errors import InputError, shown

SERIAL_ZERO = datetime.date(1899, 12, 30)
SERIALS = 2200, 110_000  # a lower number is a year, not a date before 1906
_ISO = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)([ T].*)?", re.ASCII)


def read_date(value: Any, argument: str) -> datetime.date:
    """A date, its serial number, or text with the year first. 03/04/1955 could be either of two days."""
    if isinstance(value, Real) and SERIALS[0] <= float(value) < SERIALS[1]:
        return SERIAL_ZERO + datetime.timedelta(days=int(float(value)))
    if found := _ISO.fullmatch(str(value).strip()):
        with contextlib.suppress(ValueError):
            return datetime.date(*map(int, found.groups()[:3]))
    raise InputError(argument, f"{shown(value)} is not a date", "Give a date cell, or the year first: 1955-04-03")


def years_between(born: NDArray[np.datetime64], today: datetime.date) -> Floats:
    """Exact ages: whole years, and the share of the days between two birthdays. NaT gives NaN."""
    month = born.astype("M8[M]")
    day, now = born - month, np.datetime64(today)

    def birthday(years: NDArray[np.int64]) -> NDArray[np.datetime64]:
        return (month + 12 * years).astype("M8[D]") + day  # 29 February becomes 1 March

    whole = np.where(np.isnat(born), 0, (now.astype("M8[Y]") - born.astype("M8[Y]")).astype(np.int64))
    whole -= birthday(whole) > now
    return whole + (now - birthday(whole)) / (birthday(whole + 1) - birthday(whole))
