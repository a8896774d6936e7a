"""Who must be alive for a payment: one life or two independent ones, each on its own basis."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from xlmort.base.arrays import Floats
from xlmort.base.draws import Draws
from xlmort.base.errors import InputError
from xlmort.base.options import number, table, whole, word
from xlmort.base.values import read_array
from xlmort.models.basis import Basis, BasisOptions, Scenario
from xlmort.products.cashflows import Flows
from xlmort.tables.shocks import Shock
from xlmort.tables.survival import INSTANT, Fractional, survival_at, years_needed

MAX_AGES = 20_000  # in one call


class SecondLife(BasisOptions):
    second_age = number(None, "Age of a second life.", low=0, high=150)
    second_mortality = table("The second life's table, grid or model. Default: the first's.", "a table or a block")
    second_multiplier = number(1.0, "The second life's multiplier; it does not share the first's.", above=0, high=20)
    second_age_rating = whole(0, "The second life's age rating.", low=-50, high=50)
    second_duration = whole(0, "The second life's years since selection.", low=0, high=120)


class StatusOptions(SecondLife, Fractional):
    status = word(
        "single",
        "joint",
        "last-survivor",
        "reversionary",
        help="In force while the first lives, both live, either lives, or the second lives on after the first.",
    )


@dataclass(frozen=True)
class Scenarios:
    """The first life's scenario and the second's, on the same paths."""

    first: Scenario
    second: Scenario | None

    @property
    def failed(self) -> int:
        own = self.second and self.second.surface is not self.first.surface
        return self.first.surface.failed + (self.second.surface.failed if self.second and own else 0)


class Bases:
    """The basis of a life and, with the option second_age, of a second one."""

    def __init__(self, mortality: Any, options: SecondLife, argument: str = "mortality") -> None:
        self.first = Basis(mortality, options, argument)
        self.second: Basis | None = None
        self.second_age = options.second_age or 0.0
        if options.second_age is None:
            if named := [name for name in options.given if name.startswith("second_")]:
                raise InputError(f"option {named[0]}", "there is no second life", "Give the option second_age too")
            return
        own = options.replace(
            multiplier=options.second_multiplier,
            age_rating=options.second_age_rating,
            duration=options.given.get("second_duration"),
            year=self.first.year or None,
        )
        source = self.first.mortality if options.second_mortality is None else options.second_mortality
        self.second = Basis(source, own, "option second_mortality")

    @property
    def is_random(self) -> bool:
        return any(basis and basis.mortality.is_random for basis in (self.first, self.second))

    def check(self, age: float, start: int = 0) -> None:
        """Both lives must be inside their tables `start` years from now."""
        self.first.check_age(age + start)
        if self.second:
            self.second.check_age(self.second_age + start, "option second_age")

    def longest_life(self, age: float) -> float:
        """Years from now by which everyone has died."""
        first = self.first.closing_age + 1 - age
        return max(first, self.second.closing_age + 1 - self.second_age) if self.second else first

    def central(self) -> Scenarios:
        return Scenarios(self.first.central(), self.second.central() if self.second else None)

    def simulator(self, years: int, *, one_year: bool = False) -> Callable[[Draws], Scenarios]:
        """Futures for this many years. Two models take the same random numbers, so they move together."""

        def prepare(basis: Basis) -> Callable[[Draws], Scenario]:
            if not basis.mortality.is_random:
                return lambda draws: basis.central()
            return basis.simulator(basis.year + years, one_year=one_year)

        first, second = prepare(self.first), self.second
        other = prepare(second) if second and second.mortality is not self.first.mortality else None

        def simulate(draws: Draws) -> Scenarios:
            scenario = first(draws)
            if other:
                return Scenarios(scenario, other(draws))
            return Scenarios(scenario, Scenario(second, scenario.surface) if second else None)

        return simulate


def survival(
    scenario: Scenario, age: float, times: Floats, fractional: str, start: int = 0, shock: Shock | None = None
) -> Floats:
    """The chance that a life of this age, `start` years from now, lives for each of `times`: (times, paths)."""
    whole_age = int(age + INSTANT)
    offset = max(age - whole_age, 0.0)
    q = scenario.life(whole_age, years_needed(offset, times.max(initial=0), fractional), start, offset)
    return survival_at(shock.apply(q, whole_age) if shock else q, offset, times, fractional)


@dataclass(frozen=True)
class Status:
    """The chance of a payment is `first` × p₁ + `second` × p₂ + `both` × p₁p₂."""

    first: float
    second: float
    both: float
    fractional: str
    shares_guarantee: bool

    @classmethod
    def of(cls, options: StatusOptions, spouse_share: float = 0.0) -> Status:
        if spouse_share and options.status != "single":
            raise InputError("option spouse_share", f"the status is {options.status}", "Give one of the two only")
        wanted = options.status != "single" or spouse_share > 0
        if wanted and options.second_age is None:
            raise InputError("options", "this needs a second life", "Give the option second_age")
        if not wanted and options.second_age is not None and "spouse_share" not in options.given:
            raise InputError("option second_age", "nothing depends on the second life", "Set the option status too")
        first, second, both = {
            "single": (1, spouse_share, -spouse_share),
            "joint": (0, 0, 1),
            "last-survivor": (1, 1, -1),
            "reversionary": (0, 1, -1),
        }[options.status]
        return cls(first, second, both, options.fractional, options.status != "single")

    def survivals(
        self, bases: Bases, scenarios: Scenarios, age: float, flows: Flows, start: int = 0, shock: Shock | None = None
    ) -> tuple[Floats, Floats | None]:
        """Each life's chance of being alive when each flow asks. Ages are today's; flows are timed from `start`."""
        first = survival(scenarios.first, age + start, flows.observed, self.fractional, start, shock)
        if scenarios.second is None:
            return first, None
        times = flows.observed if self.shares_guarantee else flows.paid
        return first, survival(scenarios.second, bases.second_age + start, times, self.fractional, start, shock)

    def chances(self, first: Floats, second: Floats | None, both: Floats | None = None) -> Floats:
        if second is None:
            return first
        return self.first * first + self.second * second + self.both * (first * second if both is None else both)


def read_ages(age: Any, argument: str = "age") -> Floats:
    """One age or an array of them, in its own shape."""
    given = np.asarray(age, dtype=object)
    if not 0 < given.size <= MAX_AGES:
        raise InputError(argument, f"there are {given.size:,} values", f"Give from 1 to {MAX_AGES:,}")
    return read_array(given, argument, low=0, high=200)


def for_each_age(age: Any, value: Callable[[float], float]) -> Any:
    """`value` of one age as a float, or of an array of ages in its shape."""
    ages = read_ages(age)
    distinct, places = np.unique(ages, return_inverse=True)
    results = np.array([value(each) for each in distinct.tolist()])[places].reshape(ages.shape)
    return results if ages.ndim else float(results)
