"""The multi-cohort model's third factor and its prices of risk (Sherris 2019, eqs. 40 to 46)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from xlmort.base.arrays import Floats, Ints
from xlmort.base.errors import InputError
from xlmort.base.frame import Frame
from xlmort.base.stored import REFIT, Record
from xlmort.models.affine.system import MAX_RATE, RHO, SIGMA, SIZE, YEARLY, K, System

_PHIS = np.geomspace(0.005, 1, 25)  # positive, so that a factor seen at a few ages cannot explode at the others
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)


def _loadings(phi: float, terms: int, yearly: bool) -> Floats:
    """The average force, or each year's, per unit of σ² and per unit of Z: eq. 44."""
    system = np.zeros(SIZE)
    system[[K, RHO, SIGMA, YEARLY]] = phi, 1, 1, yearly
    return System(system, False).measurement(terms)[:, :2]


def _rising_cohorts(record: Record, table: str) -> Ints:
    starts = record.column(table, "first_cohort")
    if not starts.size or (np.diff(starts) <= 0).any() or np.abs(starts).max() > 9999:
        raise InputError("model", f"the cohorts of the block's table {table} are not in order", REFIT)
    return starts.astype(np.int64)


def _group_of(starts: Ints, cohorts: Ints) -> Ints:
    """The first group reaches back, and the last goes on."""
    return np.maximum(np.searchsorted(starts, cohorts, side="right") - 1, 0)


@dataclass(frozen=True, eq=False)
class CohortFactor:
    """φ, σ and Z for each group of cohorts."""

    starts: Ints
    phi: Floats
    sigma: Floats
    z: Floats

    def group_of(self, cohorts: Ints) -> Ints:
        return _group_of(self.starts, cohorts)

    def forces(self, terms: int) -> Floats:
        """What it adds to the force in each year of age: shape (groups, ages)."""
        groups = zip(self.phi, self.sigma, self.z, strict=True)
        return np.array([_loadings(phi, terms, True) @ (sigma**2, z) for phi, sigma, z in groups])

    def to_frame(self) -> Frame:
        return Frame({"first_cohort": self.starts, "phi": self.phi, "sigma": self.sigma, "z": self.z})

    @classmethod
    def from_record(cls, record: Record) -> CohortFactor:
        phi, sigma, z = (record.column("groups", name) for name in ("phi", "sigma", "z"))
        if (np.abs([phi, sigma, z]) > MAX_RATE).any():
            raise InputError("model", "a cohort factor's parameter is out of range", REFIT)
        return cls(_rising_cohorts(record, "groups"), phi, sigma, z)


def fit_cohort_factor(
    residuals: Floats, variances: Floats, first_cohort: int, size: int, *, yearly: bool = False
) -> CohortFactor:
    """Weighted least squares on what the common factors leave, group by group.

    A group with no complete cohort cannot show φ and σ. It takes those of the nearest that can, and fits Z alone.
    """
    starts = np.arange(0, len(residuals), size)
    seen = np.add.reduceat(np.isfinite(residuals).astype(float), starts)
    means = np.add.reduceat(np.nan_to_num(residuals), starts) / np.maximum(seen, 1)
    weights = np.sqrt(seen / variances)
    complete = np.flatnonzero(seen[:, -1])
    moves = np.diff(residuals[np.isfinite(residuals).all(axis=1)], axis=0)

    def least_variance(slope: Floats) -> float:
        """That of Z's moves from cohort to cohort, which is what the common factors' σ measures."""
        return float(np.mean((moves @ (slope / variances)) ** 2) / (slope @ (slope / variances)) ** 2)

    shapes = {group: _best_shape(means[group], weights[group], yearly, least_variance) for group in complete}
    fitted = []
    for group, (mean, weight) in enumerate(zip(means, weights, strict=True)):
        phi, variance = shapes[complete[np.abs(complete - group).argmin()]]
        convexity, slope = _loadings(phi, mean.size, yearly).T
        z = np.linalg.lstsq((slope * weight)[:, None], (mean - variance * convexity) * weight)[0][0]
        fitted.append((phi, np.sqrt(variance), z))
    return CohortFactor(first_cohort + starts, *np.array(fitted).T)


def _best_shape(mean: Floats, weight: Floats, yearly: bool, least: Callable[[Floats], float]) -> tuple[float, float]:
    """φ and σ². Given φ, the force is linear in σ² and Z.

    σ² only lowers the curve, so a group that lies above the common factors' would put it at 0 if nothing held it.
    """

    def solve(phi: float) -> tuple[float, float]:
        loadings = _loadings(phi, mean.size, yearly)
        design, target = loadings * weight[:, None], mean * weight
        found = np.linalg.lstsq(design, target)[0]
        if found[0] < (floor := least(loadings[:, 1])):
            found = np.array([floor, design[:, 1] @ (target - floor * design[:, 0]) / (design[:, 1] @ design[:, 1])])
        return float(np.sum((design @ found - target) ** 2)), float(found[0])

    best = int(np.argmin([solve(phi)[0] for phi in _PHIS]))
    around = _PHIS[max(best - 1, 0)], _PHIS[min(best + 1, _PHIS.size - 1)]
    phi = float(scipy.optimize.minimize_scalar(lambda phi: solve(phi)[0], bounds=around, method="bounded").x)
    return phi, solve(phi)[1]


@dataclass(frozen=True, eq=False)
class PricesOfRisk:
    """λ of the two common factors and of each priced group, from the start of `year`, with the prices they fit."""

    year: int
    common: Floats
    starts: Ints
    by_group: Floats
    quotes: Frame

    def relief(self, system: System, factor: CohortFactor, cohorts: Ints, elapsed: Ints) -> Floats:
        """The fall in the force of mortality in a life's year `elapsed`: Σ σ λ b(s), averaged over that year."""
        groups, times = factor.group_of(cohorts), elapsed[:, None] + (_NODES + 1) / 2
        own = factor.sigma[groups] * self.by_group[_group_of(self.starts, cohorts)]
        parts = [(system.values[K + 4 * j], system.sigma[j, j] * self.common[j]) for j in range(2)]
        parts.append((factor.phi[groups, None], own))
        total = sum(drift * ((times * scipy.special.exprel(-phi * times)) @ _WEIGHTS) / 2 for phi, drift in parts)
        return np.where(elapsed >= 0, total, 0.0)

    def summary(self) -> dict[str, float]:
        return {"pricing_year": self.year, "lambda_1": self.common[0], "lambda_2": self.common[1]}

    def tables(self) -> dict[str, Frame]:
        return {
            "prices_of_risk": Frame({"first_cohort": self.starts, "lambda_3": self.by_group}),
            "quotes": self.quotes,
        }

    @classmethod
    def from_record(cls, record: Record) -> PricesOfRisk:
        record.column("quotes", "age")
        return cls(
            record.whole("pricing_year", low=1, high=2500),
            np.array([record.number(name, low=-100, high=100) for name in ("lambda_1", "lambda_2")]),
            _rising_cohorts(record, "prices_of_risk"),
            record.column("prices_of_risk", "lambda_3"),
            record.tables["quotes"],
        )
