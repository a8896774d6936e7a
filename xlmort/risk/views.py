"""An annuity's value on simulated futures: run off in full, after one year's news, or at a horizon."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from xlmort.base.arrays import Floats, Ints
from xlmort.base.draws import BATCH, Draws, each_batch
from xlmort.base.errors import InputError
from xlmort.base.options import whole, word
from xlmort.products.annuity import Annuity, AnnuityOptions
from xlmort.products.cashflows import Flows, present_value
from xlmort.products.lives import Scenarios
from xlmort.risk.convexity import Convexity
from xlmort.risk.lifetimes import surviving_shares
from xlmort.tables.mortality import Simulation

HORIZON_BATCH = 5000  # a path is little work in this view, so a batch needs more of them to outweigh its set-up
_MAX_VALUES = 50_000_000
_MAX_WORK = 2e10  # flows × paths: some minutes


class ViewOptions(AnnuityOptions, Simulation):
    view = word(
        "run-off",
        "one-year",
        "horizon",
        help="The value along each whole future, on the basis after one year's news, or at a future date.",
    )
    horizon = whole(None, "Years to the date of view=horizon. Default: the deferment.", low=1, high=120)
    lives = whole(None, "Add the chance in this many lifetimes; the value is for each life.", low=1, high=10**9)


@dataclass(frozen=True)
class Outcomes:
    """Values as (ages, paths). `parts` holds them again with one source of risk left in at a time."""

    values: Floats
    parts: dict[str, Floats]
    failed: int


def _places(times: Floats, wanted: Floats) -> slice | Ints:
    """Where `wanted` stand in `times`: as a slice, which copies nothing, if they are its start."""
    return slice(wanted.size) if np.array_equal(times[: wanted.size], wanted) else np.searchsorted(times, wanted)


class SimulatedAnnuity:
    """One simulation for every age."""

    def __init__(self, annuity: Annuity, ages: list[float], options: ViewOptions) -> None:
        self.annuity, self.ages, self.options = annuity, ages, options
        self.horizon = self._read_horizon()
        self._random_interest = annuity.interest.is_random and options.view != "one-year"
        self._check()
        self.flows = [self._remaining(age) for age in ages]
        work = options.paths * sum(flows.paid.size for flows in self.flows)
        if options.paths * len(ages) > _MAX_VALUES or work > _MAX_WORK:
            cause = f"{options.paths:,} paths for {len(ages):,} ages are too many for one formula"
            raise InputError("option paths", cause, "Use fewer paths, ages or payments")
        ahead = max(math.ceil(flows.paid.max(initial=0)) for flows in self.flows) + 1
        years = self.horizon + (ahead if options.basis == "cohort" else 0)
        self._simulate = annuity.bases.simulator(years, one_year=options.view == "one-year")
        self._pilot = Draws(options.seed, 0, BATCH)
        self._times = np.unique(np.concatenate([flows.paid for flows in self.flows]))
        self._places = [_places(self._times, flows.paid) for flows in self.flows]
        self._convexity = self._measure_convexity() if self.horizon and annuity.bases.is_random else None

    def _read_horizon(self) -> int:
        options, deferment = self.options, self.annuity.period.start
        if options.view != "horizon":
            if options.horizon is not None:
                raise InputError("option horizon", f"the view is {options.view}", "Set view=horizon too")
            return 0
        if options.horizon is None and (deferment < 1 or deferment % 1):
            raise InputError("options", "view=horizon needs a date", "Give the option horizon, in whole years")
        return options.horizon or int(deferment)

    def _check(self) -> None:
        options = self.options
        if options.lives and (options.view != "run-off" or self._is_approximate):
            raise InputError("option lives", "lifetimes need view=run-off and no approximation", "Leave one out")
        if self.horizon and self._is_approximate and self.horizon > self.annuity.period.start:
            raise InputError("option approximation", "the annuity starts before the horizon", "Leave it out")
        if not (self.annuity.bases.is_random or self._random_interest or options.lives):
            cure = "Give a block from LC_FIT or another model, or set the option lives"
            raise InputError("model", "these rates are fixed, so there is nothing to simulate", cure)

    def _remaining(self, age: float) -> Flows:
        self.annuity.bases.check(age, self.horizon)
        flows = self.annuity.flows(age)
        if not self.horizon:
            return flows
        flows = flows.after(self.horizon, inclusive=self.options.timing == "advance" or self._is_approximate)
        if not flows.paid.size:
            cause = f"the annuity has ended {self.horizon} years from now"
            raise InputError("option horizon", cause, "Give today's age, and the years until it starts as deferment")
        return flows

    @property
    def _is_approximate(self) -> bool:
        return self.options.approximation != "none"

    def _known(self, draws: Draws) -> Draws:
        return draws.until(self._news) if self.horizon else draws

    @property
    def _news(self) -> int:
        """Years of shocks, counted from the model's first projected year, that are known at the horizon."""
        bases = self.annuity.bases
        basis = bases.second if bases.second and not bases.first.mortality.is_random else bases.first
        return max(basis.year - (basis.mortality.start_year or basis.year) + self.horizon, 0)

    def _chances(self, scenarios: Scenarios, index: int) -> Floats:
        return self.annuity.chances(scenarios, self.ages[index], self.flows[index], self.horizon)

    def _measure_convexity(self) -> list[Convexity]:
        futures = (self._pilot, replace(self._pilot, mirror=self._news), self._known(self._pilot))
        scenarios = [self._simulate(draws) for draws in futures]
        chances = ([self._chances(each, index) for each in scenarios] for index in range(len(self.ages)))
        return [Convexity.fit((up + down) / 2, central) for up, down, central in chances]

    def _discounts(self, draws: Draws) -> Floats:
        interest = self.annuity.interest
        if self.horizon:
            return interest.discount_at(self.horizon, self._times, draws)
        if self._random_interest:
            return interest.discount_on_paths(self._times, draws)
        return interest.discount(self._times)[:, None]

    def _expected_chances(self, scenarios: Scenarios, index: int) -> Floats:
        chances = self._chances(scenarios, index)
        return self._convexity[index].apply(chances) if self._convexity else chances

    def _drawn_chances(self, scenarios: Scenarios, index: int, draws: Draws) -> Floats:
        status = self.annuity.status
        first, second = status.survivals(self.annuity.bases, scenarios, self.ages[index], self.flows[index])
        return status.chances(*surviving_shares(first, second, self.options.lives or 1, draws))

    @property
    def _joined(self) -> int:
        """Short batches spend their time waiting for the interpreter's lock, so they are joined where that is free."""
        options, bases = self.options, (self.annuity.bases.first, self.annuity.bases.second)
        only_normals = all(basis.mortality.draws_only_normals for basis in bases if basis and basis.mortality.is_random)
        short = options.view == "run-off" and self._times.size < 250
        return 4 if short and only_normals and not (options.lives or self._random_interest) else 1

    def run(self, *, split: bool = False) -> Outcomes:
        """With `split`, also the value with only mortality random, and with only interest."""
        count = len(self.ages)
        if split:
            pilot = self._simulate(self._known(self._pilot))
            mean_chances = [self._expected_chances(pilot, i).mean(axis=1, keepdims=True) for i in range(count)]
            mean_discounts = self._discounts(self._pilot).mean(axis=1, keepdims=True)

        def batch(draws: Draws) -> tuple[Floats, int]:
            scenarios, discounts = self._simulate(self._known(draws)), self._discounts(draws)
            values = np.empty((4 if split else 1, count, draws.paths))
            for i, (flows, places) in enumerate(zip(self.flows, self._places, strict=True)):
                chances = self._expected_chances(scenarios, i)
                own = discounts[places]
                values[:, i] = present_value(flows, own, chances)
                if self.options.lives:
                    values[0, i] = present_value(flows, own, self._drawn_chances(scenarios, i, draws))
                if split:
                    values[1, i] = values[0, i] - values[1, i]
                    values[2, i] = present_value(flows, mean_discounts[places], chances)
                    values[3, i] = present_value(flows, own, mean_chances[i])
            return values, scenarios.failed

        batches = each_batch(batch, self.options, HORIZON_BATCH if self.horizon else BATCH, self._joined)
        values = np.concatenate([values for values, _ in batches], axis=-1)
        if not np.isfinite(values).all():
            raise InputError("model", "some paths give no finite value", "Check its parameters and the interest")
        parts = {"mortality": values[2], "interest": values[3], "lifetimes": values[1]} if split else {}
        return Outcomes(values[0], parts, sum(failed for _, failed in batches))
