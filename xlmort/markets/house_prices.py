"""House-price returns as ARMA with constant, GARCH(1,1) or EGARCH(1,1) variance (Li 2007, section 5.4.2).

    y = c + Σ phi_i y_{t−i} + Σ theta_j a_{t−j} + a,    a = √h z
    garch:   h = k + alpha h_{t−1} + beta a²_{t−1}
    egarch:  ln h = k + alpha ln h_{t−1} + beta (|z_{t−1}| − E|z|) + gamma z_{t−1}

The letters are Li's, so alpha is the persistence. Everything is per step, and not in per cent.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Self

import numpy as np

from xlmort.base.arrays import Floats
from xlmort.base.errors import InputError, shown
from xlmort.base.frame import Frame
from xlmort.base.kernels import kernel
from xlmort.base.stored import REFIT, Record, Stored
from xlmort.base.values import read_number
from xlmort.markets.house_index import STEPS_PER_YEAR

MODELS = ("egarch", "garch", "gbm")
MOST_LAGS = 12
MEAN_ABSOLUTE = math.sqrt(2 / math.pi)
_VARIANCE_NAMES = {"egarch": ("k", "alpha", "beta", "gamma"), "garch": ("k", "alpha", "beta"), "gbm": ("k",)}


def parameter_names(model: str, ar: int, ma: int) -> list[str]:
    lags = [f"phi{i + 1}" for i in range(ar)] + [f"theta{j + 1}" for j in range(ma)]
    return ["c", *lags, *_VARIANCE_NAMES[model]]


@dataclass(frozen=True)
class Dynamics:
    """The parameters. `gbm` is `garch` with alpha = beta = 0."""

    model: str
    c: float
    phi: tuple[float, ...]
    theta: tuple[float, ...]
    k: float
    alpha: float = 0.0
    beta: float = 0.0
    gamma: float = 0.0

    @classmethod
    def from_vector(cls, model: str, ar: int, ma: int, vector: Floats) -> Dynamics:
        c, *rest = vector.tolist()
        return cls(model, c, tuple(rest[:ar]), tuple(rest[ar : ar + ma]), *rest[ar + ma :])

    @classmethod
    def from_names(cls, model: str, given: Mapping[str, Any], argument: str) -> Dynamics:
        """Checked: the mean must be stationary and invertible, and the variance stationary."""
        ar, ma = (0, 0) if model == "gbm" else (_order(given, "phi"), _order(given, "theta"))
        names = parameter_names(model, ar, ma)
        listed = (
            f"{model} takes c, {'' if model == 'gbm' else 'phi1..., theta1..., '}{', '.join(_VARIANCE_NAMES[model])}"
        )
        if unknown := [name for name in given if name not in names]:
            raise InputError(argument, f"{shown(unknown[0])} is not a parameter here", listed)
        if missing := [name for name in names if name not in given]:
            raise InputError(argument, f"{missing[0]} is missing", listed)
        values = [read_number(given[name], f"{argument} ({name})", low=-100, high=100) for name in names]
        found = cls.from_vector(model, ar, ma, np.array(values))
        if fault := found.fault():
            raise InputError(argument, fault, "Check the signs; returns are not in per cent, and MA terms are added")
        return found

    @property
    def names(self) -> list[str]:
        return parameter_names(self.model, len(self.phi), len(self.theta))

    @property
    def vector(self) -> Floats:
        return np.array([self.c, *self.phi, *self.theta, *self.variance_terms])[: len(self.names)]

    @property
    def variance_terms(self) -> tuple[float, float, float, float]:
        return self.k, self.alpha, self.beta, self.gamma

    @property
    def mean(self) -> float:
        return self.c / (1 - sum(self.phi))

    @property
    def resting_variance(self) -> float:
        """The long-run mean of h, or for egarch the exponential of that of ln h."""
        if self.model == "egarch":
            return math.exp(min(self.k / (1 - self.alpha), 700))
        return self.k / (1 - self.alpha - self.beta)

    def fault(self) -> str | None:
        """Why these parameters describe no usable process, if they do not."""
        if _largest_root([-phi for phi in self.phi]) >= 1:
            return "the AR terms are not stationary"
        if _largest_root(list(self.theta)) >= 1:
            return "the MA terms are not invertible"
        if self.model != "egarch" and (self.k <= 0 or min(self.alpha, self.beta) < 0):
            return "k must be above 0, and alpha and beta at least 0"
        if (abs(self.alpha) if self.model == "egarch" else self.alpha + self.beta) >= 1:
            return "the variance is not stationary"
        if not (1e-12 < self.resting_variance < 1 and abs(self.mean) < 1):
            return f"a step's long-run mean is {self.mean:.3g} and its variance {self.resting_variance:.3g}"
        return None

    def innovations(self, returns: Floats) -> Floats:
        """Returns before the first are taken at the sample's mean, and innovations at 0."""
        out = np.empty(returns.size)
        _innovations(returns, returns.mean(), self.c, np.array(self.phi), np.array(self.theta), out)
        return out

    def variances(self, innovations: Floats, before: float) -> Floats:
        """h at each step and at the next, from a variance `before` the first."""
        out = np.empty(innovations.size + 1)
        _variances(innovations, before, self.model == "egarch", self.variance_terms, out)
        return out


