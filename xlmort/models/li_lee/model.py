"""One population of a Li-Lee fit, as a mortality basis and as a block."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NoReturn, Self

import numpy as np

from xlmort.base.arrays import Floats
from xlmort.base.errors import InputError
from xlmort.base.frame import Frame
from xlmort.base.stored import REFIT, Record
from xlmort.models.apc import record
from xlmort.models.apc.ensemble import Ensemble
from xlmort.models.apc.goodness import Goodness
from xlmort.models.apc.model import AgePeriodCohort
from xlmort.models.li_lee.factors import AR1, Factors
from xlmort.series.arima import Arima
from xlmort.series.random_walk import RandomWalk, Timing
from xlmort.tables.mortality import Simulation, Simulator

COMMON = "common"
POPULATION_COLUMNS = ("name", "ar1", "own_mean", "own_sigma", "explained_by_common", "explained")
_LARGEST = 1e12


@dataclass(frozen=True, eq=False, kw_only=True)
class LiLee(AgePeriodCohort):
    """ln m = a(x) + B(x) K(t) + b(x) k(t). The first row of `bx` and `kt` is the common factor, the second its own.

    `populations` has a row for each population of the fit. `drift` and `sigma` are those of K.
    """

    families = ("li-lee",)

    populations: Frame

    @property
    def name(self) -> str:
        return "li-lee"

    @property
    def factors(self) -> Factors:
        assert isinstance(self.ensemble.trends, Factors)
        return self.ensemble.trends

    @property
    def population(self) -> str:
        return str(self.populations["name"][self.factors.position - 1])

    @property
    def one_year_method(self) -> str:
        return "state and drift update"

    def one_year_simulator(self, last_year: int, options: Simulation) -> Simulator:
        revising = replace(self.ensemble, trends=replace(self.factors, revised=True))
        simulate = replace(self, ensemble=revising).simulator(last_year, options)
        return lambda draws: simulate(draws.until(1))

    def refitting(self, purpose: str) -> NoReturn:
        cause = "a Li-Lee block has no bootstrap, since it holds one population's parameters"
        raise InputError("model", cause, "Use uncertainty=parameter or process")

    def to_record(self) -> Record:
        plain, names = super().to_record(), [COMMON, *self.populations["name"].tolist()]
        summary = {**plain.summary, "population": self.population}
        correlation = {f"with_{name}": row for name, row in zip(names, self.factors.correlation, strict=True)}
        tables = {"populations": self.populations, "correlation": Frame({"factor": names, **correlation})}
        return Record(self.families[0], summary, tables | dict(plain.tables))

    @classmethod
    def from_record(cls, stored: Record) -> Self:
        fit, method, _, data = record.read_without_trends(stored, "lc")
        if fit.spec.indexes != 2 or fit.spec.link != "log" or not fit.years.is_consecutive:
            raise InputError("model", "the block has been changed: it needs two factors in every year", REFIT)
        populations = _read_populations(stored)
        fit = replace(fit, trends=_read_factors(stored, fit, populations))
        goodness, converged = Goodness.read(stored), stored.flag("converged")
        return cls(fit, method, goodness, converged, None, data, data is not None, populations=populations)

    def derived(self) -> Mapping[str, Any]:
        return {name: item for name, item in super().derived().items() if name != "covariance"}


def _read_populations(stored: Record) -> Frame:
    numbers = {name: stored.column("populations", name) for name in POPULATION_COLUMNS[1:]}
    frame = stored.tables["populations"]
    names = [str(name) for name in frame[frame.names[0]].tolist()]
    sizes = np.abs([numbers["own_mean"], numbers["own_sigma"]])
    if len(set(names)) != len(names) or len(names) < 2 or sizes.max() > _LARGEST or numbers["own_sigma"].min() < 0:
        raise InputError("model", "the block has been changed: its populations are not valid", REFIT)
    return Frame({"name": names, **numbers})


def _read_factors(stored: Record, fit: Ensemble, populations: Frame) -> Factors:
    names = populations["name"].tolist()
    row = names.index(stored.word("population", *names))
    span = (stored.number("drift_from"), stored.number("drift_to")) if "drift_from" in stored.summary else None
    drift, sigma = stored.number("drift", low=-_LARGEST, high=_LARGEST), stored.number("sigma", low=0, high=_LARGEST)
    indexes, timing = fit.parameters.by_year, Timing(fit.years.middles, fit.year_weights, span)
    walk = RandomWalk.given(indexes[:, 1:2], timing, np.array([[drift]]), np.array([[[sigma**2]]]))
    ar, mean, own_sigma = (float(populations[name][row]) for name in POPULATION_COLUMNS[1:4])
    own = Arima.given(indexes[:, 2], fit.year_weights, fit.years.first, AR1, np.array([ar]), mean, own_sigma)
    correlation = _read_correlation(stored, [COMMON, *names])
    return Factors(period=walk, drift_span=span, own=own, correlation=correlation, position=row + 1)


def _read_correlation(stored: Record, names: list[str]) -> Floats:
    matrix = np.array([stored.column("correlation", f"with_{name}") for name in names])
    square = matrix.shape == (len(names), len(names)) and np.array_equal(matrix, matrix.T)
    if not (square and (np.diag(matrix) == 1).all() and np.linalg.eigvalsh(matrix)[0] > -1e-13):
        raise InputError("model", "the block has been changed: its correlations are not possible", REFIT)
    return matrix
