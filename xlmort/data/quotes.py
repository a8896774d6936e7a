"""Interest rates as they are quoted: terms in any unit, and rates as fractions or per cent."""

import re
from typing import Any

import numpy as np

from xlmort.base.arrays import Floats
from xlmort.base.errors import InputError, shown
from xlmort.base.frame import Frame
from xlmort.base.values import read_number
from xlmort.data.cells import as_cells
from xlmort.data.intake import as_frame, frame_of
from xlmort.data.vocabulary import heading_role, is_per_cent, words

_PERIODS = {"year": 1.0, "yr": 1.0, "quarter": 4.0, "month": 12.0, "mth": 12.0, "mo": 12.0, "week": 52.0, "day": 365.0}
_LETTERS = {"y": 1.0, "m": 12.0, "w": 52.0, "d": 365.0}
_TENOR = re.compile(r"(\d+(?:\.\d+)?) ?([a-z]+)", re.ASCII)
_NOT_SPOT = {"forward", "forwards", "fwd", "par", "swap", "swaps", "coupon"}


def periods_a_year(unit: str) -> float | None:
    """12 for "Term (months)" or "M". None if no unit is named."""
    known = _PERIODS | _LETTERS if len(words(unit)) > 1 else _PERIODS  # a column headed m holds maturities
    return next((known[name] for word in words(unit) if (name := word.removesuffix("s")) in known), None)


def as_fractions(rates: Floats, heading: str, argument: str) -> Floats:
    """A cell shown as 4% holds 0.04, so a heading with % rescales only numbers that cannot be fractions."""
    largest = np.abs(rates).max()
    if {"bp", "bps"} & set(words(heading)):
        return rates / 10_000
    if is_per_cent(heading) and 0.25 < largest < 1:
        cause = f"under the heading {shown(heading)}, {largest:g} could be {largest:g}% or {largest:.0%}"
        raise InputError(argument, cause, "Give fractions, such as 0.04, under a heading without %")
    return rates / 100 if is_per_cent(heading) and largest >= 1 else rates


def is_discount(heading: str) -> bool:
    found = set(words(heading))
    return bool({"discount", "df", "v", "price", "factor", "factors"} & found) and not {"rate", "rates"} & found


def tidy_curve(terms: list[Any], quotes: list[Any], headings: tuple[str, str], argument: str) -> Frame:
    """Terms in years with spot rates as fractions, or with discount factors."""
    years = np.array([_in_years(term, headings[0], f"{argument} (terms)") for term in terms])
    values = np.array([read_number(quote, f"{argument} (rates)") for quote in quotes])
    if is_discount(headings[1]):
        if (wrong := np.flatnonzero((values < 1.6**-years) | (values > 0.95**-years))).size:
            cause = f"{values[wrong[0]]:g} at the term {years[wrong[0]]:g} is not a likely discount factor"
            raise InputError(argument, cause, 'Give the value of 1, such as 0.96, or head rates "Spot"')
        return Frame({"term": years, "discount_factor": values})
    if _NOT_SPOT & (found := set(words(headings[1]))) and not {"spot", "zero"} & found:
        cause = f"the rates are headed {shown(headings[1])}, and a curve needs spot rates"
        raise InputError(argument, cause, 'Give zero-coupon rates headed "Spot", or factors headed "Discount factor"')
    rates = as_fractions(values, headings[1], argument)
    # Where rates are very high the curve is level or falls.
    if rates.max() < 1 and (rates.max() > 0.6 or rates.min() < -0.05 or rates.max() - rates[years.argmin()] > 0.2):
        cause = f"these rates would run from {rates.min():.0%} to {rates.max():.0%} a year"
        raise InputError(argument, cause, 'Write 0.5% as 0.5% or 0.005; head discount factors "Discount factor"')
    return Frame({"term": years, "spot": rates})


def _in_years(term: Any, heading: str, argument: str) -> float:
    tenor = _TENOR.fullmatch(term.strip().lower()) if isinstance(term, str) else None
    if tenor and (periods := _LETTERS.get(tenor[2]) or periods_a_year(tenor[2])):
        return read_number(float(tenor[1]) / periods, argument, high=1000)
    return read_number(read_number(term, argument) / (periods_a_year(heading) or 1), argument, low=0, high=1000)


def as_curve(source: Any, argument: str) -> tuple[Frame, str]:
    """A tidy curve, and the heading that its rates had. They may run down or across, among other columns."""
    frame = _columns(source, argument)
    names = frame.names
    timed = [name for name in names if not {"yield", "structure"} & set(words(name))]
    terms = [name for name in timed if heading_role(name) == "term"] or names[:1]
    quoted = [name for name in names if name not in terms]
    if len(quoted) > 1:
        spots = [name for name in quoted if {"spot", "zero"} & set(words(name))]
        quoted = spots or [name for name in quoted if is_discount(name)]
    if len(terms) != 1 or len(quoted) != 1 or not len(frame):
        cause = "a curve has two columns" if len(names) < 3 else "it is not clear which column holds the spot rates"
        raise InputError(argument, cause, "Select the terms in years and the spot rates, or head them Term and Spot")
    return tidy_curve(frame[terms[0]].tolist(), frame[quoted[0]].tolist(), (terms[0], quoted[0]), argument), quoted[0]


def _columns(source: Any, argument: str) -> Frame:
    if isinstance(source, list | tuple):
        values = as_cells(source, argument).values
        if len(values) == 2 and values.shape[1] > 2 and _is_term(values[0, -1]):
            return frame_of(as_cells(values.T, argument), argument)
    return as_frame(source, argument)


def _is_term(cell: Any) -> bool:
    """Whether the last cell of the first row is a term, and so neither a rate nor a discount factor."""
    return cell > 2 if isinstance(cell, float) else _TENOR.fullmatch(str(cell).lower()) is not None
