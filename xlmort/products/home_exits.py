"""When a lifetime mortgage ends: death, long-term care or early repayment, of one borrower or the last of two."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from xlmort.base.arrays import Floats, Ints
from xlmort.base.draws import Draws
from xlmort.base.errors import InputError
from xlmort.base.options import flag, number, table, whole
from xlmort.base.values import read_number
from xlmort.data.intake import as_frame
from xlmort.models.basis import Scenario
from xlmort.products.lives import Bases, Scenarios, SecondLife
from xlmort.tables.survival import Fractional, survival_at

_BY_AGE = "a number, or two columns of ages and rates"
# An option that does nothing without another is refused, so that nobody believes it was applied.
_NEEDS = {
    "second_prevalence": "second_age",
    "recovery": "prevalence",
    "care_shift": "prevalence",
    "care_mortality": "prevalence",
    "prevalence_year": "prevalence",
}


class ExitOptions(SecondLife, Fractional):
    prevalence = table("Share of each age that lives in long-term care. Moving there ends the loan.", _BY_AGE)
    recovery = table("Yearly chance of leaving care alive, used to turn prevalence into entries. Default: 0.", _BY_AGE)
    care_shift = number(0.0, "Change in the chance of entering care: -30% or 30% for Li's scenarios.", low=-1, high=5)
    care_mortality = number(0.16, "Extra q in care at the oldest ages; half of it applies at 50.", low=0, high=1)
    prevalence_year = whole(None, "Year in which prevalence was measured. Default: the valuation's.", low=1, high=2500)
    prepayment = table("Yearly chance of early repayment.", "a number, or two columns of loan years (from 1) and rates")
    guarantee_on_prepayment = flag(True, "Whether the guarantee also covers a loan that is repaid early.")
    second_prevalence = table("The second borrower's prevalence of care. Default: the first's.", _BY_AGE)


@dataclass(frozen=True)
class Exits:
    """Chances by period, with paths as the last axis. `in_force` has one more row, and ends at 0."""

    in_force: Floats
    repaid: Floats
    guaranteed: Floats

    @property
    def total(self) -> Floats:
        return self.in_force[:-1] - self.in_force[1:]


class Household:
    """The borrowers' bases, from which the exits follow at any age of the first. The two lives are independent."""

    def __init__(self, mortality: Any, options: ExitOptions) -> None:
        given = {*options.given, *(["prevalence"] if "second_prevalence" in options.given else [])}
        for name, needed in _NEEDS.items():
            if name in given and needed not in given:
                raise InputError(f"option {name}", f"it has no effect without {needed}", f"Set {needed} too")
        self.options = options
        self.bases = Bases(mortality, options)

    def central(self, age: float, per_year: int = 1) -> Exits:
        return self._exits(self.bases.central(), age, per_year)

    def simulator(self, age: float, per_year: int) -> Callable[[Draws], Exits]:
        if not self.bases.is_random:
            raise InputError("mortality", "these rates are fixed, so they carry no risk", "Give a block from LC_FIT")
        simulate = self.bases.simulator(math.ceil(self.bases.longest_life(age)))
        return lambda draws: self._exits(simulate(draws), age, per_year)

    def _exits(self, scenarios: Scenarios, age: float, per_year: int) -> Exits:
        options = self.options
        self.bases.check(age)
        years = math.ceil(self.bases.longest_life(age))
        times = np.arange(years * per_year + 1) / per_year
        at_home = self._at_home(scenarios.first, age, times, "prevalence")
        if scenarios.second:
            name = "prevalence" if options.second_prevalence is None else "second_prevalence"
            second = self._at_home(scenarios.second, self.bases.second_age, times, name)
            at_home = at_home + second - at_home * second
        rates = _by_label(options.prepayment, np.arange(1, years + 1), "prepayment", "loan year")
        kept = np.append(1.0, np.cumprod(np.repeat((1 - rates) ** (1 / per_year), per_year)))[:, None]
        in_force = at_home * kept
        repaid = (kept[:-1] - kept[1:]) * (at_home[:-1] + at_home[1:]) / 2
        ended = np.maximum(in_force[:-1] - in_force[1:], 0.0)
        return Exits(in_force, repaid, ended if options.guarantee_on_prepayment else np.maximum(ended - repaid, 0.0))

    def _at_home(self, scenario: Scenario, age: float, times: Floats, prevalence: str) -> Floats:
        leaving = scenario.life(int(age), offset=age % 1)
        if prevalence in self.options.given:
            leaving = _with_care(scenario, int(age), leaving, prevalence, self.options)
        return survival_at(leaving, age % 1, times, self.options.fractional)


