"""From a base table and an improvement scale to a grid of rates, and from a model to its scale."""

from typing import Any

import numpy as np

from xlmort.base import values
from xlmort.base.arrays import Bools, Floats, Ints
from xlmort.base.draws import Draws, each_batch
from xlmort.base.errors import InputError
from xlmort.base.frame import Frame
from xlmort.base.options import whole
from xlmort.data.intake import as_span
from xlmort.data.labelled import Axis, Grid, SelectTable, Table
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
    selection_year = whole(
        None,
        "For a select table: the year in which the lives were selected. The grid follows them.",
        low=1800,
        high=2500,
    )


def apply_scale(base: Any, scale: Any, base_year: int, years: Any = None, **options: Any) -> Grid | SelectTable:
    """The base table's rates, q or m as it has them, in each of `years`. A closing q = 1 stays as it is.

    A select table gives the grid of those selected in `selection_year`, or without it one year's select table.
    """
    settings = ApplyOptions(**options)
    base_year = values.read_whole(base_year, "base_year", low=1800, high=2300)
    start = settings.selection_year or base_year
    first, last = as_span(years, "years") or (start, start + DEFAULT_SPAN)
    if not base_year - _LONGEST_SPAN <= first <= last <= base_year + _LONGEST_SPAN:
        cause = f"{first} to {last} is not within {_LONGEST_SPAN} years of the base year"
        raise InputError("years", cause, 'Give calendar years, as in "2025-2125"')
    mortality, improvement = as_mortality(base, settings, "base"), as_scale(scale, settings)
    select, calendar = mortality.select if isinstance(mortality, FixedRates) else None, Axis.span(first, last)
    if select is None and settings.selection_year is not None:
        raise InputError("option selection_year", "this table has no select rates", "Leave it out")
    table = _base_table(mortality, base_year, settings)

    def improve(ages: Axis, rates: Floats) -> Floats:
        """`rates` has a row for each age, and one column or the calendar's."""
        open_rows = len(ages) - int(table.kind == "q" and table.values[-1] == 1)
        factors = improvement.factors(ages[:open_rows], base_year, calendar.starts, settings)
        target = settings.applies_to if "applies_to" in settings.given else improvement.applies_to
        improved = _scaled(rates[:open_rows], factors, table.kind == "q", target == "q", settings.conversion)
        return np.vstack([improved, np.ones((len(ages) - open_rows, improved.shape[1]))])

    if select is None:
        return Grid(table.ages, calendar, improve(table.ages, table.values[:, None]), table.kind)
    ages, by_duration = _by_duration(select, table)
    if settings.selection_year is not None:
        if first < start:
            raise InputError("years", f"{first} is before the lives were selected", f"Start in {start} or later")
        durations = np.minimum(calendar.starts - start, by_duration.shape[1] - 1)
        return Grid(ages, calendar, improve(ages, by_duration[:, durations]), "q")
    if first < last:
        cure = 'Set the option selection_year, as in "selection_year=2026", or ask for one year\'s table'
        raise InputError("base", "a select table's rates in later years depend on when the lives were selected", cure)
    return _select_table(select, table, ages, improve(ages, by_duration))


def _scaled(rates: Floats, factors: Floats, are_q: bool, on_q: bool, conversion: str) -> Floats:
    if on_q:
        q = np.minimum(factors * (rates if are_q else q_from_m(rates, conversion)), 1.0)
        return q if are_q else m_from_q(np.minimum(q, 1 - 1e-12), conversion)
    m = factors * (m_from_q(rates, conversion) if are_q else rates)
    return q_from_m(m, conversion) if are_q else m  # on a table of q this is eq. 3.34 of Li (2007)


def _base_table(mortality: Mortality, year: int, options: ApplyOptions) -> Table:
    """A table as it is, or a grid's or a model's rates in the base year; closed first if a closure is named.

    A select table gives its ultimate rates, always closed, since a year of its grid has gaps that would stop a rule.
    """
    ages = mortality.rated_ages
    if "closure" in options.given or mortality.is_law or (isinstance(mortality, FixedRates) and mortality.select):
        basis = Basis(mortality, options.only(Projection), "base")
        ages = Axis.span(ages.first, basis.closing_age)
        return Table(ages, basis.central().at(ages.starts, np.full(len(ages), year))[:, 0], "q")
    surface = mortality.central(options.only(Projection))
    if ages.is_banded or not ages.is_consecutive:
        raise InputError("base", "its ages are in bands, or some are missing", "Give every age, or use MORT_UNGROUP")
    return Table(ages, surface.rates(ages.starts, np.full(len(ages), year))[:, 0], surface.kind)


def _by_duration(select: SelectTable, ultimate: Table) -> tuple[Axis, Floats]:
    """q by attained age (rows) and whole years since selection, with the ultimate last. NaN where there is none."""
    if ((select.select < 0) | (select.select > 1)).any():
        raise InputError("base", "a select rate is not between 0 and 1", "Correct that cell")
    ages, period = Axis.span(min(select.ages.first, ultimate.ages.first), ultimate.ages.last), select.select.shape[1]
    rates = np.full((len(ages), period + 1), np.nan)
    rates[ultimate.ages.first - ages.first :, period] = ultimate.values
    inside, cells = _select_cells(select, ages)
    rates[cells] = select.select[inside]
    return ages, rates


def _select_cells(select: SelectTable, ages: Axis) -> tuple[Bools, tuple[Ints, Ints]]:
    """Which select rates come before the closing age, and their rows and columns by attained age and duration."""
    rows = select.ages.starts[:, None] - ages.first + np.arange(select.select.shape[1])
    inside = rows < len(ages) - 1
    return inside, (rows[inside], np.nonzero(inside)[1])


def _select_table(select: SelectTable, ultimate: Table, ages: Axis, by_duration: Floats) -> SelectTable:
    rates, (inside, cells) = select.select.copy(), _select_cells(select, ages)
    rates[inside] = by_duration[cells]
    return SelectTable(select.ages, rates, Table(ultimate.ages, by_duration[-len(ultimate.ages) :, -1], "q"))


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
