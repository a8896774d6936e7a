"""A random walk with drift, in one series or several, seen in uneven years and with weights.

A value of weight w counts as the walk plus noise of variance (1/w − 1) σ². So weight 1 is exact, weight 0 is a gap,
and a last year of weight w moves the starting point by the share w of its surprise.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from xlmort.base.arrays import Floats, Ints
from xlmort.base.draws import Draws
from xlmort.base.errors import InputError
from xlmort.base.kernels import kernel


class Timing:
    """When a walk was seen, with what weights, and the span of years whose changes give the drift."""

    def __init__(self, times: Floats, weights: Floats, drift_span: tuple[float, float] | None = None) -> None:
        self.seen = weights > 0
        times, weights = times[self.seen], weights[self.seen] / weights.max()
        self.freedom = float(weights.sum() - 2)
        if self.freedom < 0.5:
            cause = f"years that count for {weights.sum():.3g} in all are too few for a drift and a variance"
            raise InputError("years", cause, "Give at least 3 years of full weight")
        self.origin, self.gaps, noise = float(times[-1]), np.diff(times), 1 / weights - 1
        self.precision = _precision(self.gaps, noise)
        recent = overall = self.precision @ self.gaps
        if drift_span:
            within = np.flatnonzero((times >= drift_span[0]) & (times <= drift_span[1]))
            if within.size < 2:
                cause = "fewer than 2 fitted years lie in this span"
                raise InputError("option drift_years", cause, "Give a longer span")
            changes, recent = slice(within[0], within[-1]), np.zeros(self.gaps.size)
            recent[changes] = _precision(self.gaps[changes], noise[within]) @ self.gaps[changes]
        self.drift_error = 1 / math.sqrt(recent @ self.gaps)  # in units of σ
        # The drift over all years, and over the span, are these weights times the changes.
        self.overall, self.recent = overall / (overall @ self.gaps), recent * self.drift_error**2
        self.smoother = noise[-1] * self.precision[-1]  # the last value's noise, from the changes' surprises
        self.start_variance = max(float(noise[-1] * (1 - self.smoother[-1])), 0.0)


def _precision(gaps: Floats, noise: Floats) -> Floats:
    """The inverse covariance of the changes, in units of σ²."""
    if not noise.any():
        return np.diag(1 / gaps)
    covariance = np.diag(gaps + noise[:-1] + noise[1:]) - np.diag(noise[1:-1], 1) - np.diag(noise[1:-1], -1)
    return np.linalg.inv(covariance).astype(np.float64)


@dataclass(frozen=True, eq=False)
class RandomWalk:
    """A batch of walks. `start` and `drift` are (sets, series); `covariance` is that of one year's changes."""

    timing: Timing
    start: Floats
    drift: Floats
    covariance: Floats

    @classmethod
    def fit(cls, values: Floats, timing: Timing) -> RandomWalk:
        """By generalised least squares on `values` (sets, series, years). The covariance comes from all years."""
        changes = np.diff(values[:, :, timing.seen])
        surprises = changes - (changes @ timing.overall)[:, :, None] * timing.gaps
        covariance = surprises @ timing.precision @ surprises.transpose(0, 2, 1) / timing.freedom
        return cls.given(values, timing, changes @ timing.recent, covariance)

    @classmethod
    def given(cls, values: Floats, timing: Timing, drift: Floats, covariance: Floats) -> RandomWalk:
        seen = values[:, :, timing.seen]
        start = seen[:, :, -1] - (np.diff(seen) - drift[:, :, None] * timing.gaps) @ timing.smoother
        return cls(timing, start, drift, covariance)

    @property
    def origin(self) -> float:
        return self.timing.origin

    @property
    def sigma(self) -> Floats:
        return np.sqrt(np.maximum(np.diagonal(self.covariance, axis1=1, axis2=2), 0))

    @property
    def drift_error(self) -> Floats:
        """The drift's standard error."""
        return self.sigma * self.timing.drift_error

    @property
    def correlation(self) -> Floats:
        sigma = np.maximum(self.sigma, 1e-150)
        correlation = np.clip(self.covariance / (sigma[:, :, None] * sigma[:, None]), -1, 1)
        return np.where(np.eye(sigma.shape[1], dtype=bool), 1.0, correlation)

    def central(self, count: int) -> Floats:
        """(count, series, sets), for the whole years that follow the origin."""
        return self.start.T + self._elapsed(count)[:, None, None] * self.drift.T

    def simulate(self, count: int, draws: Draws, stream: str, sets: Ints, with_error: bool) -> Floats:
        """(count, series, paths). Path i follows walk `sets[i]`; `with_error` draws each path's own drift."""
        timing, series, elapsed = self.timing, self.drift.shape[1], self._elapsed(count)
        chosen = slice(None) if len(self.drift) == 1 else sets
        shrunk = self.correlation[chosen] * (1 - 1e-10 * (1 - np.eye(series)))  # series may move exactly together
        factor = self.sigma[chosen, :, None] * np.linalg.cholesky(shrunk)
        factor = np.broadcast_to(factor, (draws.paths, series, series)).transpose(1, 2, 0).copy()
        errors = np.zeros((series, draws.paths))
        if with_error:
            errors = timing.drift_error * (factor * draws.normal(f"{stream} drift", series)).sum(axis=1)
        drift = self.drift[chosen].T + errors
        start = self.start[chosen].T + errors * (timing.smoother @ timing.gaps)
        paths = draws.shocks(stream, count, series)
        if count:
            paths[0] *= math.sqrt(elapsed[0] + timing.start_variance)
            _walk(paths, np.ascontiguousarray(start + (elapsed[0] - 1) * drift), np.ascontiguousarray(drift), factor)
        return paths

    def forecast_variances(self, count: int) -> Floats:
        """Of the first walk's first series, from its shocks alone."""
        return self.covariance[0, 0, 0] * (self._elapsed(count) + self.timing.start_variance)

    def _elapsed(self, count: int) -> Floats:
        return np.arange(1, count + 1, dtype=np.float64) - self.origin % 1


@kernel
def _walk(paths: Floats, level: Floats, drift: Floats, factor: Floats) -> None:
    """Turn standard normal shocks into levels, in place."""
    years, series, count = paths.shape
    for year in range(years):
        for i in range(series - 1, -1, -1):  # the factor is lower triangular, so earlier shocks are still there
            for j in range(i + 1):
                for path in range(count):
                    level[i, path] += factor[i, j, path] * paths[year, j, path]
            for path in range(count):
                level[i, path] += drift[i, path]
                paths[year, i, path] = level[i, path]
