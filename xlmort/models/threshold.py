"""The threshold life table: Gompertz up to an age N and generalised Pareto beyond it (Li 2007, sections 4.4, 4.5.2)."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from xlmort.base.arrays import Floats, Ints
from xlmort.base.errors import InputError
from xlmort.base.frame import Frame
from xlmort.base.stored import REFIT, Convergence, Record, Stored, as_stored
from xlmort.base.values import read_number, read_whole
from xlmort.data.labelled import Axis
from xlmort.tables.mortality import Mortality, Projection, Surface
from xlmort.tables.threshold_solver import pareto_hazard

NO_OMEGA = "none: gamma is not below 0, so there is no finite highest age"


@dataclass(frozen=True, eq=False)
class ThresholdTable(Mortality, Stored):
    """The force of mortality is b c^x below `threshold`, and 1/(theta + gamma (x − threshold)) from there."""

    families = ("threshold",)

    first_age: int
    last_age: int
    threshold: int
    b: float
    c: float
    theta: float
    gamma: float
    converged: bool = True
    statistics: Mapping[str, Any] = field(default_factory=dict)
    profile: Frame | None = None

    @property
    def omega(self) -> float | None:
        """The highest attainable age, if there is one."""
        return self.threshold - self.theta / self.gamma if self.gamma < 0 else None

    @property
    def rated_ages(self) -> Axis:
        return Axis.span(self.first_age, self.last_age)

    @property
    def start_year(self) -> None:
        return None

    @property
    def is_law(self) -> bool:
        return True

    def central(self, options: Projection) -> Surface:
        return Surface("q", lambda ages, years: -np.expm1(-self.hazards(ages))[:, None])

    def hazards(self, ages: Ints) -> Floats:
        """The force integrated over each year of age."""
        body = self._gompertz(np.minimum(ages, self.threshold), 1.0)
        tail = pareto_hazard(self.theta, self.gamma, np.maximum(ages - self.threshold, 0.0))
        return np.where(ages < self.threshold, body, tail)

    def _gompertz(self, age: Any, years: float) -> Any:
        growth = math.log(self.c)
        return self.b * np.exp(growth * age) * math.expm1(growth * years) / growth

    def age_reached(self, age: int, hazard: float) -> float:
        """The age by which the force, integrated from `age`, comes to `hazard`."""
        if age < self.threshold:
            body, growth = self._gompertz(age, self.threshold - age), math.log(self.c)
            if hazard < body:
                return age + math.log1p(hazard * growth / (self.b * self.c**age)) / growth
            age, hazard = self.threshold, hazard - body
        scale = self.theta + self.gamma * (age - self.threshold)
        return age + scale * (float(np.expm1(self.gamma * hazard)) / self.gamma if self.gamma else hazard)

    def to_record(self) -> Record:
        summary = {name: self.statistics[name] for name in ("method",) if name in self.statistics}
        summary |= {"first_age": self.first_age, "last_age": self.last_age, "converged": self.converged}
        summary |= {"threshold": self.threshold, "b": self.b, "c": self.c, "theta": self.theta, "gamma": self.gamma}
        summary |= {"omega": self.omega or NO_OMEGA, **self.statistics}
        return Record("threshold", summary, {} if self.profile is None else {"profile": self.profile})

    @classmethod
    def from_record(cls, record: Record) -> Self:
        ages = [record.whole(name, low=0, high=130) for name in ("first_age", "last_age", "threshold")]
        if not ages[0] <= ages[2] <= ages[1]:
            raise InputError("model", "its threshold is outside its ages", REFIT)
        own = ("first_age", "last_age", "converged", "threshold", "b", "c", "theta", "gamma", "omega")
        return cls(
            ages[0],
            ages[1],
            ages[2],
            record.number("b", above=0, high=10),
            record.number("c", above=1, high=3),
            record.number("theta", above=0, high=1e6),
            record.number("gamma", low=-1e6, high=1e6),
            record.flag("converged"),
            {name: value for name, value in record.summary.items() if name not in own},
            record.tables.get("profile"),
        )


def oldest_death(
    model: Any, lives: Any, quantiles: Any = (0.025, 0.5, 0.975), age: Any = None, **options: Any
) -> Frame:
    """Quantiles of the highest age at death among `lives` people of one age (Li's eq. 4.29)."""
    table = as_stored(model, ThresholdTable, "model", "THRESHOLD_FIT", Convergence(**options))
    count = read_number(lives, "lives", low=1, high=1e12)
    start = table.first_age if age is None else read_whole(age, "age", low=table.first_age, high=130)
    if table.omega and start >= table.omega:
        raise InputError("age", f"nobody lives past {table.omega:.1f} on this table", "Give a lower age")
    wanted = [read_number(p, "quantiles", above=0, below=1) for p in np.ravel(np.asarray(quantiles, dtype=object))]
    hazards = [-math.log(-math.expm1(math.log(level) / count)) for level in wanted]
    return Frame({"quantile": wanted, "age": [table.age_reached(start, hazard) for hazard in hazards]})
