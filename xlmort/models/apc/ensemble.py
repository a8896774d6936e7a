"""Sets of parameters with their trends, and the rates that they project: one set for a fit, many for its refits."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from xlmort.base import vector_math
from xlmort.base.arrays import Floats, Ints
from xlmort.base.draws import Draws
from xlmort.base.errors import InputError
from xlmort.base.kernels import kernel
from xlmort.data.labelled import Axis
from xlmort.models.apc.observations import CENTENARIAN
from xlmort.models.apc.specification import Parameters, Specification
from xlmort.models.apc.trends import Trends
from xlmort.tables.mortality import Surface

_MOST_YEARS = 1500


@dataclass(frozen=True, eq=False)
class Ensemble:
    """`observed` is the last fitted year's crude rates under the link, for all sets or for each."""

    spec: Specification
    ages: Axis
    years: Axis
    year_weights: Floats
    parameters: Parameters
    trends: Trends
    observed: Floats

    @property
    def first_cohort(self) -> int:
        return self.years.first - int(self.ages.starts[-1])

    @cached_property
    def last_fitted(self) -> int:
        """The position of the last year with a weight."""
        return int(np.flatnonzero(self.year_weights)[-1])

    @cached_property
    def first_projected(self) -> int:
        """The first year after the middle of the last fitted one."""
        return math.floor(self.years.middles[self.last_fitted]) + 1

    def with_parameters(self, parameters: Parameters) -> Ensemble:
        """These sets, each with trends of its own."""
        indexes = parameters.by_year[:, self.spec.form.age_terms :]
        times, cohorts = self.years.middles, parameters.by_cohort
        trends = self.trends.refit(indexes, times, self.year_weights, cohorts, self.first_cohort)
        return replace(self, parameters=parameters, trends=trends)

    def central(self, jump_off: str, failed: int = 0) -> Surface:
        """Each set's central projection as one path."""
        built: list[Future] = []

        def rates(ages: Ints, years: Ints) -> Floats:
            last = int(years.max(initial=self.first_projected))
            future = built[0] if built and built[0].last_year >= last else Future(self, last, jump_off)
            built[:] = [future]
            return future.rates(ages, years)

        return Surface("m" if self.spec.link == "log" else "q", rates, failed)

    @cached_property
    def jumps(self) -> Floats:
        """(ages, sets): the observed rates' distance from the fitted ones, times their year's weight.

        Centenarians often have no observed rate in a year, and then keep the fitted one.
        """
        year = np.full(len(self.ages), self.years.middles[self.last_fitted])
        fitted = Future(self, self.first_projected, "fitted").predictor(self.ages.starts, year)
        jumps = (self.observed.T - fitted) * self.year_weights[self.last_fitted] / self.year_weights.max()
        return np.where(np.isfinite(jumps) | (self.ages.starts < CENTENARIAN)[:, None], jumps, 0)


