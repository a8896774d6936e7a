"""How the period indexes and the cohort effect go on into the future."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from xlmort.base.arrays import Floats, Ints
from xlmort.base.draws import Draws
from xlmort.base.frame import Frame
from xlmort.series.arima import Arima
from xlmort.series.outliers import OutlierPool, pattern
from xlmort.series.random_walk import RandomWalk, Timing

Span = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Trends:
    """A batch of time series models, one for each set of parameters.

    `outliers` (year, type, magnitude, t) were taken out of the index before its model was fitted, and what is left
    of them is put back in the projection. Those in `pool` recur on simulated paths.
    """

    period: RandomWalk | Arima | None = None
    cohort: Arima | None = None
    drift_span: Span | None = None
    outliers: Frame | None = None
    pool: OutlierPool | None = None

    def outlier_effects(self, times: Floats) -> Floats:
        effects = np.zeros(times.size)
        for year, kind, size, _ in self.outliers.rows() if self.outliers else ():
            since = (times[times >= year] - year).astype(np.int64)
            effects[times >= year] += size * pattern(kind, since.max(initial=0) + 1)[since]
        return effects

    def refit(self, indexes: Floats, times: Floats, weights: Floats, cohorts: Floats, first_cohort: int) -> Trends:
        """The same models on other values. A span for the drift that ran to the last year takes in a later one."""
        period, cohort, span = self.period, self.cohort, self.drift_span
        indexes = indexes - self.outlier_effects(times)
        if isinstance(period, Arima):
            period = Arima.fit(indexes[:, 0], weights, times[0], period.order, "model", period)
        elif period:
            span = (span[0], times[-1]) if span and span[1] >= period.origin else span
            period = RandomWalk.fit(indexes, Timing(times, weights, span))
        if cohort:
            cohort = Arima.fit(cohorts, 1.0 * np.isfinite(cohorts[0]), first_cohort, cohort.order, "model", cohort)
        return replace(self, period=period, cohort=cohort, drift_span=span)

    @property
    def converged(self) -> np.ndarray | bool:
        converged: np.ndarray | bool = True
        for series in (self.period, self.cohort):
            if isinstance(series, Arima):
                converged = converged & series.converged
        return converged

    def indexes(self, count: int, draws: Draws | None, sets: Ints, with_error: bool) -> Floats:
        """(count, indexes, paths) for the years after the last fitted one; without draws, each set's central path."""
        if self.period is None:
            return np.empty((count, 0, sets.size))
        if draws is None:
            paths = self.period.central(count)
        else:
            paths = self.period.simulate(count, draws, "period", sets, with_error)
            if self.pool:
                memory = self.period.memory(count) if isinstance(self.period, Arima) else None
                paths[:, 0] += self.pool.effects(draws, count, memory)
        if self.outliers:
            years = np.arange(1, count + 1, dtype=np.float64) + math.floor(self.period.origin)
            paths[:, 0] += self.outlier_effects(years)[:, None]
        return paths
