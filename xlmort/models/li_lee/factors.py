"""The future of the common index and of one population's own, on random numbers that all populations share."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xlmort.base.arrays import Floats, Ints
from xlmort.base.draws import Draws
from xlmort.models.apc.trends import Trends
from xlmort.series.arima import Arima
from xlmort.series.random_walk import RandomWalk

AR1 = (1, 0, 0)


@dataclass(frozen=True, eq=False, kw_only=True)
class Factors(Trends):
    """`correlation` is that of the yearly shocks: the common index's first, then each population's.

    This population has the row `position`. With `revised`, a path is the projection made once its news is in.
    """

    period: RandomWalk
    own: Arima
    correlation: Floats
    position: int
    revised: bool = False

    @cached_property
    def _loadings(self) -> Floats:
        """On independent normals. Own factors may move exactly together, so the correlations are shrunk a little."""
        shrunk = self.correlation * (1 - 1e-12 * (1 - np.eye(len(self.correlation))))
        return np.linalg.cholesky(shrunk)[self.position]

    def indexes(self, count: int, draws: Draws | None, sets: Ints, with_error: bool) -> Floats:
        if draws is None:
            return np.concatenate([self.period.central(count), self.own.central(count)], axis=1)
        common = self.period.simulate(count, draws, "period", sets, with_error)
        paths = np.concatenate([common, self.own.central(count) + self._own_departures(count, draws, with_error)], 1)
        if self.revised and draws.known:
            self._revise(paths, min(draws.known, count))
        return paths

    def _own_departures(self, count: int, draws: Draws, with_error: bool) -> Floats:
        """(count, 1, paths) from the central path. The streams named period are those of the common index."""
        own, loadings, ar = self.own, self._loadings, float(self.own.ar[0, 0])
        others = loadings.size - 1
        normals = np.concatenate([draws.shocks("period", count, 1), draws.shocks("own factors", count, others)], 1)
        departures = np.einsum("f,tfp->tp", loadings, normals)
        departures[0] *= math.sqrt(own.forecast_variances(1)[0])
        for year in range(1, count):
            departures[year] = ar * departures[year - 1] + own.sigma[0] * departures[year]
        if with_error:
            normals = np.concatenate([draws.normal("period drift", 1), draws.normal("own means", others)])
            errors = own.mean_error[0] * np.einsum("f,fp->p", loadings, normals)
            departures += (1 - ar ** np.arange(1, count + 1))[:, None] * errors
        return departures[:, None]

    def _revise(self, paths: Floats, known: int) -> None:
        """In place: after `known` years, go on from where each index stands, with the drift estimated again."""
        central = self.indexes(len(paths), None, np.zeros(1, np.int64), False)
        surprises, later = paths[known - 1] - central[known - 1], np.arange(1, len(paths) - known + 1)
        error = self.period.timing.drift_error**2
        kept = np.column_stack([1 + later * error / (1 + known * error), self.own.ar[0, 0] ** later])
        paths[known:] = central[known:] + kept[:, :, None] * surprises