class Future:
    """An ensemble up to `last_year`: on a batch of paths, which take its sets in turn, or centrally for each set."""

    def __init__(
        self, ensemble: Ensemble, last_year: int, jump_off: str, draws: Draws | None = None, with_error: bool = False
    ) -> None:
        self.ensemble, self.jump_off = ensemble, jump_off
        self.last_year = max(last_year, ensemble.first_projected)
        parameters, count = ensemble.parameters, self.last_year - ensemble.first_projected + 1
        if count > _MOST_YEARS:
            cause = f"{last_year} is {count:,} years after the model's last"
            raise InputError("model", cause, "Label the data with calendar years, or ask for an earlier year")
        total = len(parameters)
        self.sets = np.arange(total) if draws is None else (draws.first + np.arange(draws.paths)) % total
        self._chosen = slice(None) if total == 1 or draws is None else self.sets
        self._by_age = parameters.by_age[self._chosen].transpose(1, 2, 0).copy()
        if draws and (gap := ensemble.years.last + 1 - ensemble.first_projected):
            # The caller counts years of news from the end of the data, and the paths start before that.
            known, mirror = (None if years is None else years + gap for years in (draws.known, draws.mirror))
            draws = replace(draws, known=known, mirror=mirror)
        self.indexes = np.ascontiguousarray(ensemble.trends.indexes(count, draws, self.sets, with_error))
        self.cohorts = np.ascontiguousarray(self._cohort_effects(draws, with_error))

    def _cohort_effects(self, draws: Draws | None, with_error: bool) -> Floats:
        """(cohorts, paths) from the oldest. One without an estimate is projected, or else read off its neighbours."""
        ensemble, series = self.ensemble, self.ensemble.trends.cohort
        if series is None:
            return np.empty((0, self.sets.size))
        last = int(series.origin)
        born = np.arange(ensemble.first_cohort, last + 1.0)
        past = _interpolate(ensemble.parameters.by_cohort[self._chosen, None, : born.size], born, born)[:, 0]
        count = self.last_year - ensemble.ages.first - last
        if draws is None:
            future = series.central(count)
        else:
            gap = ensemble.first_projected - 1 - ensemble.ages.first - last  # clipped cohorts, alive but not estimated
            known, mirror = (None if years is None else years + gap for years in (draws.known, draws.mirror))
            future = series.simulate(count, replace(draws, known=known, mirror=mirror), "cohort", self.sets, with_error)
        return np.concatenate([np.broadcast_to(past, (born.size, self.sets.size)), future[:, 0]])

    def surface(self, failed: int = 0) -> Surface:
        return Surface("m" if self.ensemble.spec.link == "log" else "q", self.rates, failed)

    def rates(self, ages: Ints, years: Ints) -> Floats:
        return self._cells(ages, years, 1 if self.ensemble.spec.link == "log" else 2)

    def predictor(self, ages: Ints, years: Ints | Floats) -> Floats:
        """(cells, paths) under the link."""
        return self._cells(ages, years, 0)

    def _cells(self, ages: Ints, years: Ints | Floats, inverse: int) -> Floats:
        ensemble, known = self.ensemble, self.ensemble.spec.form.age_terms
        if years.size and not ensemble.years.first <= years.min() <= years.max() <= self.last_year:
            wrong = years.min() if years.min() < ensemble.years.first else years.max()
            cause = f"the model was fitted to {ensemble.years}, and has no rates for {wrong:g}"
            raise InputError("model", cause, "Ask for a later year, or fit earlier data")
        if ages.size and ages.min() < ensemble.ages.first:
            cause = f"the model was fitted to ages {ensemble.ages}, and has no rates at {ages.min()}"
            raise InputError("model", cause, "Fit younger ages too")
        rows = np.searchsorted(ensemble.ages.starts, ages, side="right") - 1
        projected = years >= ensemble.first_projected
        indexes, columns = self.indexes, (years - ensemble.first_projected).astype(np.int64)
        if not projected.all():
            times, positions = np.unique(years[~projected].astype(np.float64), return_inverse=True)
            past = _interpolate(ensemble.parameters.by_year[self._chosen, known:], ensemble.years.middles, times)
            past = np.broadcast_to(past, (times.size, *indexes.shape[1:]))
            indexes = np.ascontiguousarray(np.concatenate([indexes, past]))
            columns[~projected] = len(self.indexes) + positions
        levels, level_rows = self._by_age[0] if known else np.zeros((len(ensemble.ages), 1)), rows
        if known == 2 or self.jump_off == "observed":
            levels, level_rows = self._levels(levels[rows], rows, years, projected), np.arange(rows.size)
        born = (years - ages - ensemble.first_cohort).astype(np.int64)
        out = np.empty((rows.size, self.sets.size))
        cohort_loading = ensemble.spec.cohort_loading.copy()
        _combine(
            levels,
            level_rows,
            self._by_age[known:],
            rows,
            indexes,
            columns,
            cohort_loading,
            self.cohorts,
            born,
            inverse,
            out,
        )
        return out

    def _levels(self, levels: Floats, rows: Ints, years: Ints | Floats, projected: np.ndarray) -> Floats:
        """Each cell's part of the predictor that no random index touches."""
        ensemble = self.ensemble
        if ensemble.spec.form.age_terms == 2:
            centre = ensemble.years.middles[ensemble.year_weights > 0].mean()
            levels = levels + self._by_age[1][rows] * (years - centre)[:, None]
        if self.jump_off == "observed":
            jumps = np.where(projected[:, None], ensemble.jumps[:, self._chosen][rows], 0)
            if (wrong := np.argwhere(~np.isfinite(jumps))).size:
                age = ensemble.ages.labels()[rows[wrong[0, 0]]]
                cause = f"the last year's observed rate at age {age} is 0 or missing"
                raise InputError("option jump_off", cause, "Use jump_off=fitted, or fit without that age")
            levels = levels + jumps
        return np.ascontiguousarray(levels)


def _interpolate(values: Floats, times: Floats, wanted: Floats) -> Floats:
    """From (sets, series, times) to (wanted, series, sets): straight across gaps, and flat past the ends."""
    seen = np.flatnonzero(np.isfinite(values[0]).all(axis=0))
    place = np.interp(wanted, times[seen], np.arange(seen.size))
    below = place.astype(np.int64)
    share, above = (place - below)[:, None, None], np.minimum(below + 1, seen.size - 1)
    return (1 - share) * values.T[seen[below]] + share * values.T[seen[above]]


@kernel
def _combine(
    levels: Floats,
    level_rows: Ints,
    loadings: Floats,
    rows: Ints,
    indexes: Floats,
    columns: Ints,
    cohort_loading: Floats,
    cohorts: Floats,
    born: Ints,
    inverse: int,
    out: Floats,
) -> None:
    """The predictor (`inverse` 0), its exponential (1) or its logistic (2). Age terms hold one path, or all."""
    for cell in range(len(out)):
        total, level = out[cell], levels[level_rows[cell]]
        if level.size == 1:
            total[:] = level[0]
        else:
            for path in range(total.size):
                total[path] = level[path]
        for term in range(len(loadings)):
            loading, index = loadings[term, rows[cell]], indexes[columns[cell], term]
            if loading.size == 1:
                common = loading[0]
                for path in range(total.size):
                    total[path] += common * index[path]
            else:
                for path in range(total.size):
                    total[path] += loading[path] * index[path]
        if len(cohorts):
            common, index = cohort_loading[rows[cell]], cohorts[born[cell]]
            for path in range(total.size):
                total[path] += common * index[path]
        if inverse == 1:
            for path in range(total.size):
                total[path] = vector_math.exp(total[path])
        elif inverse == 2:
            for path in range(total.size):
                total[path] = 1.0 / (1.0 + vector_math.exp(-total[path]))
