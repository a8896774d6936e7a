"""Projected rates as a grid: the central projection, or a quantile in each cell."""

from collections.abc import Callable
from typing import Any

import numpy as np

from xlmort.base.arrays import Floats, Ints
from xlmort.base.draws import each_batch
from xlmort.base.errors import InputError
from xlmort.base.kernels import in_parallel
from xlmort.base.options import table, word
from xlmort.base.values import read_number
from xlmort.data.intake import as_span
from xlmort.data.labelled import Axis, Grid
from xlmort.models.basis import Adjustment, Basis
from xlmort.models.fixed import as_mortality
from xlmort.tables.mortality import Mortality, Simulation, Surface
from xlmort.tables.rates import m_from_q

MAX_YEARS = 300
_MAX_PATH_YEARS = 20_000_000  # all paths are held at once

Rates = Callable[[Ints, Ints], Floats]


class ProjectionOptions(Adjustment, Simulation):
    ages = table("The ages to show. Default: all, to the end of the closed table.", '"60-89" or two numbers')
    rate = word("q", "m", help="Show q or the central rate m. Age bands always show m.")


def project(mortality: Any, years: Any, quantile: float | None = None, **options: Any) -> Grid:
    """Rates for these calendar years, or for this many years from the first projected one."""
    settings = ProjectionOptions(**options)
    source = as_mortality(mortality, settings)
    calendar = _calendar(years, source)
    basis = None if source.rated_ages.is_banded else Basis(source, settings)
    if basis is None and (unfit := {"multiplier", "age_rating", "closure"} & set(settings.given)):
        raise InputError(f"option {min(unfit)}", "it needs single ages", "Split the bands with MORT_UNGROUP")
    ages = _shown_ages(Axis.span(basis.first_age, basis.closing_age) if basis else source.rated_ages, settings)
    level = None if quantile is None else read_number(quantile, "quantile", above=0, below=1)
    batches = _batches(source, basis, calendar, level, settings)

    def column(year: int) -> Floats:
        rates = np.concatenate([batch(ages.starts, np.full(len(ages), year)) for batch in batches], axis=1)
        return rates[:, 0] if level is None else np.quantile(rates, level, axis=1)

    listed = calendar.starts.tolist()
    values = np.array([column(year) for year in listed] if level is None else in_parallel(column, listed)).T
    if basis is None or settings.rate == "q":
        return Grid(ages, calendar, values, "q" if basis else "m")
    finite = (values < 1).all(axis=1)
    if not finite.any():
        raise InputError("option rate", "q is 1 at these ages, so there is no m", "Show q, or younger ages")
    return Grid(ages[finite], calendar, m_from_q(values[finite], settings.conversion), "m")


def _calendar(years: Any, source: Mortality) -> Axis:
    span = as_span(years, "years")
    if span is None:
        raise InputError("years", "this is blank", 'Give calendar years, such as "2025-2060"')
    first, last = span
    if first == last and 1 <= last <= MAX_YEARS and source.start_year is not None:
        first, last = source.start_year, source.start_year + last - 1
    if not (1000 <= first <= last <= 2500 and last - first < MAX_YEARS):
        cause = f"{first} to {last} is not a span of up to {MAX_YEARS} calendar years"
        raise InputError("years", cause, 'Give calendar years, such as "2025-2060"')
    return Axis.span(first, last)


def _shown_ages(ages: Axis, options: ProjectionOptions) -> Axis:
    span = None if options.ages is None else as_span(options.ages, "option ages")
    if span is None:
        return ages
    kept = (ages.starts >= span[0]) & (ages.starts <= span[1])
    if span[0] < ages.first or (span[1] > ages.last and not ages.is_open) or not kept.any():
        raise InputError("option ages", f"the rates cover ages {ages}", "Give ages inside that range")
    return ages[kept]


def _batches(
    source: Mortality, basis: Basis | None, calendar: Axis, level: float | None, options: ProjectionOptions
) -> list[Rates]:
    def yearly_m(surface: Surface) -> Rates:
        if surface.kind == "m":
            return surface.rates
        return lambda ages, years: m_from_q(surface.rates(ages, years), options.conversion)

    if level is None:
        return [basis.central().at if basis else yearly_m(source.central(options))]
    ahead = max(calendar.last - (source.start_year or calendar.last), len(source.rated_ages))
    if options.paths * ahead > _MAX_PATH_YEARS:
        cure = f"Use {_MAX_PATH_YEARS // ahead:,} paths at most"
        raise InputError("option paths", "a quantile in every cell keeps all paths in memory", cure)
    if basis:
        scenarios = basis.simulator(calendar.last)
        return each_batch(lambda draws: scenarios(draws).at, options)
    surfaces = source.simulator(max(calendar.last, source.start_year or 0), options)
    return each_batch(lambda draws: yearly_m(surfaces(draws)), options)