def _order(given: Mapping[str, Any], prefix: str) -> int:
    return max((lag for lag in range(1, MOST_LAGS + 1) if f"{prefix}{lag}" in given), default=0)


def _largest_root(coefficients: list[float]) -> float:
    return float(np.abs(np.roots([1.0, *coefficients])).max(initial=0.0))


@kernel
def _innovations(y: Floats, earlier: float, c: float, phi: Floats, theta: Floats, a: Floats) -> None:
    for t in range(y.size):
        mean = c
        for i in range(phi.size):
            mean += phi[i] * (y[t - 1 - i] if t > i else earlier)
        for j in range(min(theta.size, t)):
            mean += theta[j] * a[t - 1 - j]
        a[t] = y[t] - mean


@kernel
def _variances(a: Floats, before: float, egarch: bool, terms: tuple[float, float, float, float], h: Floats) -> None:
    k, alpha, beta, gamma = terms
    h[0] = math.exp(k + alpha * math.log(before)) if egarch else k + (alpha + beta) * before
    for t in range(a.size):
        if egarch:
            z = a[t] / math.sqrt(h[t])
            h[t + 1] = math.exp(k + alpha * math.log(h[t]) + beta * (abs(z) - MEAN_ABSOLUTE) + gamma * z)
        else:
            h[t + 1] = k + alpha * h[t] + beta * a[t] * a[t]


@dataclass(frozen=True)
class State:
    """Where a simulation starts: the latest returns and innovations, newest first, and the next step's variance."""

    returns: tuple[float, ...]
    innovations: tuple[float, ...]
    variance: float


@dataclass(frozen=True)
class HousePrices(Stored):
    """A house-price model. `statistics` holds what the fit measured, and takes no part in a price."""

    families = ("house-prices",)

    dynamics: Dynamics
    state: State
    steps_per_year: int
    returns: str = "log"
    converged: bool = True
    standard_errors: tuple[float, ...] | None = field(default=None, compare=False)
    statistics: Mapping[str, Any] = field(default_factory=dict, compare=False)

    @property
    def loglik(self) -> float:
        return float(self.statistics["loglik"])

    @property
    def parameters(self) -> dict[str, float]:
        return dict(zip(self.dynamics.names, self.dynamics.vector.tolist(), strict=True))

    @property
    def volatility(self) -> float:
        """The yearly volatility of innovations at the resting variance. It leaves out their autocorrelation."""
        return math.sqrt(self.dynamics.resting_variance * self.steps_per_year)

    def derived(self) -> Mapping[str, Any]:
        return {name: partial(float, value) for name, value in self.parameters.items()}

    def to_record(self) -> Record:
        dynamics, state = self.dynamics, self.state
        summary = {"model": dynamics.model, **self.statistics, "converged": self.converged, "returns": self.returns}
        summary |= {"steps_per_year": self.steps_per_year, "volatility": self.volatility}
        summary["next_variance"] = state.variance
        errors = self.standard_errors or np.full(len(dynamics.names), np.nan)
        tables = {
            "parameters": Frame({"parameter": dynamics.names, "value": dynamics.vector, "standard_error": errors})
        }
        if state.returns:
            lags = np.arange(1, len(state.returns) + 1)
            tables["state"] = Frame({"lag": lags, "return": state.returns, "innovation": state.innovations})
        return Record("house-prices", summary, tables)

    @classmethod
    def from_record(cls, record: Record) -> Self:
        values = record.column("parameters", "value")
        names = record.tables["parameters"][record.tables["parameters"].names[0]].tolist()
        dynamics = Dynamics.from_names(record.word("model", *MODELS), dict(zip(names, values, strict=True)), "model")
        lags = max(len(dynamics.phi), len(dynamics.theta))
        past = [tuple(record.column("state", name).tolist()) if lags else () for name in ("return", "innovation")]
        if len(past[0]) != lags or np.abs(past).max(initial=0) > 100:
            raise InputError("model", "the table of its latest returns does not suit its parameters", REFIT)
        derived = ("model", "converged", "returns", "steps_per_year", "volatility", "next_variance")
        return cls(
            dynamics,
            State(past[0], past[1], record.number("next_variance", low=1e-20, high=10)),
            int(record.word("steps_per_year", *map(str, STEPS_PER_YEAR))),
            record.word("returns", "log", "year-on-year"),
            record.flag("converged"),
            tuple(record.column("parameters", "standard_error", gaps=True).tolist()),
            {name: value for name, value in record.summary.items() if name not in derived},
        )