def _with_care(scenario: Scenario, age: int, q: Floats, name: str, options: ExitOptions) -> Floats:
    """The yearly chance of leaving home, dead or for care (Li 2007, eqs. 5.22 to 5.27)."""
    basis, ages = scenario.basis, age + np.arange(len(q))
    year = basis.year if options.prevalence_year is None else options.prevalence_year
    base = basis.central().at(ages, np.full(ages.size, year))[:, 0]
    prevalence = _by_label(options.given[name], np.append(ages, ages[-1] + 1), name, "age")
    if prevalence.max() >= 1:
        raise InputError(f"option {name}", "a prevalence of 100% leaves nobody at home", "Give shares below 1")
    recovery = _by_label(options.recovery, ages, "recovery", "age")
    to_care, to_death = care_transitions(ages, base, prevalence, recovery, options.care_mortality)
    for chances, what in ((to_care, "entering care"), (to_death, "dying at home")):
        if (wrong := np.flatnonzero((chances < -1e-12) & (base < 1))).size:
            cause = f"at age {ages[wrong[0]]} it implies a negative chance of {what}"
            raise InputError(f"option {name}", cause, "Smooth the rates, or change recovery or care_mortality")
    at_home = np.divide(to_death, base, out=np.ones_like(base), where=base > 0)
    leaving = q * at_home[:, None] + ((1 + options.care_shift) * to_care)[:, None]
    return np.where(q >= 1, 1.0, np.clip(leaving, 0.0, 1.0))


def care_transitions(
    ages: Ints, q: Floats, prevalence: Floats, recovery: Floats, extra: float
) -> tuple[Floats, Floats]:
    """From home to care and from home to death, such that prevalence (given for one more age) stays as it is."""
    now, later = prevalence[:-1], prevalence[1:]
    death_in_care = np.minimum(q + extra / (1 + 1.1 ** (50.0 - ages)), 1.0)
    remaining = np.maximum(1 - recovery - death_in_care, 0.0)
    return ((1 - q) * later - now * remaining) / (1 - now), (q - now * death_in_care) / (1 - now)


def _by_label(source: Any, wanted: Ints, name: str, label: str) -> Floats:
    """Chances at whole ages or years: on straight lines between those given, and level after the last."""
    argument = f"option {name}"
    if source is None or isinstance(source, Real | str):
        return np.full(wanted.size, 0.0 if source is None else read_number(source, argument, low=0, high=1))
    labels, rates = read_schedule(source, argument, f"{label}s and rates", high=1)
    if wanted[0] < labels[0]:
        cause = f"it starts at {label} {labels[0]:g}, and {label} {wanted[0]} is needed"
        raise InputError(argument, cause, f"Give a rate for that {label}")
    return np.interp(wanted, labels, rates)


def read_schedule(source: Any, argument: str, columns: str, high: float) -> tuple[Floats, Floats]:
    """Two columns of numbers, none negative, in order of the first."""
    frame = None if isinstance(source, Real | str) else as_frame(source, argument)
    if frame is None or len(frame.names) != 2 or not len(frame):
        raise InputError(argument, "this is not a table of two columns", f"Select {columns}")
    rows = [
        (read_number(x, argument, low=0, high=200), read_number(y, argument, low=0, high=high)) for x, y in frame.rows()
    ]
    labels, values = np.array(sorted(rows)).T
    if (repeated := labels[1:][np.diff(labels) == 0]).size:
        raise InputError(argument, f"{repeated[0]:g} appears twice in the first column", "Give each once")
    return labels, values
