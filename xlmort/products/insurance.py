"""Term, whole-life and endowment insurances of 1."""

import math
from typing import Any

import numpy as np

from xlmort.base.errors import InputError
from xlmort.base.options import whole, word
from xlmort.markets.curves import as_interest
from xlmort.products.cashflows import Flows, present_value
from xlmort.products.lives import Bases, Status, StatusOptions, for_each_age
from xlmort.products.schedules import Escalating, Period, growth

# Payment at the moment of death is taken at the middle of steps this short, with a relative error near 1e-8.
_STEPS_A_YEAR = 120


class InsuranceOptions(Escalating, StatusOptions):
    benefit = word("death", "endowment", "survival", help="Pays on death, on death or at the end, or at the end only.")
    timing = word("arrears", "continuous", help="Paid at the end of the period of death, or at its moment.")
    frequency = whole(1, "Periods a year: 12 pays at the end of the month of death.", low=1, high=52)
    status = word("single", "joint", "last-survivor", help="Pays on the first life's death, the first or the last.")


def insurance_price(
    mortality: Any, age: Any, interest: Any, term: float | None = None, deferment: float = 0, **options: Any
) -> Any:
    """The single premium for a benefit of 1: a float for one age, or an array in the shape of `age`."""
    settings = InsuranceOptions(**options)
    bases, rates, status = Bases(mortality, settings), as_interest(interest, settings), Status.of(settings)
    period = Period.read(term, deferment)
    if settings.benefit != "death" and math.isinf(period.term):
        raise InputError("term", f"the benefit {settings.benefit} needs an end", "Give the term in years")
    if settings.timing == "continuous" and settings.frequency != 1:
        raise InputError("option frequency", "a continuous benefit has no frequency", "Leave one of the two out")
    if settings.timing != "continuous" and settings.benefit != "survival":
        period.require_whole_periods(settings.frequency)

    def price(each: float) -> float:
        bases.check(each)
        flows = _flows(period, bases.longest_life(each), settings)
        chances = status.chances(*status.survivals(bases, bases.central(), each, flows))
        return float(present_value(flows, rates.discount(flows.paid)[:, None], chances)[0])

    return for_each_age(age, price)


def _flows(period: Period, longest_life: float, options: InsuranceOptions) -> Flows:
    years = min(period.term, max(math.ceil(longest_life - period.start), 1))
    end = np.array([period.start + years])
    maturity = Flows(end, end, growth(np.array([math.ceil(years) - 1.0]), options))
    if options.benefit == "survival":
        return maturity
    continuous = options.timing == "continuous"
    steps = _STEPS_A_YEAR if continuous else options.frequency
    elapsed = np.arange(max(1, math.ceil(years * steps - 1e-6))) / steps
    opens, closes = period.start + elapsed, period.start + np.minimum(elapsed + 1 / steps, years)
    paid, amounts = (opens + closes) / 2 if continuous else closes, growth(elapsed, options)
    deaths = Flows(paid, opens, amounts) + Flows(paid, closes, -amounts)
    return deaths + maturity if options.benefit == "endowment" else deaths
