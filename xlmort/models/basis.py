"""From any mortality to what a product needs: q for a life, year by year to the end of the table."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from xlmort.base.arrays import Floats, Ints
from xlmort.base.draws import Draws
from xlmort.base.errors import InputError
from xlmort.base.options import number, whole, word
from xlmort.data.labelled import Axis
from xlmort.models.fixed import FixedRates, as_mortality
from xlmort.tables.closure import CLOSING_AGE, OLD_ENOUGH, Rule, chosen_ages, closure_rule
from xlmort.tables.mortality import Projection, Simulation, Surface
from xlmort.tables.rates import m_from_q, q_from_m, scaled

# A grid that starts earlier is history, and its first year is unlikely to be the valuation date that was meant.
_MODERN = 2000


class Adjustment(Projection):
    """Changes to a table's level."""

    multiplier = number(1.0, "Every q is multiplied by this: 80% for lighter mortality.", above=0, high=20)
    age_rating = whole(0, "Years added to the age at which rates are read.", low=-50, high=50)


class BasisOptions(Adjustment):
    """Which rates a life meets."""

    basis = word("cohort", "period", help="Follow the life through future years, or stay in one year's table.")
    year = whole(
        None,
        "Calendar year of the valuation. Default: the one after a model's last, or a grid's first.",
        low=1,
        high=2500,
    )
    duration = whole(0, "On a select table: whole years since selection.", low=0, high=120)


class SimulatedBasisOptions(BasisOptions, Simulation):
    pass


class Basis:
    """A table, grid or model with its closure settled. q is 1 at `closing_age`."""

    def __init__(self, source: Any, options: Projection, argument: str = "mortality") -> None:
        self.options = options.only(SimulatedBasisOptions)
        self.argument = argument
        self.mortality = as_mortality(source, self.options, argument)
        self.fixed = self.mortality if isinstance(self.mortality, FixedRates) else None
        ages = self.mortality.rated_ages
        _require_single_ages(ages, argument)
        self._first, self._last_own = ages.first, ages.last
        self._central = self.mortality.central(self.options)
        self._rule: Rule | None = None
        self._closing = self._settle_closure(ages)
        select = self.fixed.select if self.fixed else None
        youngest = min(self._first, select.ages.first) if select else self._first
        self.first_age = max(youngest - self.options.age_rating, 0)
        self.closing_age = self._closing - self.options.age_rating

    def _settle_closure(self, ages: Axis) -> int:
        """Sets where the model's own rates stop and what follows them, and returns the age at which q = 1."""
        named, last = "closure" in self.options.given, ages.last
        if self.mortality.is_law and not named:
            self._last_own = max(last, CLOSING_AGE - 1)
            return self._last_own + 1
        chosen = chosen_ages(self._first, last - ages.is_open, self.options)
        if chosen:
            last = self._last_own = chosen[1]
        elif self.fixed and self.fixed.is_closed and (not ages.is_open or last >= OLD_ENOUGH):
            return last
        if self.options.closure == "none" or last >= (CLOSING_AGE if named else OLD_ENOUGH):
            return last + 1
        if ages.is_open and self._central.kind == "m" and not named:
            # An open age's m is the average over all who reach it, so holding it keeps their expectation of life.
            self._rule = Rule(np.array([last]), last + 1, lambda m, targets: m[:, 0])
        else:
            self._rule = closure_rule(self._first, ages.last - ages.is_open, self.options)
        self._last_own = self._rule.first - 1
        return CLOSING_AGE

    @property
    def year(self) -> int:
        """The calendar year in which the valuation starts; 0 for a table."""
        default = self.mortality.start_year
        if self.options.year is not None or default is None:
            return self.options.year or 0
        if self.fixed and (self.fixed.by_cohort or default < _MODERN) and self.fixed.values.shape[1] > 1:
            cause = f"this grid covers {self.fixed.years}, and the year of the valuation is not given"
            raise InputError(self.argument, cause, 'Set the option year, as in "year=2020; basis=period"')
        return default

    @property
    def moves_with_time(self) -> bool:
        """Whether a life meets other calendar years' rates as it ages."""
        return self.options.basis == "cohort" and self.mortality.start_year is not None

    def check_age(self, age: float, argument: str = "age") -> None:
        if not self.first_age <= age < self.closing_age + 1:
            cause = f"{age:g} is outside the table, which covers ages {self.first_age} to {self.closing_age}"
            raise InputError(argument, cause, "Give an age in that range, or rates that cover it")

    def last_year(self, age: float, start: int = 0) -> int:
        """The last calendar year whose rates matter to a life that has this age `start` years from now."""
        return self.year + start + (self.closing_age - int(age) if self.options.basis == "cohort" else 0)

    def central(self) -> Scenario:
        return Scenario(self, self._central)

    def simulator(self, last_year: int, *, one_year: bool = False) -> Callable[[Draws], Scenario]:
        """Scenarios up to `last_year` for each batch: whole futures, or the bases that one year's news leads to."""
        prepare = self.mortality.one_year_simulator if one_year else self.mortality.simulator
        simulate = prepare(max(last_year, self.mortality.start_year or 0), self.options)
        return lambda draws: Scenario(self, simulate(draws))

    def _closed_q(self, surface: Surface, ages: Ints, years: Ints) -> Floats:
        """q at the table's own ages, before any rating or multiplier."""
        conversion = self.options.conversion
        own = ages <= min(self._last_own, self._closing)
        extended = ~own & (ages < self._closing)
        # With no cell of its own to ask for, one is asked for anyway, to learn the number of paths.
        asked = (ages[own], years[own]) if own.any() else (np.array([self._last_own]), years[:1])
        rates = surface.rates(*asked)
        if own.all():
            return rates if surface.kind == "q" else q_from_m(rates, conversion)
        q = np.ones((ages.size, rates.shape[1]))
        if own.any():
            q[own] = rates if surface.kind == "q" else q_from_m(rates, conversion)
        if self._rule and extended.any():
            anchors, count = self._rule.anchors, int(extended.sum())
            known = surface.rates(np.tile(anchors, count), np.repeat(years[extended], anchors.size))
            m = known if surface.kind == "m" else m_from_q(known, conversion)
            q[extended] = q_from_m(self._rule.extend(m.reshape(count, anchors.size, -1), ages[extended]), conversion)
        return q


