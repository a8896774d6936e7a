"""Life annuities of 1 a year on the central projection."""

from dataclasses import replace
from typing import Any

import numpy as np

from xlmort.base.arrays import Floats
from xlmort.base.errors import InputError
from xlmort.base.frame import Frame
from xlmort.base.options import number
from xlmort.base.values import read_number
from xlmort.markets.curves import as_interest
from xlmort.products.cashflows import Flows, present_value
from xlmort.products.lives import Bases, Scenarios, Status, StatusOptions, for_each_age
from xlmort.products.schedules import PaymentOptions, Period, annuity_flows
from xlmort.tables.shocks import Shock, as_shock


class AnnuityOptions(PaymentOptions, StatusOptions):
    spouse_share = number(0.0, "Share that goes on to the second life after the first's payments end.", low=0, high=1)


class Annuity:
    """A contract with its bases and interest, ready to be valued at any age and on any scenario."""

    def __init__(
        self,
        mortality: Any,
        interest: Any,
        term: Any,
        deferment: Any,
        options: AnnuityOptions,
        argument: str = "mortality",
    ) -> None:
        self.options = options
        self.bases = Bases(mortality, options, argument)
        self.interest = as_interest(interest, options)
        self.period = Period.read(term, deferment)
        self.status = Status.of(options, options.spouse_share)
        if options.guarantee and options.status == "reversionary":
            raise InputError("option guarantee", "a reversionary annuity has no fixed start", "Leave it out")
        if options.approximation == "woolhouse3":
            if options.given.get("fractional", "gompertz") != "gompertz":
                raise InputError("option fractional", "woolhouse3 sets its own force of mortality", "Leave it out")
            self.status = replace(self.status, fractional="gompertz")

    def flows(self, age: float) -> Flows:
        return annuity_flows(self.period, age, self.bases.longest_life(age), self.options, self.bases.second_age)

    def chances(
        self, scenarios: Scenarios, age: float, flows: Flows, start: int = 0, shock: Shock | None = None
    ) -> Floats:
        """The chance of each flow, as (flows, paths)."""
        return self.status.chances(*self.status.survivals(self.bases, scenarios, age, flows, start, shock))

    def price(self, age: float, shock: Shock | None = None) -> float:
        self.bases.check(age)
        flows = self.flows(age)
        chances = self.chances(self.bases.central(), age, flows, shock=shock)
        return float(present_value(flows, self.interest.discount(flows.paid)[:, None], chances)[0])


def annuity_price(
    mortality: Any, age: Any, interest: Any, term: float | None = None, deferment: float = 0, **options: Any
) -> Any:
    """The value of 1 a year: a float for one age, or an array in the shape of `age`."""
    return for_each_age(age, Annuity(mortality, interest, term, deferment, AnnuityOptions(**options)).price)


def annuity_stress(
    mortality: Any,
    age: Any,
    interest: Any,
    shock: Any,
    term: float | None = None,
    deferment: float = 0,
    **options: Any,
) -> Any:
    """The value with every q times (1 + shock). The shock is a number, or ages and their shocks."""
    annuity, stress = Annuity(mortality, interest, term, deferment, AnnuityOptions(**options)), as_shock(shock)
    return for_each_age(age, lambda each: annuity.price(each, stress))


def annuity_cashflows(
    mortality: Any, age: float, interest: Any, term: float | None = None, deferment: float = 0, **options: Any
) -> Frame:
    """The flows whose present values add up to the price. A continuous annuity shows each year's total."""
    annuity = Annuity(mortality, interest, term, deferment, AnnuityOptions(**options))
    if annuity.options.approximation != "none":
        raise InputError("option approximation", "Woolhouse's formula has no cash flows", "Leave it out")
    age = read_number(age, "age")
    annuity.bases.check(age)
    flows = annuity.flows(age)
    times, amounts = flows.paid, flows.amounts
    expected = amounts * annuity.chances(annuity.bases.central(), age, flows)[:, 0]
    values = expected * annuity.interest.discount(times)
    if annuity.options.timing == "continuous":
        year = (times - annuity.period.start).astype(np.int64)
        by_flow = (times * amounts, amounts, expected, values)
        timed, amounts, expected, values = np.array([np.bincount(year, column) for column in by_flow], dtype=float)
        times = timed / amounts
    due = slice(np.flatnonzero(expected).max(initial=-1) + 1)
    discounts = np.divide(values, expected, out=annuity.interest.discount(times), where=expected != 0)
    columns = {
        "time": times,
        "age": age + times,
        "payment": amounts,
        "probability": expected / amounts,
        "expected": expected,
        "discount": discounts,
        "present_value": values,
    }
    return Frame({name: column[due] for name, column in columns.items()})
