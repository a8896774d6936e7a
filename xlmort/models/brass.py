"""Insured against population mortality: ln m* = h1 + h2·ln m + ε at each age (Li 2007, eqs. 3.24 to 3.33)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import scipy

from xlmort.base.arrays import Bools, Floats
from xlmort.base.errors import InputError
from xlmort.base.frame import Frame
from xlmort.base.options import flag, whole, word
from xlmort.base.stored import Record, Stored
from xlmort.data.experience import Experience, as_experience
from xlmort.data.intake import as_grid
from xlmort.models.fixed import FixedRates, as_mortality
from xlmort.models.improvement import HORIZON, model_scale
from xlmort.tables.mortality import Mortality, Projection, Simulation
from xlmort.tables.psplines import SplineOptions, graduate
from xlmort.tables.rates import m_from_q
from xlmort.tables.scales import ExponentialScale, as_scale
from xlmort.tables.spline_arithmetic import Margin, Smoother

_FEWEST_YEARS = 4
_AGES_PER_INTERVAL = 10
_ITERATIONS = 200
_SCALE = ("age", "z", "u1", "u2", "u3")
_RELATION = ("age", "h1", "h2", "h2_se", "sigma", "crude_z")
_MORE_DEATHS = "Narrow the ages to those with enough deaths"


class BrassOptions(Simulation):
    method = word(
        "poisson",
        "least-squares",
        "graduated",
        help="Fit deaths, crude log rates or smoothed ones. Default: poisson; least-squares on rates.",
    )
    intervals = whole(
        None, "Spline intervals that graduate z and u; 0 for none. Default: one in ten ages.", low=0, high=40
    )
    floor = flag(True, "Put z at 0 where it runs against the population's trend without being significant.")
    horizon = whole(
        HORIZON, "Years of projection from which w and v are derived, if no scale is given.", low=1, high=150
    )


@dataclass(frozen=True, eq=False)
class Brass(Stored):
    """`scale` holds the graduated z, u1, u2 and u3 by age; `relation` the regression at each age."""

    families = ("brass",)

    scale: Frame
    relation: Frame
    summary: Mapping[str, float | str | bool]
    converged: bool

    def to_record(self) -> Record:
        return Record("brass", self.summary, {"scale": self.scale, "relation": self.relation})

    @classmethod
    def from_record(cls, record: Record) -> Self:
        scale, relation = (
            Frame({name: record.column(table, name) for name in names})
            for table, names in (("scale", _SCALE), ("relation", _RELATION))
        )
        return cls(scale, relation, record.summary, record.flag("converged"))


@dataclass(frozen=True)
class _Lines:
    """A regression at each age."""

    h1: Floats
    h2: Floats
    h2_variance: Floats
    error_variance: Floats
    converged: bool = True


def fit_brass(
    deaths: Any, exposures: Any, population: Any, scale: Any = None, ages: Any = None, years: Any = None, **options: Any
) -> Brass:
    """The insured lives' scale from their experience and the population's model, or its rates and its `scale`."""
    settings, data = BrassOptions(**options), as_experience(deaths, exposures, ages, years)
    if data.ages.is_banded or data.years.is_banded or data.by_cohort or len(data.years) < _FEWEST_YEARS:
        cause = f"the relation needs single ages and at least {_FEWEST_YEARS} single calendar years"
        raise InputError("deaths", cause, "Give a grid of ages by years; MORT_UNGROUP splits age bands")
    method = settings.method if data.deaths is not None or "method" in settings.given else "least-squares"
    if not isinstance(population, Stored | Mortality):
        grid = as_grid(population, "population", "m")
        population = replace(grid, kind=grid.kind or "m")
    reference = as_mortality(population, settings, "population")
    x = _log_rates(reference, data, settings)
    lines = _regress(data, x, method, settings)
    w, v = _population_scale(reference, scale, data, settings)
    crude_z = lines.h2 * w
    crude_u = (2 * lines.error_variance, (lines.h2**2 + lines.h2_variance) * v, lines.h2_variance * w**2)

    points = data.ages.middles
    intervals = _intervals(points.size, settings)
    z, u = crude_z, list(crude_u)
    if intervals:
        margin = Margin.over(points, intervals)
        u = [_graduate_variance(margin, points, crude) for crude in crude_u]
        # u3 is the sampling variance of the crude z, so ages with few deaths count for little.
        root_weights, basis = 1 / np.sqrt(u[2] + 1e-12), margin.basis(points)
        z = basis @ np.linalg.lstsq(basis * root_weights[:, None], crude_z * root_weights)[0]
    critical = scipy.special.stdtrit(data.usable.sum(axis=1) - 2, 0.975)
    floored = settings.floor & (z * w < 0) & (lines.h2 > -critical * np.sqrt(lines.h2_variance))

    summary: dict[str, float | str | bool] = {
        "method": method,
        "ages": str(data.ages),
        "years": str(data.years),
        "converged": lines.converged,
        "intervals": intervals,
        "ages_floored": int(floored.sum()),
        "cells_left_out": int((~data.usable).sum()),
    }
    if data.notes:
        summary["notes"] = "; ".join(data.notes)
    relation = (points, lines.h1, lines.h2, np.sqrt(lines.h2_variance), np.sqrt(lines.error_variance), crude_z)
    return Brass(
        Frame(dict(zip(_SCALE, (points, np.where(floored, 0.0, z), *u), strict=True))),
        Frame(dict(zip(_RELATION, relation, strict=True))),
        summary,
        lines.converged,
    )


def _log_rates(population: Mortality, data: Experience, options: BrassOptions) -> Floats:
    """The population's ln m in the experience's cells."""
    rated, start = population.rated_ages, population.start_year
    if rated.is_banded or not np.isin(data.ages.starts, rated.starts).all():
        cause = f"it has ages {rated}{' in bands' if rated.is_banded else ''}, and the experience {data.ages}"
        raise InputError("population", cause, "Give single ages that cover the experience, or narrow the ages")
    if start is not None and not isinstance(population, FixedRates) and data.years.last >= start:
        cause = f"it was fitted up to {start - 1}, and the experience runs to {data.years.last}"
        raise InputError("population", cause, "Fit it to later years, or narrow the years")
    ages, years = np.meshgrid(data.ages.starts, data.years.starts, indexing="ij")
    surface = population.central(options.only(Projection))
    rates = surface.rates(ages.ravel(), years.ravel()).reshape(ages.shape)
    m = rates if surface.kind == "m" else m_from_q(rates, options.conversion)
    _refuse_at(~((m > 0) & (m < np.inf)).all(axis=1), data, "population", "a rate has no logarithm", "Give a model")
    logs = np.log(m)
    spread = np.where(data.usable, logs, -np.inf).max(axis=1) - np.where(data.usable, logs, np.inf).min(axis=1)
    _refuse_at(
        data.usable.any(axis=1) & (spread < 1e-9), data, "population", "it has no trend", "Give rates that change"
    )
    return logs


def _population_scale(
    population: Mortality, scale: Any, data: Experience, options: BrassOptions
) -> tuple[Floats, Floats]:
    if scale is None:
        if isinstance(population, FixedRates):
            raise InputError("scale", "a grid of rates has no w and v", "Give them from SCALE_DERIVE, or give a model")
        scale = model_scale(population, options.horizon, options.only(Simulation), "population")
    found = as_scale(scale, options)
    if not isinstance(found, ExponentialScale) or found.u is None or found.u[:, [0, 2]].any():
        raise InputError("scale", "this is not a population's w and v", "Give what SCALE_DERIVE spills")
    _refuse_at(~np.isin(data.ages.starts, found.ages.starts), data, "scale", "it has no row", "Narrow the ages")
    rows = np.searchsorted(found.ages.starts, data.ages.starts)
    return found.z[rows], found.u[rows, 1]


def _refuse_at(wrong: Bools | np.bool_, data: Experience, argument: str, cause: str, cure: str) -> None:
    if wrong.any():
        raise InputError(argument, f"at age {data.ages.starts[wrong][0]} {cause}", cure)


def _regress(data: Experience, x: Floats, method: str, options: BrassOptions) -> _Lines:
    with_deaths = (np.where(data.usable, data.rates, 0) > 0).sum(axis=1)
    _refuse_at(with_deaths < _FEWEST_YEARS, data, "deaths", f"fewer than {_FEWEST_YEARS} years have any", _MORE_DEATHS)
    if method == "poisson":
        if data.deaths is None or data.exposures is None:
            raise InputError("exposures", "the method poisson needs counts", "Give them, or set method=least-squares")
        return _poisson(data.deaths, data.exposures, x)
    if method == "graduated":
        surface = graduate(data, SplineOptions())
        surface.require_converged("deaths", options)
        m = surface.fitted().values
    else:
        m = np.where(data.usable, data.rates, 0.5)
        m = m_from_q(m, options.conversion) if data.kind == "q" else m
        cure = "Give deaths and exposures with method=poisson, or narrow the ages"
        _refuse_at(~((m > 0) & (m < np.inf)).all(axis=1), data, "deaths", "a year's rate has no logarithm", cure)
    weights = data.usable.astype(float)
    h1, h2, spread = _weighted_line(x, np.log(m), weights)
    residuals = np.log(m) - h1[:, None] - h2[:, None] * x
    variance = (weights * residuals**2).sum(axis=1) / (weights.sum(axis=1) - 2)
    return _Lines(h1, h2, variance / spread, variance)


def _weighted_line(x: Floats, y: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """For each row: the intercept, the slope, and the weighted sum of squares of x about its mean."""
    x_mean, y_mean = (np.average(values, axis=1, weights=weights) for values in (x, y))
    centred = x - x_mean[:, None]
    spread = (weights * centred**2).sum(axis=1)
    slope = (weights * centred * y).sum(axis=1) / spread
    return y_mean - slope * x_mean, slope, spread


def _poisson(deaths: Floats, exposures: Floats, x: Floats) -> _Lines:
    """Deaths with mean μ and variance μ + σ²μ², so that ε is the noise in the true rate, not in the count.

    σ² is Breslow's (1984) moment estimate: it brings Pearson's statistic down to its degrees of freedom.
    """
    freedom = (exposures > 0).sum(axis=1) - 2
    logs = np.broadcast_to(np.log(deaths.sum(axis=1) / exposures.sum(axis=1))[:, None], x.shape)
    variance, converged = np.zeros(len(x)), False
    for _ in range(_ITERATIONS):
        expected = exposures * np.exp(logs)
        relative = np.divide(deaths - expected, expected, out=np.zeros(x.shape), where=expected > 0)
        weights = expected / (1 + variance[:, None] * expected)
        h1, h2, spread = _weighted_line(x, logs + relative, weights)
        step = h1[:, None] + h2[:, None] * x - logs
        updated = _extra_variance(expected, relative, freedom)
        if converged := bool(max(np.abs(step).max(), np.abs(updated - variance).max()) < 1e-9):
            break
        logs, variance = logs + step / np.maximum(np.abs(step).max(axis=1, keepdims=True), 1), updated
    return _Lines(h1, h2, 1 / spread, variance, converged)


def _extra_variance(expected: Floats, relative: Floats, freedom: Floats) -> Floats:
    """Newton's method from 0 rises to the root without passing it, since Pearson's statistic is convex in σ²."""
    variance = np.zeros(len(expected))
    for _ in range(_ITERATIONS):
        weights = expected / (1 + variance[:, None] * expected)
        excess = np.maximum((weights * relative**2).sum(axis=1) - freedom, 0)
        if excess.max() < 1e-10:
            break
        variance += excess / np.maximum(((weights * relative) ** 2).sum(axis=1), 1e-300)
    return variance


def _intervals(ages: int, options: BrassOptions) -> int:
    most = ages - 4
    if options.intervals is None:
        return max(min(round(ages / _AGES_PER_INTERVAL) or 1, most), 0)
    if options.intervals > max(most, 0):
        raise InputError("option intervals", f"there are only {ages} ages", f"Give at most {max(most, 0)}")
    return options.intervals


def _graduate_variance(margin: Margin, ages: Floats, crude: Floats) -> Floats:
    """A spline of the logarithm by quasi-likelihood, which keeps the total, takes zeros and is never negative."""
    mean = float(crude.mean())
    if mean < 1e-30:
        return crude
    # Scaled to counts of about 1,000, the penalty matters only where the crude values vanish.
    counts, smoother = 1000 * crude[:, None] / mean + 1e-3, Smoother(margin, Margin(), ages, np.zeros(1))
    fit = smoother.solve(counts, np.ones_like(counts), (10.0, 0.0))
    if not fit.converged:
        raise InputError("option intervals", "the variances could not be graduated", "Give fewer intervals, or 0")
    return mean / 1000 * np.exp(smoother.surface(fit.coefficients)[:, 0])
