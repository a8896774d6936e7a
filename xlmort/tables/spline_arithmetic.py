"""Penalised Poisson regression on a grid, by the array arithmetic of Currie, Durbán and Eilers (2006).

The log rates are Ba·A·By′. The Kronecker product of the two bases, with a row for each cell, is never formed.
"""

from __future__ import annotations

from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cached_property
from math import comb
from typing import Any

import numpy as np
import scipy

from xlmort.base.arrays import Floats

DEGREE = 3
_ITERATIONS = 100
_TOLERANCE = 1e-7  # on the log rates


def one_thread() -> AbstractContextManager[Any]:
    """BLAS threads gain nothing on systems of this size, and cost tenfold when the machine is busy."""
    import scipy.linalg  # noqa: F401  (only a library that is loaded can be limited)
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1, "blas")


@dataclass(frozen=True)
class Margin:
    """Cubic B-splines on equal intervals of `step` from `start`, whose coefficients' differences are penalised.

    With no intervals it is one constant, so a curve is a surface with one flat margin.
    """

    start: float = 0.0
    step: float = 1.0
    intervals: int = 0
    order: int = 2

    @classmethod
    def over(cls, points: Floats, intervals: int, order: int = 2) -> Margin:
        """Knots over the points' range, widened by 1% at each end as in MortalitySmooth."""
        width = float(points[-1] - points[0])
        return cls(float(points[0]) - width / 100, 1.02 * width / intervals, intervals, order) if width else cls()

    @property
    def size(self) -> int:
        return self.intervals + DEGREE if self.intervals else 1

    def reaching(self, point: float) -> Margin:
        """The same knots, continued until they cover this point."""
        needed = int((point - self.start) // self.step) + 1 if self.intervals else 0
        return Margin(self.start, self.step, max(self.intervals, needed), self.order)

    def basis(self, points: Floats) -> Floats:
        """A row for each point. Past the last knot the coefficients go on so that their penalty is 0."""
        if not self.intervals:
            return np.ones((points.size, 1))
        position = (points - self.start) / self.step
        cell = np.floor(position).astype(np.int64)
        u = position - cell
        pieces = [(1 - u) ** 3, 3 * u**3 - 6 * u**2 + 4, -3 * u**3 + 3 * u**2 + 3 * u + 1, u**3]
        basis = np.zeros((points.size, max(self.size, int(cell.max()) + DEGREE + 1)))
        for i, piece in enumerate(pieces):
            basis[np.arange(points.size), cell + i] = piece / 6
        for column in range(basis.shape[1] - 1, self.size - 1, -1):
            for lag in range(1, self.order + 1):
                basis[:, column - lag] -= (-1) ** lag * comb(self.order, lag) * basis[:, column]
        return basis[:, : self.size]

    @property
    def penalty(self) -> Floats:
        differences = np.diff(np.eye(self.size), self.order, axis=0)
        return differences.T @ differences


@dataclass(frozen=True)
class Solution:
    coefficients: Floats
    deviance: float
    dimension: float  # the trace of the hat matrix
    converged: bool


def _row_products(basis: Floats) -> Floats:
    return (basis[:, :, None] * basis[:, None, :]).reshape(len(basis), -1)


@dataclass(frozen=True, eq=False)
class Smoother:
    """The bases at a grid's ages and years. Coefficients are a matrix, and are flattened by rows."""

    by_age: Margin
    by_year: Margin
    ages: Floats
    years: Floats

    @cached_property
    def _bases(self) -> tuple[Floats, Floats]:
        return self.by_age.basis(self.ages), self.by_year.basis(self.years)

    @cached_property
    def _products(self) -> tuple[Floats, Floats]:
        return _row_products(self._bases[0]), _row_products(self._bases[1])

    def surface(self, coefficients: Floats) -> Floats:
        return self._bases[0] @ coefficients @ self._bases[1].T

    def _project(self, cells: Floats) -> Floats:
        return (self._bases[0].T @ cells @ self._bases[1]).ravel()

    def _information(self, weights: Floats) -> Floats:
        a, y = self.by_age.size, self.by_year.size
        pairs = self._products[0].T @ weights @ self._products[1]
        return pairs.reshape(a, a, y, y).transpose(0, 2, 1, 3).reshape(a * y, a * y)

    def _penalty(self, lambdas: tuple[float, float]) -> Floats:
        a, y = self.by_age.size, self.by_year.size
        penalty = np.zeros((a, y, a, y))
        penalty[:, np.arange(y), :, np.arange(y)] += lambdas[0] * self.by_age.penalty
        penalty[np.arange(a), :, np.arange(a), :] += lambdas[1] * self.by_year.penalty
        return penalty.reshape(a * y, a * y)

    def _factor(self, matrix: Floats) -> tuple[Floats, bool]:
        """The Cholesky factor in banded form: splines overlap, and penalties reach, three neighbours at most."""
        bands = min(DEGREE * self.by_year.size + DEGREE + 1, len(matrix))
        banded = np.zeros((bands, len(matrix)))
        for band in range(bands):
            banded[band, : len(matrix) - band] = np.diagonal(matrix, -band)
        return scipy.linalg.cholesky_banded(banded, lower=True, check_finite=False), True

    def solve(
        self, deaths: Floats, exposures: Floats, lambdas: tuple[float, float], start: Floats | None = None
    ) -> Solution:
        """Penalised scoring (Li 2007, eq. 3.9), halving any step that does not help. Zero exposure has no weight.

        Raises LinAlgError if the cells with exposure do not determine the surface.
        """
        penalty, shape = self._penalty(lambdas), (self.by_age.size, self.by_year.size)
        solve = scipy.linalg.cho_solve_banded
        if start is None:
            weights = np.where(exposures > 0, deaths + 0.5, 0.0)
            logs = np.log((deaths + 0.5) / np.where(exposures > 0, exposures, 1.0))
            start = solve(self._factor(self._information(weights) + penalty), self._project(weights * logs))

        def evaluate(flat: Floats) -> tuple[Floats, float, float]:
            expected = exposures * np.exp(np.clip(self.surface(flat.reshape(shape)), -200, 200))
            deviance = 2 * float(scipy.special.kl_div(deaths, expected).sum())
            return expected, deviance, deviance + float(flat @ penalty @ flat)

        flat, converged = start.ravel(), False
        expected, deviance, objective = evaluate(flat)
        for _ in range(_ITERATIONS):
            information = self._information(expected)
            factor = self._factor(information + penalty)
            step = solve(factor, self._project(deaths - expected) - penalty @ flat)
            change = np.abs(self.surface(step.reshape(shape))).max()
            if converged := bool(change < _TOLERANCE):
                break
            # A short step is safe, and its gain may be smaller than the rounding of the objective.
            while not (trial := evaluate(flat + step))[2] <= objective and change > 1e-3:
                step, change = step / 2, change / 2
            flat, (expected, deviance, objective) = flat + step, trial
        return Solution(flat.reshape(shape), deviance, float(np.trace(solve(factor, information))), converged)

    def standard_errors(self, expected: Floats, lambdas: tuple[float, float], ages: Floats, years: Floats) -> Floats:
        """Of the log rates at any ages and years (Li 2007, eq. 3.6), given the fitted deaths."""
        a, y = self.by_age.size, self.by_year.size
        factor = self._factor(self._information(expected) + self._penalty(lambdas))
        covariance = scipy.linalg.cho_solve_banded(factor, np.eye(a * y))
        pairs = covariance.reshape(a, y, a, y).transpose(0, 2, 1, 3).reshape(a * a, y * y)
        variance = _row_products(self.by_age.basis(ages)) @ pairs @ _row_products(self.by_year.basis(years)).T
        return np.sqrt(np.maximum(variance, 0))
