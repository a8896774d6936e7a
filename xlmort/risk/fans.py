"""The figures of a fan chart: quantiles of q, of survival or of life expectancy, year by year."""

from collections.abc import Callable
from typing import Any

import numpy as np

from xlmort.base.arrays import Floats
from xlmort.base.draws import Draws, each_batch
from xlmort.base.errors import InputError
from xlmort.base.frame import Frame
from xlmort.base.values import read_whole, read_word
from xlmort.models.basis import Basis, Scenario, SimulatedBasisOptions
from xlmort.products.life_table import ExpectancyOptions, expectancy
from xlmort.products.lives import survival
from xlmort.risk.annuity_risk import require_refits
from xlmort.risk.measures import read_levels

MEASURES = ("q", "survival", "expectancy")
QUANTILES = (0.005, 0.05, 0.25, 0.5, 0.75, 0.95, 0.995)
_MAX_VALUES = 40_000_000  # all paths' values are held at once


class FanOptions(ExpectancyOptions, SimulatedBasisOptions):
    pass


def fan(model: Any, age: float, measure: str = "q", years: float = 40, quantiles: Any = None, **options: Any) -> Frame:
    """The central projection and its quantiles for this many years.

    q and life expectancy are at one age in each calendar year. Survival follows one life, from 1 at the start.
    """
    settings = FanOptions(**options)
    basis, measure = Basis(model, settings, "model"), read_word(measure, "measure", MEASURES)
    if measure != "expectancy" and (unused := sorted(settings.given.keys() & {"expectation", "a0"})):
        raise InputError("options", f"{unused[0]} has no bearing on {measure}", 'Remove it, or ask for "expectancy"')
    whole_age, count = read_whole(age, "age", low=0), read_whole(years, "years", low=1, high=150)
    basis.check_age(whole_age)
    wanted = read_levels(QUANTILES if quantiles is None else quantiles, settings.paths, "quantiles")
    labels = [f"{level * 100:.8g}%" for level in wanted]
    steps = np.arange(count + (measure == "survival"))
    ages, calendar = whole_age + steps * (measure == "survival"), basis.year + steps

    def values(scenario: Scenario) -> Floats:
        if measure == "q":
            return scenario.at(ages, calendar)
        if measure == "survival":
            return survival(scenario, whole_age, steps.astype(np.float64), settings.fractional)
        return np.array([expectancy(scenario, whole_age, settings, start) for start in steps.tolist()])

    last_year = basis.last_year(whole_age, count - 1) if measure == "expectancy" else int(calendar[-1])
    found = quantiles_on_paths(basis, last_year, values, steps.size, wanted)
    central = values(basis.central())[:, 0]
    return Frame({"year": calendar, "age": ages, "central": central, **dict(zip(labels, found, strict=True))})


def quantiles_on_paths(
    basis: Basis,
    last_year: int,
    values: Callable[[Scenario], Floats],
    rows: int,
    levels: list[float],
    *,
    one_year: bool = False,
) -> Floats:
    """(levels, rows): the quantiles of `values`, which gives (rows, paths) for each batch."""
    if basis.options.paths * rows > _MAX_VALUES:
        cure = f"Use {_MAX_VALUES // rows:,} paths at most"
        raise InputError("option paths", "a quantile in every row keeps all paths in memory", cure)
    simulate = basis.simulator(last_year, one_year=one_year)

    def batch(draws: Draws) -> tuple[Floats, int]:
        scenario = simulate(draws)
        return values(scenario), scenario.surface.failed

    batches = each_batch(batch, basis.options)
    require_refits(sum(failed for _, failed in batches), basis.options, "ANNUITY_RISK")
    return np.quantile(np.concatenate([found for found, _ in batches], axis=1), levels, axis=1, overwrite_input=True)
