"""Regulators' standard longevity stresses, and the risk margin by cost of capital."""

import datetime
from numbers import Real
from typing import Any

import numpy as np

from xlmort.base.errors import InputError
from xlmort.base.frame import Frame
from xlmort.base.values import read_number, read_word
from xlmort.data.dates import read_date
from xlmort.data.intake import as_frame
from xlmort.data.vocabulary import words
from xlmort.markets.curves import Discounting, as_interest

# Name, the date from which the cited text applies, the shock to q, and that text.
_STRESSES = (
    ("apra", datetime.date(2023, 3, 29), -0.20, "APRA, Prudential Standard LPS 115, before diversification"),
    ("apra-proposal", datetime.date(2010, 1, 1), -0.25, "APRA's proposal of 2010, never in force (Njenga 2011)"),
    ("solvency-ii", datetime.date(2016, 1, 1), -0.20, "Delegated Regulation (EU) 2015/35, Article 138"),
)


def standard_stress(name: str | None = None, date: Any = None) -> float | Frame:
    """The shock that a standard sets on a date, by default its latest; with no name, all of them with their sources."""
    day = datetime.date.max if date is None else read_date(date, "date")
    if name is None:
        rows = [(each, start.isoformat(), shock, source) for each, start, shock, source in _STRESSES if start <= day]
        if not rows:
            raise InputError("date", f"no standard here is as early as {day}", "Give a later date, or none")
        return Frame.from_rows(("name", "from", "shock", "source"), rows)
    name = read_word(name, "name", sorted({row[0] for row in _STRESSES}))
    versions = sorted((start, shock) for each, start, shock, _ in _STRESSES if each == name)
    if versions[0][0] > day:
        cause = f"xlmort holds {name} from {versions[0][0]} only"
        raise InputError("date", cause, "Give a later date, or type the shock of that time yourself")
    return [shock for start, shock in versions if start <= day][-1]


def risk_margin(
    capital: Any, interest: Any, cost_of_capital: float, taper: float = 1, floor: float = 0, **options: Any
) -> float:
    """cost × Σ capital(t) max(taper^t, floor) v(t + 1), for t from 0: Njenga (2011), eq. 4.22, discounted."""
    amounts = np.array([read_number(amount, "capital", low=0) for amount in _capital(capital)])
    cost = read_number(cost_of_capital, "cost_of_capital", above=0, below=1)
    years = np.arange(float(amounts.size))
    tapers = read_number(taper, "taper", above=0, high=1) ** years
    weights = np.maximum(tapers, read_number(floor, "floor", low=0, high=1))
    return cost * float((amounts * weights * as_interest(interest, Discounting(**options)).discount(years + 1)).sum())


def _capital(source: Any) -> list[Any]:
    """One row or column of amounts, or the column headed capital or SCR."""
    if isinstance(source, Real):
        return [source]
    if not isinstance(source, Frame) and not hasattr(source, "columns"):
        cells = np.asarray(source, dtype=object)
        if cells.ndim == 1 or 1 in cells.shape:
            listed = cells.ravel().tolist()
            return listed[1:] if isinstance(listed[0], str) and listed[0].strip()[:1].isalpha() else listed
    frame = as_frame(source, "capital")
    named = [name for name in frame.names if {"capital", "scr"} & set(words(name))]
    if len(named) != 1:
        cure = "Select one column of amounts, or PORTFOLIO_CASHFLOWS with the option shock"
        raise InputError("capital", "there are several columns, and not just one is headed capital or SCR", cure)
    for name in {"year", "t", "time"} & set(frame.names):
        if (np.diff([read_number(year, f"capital ({name})") for year in frame[name].tolist()]) != 1).any():
            raise InputError("capital", "its years do not go up by one", "Give the capital for every year, in order")
    return list(frame[named[0]].tolist())
