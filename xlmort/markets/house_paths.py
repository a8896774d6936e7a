"""Simulated house prices, in the real world or under the conditional Esscher transform (Li 2007, section 5.4.3).

Under the transform a step's return is normal with mean (drift − h/2) and variance h, so the price over its forward
price is a martingale. The innovation that drives h is that return less the real-world mean, and is not centred on 0.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from xlmort.base import vector_math
from xlmort.base.arrays import Floats, Ints
from xlmort.base.draws import BATCH, Draws, Sampling, each_batch
from xlmort.base.kernels import kernel
from xlmort.markets.house_prices import MEAN_ABSOLUTE, HousePrices

# Yearly volatilities beyond which a path is reported as having run away. They do not change the path.
EXPLODED, COLLAPSED = 2.0, 1e-4
# ln h is held here only to keep the arithmetic finite: at the top one step leaves the home worthless, and at the
# bottom a step moves its price by less than a rounding error.
_LOWEST, _HIGHEST = -100.0, 12.0
_LARGEST_VARIANCE = math.exp(_HIGHEST)
_REAL, _SHIFTED, _CENTRED = 0, 1, 2
_PILOT_PATHS = 255
STREAM = "house prices"

Singles = NDArray[np.float32]
R = TypeVar("R")


@kernel
def _advance(
    z: Floats,
    drift: Floats,
    measure: int,
    egarch: bool,
    mean_terms: tuple[float, Floats, Floats],
    variance_terms: tuple[float, float, float, float],
    past: tuple[Floats, Floats, float],
    sigmas: Floats,
    returns: Floats,
) -> None:
    """Each step's √h and log return, both shaped as z: (steps, paths). Priced returns leave out their drift."""
    c, phi, theta = mean_terms
    k, alpha, beta, gamma = variance_terms
    paths, lags = z.shape[1], past[0].size
    # Rings of past returns and innovations, in which step t is written to row t % lags.
    y, a = np.empty((lags, paths)), np.empty((lags, paths))
    mean, level = np.empty(paths), np.empty(paths)
    for p in range(paths):
        level[p] = math.log(past[2]) if egarch else past[2]
        for lag in range(lags):
            y[lags - 1 - lag, p], a[lags - 1 - lag, p] = past[0][lag], past[1][lag]
    for t in range(z.shape[0]):
        shock, sigma, step, rate = z[t], sigmas[t], returns[t], drift[t]
        for p in range(paths):
            mean[p] = c
        for i in range(phi.size + theta.size):
            lag = i if i < phi.size else i - phi.size
            row = (t + lags - 1 - lag) % lags
            weight, earlier = (phi[lag], y[row]) if i < phi.size else (theta[lag], a[row])
            for p in range(paths):
                mean[p] += weight * earlier[p]
        if egarch:
            for p in range(paths):
                sigma[p] = vector_math.exp(0.5 * level[p])
        else:
            for p in range(paths):
                sigma[p] = math.sqrt(level[p])
        new_y, new_a = y[t % lags], a[t % lags]
        if measure == _REAL:
            for p in range(paths):
                step[p] = mean[p] + sigma[p] * shock[p]
        else:
            for p in range(paths):
                step[p] = sigma[p] * (shock[p] - 0.5 * sigma[p])
        for p in range(paths):
            new_y[p] = rate + step[p]
        for p in range(paths):
            new_a[p] = new_y[p] - mean[p] if measure == _SHIFTED else sigma[p] * shock[p]
        if egarch:
            for p in range(paths):
                e = new_a[p] / sigma[p]
                log_h = k + alpha * level[p] + beta * (abs(e) - MEAN_ABSOLUTE) + gamma * e
                log_h = _LOWEST if log_h < _LOWEST else log_h
                level[p] = _HIGHEST if log_h > _HIGHEST else log_h
        else:
            for p in range(paths):
                h = k + alpha * level[p] + beta * new_a[p] * new_a[p]
                level[p] = _LARGEST_VARIANCE if h > _LARGEST_VARIANCE else h


def _steps(model: HousePrices, z: Floats, drift: Floats, measure: int) -> tuple[Floats, Floats]:
    dynamics, state = model.dynamics, model.state
    sigmas, returns = np.empty(z.shape), np.empty(z.shape)
    mean_terms = (dynamics.c, np.array(dynamics.phi), np.array(dynamics.theta))
    past = (np.array(state.returns or [0.0]), np.array(state.innovations or [0.0]), state.variance)
    _advance(z, drift, measure, dynamics.model == "egarch", mean_terms, dynamics.variance_terms, past, sigmas, returns)
    return sigmas, returns


def real_world_returns(model: HousePrices, steps: int, draws: Draws) -> tuple[Floats, bool]:
    """Log returns of shape (steps, paths), and whether the variance exploded on any path."""
    sigmas, returns = _steps(model, draws.normal(STREAM, steps), np.zeros(steps), _REAL)
    return returns, bool(sigmas.max() * math.sqrt(model.steps_per_year) > EXPLODED)