@dataclass(frozen=True)
class Scenario:
    """A basis on a batch of paths. Every result has the paths as its last axis; a central scenario has one."""

    basis: Basis
    surface: Surface

    def at(self, ages: Ints, years: Ints) -> Floats:
        """q in each cell (age, calendar year), closed, rated and multiplied."""
        basis, options = self.basis, self.basis.options
        basis.check_age(int(ages.min()))
        if ages.min() + options.age_rating < basis._first:
            cause = f"the ultimate rates start at age {basis._first}, and one is needed at {ages.min()}"
            raise InputError(basis.argument, cause, "Give an older age or a shorter duration, or more ultimate rates")
        q = basis._closed_q(self.surface, ages + options.age_rating, years)
        if not (q.min() >= 0 and q.max() <= 1):
            cell = int(np.argwhere(~((q >= 0) & (q <= 1)))[0, 0])
            cause = f"the model gives no valid death rate at age {ages[cell]} in {years[cell]}"
            raise InputError(basis.argument, cause, "Check its parameters, or project fewer years")
        return q if options.multiplier == 1 else scaled(q, options.multiplier)

    def life(self, age: int, years: int | None = None, start: int = 0, offset: float = 0.0) -> Floats:
        """q in each future year of age of a life that has this whole age `start` years after the valuation date.

        It runs for `years` years, or to the closing q = 1 if that comes first. A life that is `offset` past its
        birthday spends that share of each later year of age in the calendar year before, beside the next older cohort.
        """
        basis = self.basis
        basis.check_age(age)
        remaining = basis.closing_age - age + 1
        steps = np.arange(remaining if years is None else max(1, min(years, remaining)))
        select = _select_rates(basis, age, start)[: steps.size, None]
        if len(select) == steps.size:
            return select
        steps = steps[len(select) :]
        q = self.at(age + steps, basis.year + start + steps * (basis.options.basis == "cohort"))
        if offset and basis.moves_with_time and len(q) > 1:
            q[1:] += offset * (self.life(age + 1, len(q) - 1, start) - q[1:])
        return np.vstack([select, q]) if select.size else q


def _select_rates(basis: Basis, age: int, start: int) -> Floats:
    """The select q that remain to a life, which take the place of its first ultimate ones."""
    table, options = basis.fixed.select if basis.fixed else None, basis.options
    if table is None:
        if "duration" in options.given:
            raise InputError(
                "option duration", "this table has no select rates", "Leave it out, or give a select table"
            )
        return np.empty(0)
    duration = options.duration + start
    if duration >= table.select.shape[1]:
        return np.empty(0)
    selected = age + options.age_rating - duration
    if selected not in table.ages.starts:
        cause = f"selection at age {selected} is outside the select rates, which cover {table.ages}"
        raise InputError("age", cause, "Change the age or the option duration")
    q = table.select[table.ages.starts.tolist().index(selected), duration:][: basis.closing_age - age]
    if not ((q >= 0) & (q <= 1)).all():
        cause = f"a select rate for age {selected} is missing or not between 0 and 1"
        raise InputError(basis.argument, cause, "Correct that row")
    return scaled(q, options.multiplier)


def _require_single_ages(ages: Axis, argument: str) -> None:
    if ages.is_banded:
        band = ages.labels()[int(np.flatnonzero(ages.widths != 1)[0])]
        cause = f"these rates are for age bands ({band}), and a valuation needs single ages"
        raise InputError(argument, cause, "Split the data with MORT_UNGROUP first")
    if not ages.is_consecutive:
        missing = ages.starts[np.flatnonzero(np.diff(ages.starts) != 1)[0]] + 1
        cause = f"there is no rate at age {missing}, inside the table"
        raise InputError(argument, cause, "Give every age, or split age bands with MORT_UNGROUP")
