"""When a lifetime mortgage ends: death, long-term care or early repayment, of one borrower or the last of two."""

from __future__ import annotations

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
from xlmort.models.basis import Basis, BasisOptions, Scenario

_BY_AGE = "a number, or two columns of ages and rates"
# An option that does nothing without another is refused, so that nobody believes it was applied.
_NEEDS = {
    "partner_mortality": "partner_age",
    "partner_prevalence": "partner_age",
    "recovery": "prevalence",
    "care_shift": "prevalence",
    "care_mortality": "prevalence",
    "prevalence_year": "prevalence",
}


class ExitOptions(BasisOptions):
    prevalence = table("Share of each age that lives in long-term care. Moving there ends the loan.", _BY_AGE)
    recovery = table("Yearly chance of leaving care alive, used to turn prevalence into entries. Default: 0.", _BY_AGE)
    care_shift = number(0.0, "Change in the chance of entering care: -30% or 30% for Li's scenarios.", low=-1, high=5)
    care_mortality = number(0.16, "Extra q in care at the oldest ages; half of it applies at 50.", low=0, high=1)
    prevalence_year = whole(None, "Year in which prevalence was measured. Default: the valuation's.", low=1, high=2500)
    prepayment = table("Yearly chance of early repayment.", "a number, or two columns of loan years (from 1) and rates")
    guarantee_on_prepayment = flag(True, "Whether the guarantee also covers a loan that is repaid early.")
    partner_age = number(None, "Age of a second borrower. The loan runs until the last one leaves.", low=0, high=130)
    partner_mortality = table("The second borrower's mortality. Default: the first's.", "a table, a grid or a block")
    partner_prevalence = table("The second borrower's prevalence of care. Default: the first's.", _BY_AGE)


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
        for name, needed in _NEEDS.items():
            if name in options.given and needed not in options.given:
                raise InputError(f"option {name}", f"it has no effect without {needed}", f"Set {needed} too")
        self.options = options
        self.bases = [Basis(mortality, options)]
        if options.partner_age is not None:
            own = options.partner_mortality
            self.bases.append(self.bases[0] if own is None else Basis(own, options, "option partner_mortality"))
            self.bases[1].check_age(options.partner_age, "option partner_age")
            if len({basis.year for basis in self.bases} - {0}) > 1:
                cause = f"it starts in {self.bases[1].year}, and the first borrower's in {self.bases[0].year}"
                raise InputError("option partner_mortality", cause, "Set the option year")

    def central(self, age: float, per_year: int = 1) -> Exits:
        return self._exits([basis.central() for basis in self.bases], age, per_year)

    def simulator(self, age: float, per_year: int) -> Callable[[Draws], Exits]:
        """Exits on simulated mortality. Both lives meet the same news."""
        first, *others = zip(self.bases, self._ages(age), strict=True)
        lives = [first[0].simulator(first[0].last_year(first[1]))]
        for basis, own_age in others:
            fixed = basis.central()
            lives.append((lambda _, fixed=fixed: fixed) if basis.fixed else basis.simulator(basis.last_year(own_age)))
        return lambda draws: self._exits([life(draws) for life in lives], age, per_year)

    def _ages(self, age: float) -> list[float]:
        self.bases[0].check_age(age)
        return [age] if self.options.partner_age is None else [age, self.options.partner_age]

    def _exits(self, scenarios: list[Scenario], age: float, per_year: int) -> Exits:
        options, ages = self.options, self._ages(age)
        years = max(basis.closing_age + 1 - int(own) for basis, own in zip(self.bases, ages, strict=True))
        times = np.arange(years * per_year + 1) / per_year
        at_home = np.zeros((times.size, 1))
        for scenario, own_age, name in zip(scenarios, ages, ("prevalence", "partner_prevalence"), strict=False):
            leaving = scenario.life(int(own_age))
            name = name if name in options.given else "prevalence"
            if name in options.given:
                leaving = _with_care(scenario, int(own_age), leaving, name, options)
            staying = _staying(leaving, own_age % 1, times, options.conversion)
            at_home = at_home + staying - at_home * staying
        rates = _by_label(options.prepayment, np.arange(1, years + 1), "prepayment", "loan year")
        kept = np.append(1.0, np.cumprod(np.repeat((1 - rates) ** (1 / per_year), per_year)))[:, None]
        in_force = at_home * kept
        repaid = (kept[:-1] - kept[1:]) * (at_home[:-1] + at_home[1:]) / 2
        ended = np.maximum(in_force[:-1] - in_force[1:], 0.0)
        return Exits(in_force, repaid, ended if options.guarantee_on_prepayment else np.maximum(ended - repaid, 0.0))


def _staying(leaving: Floats, fraction: float, times: Floats, conversion: str) -> Floats:
    """The chance of still being at home at these times, from `fraction` of the way through the first year of age."""
    whole_years = np.vstack([np.ones_like(leaving[:1]), np.cumprod(1 - leaving, axis=0)])
    year = np.minimum((fraction + times).astype(np.int64), len(leaving) - 1)
    part, q = np.minimum(fraction + times - year, 1.0)[:, None], leaving[year]
    # No constant force gives q = 1, so exits in that year are spread evenly.
    within = np.where((q >= 1) | (conversion == "uniform"), 1 - part * q, (1 - q) ** part)
    staying = whole_years[year] * within
    return staying / staying[0]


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
