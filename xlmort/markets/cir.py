"""The short rate of Cox, Ingersoll and Ross: dr = speed (mean − r) dt + volatility √r dW."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from xlmort.base import vector_math
from xlmort.base.arrays import Floats
from xlmort.base.draws import Draws, Sampling, each_path
from xlmort.base.errors import InputError
from xlmort.base.frame import Frame
from xlmort.base.kernels import kernel
from xlmort.base.options import whole
from xlmort.base.stored import Convergence, Record, Stored, as_stored
from xlmort.base.values import read_array, read_number, read_whole
from xlmort.markets.curves import Discounting, Interest

_STEP = 0.25  # years between the exact draws of r, over which its integral is taken
_STREAM = "short rate"
_PARAMETERS = ("rate", "speed", "mean", "volatility")


@dataclass(frozen=True, eq=False)
class Cir(Interest, Stored):
    """Parameters under the pricing measure; `rate` and `mean` are instantaneous. `fit` describes an estimate."""

    families = ("cir",)
    is_random = True

    rate: float
    speed: float
    mean: float
    volatility: float
    converged: bool = True
    fit: Mapping[str, float | str | bool] = field(default_factory=dict)

    def bond(self, times: Floats, rates: Floats) -> Floats:
        """Zero-coupon prices as (times, rates), in a form that stays exact as the volatility tends to 0."""
        gamma = math.sqrt(self.speed**2 + 2 * self.volatility**2)
        gap = 2 * self.volatility**2 / (gamma + self.speed)
        decayed = -np.expm1(-gamma * times) / (2 * gamma)
        curved = -np.log1p(-gap * decayed) / gap if gap else decayed
        level = 4 * self.speed * self.mean / (gamma + self.speed) * (curved - times / 2)
        return _exponential_affine(level, 2 * decayed / (1 - gap * decayed), rates)

    def transition(self, step: float | Floats) -> tuple[Any, Any, float]:
        """r after `step` is scale × a non-central χ², with non-centrality r × decay / scale: (decay, scale, df)."""
        scale = self.volatility**2 * -np.expm1(-self.speed * step) / (4 * self.speed)
        return np.exp(-self.speed * step), scale, 4 * self.speed * self.mean / self.volatility**2

    def advance(self, rates: Floats, step: float, generator: np.random.Generator) -> Floats:
        """An exact draw of the rates one step later, whether or not the Feller condition holds."""
        if self.volatility < 1e-7:
            return self.mean + (rates - self.mean) * math.exp(-self.speed * step)
        decay, scale, freedom = self.transition(step)
        return scale * generator.noncentral_chisquare(freedom, rates * decay / scale)

    def short_rates(self, steps: int, step: float, draws: Draws) -> Floats:
        """r now and after each step, as (steps + 1, paths)."""
        generator, rates = draws.generator(_STREAM), np.full((steps + 1, draws.paths), self.rate)
        for i in range(steps):
            rates[i + 1] = self.advance(rates[i], step, generator)
        return rates

    def discount(self, times: Floats) -> Floats:
        return self.bond(times, np.array([self.rate]))[:, 0]

    def discount_on_paths(self, times: Floats, draws: Draws) -> Floats:
        whole_steps, parts = np.divmod(times / _STEP, 1)
        steps = whole_steps.astype(np.int64)
        excess = self.short_rates(int(steps.max(initial=0)) + 1, _STEP, draws) - self.mean
        # A trapezium with this weight has exactly the mean of the integral.
        pieces = self.mean * _STEP + (excess[:-1] + excess[1:]) * math.tanh(self.speed * _STEP / 2) / self.speed
        return np.exp((1 - parts[:, None]) * pieces[steps] - np.cumsum(pieces, axis=0)[steps])

    def discount_at(self, horizon: float, times: Floats, draws: Draws) -> Floats:
        return self.bond(times, self.short_rates(1, horizon, draws)[1])

    def to_record(self) -> Record:
        summary = {"method": "given", **self.fit, "converged": self.converged}
        summary |= {name: getattr(self, name) for name in _PARAMETERS}
        return Record("cir", {**summary, "feller": 2 * self.speed * self.mean >= self.volatility**2}, {})

    @classmethod
    def from_record(cls, record: Record) -> Self:
        given = cir_model(*map(record.number, _PARAMETERS))
        fit = {name: value for name, value in record.summary.items() if name not in (*_PARAMETERS, "feller")}
        return cls(given.rate, given.speed, given.mean, given.volatility, record.flag("converged"), fit)


@kernel
def _exponential_affine(levels: Floats, slopes: Floats, rates: Floats) -> Floats:
    prices = np.empty((levels.size, rates.size))
    for time in range(levels.size):
        level, slope = levels[time], slopes[time]
        for path in range(rates.size):
            prices[time, path] = vector_math.exp(level - slope * rates[path])
    return prices


def cir_model(rate: float, speed: float, mean: float, volatility: float) -> Cir:
    """A model from given parameters, to use as `interest`."""
    return Cir(
        read_number(rate, "rate", low=0, below=1),
        read_number(speed, "speed", low=1e-6, high=100),
        read_number(mean, "mean", low=1e-6, below=1),
        read_number(volatility, "volatility", low=0, high=2),
    )


def cir_bond(rate: float, speed: float, mean: float, volatility: float, maturity: Any) -> Any:
    """The price of 1 paid at maturity: a float, or an array in the shape of `maturity`."""
    model, times = cir_model(rate, speed, mean, volatility), read_array(maturity, "maturity", low=0, high=1000)
    prices = model.discount(times.ravel()).reshape(times.shape)
    return prices if times.ndim else float(prices)


def cir_curve(model: Cir, term: int = 60, **options: Any) -> Frame:
    """Spot rates for each whole year up to `term`, as a curve that any product takes."""
    settings = Discounting(**options)
    terms = np.arange(1.0, read_whole(term, "term", low=1, high=200) + 1)
    forces = -np.log(as_stored(model, Cir, "model", "CIR_MODEL or CIR_FIT", settings).discount(terms)) / terms
    return Frame({"term": terms, "spot": forces if settings.compounding == "continuous" else np.expm1(forces)})


class ShortRatePaths(Sampling, Convergence):
    paths = whole(100, "Number of paths, one to a column.", low=1, high=10_000)
    frequency = whole(1, "Steps a year.", low=1, high=365)


def cir_simulate(model: Cir, term: int, **options: Any) -> Frame:
    """Paths of the short rate for `term` years, drawn exactly."""
    settings = ShortRatePaths(**options)
    cir = as_stored(model, Cir, "model", "CIR_MODEL or CIR_FIT", settings)
    steps = read_whole(term, "term", low=1, high=200) * settings.frequency
    if steps * settings.paths > 1_000_000:
        raise InputError("option paths", "the table would pass a million cells", "Use fewer paths or steps")
    rates = each_path(lambda draws: cir.short_rates(steps, 1 / settings.frequency, draws), settings)
    paths = {f"path_{i}": path for i, path in enumerate(rates.T, start=1)}
    return Frame({"time": np.arange(steps + 1) / settings.frequency, **paths})