@kernel
def _record(
    z: Floats,
    sigmas: Floats,
    returns: Floats,
    steady: Floats,
    sales: tuple[Ints, Floats],
    limits: tuple[float, float],
    out: tuple[Singles, Singles, Floats, Floats],
) -> None:
    """The two martingales at each sale, which falls a fraction of the way through a step."""
    prices, controls, unexploded, uncollapsed = out
    paths = z.shape[1]
    x, w = np.zeros(paths), np.zeros(paths)
    high, low = np.ones(paths), np.ones(paths)  # 1 until the limit is first passed
    done = 0
    for sale in range(sales[0].size):
        last, part = sales[0][sale], sales[1][sale]
        for t in range(done, last + 1):
            sigma = sigmas[t]
            for p in range(paths):
                high[p] = 0.0 if sigma[p] > limits[1] else high[p]
                low[p] = 0.0 if sigma[p] < limits[0] else low[p]
            if t < last:
                shock, step, s = z[t], returns[t], steady[t]
                for p in range(paths):
                    x[p] += step[p]
                    w[p] += s * (shock[p] - 0.5 * s)
        done, root = last, math.sqrt(part)
        shock, sigma, s, price, control = z[last], sigmas[last], steady[last] * root, prices[sale], controls[sale]
        for p in range(paths):
            price[p] = vector_math.exp(x[p] + sigma[p] * root * (shock[p] - 0.5 * sigma[p] * root))
        for p in range(paths):
            control[p] = vector_math.exp(w[p] + s * (shock[p] - 0.5 * s))
        for p in range(paths):
            unexploded[p] += high[p]
            uncollapsed[p] += low[p]


@dataclass(frozen=True)
class Batch:
    """Antithetic pairs of paths. Prices over their forward prices have the shape (2, sales, pairs).

    `controls` are those of a lognormal model on the same normals. The last two, of shape (2, pairs), count the
    sales before the variance explodes or collapses.
    """

    prices: Singles
    controls: Singles
    unexploded: Floats
    uncollapsed: Floats


@dataclass(frozen=True)
class Pricing:
    """One simulation under the pricing measure. It holds no loan or age, so that all of them can share it."""

    model: HousePrices
    drift: tuple[float, ...]  # of the index, for each step
    sales: tuple[float, ...]  # in years
    shifted: bool
    paths: int
    seed: int

    def each_batch(self, task: Callable[[Batch], R]) -> list[R]:
        """`task` of every batch. A small simulation is kept; a large one is run again, in constant memory."""
        megabytes = 8e-6 * self.paths * len(self.sales)
        sampling = Sampling(paths=self.paths, seed=self.seed)
        if megabytes > 64:
            return each_batch(lambda draws: task(self._batch(draws)), sampling)
        kept = (_kept_small if megabytes <= 8 else _kept_large)(self)
        return each_batch(lambda draws: task(kept[draws.first // BATCH]), sampling)

    def control_deviations(self) -> Floats:
        """σ√T of the lognormal control at each sale."""
        last, part = self._sale_steps()
        variances = _steady(self) ** 2
        return np.sqrt(np.append(0.0, np.cumsum(variances))[last] + part * variances[last])

    def _sale_steps(self) -> tuple[Ints, Floats]:
        position = np.array(self.sales) * self.model.steps_per_year
        last = np.ceil(position - 1e-9).astype(np.int64) - 1
        return last, position - last

    def _run(self, z: Floats) -> tuple[Floats, Floats]:
        return _steps(self.model, z, np.array(self.drift), _SHIFTED if self.shifted else _CENTRED)

    def _batch(self, draws: Draws) -> Batch:
        pairs, steady, sales = (draws.paths + 1) // 2, _steady(self), self._sale_steps()
        z = draws.generator(STREAM).standard_normal((steady.size, pairs))
        prices, controls = np.empty((2, 2, len(self.sales), pairs), np.float32)
        unexploded, uncollapsed = np.zeros((2, 2, pairs))
        root = math.sqrt(self.model.steps_per_year)
        for side in range(2):
            out = (prices[side], controls[side], unexploded[side], uncollapsed[side])
            _record(z, *self._run(z), steady, sales, (COLLAPSED / root, EXPLODED / root), out)
            np.negative(z, out=z)
        return Batch(prices, controls, unexploded, uncollapsed)


@lru_cache(maxsize=16)
def _steady(pricing: Pricing) -> Floats:
    """The control's volatility at each step: the median on a few paths of their own, so that it adds no bias."""
    z = Draws(pricing.seed, 0, _PILOT_PATHS).normal(f"{STREAM} pilot", len(pricing.drift))
    return np.minimum(np.median(pricing._run(z)[0], axis=1), 1.0)


def _whole(pricing: Pricing) -> list[Batch]:
    _steady(pricing)  # once, before the threads all ask for it
    return each_batch(pricing._batch, Sampling(paths=pricing.paths, seed=pricing.seed))


_kept_small, _kept_large = lru_cache(maxsize=6)(_whole), lru_cache(maxsize=1)(_whole)


def forget_simulations() -> None:
    for cached in (_kept_small, _kept_large, _steady):
        cached.cache_clear()
