"""When an annuity of 1 a year pays, and how much."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from xlmort.base.arrays import Floats
from xlmort.base.errors import InputError
from xlmort.base.options import number, whole, word
from xlmort.base.values import read_number
from xlmort.markets.curves import Discounting, read_force
from xlmort.products.cashflows import Flows
from xlmort.tables.survival import INSTANT

MAX_YEARS = 200
_GAUSS_POINTS = 6  # for each smooth stretch of a continuous annuity, which is a year at most
_SLOPE_STEP = 1e-5  # years, for the derivative in Woolhouse's third term


class Escalating(Discounting):
    escalation = number(0.0, "Yearly growth of the amount, on each anniversary of the start.", low=-0.5, high=0.5)


class PaymentOptions(Escalating):
    timing = word("arrears", "advance", "continuous", help="Paid at the end of each period, at its start, or evenly.")
    frequency = whole(1, "Payments a year, such as 1, 2, 4 or 12.", low=1, high=52)
    guarantee = number(0.0, "Years for which it is paid, once started, even after death.", low=0, high=100)
    last_age = whole(None, "The first life's last age, last birthday, at which anything is paid.", low=0, high=200)
    approximation = word(
        "none",
        "woolhouse",
        "woolhouse3",
        help="Instead of summing every payment: Woolhouse's two terms (the 11/24 rule) or three.",
    )


@dataclass(frozen=True)
class Period:
    """Years from now between which a contract runs."""

    start: float
    term: float

    @classmethod
    def read(cls, term: Any, deferment: Any) -> "Period":
        start = read_number(0 if deferment is None else deferment, "deferment", low=0, high=MAX_YEARS)
        if term is not None and read_number(term, "term") == 0:
            raise InputError("term", "0 would pay nothing", "Give years above 0, or leave it out for life")
        return cls(start, math.inf if term is None else read_number(term, "term", above=0, high=1000))

    def require_whole_periods(self, frequency: int) -> None:
        if math.isfinite(self.term) and not _is_whole(self.term * frequency):
            cause = f"{self.term:g} years is not a whole number of periods, at {frequency} a year"
            raise InputError("term", cause, "Round it, or set the option frequency")


def growth(elapsed: Floats, options: Escalating) -> Floats:
    """The yearly amount in the contract year that holds each time since the start."""
    return np.exp(read_force(options.escalation, "option escalation", options) * np.floor(elapsed + INSTANT))


def annuity_flows(
    period: Period, age: float, longest_life: float, options: PaymentOptions, other_age: float = 0.0
) -> Flows:
    """The payments to a life of this age. Nobody lives for more than `longest_life` years."""
    if options.timing == "continuous" and options.frequency != 1:
        raise InputError("option frequency", "a continuous annuity has no frequency", "Leave one of the two out")
    if options.guarantee > period.term:
        raise InputError("option guarantee", "it is longer than the term", "Shorten it, or lengthen the term")
    if options.timing != "continuous":
        period.require_whole_periods(options.frequency)
    if options.last_age is not None and options.last_age < int(age):
        raise InputError("option last_age", f"{options.last_age} is below the age, {age:g}", "Raise it or leave it out")
    years = min(period.term, max(math.ceil(longest_life - period.start), math.ceil(options.guarantee), 1))
    if options.approximation != "none":
        return _woolhouse(period.start, years, options)
    stop = math.inf if options.last_age is None else options.last_age + 1 - age
    flows = _exact(period.start, years, options, (age, other_age))
    kept = flows.paid < stop - INSTANT
    return Flows(flows.paid[kept], flows.observed[kept], flows.amounts[kept])


def _exact(start: float, years: float, options: PaymentOptions, ages: tuple[float, ...] = ()) -> Flows:
    if options.timing == "continuous":
        elapsed, amounts = _quadrature(years, [options.guarantee, *((-start - age) % 1 for age in ages)])
        paid, ends = elapsed, elapsed
    else:
        frequency = options.frequency
        elapsed = np.arange(round(years * frequency)) / frequency
        amounts = np.full(elapsed.size, 1 / frequency)
        paid, ends = elapsed + (options.timing == "arrears") / frequency, elapsed + 1 / frequency
    guaranteed = ends < options.guarantee + INSTANT
    return Flows(start + paid, start + np.where(guaranteed, 0, paid), amounts * growth(elapsed, options))


def _quadrature(years: float, kinks: list[float]) -> tuple[Floats, Floats]:
    """Gauss-Legendre points and weights, on stretches that hold no birthday or anniversary."""
    fractions = np.unique(np.round([0, *kinks], 12) % 1)
    ends = (np.arange(math.ceil(years))[:, None] + fractions).ravel()
    ends = np.append(ends[ends < years - INSTANT], years)
    points, weights = np.polynomial.legendre.leggauss(_GAUSS_POINTS)
    halves = np.diff(ends)[:, None] / 2
    return (ends[:-1, None] + halves * (1 + points)).ravel(), (halves * weights).ravel()


def _woolhouse(start: float, years: float, options: PaymentOptions) -> Flows:
    """Each year's payments as weights on its two ends. Guaranteed years are summed exactly."""
    if not (_is_whole(years) and _is_whole(options.guarantee)) or options.last_age is not None:
        cause = "Woolhouse's formula needs a term and a guarantee in whole years, and no last_age"
        raise InputError("option approximation", cause, "Leave it out, to sum every payment")
    step = 0.0 if options.timing == "continuous" else 1 / options.frequency
    late = (1 + step) / 2 if options.timing == "arrears" else (1 - step) / 2
    bend = (1 - step**2) / 12 / _SLOPE_STEP if options.approximation == "woolhouse3" else 0.0
    offsets = np.array([0, 1, _SLOPE_STEP, 1 + _SLOPE_STEP])[: 4 if bend else 2]
    weights = np.array([1 - late - bend, late + bend, bend, -bend])[: offsets.size]
    elapsed = np.arange(round(options.guarantee), round(years), dtype=np.float64)
    times = (start + elapsed[:, None] + offsets).ravel()
    flows = Flows(times, times, np.outer(growth(elapsed, options), weights).ravel())
    return _exact(start, options.guarantee, options) + flows if options.guarantee else flows


def _is_whole(count: float) -> bool:
    return abs(count - round(count)) < 1e-6
