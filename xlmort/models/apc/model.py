"""A fitted model of the age-period-cohort family, as a mortality basis and as a block."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, Self

import numpy as np

from xlmort.base.arrays import Floats, frozen
from xlmort.base.draws import Draws
from xlmort.base.errors import InputError
from xlmort.base.frame import Frame
from xlmort.base.stored import Record, Stored
from xlmort.data.labelled import Axis, Grid
from xlmort.models.apc import record
from xlmort.models.apc.ensemble import Ensemble, Future
from xlmort.models.apc.estimate import Estimator, Method
from xlmort.models.apc.goodness import Goodness
from xlmort.models.apc.observations import Observations, unlinked
from xlmort.models.apc.refits import Bootstrap, NextYear, Noise, bootstrap
from xlmort.series.arima import Arima
from xlmort.series.random_walk import RandomWalk
from xlmort.tables.mortality import Mortality, Projection, Simulation, Simulator, Surface


@dataclass(frozen=True, eq=False)
class AgePeriodCohort(Mortality, Stored):
    """Lee-Carter, CBD and the rest. A new fit holds its `data`; its block does so only with `keep_data`.

    `bx` and `kt` have a row for each index, and no such axis where there is only one. So have `drift` and `sigma`.
    """

    families = tuple(record.FAMILIES.values())

    ensemble: Ensemble
    method: Method
    goodness: Goodness
    converged: bool
    alpha: Floats | None = None  # the negative binomial's dispersion at each age
    data: Observations | None = None
    keep_data: bool = False

    def __post_init__(self) -> None:
        parameters = self.ensemble.parameters
        for array in (parameters.by_age, parameters.by_year, parameters.by_cohort):
            array.flags.writeable = False

    @property
    def name(self) -> str:
        return self.ensemble.spec.name

    @property
    def link(self) -> str:
        return self.ensemble.spec.link

    @property
    def ages(self) -> Axis:
        return self.ensemble.ages

    @property
    def years(self) -> Axis:
        return self.ensemble.years

    @property
    def ax(self) -> Floats:
        levels = self.ensemble.parameters.by_age[0, 0]
        return levels if self.ensemble.spec.form.age_terms else frozen(np.zeros(levels.size))

    @property
    def bx(self) -> Floats:
        return _each_index(self.ensemble.parameters.by_age[0, self.ensemble.spec.form.age_terms :])

    @property
    def kt(self) -> Floats:
        return _each_index(self.ensemble.parameters.by_year[0, self.ensemble.spec.form.age_terms :])

    @property
    def gc(self) -> Floats:
        """The cohort effects, from the year of birth `ensemble.first_cohort` on; NaN where there is no estimate."""
        return self.ensemble.parameters.by_cohort[0]

    @property
    def drift(self) -> Any:
        period = self.period
        return _each_index(frozen(period.mean if isinstance(period, Arima) else period.drift[0]))

    @property
    def sigma(self) -> Any:
        return _each_index(frozen(self.period.sigma.ravel()))

    @property
    def period(self) -> Arima | RandomWalk:
        if self.ensemble.trends.period is None:
            raise InputError("model", "this model has no period index", "Fit one with a trend, such as lc")
        return self.ensemble.trends.period

    @property
    def loglik(self) -> float:
        return self.goodness.loglik

    @property
    def deviance(self) -> float:
        return self.goodness.deviance

    @property
    def aic(self) -> float:
        return self.goodness.aic

    @property
    def bic(self) -> float:
        return self.goodness.bic

    @property
    def fitted(self) -> Grid:
        """m for a log link and q for a logit, with gaps where a year or a cohort has no estimate."""
        predictor = self.ensemble.parameters.predictor(self.ensemble.spec.cohort_loading)[0]
        return Grid(self.ages, self.years, unlinked(predictor, self.link), "m" if self.link == "log" else "q")

    @property
    def rated_ages(self) -> Axis:
        return self.ages

    @property
    def start_year(self) -> int:
        return self.years.last + 1

    @property
    def draws_only_normals(self) -> bool:
        return self.ensemble.trends.pool is None

    def central(self, options: Projection) -> Surface:
        return self.ensemble.central(options.jump_off)

    def simulator(self, last_year: int, options: Simulation) -> Simulator:
        source, with_error = self._source(options), options.uncertainty != "process"

        def simulate(draws: Draws) -> Surface:
            future = Future(source.ensemble, last_year, options.jump_off, draws, with_error)
            return future.surface(0 if draws.first else source.failed)

        return simulate

    @property
    def one_year_method(self) -> str:
        return "refit"

    def one_year_simulator(self, last_year: int, options: Simulation) -> Simulator:
        next_year = NextYear(self.ensemble, *self.refitting("view=one-year"))
        source, with_error = self._source(options).ensemble, options.uncertainty != "process"
        return lambda draws: next_year.surface(
            Future(source, next_year.year, options.jump_off, draws, with_error), draws
        )

    def _source(self, options: Simulation) -> Bootstrap:
        if options.uncertainty != "bootstrap":
            return Bootstrap(self.ensemble, 0)
        return self.bootstrap(options.bootstrap, options.refits, options.seed)

    def bootstrap(self, kind: str = "parametric", refits: int = 1000, seed: int = 1) -> Bootstrap:
        """Refits to new data, as a batch of parameters with their trends."""
        return _bootstrap(self, kind, refits, seed)

    def require_data(self, purpose: str) -> Observations:
        if self.data is None:
            cause = f"{purpose} needs the data, which this block does not carry"
            raise InputError("model", cause, "Fit it with the option keep_data=TRUE")
        return self.data

    def refitting(self, purpose: str) -> tuple[Estimator, Noise]:
        estimator = Estimator(self.ensemble.spec, self.method, self.require_data(purpose))
        scale = max(self.goodness.dispersion, 1.0) if self.method.overdispersed else 1.0
        return estimator, Noise(estimator, self.ensemble.parameters, self.alpha, scale)

    def to_record(self) -> Record:
        data = self.data if self.keep_data else None
        return record.write(self.ensemble, self.method, self.goodness, self.converged, self.alpha, data)

    @classmethod
    def from_record(cls, stored: Record) -> Self:
        ensemble, method, alpha, data = record.read(stored)
        return cls(ensemble, method, Goodness.read(stored), stored.flag("converged"), alpha, data, data is not None)

    def derived(self) -> Mapping[str, Any]:
        count, period = self.ensemble.spec.indexes, self.ensemble.trends.period
        items: dict[str, Any] = {"fitted": lambda: self.fitted}
        for name, table in record.parameter_tables(self.ensemble, self.alpha).items():
            groups = {name: table.names[1:]} | {column: [column] for column in table.names[1:]}
            groups |= {stem: record.index_names(stem, count) for stem in ("bx", "kt") if f"{stem}1" in table}
            items |= {item: partial(_with_gaps, table, columns) for item, columns in groups.items()}
        if isinstance(period, RandomWalk) and count > 1:
            names = record.index_names("kt", count)
            items["covariance"] = lambda: Frame({"index": names, **dict(zip(names, period.covariance[0], strict=True))})
        return items


@lru_cache(maxsize=2)
def _bootstrap(model: AgePeriodCohort, kind: str, refits: int, seed: int) -> Bootstrap:
    return bootstrap(model.ensemble, *model.refitting("the bootstrap"), kind, refits, seed)


def _each_index(values: Floats) -> Any:
    return values[0] if len(values) == 1 else values


def _with_gaps(table: Frame, columns: list[str]) -> Frame:
    """These columns beside their labels, with an empty cell for what has no estimate."""
    values = {name: [None if math.isnan(value) else value for value in table[name].tolist()] for name in columns}
    return Frame({table.names[0]: table[table.names[0]], **values})
