"""From a base table and an improvement scale to a grid of rates, and from a model to its scale."""

from typing import Any

import numpy as np

from xlmort.base import values
from xlmort.base.arrays import Floats
from xlmort.base.draws import Draws, each_batch
from xlmort.base.errors import InputError
from xlmort.base.frame import Frame
from xlmort.data.intake import as_span
from xlmort.data.labelled import Axis, Grid, Table
from xlmort.models.basis import Basis
from xlmort.models.fixed import FixedRates, as_mortality
from xlmort.tables.mortality import Mortality, Projection, Simulation, Surface
from xlmort.tables.rates import m_from_q, q_from_m
from xlmort.tables.scales import ScaleOptions, as_scale

DEFAULT_SPAN = 150  # years: enough for the youngest life on a base table that is thirty years old
HORIZON = 50
_LONGEST_SPAN = 500
_MOST_SIMULATED_RATES = 4e9


class ApplyOptions(ScaleOptions, Projection):
    pass


def apply_scale(base: Any, scale: Any, base_year: int, years: Any = None, **options: Any) -> Grid:
    """The base table's rates, q or m as it has them, in each of `years`. A closing q = 1 stays as it is."""
    settings = ApplyOptions(**options)
    base_year = values.read_whole(base_year, "base_year", low=1800, high=2300)
    first, last = as_span(years, "years") or (base_year, base_year + DEFAULT_SPAN)
    if not base_year - _LONGEST_SPAN <= first <= last <= base_year + _LONGEST_SPAN:
        cause = f"{first} to {last} is not within {_LONGEST_SPAN} years of the base year"
        raise InputError("years", cause, 'Give calendar years, as in "2025-2125"')
    table, improvement = _base_table(base, base_year, settings), as_scale(scale, settings)
    calendar, kind = Axis.span(first, last), table.kind
    improved = len(table.ages) - int(kind == "q" and table.values[-1] == 1)
    factors = improvement.factors(table.ages[:improved], base_year, calendar.starts, settings)
    target = settings.applies_to if "applies_to" in settings.given else improvement.applies_to
    rates, conversion = table.values[:improved, None], settings.conversion
    if target == "m":  # on a table of q this is eq. 3.34 of Li (2007)
        m = factors * (rates if kind == "m" else m_from_q(rates, conversion))
        rates = m if kind == "m" else q_from_m(m, conversion)
    else:
        q = np.minimum(factors * (rates if kind == "q" else q_from_m(rates, conversion)), 1.0)
        rates = q if kind == "q" else m_from_q(np.minimum(q, 1 - 1e-12), conversion)
    return Grid(table.ages, calendar, np.vstack([rates, np.ones((len(table.ages) - improved, len(calendar)))]), kind)


def _base_table(source: Any, year: int, options: ApplyOptions) -> Table:
    """A table as it is, or a grid's or a model's rates in the base year; closed first if a closure is named."""
    mortality = as_mortality(source, options, "base")
    if isinstance(mortality, FixedRates) and mortality.select is not None:
        raise InputError("base", "a grid of years cannot hold select rates", "Give the ages and the ultimate column")
    if "closure" in options.given or mortality.is_law:
        basis = Basis(mortality, options.only(Projection), "base")
        ages = Axis.span(basis.first_age, basis.closing_age)
        return Table(ages, basis.central().at(ages.starts, np.full(len(ages), year))[:, 0], "q")
    ages, surface = mortality.rated_ages, mortality.central(options.only(Projection))
    if ages.is_banded or not ages.is_consecutive:
        raise InputError("base", "its ages are in bands, or some are missing", "Give every age, or use MORT_UNGROUP")
    return Table(ages, surface.rates(ages.starts, np.full(len(ages), year))[:, 0], surface.kind)


def derive_scale(model: Any, horizon: int = HORIZON, **options: Any) -> Frame:
    """By age, w and v such that ln[m(T + s)/m(T)] has mean w·s and variance v·s (Li 2007, eqs. 3.22 and 3.23).

    Each is the least-squares line through the origin over s = 1 to `horizon`: w of the central projection, and v of
    the variance of simulated paths.
    """
    settings = Simulation(**options)
    return model_scale(as_mortality(model, settings, "model"), horizon, settings, "model")


def model_scale(model: Mortality, horizon: int, options: Simulation, argument: str) -> Frame:
    horizon = values.read_whole(horizon, "horizon", low=1, high=150)
    if model.start_year is None or isinstance(model, FixedRates):
        raise InputError(argument, "these rates have no trend to simulate", "Give a block such as LC_FIT spills")
    if options.jump_off == "observed":
        raise InputError("option jump_off", "a scale is a ratio to the base year, whatever its rates", "Leave it out")
    axis, origin, steps = model.rated_ages, model.start_year - 1, np.arange(1, horizon + 1)
    if options.paths * len(axis) * horizon > _MOST_SIMULATED_RATES:
        raise InputError("option paths", "so many paths would take too long here", "Ask for 100,000 or fewer")

    def log_m(surface: Surface, year: int) -> Floats:
        rates = surface.rates(axis.starts, np.full(len(axis), year))
        m = rates if surface.kind == "m" else m_from_q(rates, options.conversion)
        if not (m.min() > 0 and m.max() < np.inf):
            cause = f"the model gives a death rate with no logarithm in {year}"
            raise InputError(argument, cause, "Shorten the horizon, or use a model of log rates such as LC_FIT")
        return np.log(m)

    central = model.central(options.only(Projection))
    expected = np.hstack([log_m(central, origin + step) for step in steps.tolist()]) - log_m(central, origin)
    simulate = model.simulator(origin + horizon, options)

    def moments(draws: Draws) -> Floats:
        surface = simulate(draws)
        start, sums = log_m(surface, origin), np.empty((2, *expected.shape))
        for i, step in enumerate(steps.tolist()):
            error = log_m(surface, origin + step) - start - expected[:, i, None]
            sums[:, :, i] = error.sum(axis=1), np.einsum("ap,ap->a", error, error)
        return sums

    total, squares = np.sum(each_batch(moments, options), axis=0)
    variance = np.maximum(squares - total**2 / options.paths, 0) / (options.paths - 1)
    line = steps / (steps @ steps)
    return Frame({"age": axis.labels(), "w": expected @ line, "v": variance @ line})
