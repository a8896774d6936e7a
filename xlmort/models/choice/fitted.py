"""What any kind of model says the rates were, beside what they were."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from xlmort.base.arrays import Floats
from xlmort.base.errors import InputError
from xlmort.base.values import is_blank
from xlmort.data.experience import Experience, as_experience
from xlmort.data.intake import as_span, within
from xlmort.data.labelled import Axis, Grid, Table
from xlmort.models.affine.model import AffineFit
from xlmort.models.apc.model import AgePeriodCohort
from xlmort.models.diffusion import DiffusionFit
from xlmort.models.fixed import FixedRates
from xlmort.models.heligman_pollard import HeligmanPollardFit
from xlmort.models.hp_var import HpVar
from xlmort.models.law_fit import LawFit
from xlmort.tables.mortality import Mortality, Projection
from xlmort.tables.psplines import PSpline
from xlmort.tables.rates import m_from_q


@dataclass(frozen=True, eq=False)
class Cells:
    """Observed m, NaN where there is none, with the counts behind it if they are known."""

    ages: Axis
    years: Axis
    m: Floats
    deaths: Floats | None
    exposures: Floats | None
    weights: Floats

    @classmethod
    def of(cls, data: Experience) -> Cells:
        if data.by_cohort:
            raise InputError("deaths", "this grid is by year of birth", "Give a grid by calendar year")
        m = m_from_q(data.rates) if data.kind == "q" else data.rates
        known = data.usable & np.isfinite(m)
        return cls(data.ages, data.years, np.where(known, m, np.nan), data.deaths, data.exposures, known.astype(float))

    def take(self, rows: Any, columns: Any) -> Cells:
        m, deaths, exposures, weights = (
            None if values is None else values[rows][:, columns]
            for values in (self.m, self.deaths, self.exposures, self.weights)
        )
        assert m is not None and weights is not None
        return Cells(self.ages[rows], self.years[columns], m, deaths, exposures, weights)


def observed_cells(model: Mortality, deaths: Any, exposures: Any, ages: Any = None, years: Any = None) -> Cells:
    """The data given or, failing that, those that the block carries."""
    if not is_blank(deaths):
        return Cells.of(as_experience(deaths, exposures, ages, years))
    if not is_blank(exposures):
        raise InputError("deaths", "there are exposures but no deaths", "Give both")
    cells = carried_cells(model)
    if cells is None:
        cure = "Give deaths and exposures, or rates" + ", or fit with keep_data=TRUE" * isinstance(
            model, AgePeriodCohort
        )
        raise InputError("deaths", "this block does not carry its data", cure)
    return cells.take(within(cells.ages, ages, "ages"), within(cells.years, years, "years"))


def carried_cells(model: Mortality) -> Cells | None:
    if isinstance(model, DiffusionFit):
        grid = model.observed
        return Cells(grid.ages, grid.years, grid.values, None, None, np.ones(grid.values.shape))
    if not isinstance(model, AgePeriodCohort) or (data := model.data) is None:
        return None
    with np.errstate(divide="ignore", invalid="ignore"):
        rates = np.where(data.used, data.deaths / data.sizes("log"), np.nan)
    if data.exposures is None:
        return Cells(
            data.ages, data.years, m_from_q(rates) if model.link == "logit" else rates, None, None, data.weights
        )
    return Cells(data.ages, data.years, rates, data.deaths, data.exposures, data.weights)


def as_m(model: Mortality, rates: Floats, kind: str | None) -> Floats:
    """A binomial fit saw q as deaths over E + D/2, so that is how its q goes back to m."""
    if kind != "q":
        return rates
    binomial = isinstance(model, AgePeriodCohort) and model.goodness.error_law == "binomial"
    return m_from_q(rates, "uniform" if binomial else "constant-force")


def fitted_m(model: Mortality, cells: Cells, argument: str = "model") -> Floats:
    """The model's m in each of these cells, and NaN in those that it was not fitted to."""
    own = _in_sample(model)
    out, rows = np.full(cells.m.shape, np.nan), _places(cells.ages, own.ages)
    if isinstance(own, Table):
        out[rows >= 0] = own.values[rows[rows >= 0], None]
    else:
        columns = _places(cells.years, own.years)
        out[np.ix_(rows >= 0, columns >= 0)] = own.values[np.ix_(rows[rows >= 0], columns[columns >= 0])]
    if isinstance(model, LawFit) and model.years != "one table" and cells.years.last:
        first, last = as_span(model.years, argument) or (0, 0)
        out[:, (cells.years.starts < first) | (cells.years.starts > last)] = np.nan
    out = as_m(model, out, own.kind)
    out[~(np.isfinite(out) & (out > 0))] = np.nan
    if not np.isfinite(out + cells.m).any():
        cause = f"it has fitted rates in none of the data's cells (it covers ages {own.ages}"
        cause += f" in {own.years})" if isinstance(own, Grid) else ")"
        raise InputError(argument, cause, "Give the data that it was fitted to; MODEL_BACKTEST judges later years")
    return out


def _places(wanted: Axis, held: Axis) -> np.ndarray:
    places = {label: place for place, label in enumerate(held.labels())}
    return np.array([places.get(label, -1) for label in wanted.labels()])


def _in_sample(model: Mortality) -> Grid | Table:
    match model:
        case AgePeriodCohort():
            return model.fitted
        case HpVar():
            return model.history.fitted()
        case HeligmanPollardFit():
            return model.history.fitted() if model.dated else model.history.fitted().column(0)
        case AffineFit():
            return _affine_forces(model)
        case DiffusionFit():
            # Its own past rates are the observed ones, so what it fits is each cohort's step from the year before.
            seen = model.observed
            growth = 1 + model.a * seen.ages.starts[:-1] + model.b
            return replace(seen.take(slice(1, None), slice(1, None)), values=seen.values[:-1, :-1] * growth[:, None])
        case PSpline():
            found, ages = model.fitted(), len(model.ages)
            if isinstance(found, Table):
                return Table(model.ages, found.values[:ages], "m")
            return found.take(slice(ages), slice(len(model.years or ())))
        case FixedRates() if model.years is not None:
            if model.by_cohort:
                raise InputError("model", "this grid is by year of birth", "Give a grid by calendar year")
            return Grid(model.ages, model.years, model.values, model.kind)
    surface, starts = model.central(Projection()), model.rated_ages.starts
    return Table(model.rated_ages, surface.rates(starts, np.zeros_like(starts))[:, 0], surface.kind)


def _affine_forces(model: AffineFit) -> Grid:
    cohorts, terms = np.nonzero(np.arange(len(model.ages)) < model.counts[:, None])
    years = model.cohorts.first + cohorts + (0 if model.by_period else model.ages.first + terms)
    axis = Axis.span(years.min(), years.max())
    values = np.full((len(model.ages), len(axis)), np.nan)
    values[terms, years - axis.first] = model.forces[cohorts, terms]
    return Grid(model.ages, axis, values, "m")
