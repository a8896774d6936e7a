"""Simulated house prices, in the real world or under the conditional Esscher transform (Li 2007, section 5.4.3).

Under the transform a step's return is normal with mean (drift − h/2) and variance h, so the price over its forward
price is a martingale. The innovation that drives h is that return less the real-world mean, and is not centred on 0.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from xlmort.base import vector_math
from xlmort.base.arrays import Floats, Ints
from xlmort.base.draws import BATCH, Draws, Sampling, each_batch
from xlmort.base.kernels import kernel
from xlmort.base.vector_normals import fill_normals
from xlmort.markets.house_prices import MEAN_ABSOLUTE, HousePrices

# Yearly volatilities beyond which a path is reported as having run away. They do not change the path.
EXPLODED, COLLAPSED = 2.0, 1e-4
# ln h is held here only to keep the arithmetic finite: at the top one step leaves the home worthless, and at the
# bottom a step moves its price by less than a rounding error.
_LOWEST, _HIGHEST = -100.0, 12.0
_LARGEST_VARIANCE = math.exp(_HIGHEST)
_REAL, _SHIFTED, _CENTRED = 0, 1, 2
_PILOT_PATHS = 127
STREAM = "house prices"

Singles = NDArray[np.float32]
R = TypeVar("R")


# What the kernels know of a model: the measure, whether it is egarch, c, phi, theta, and k, alpha, beta, gamma.
_Terms = tuple[int, bool, float, Floats, Floats, tuple[float, float, float, float]]
_LEVEL, _SIGMA, _MEAN, _RINGS = range(4)  # rows of the state: h or ln h, √h, the mean, then returns and innovations


def _start(model: HousePrices, measure: int, paths: int) -> tuple[_Terms, Floats]:
    """Past returns and innovations are two rings of rows, in which step t is written to row t % lags."""
    dynamics, state, egarch = model.dynamics, model.state, model.dynamics.model == "egarch"
    terms = (measure, egarch, dynamics.c, np.array(dynamics.phi), np.array(dynamics.theta), dynamics.variance_terms)
    past = [*(state.returns[::-1] or [0]), *(state.innovations[::-1] or [0])]
    rows = np.array([math.log(state.variance) if egarch else state.variance, 0, 0, *past])
    return terms, np.repeat(rows[:, None], paths, axis=1)


@kernel
def _advance(terms: _Terms, state: Floats, t: int, drift: float, z: Floats) -> Floats:
    """Takes every path through step t and returns its log return. Each loop is kept simple enough to vectorise."""
    measure, egarch, c, phi, theta, (k, alpha, beta, gamma) = terms
    level, sigma, mean, lags = state[_LEVEL], state[_SIGMA], state[_MEAN], (len(state) - _RINGS) // 2
    if egarch:
        for p in range(z.size):
            sigma[p], mean[p] = vector_math.exp(0.5 * level[p]), c
    else:
        for p in range(z.size):
            sigma[p], mean[p] = math.sqrt(level[p]), c
    for i in range(phi.size + theta.size):
        ring, lag, weight = (0, i, phi[i]) if i < phi.size else (lags, i - phi.size, theta[i - phi.size])
        earlier = state[_RINGS + ring + (t + lags - 1 - lag) % lags]
        for p in range(z.size):
            mean[p] += weight * earlier[p]
    y, a = state[_RINGS + t % lags], state[_RINGS + lags + t % lags]
    if measure == _SHIFTED:
        for p in range(z.size):
            step = drift + sigma[p] * (z[p] - 0.5 * sigma[p])
            y[p], a[p] = step, step - mean[p]
    else:
        for p in range(z.size):
            a[p] = sigma[p] * z[p]
        for p in range(z.size):
            y[p] = a[p] + (mean[p] if measure == _REAL else drift - 0.5 * sigma[p] * sigma[p])
    if egarch:
        for p in range(z.size):
            log_h = k - beta * MEAN_ABSOLUTE + alpha * level[p] + (beta * abs(a[p]) + gamma * a[p]) / sigma[p]
            log_h = _LOWEST if log_h < _LOWEST else log_h
            level[p] = _HIGHEST if log_h > _HIGHEST else log_h
    else:
        for p in range(z.size):
            h = k + alpha * level[p] + beta * a[p] * a[p]
            level[p] = _LARGEST_VARIANCE if h > _LARGEST_VARIANCE else h
    return y


def _trace(model: HousePrices, z: Floats, drift: Sequence[float], measure: int) -> tuple[Floats, Floats]:
    """Each step's √h and log return, shaped as z: (steps, paths)."""
    (terms, state), sigmas, returns = _start(model, measure, z.shape[1]), np.empty(z.shape), np.empty(z.shape)
    for t, rate in enumerate(drift):
        returns[t] = _advance(terms, state, t, rate, z[t])
        sigmas[t] = state[_SIGMA]
    return sigmas, returns


def real_world_returns(model: HousePrices, steps: int, draws: Draws) -> tuple[Floats, bool]:
    """Log returns of shape (steps, paths), and whether the variance exploded on any path."""
    sigmas, returns = _trace(model, draws.normal(STREAM, steps), [0.0] * steps, _REAL)
    return returns, bool(sigmas.max() * math.sqrt(model.steps_per_year) > EXPLODED)


@kernel
def _price_paths(
    terms: _Terms,
    state: Floats,
    bits: NDArray[np.uint64],
    by_step: tuple[Floats, Floats],
    sales: tuple[Ints, Floats],
    limits: tuple[float, float],
    out: tuple[Singles, Singles, Floats, Floats],
) -> None:
    """The two martingales at each sale, which falls a fraction of the way through a step."""
    (drift, steady), (prices, controls, unexploded, uncollapsed) = by_step, out
    sigma, paths = state[_SIGMA], state.shape[1]
    z, x, w, high, low = np.zeros(paths), np.zeros(paths), np.zeros(paths), np.zeros(paths), np.full(paths, 1.0)
    pairs, sale = paths // 2, 0
    mirrored = z[pairs:]
    for t in range(drift.size):
        fill_normals(bits[t], z)
        for p in range(pairs):
            mirrored[p] = -z[p]
        _advance(terms, state, t, drift[t], z)
        for p in range(paths):
            high[p] = sigma[p] if sigma[p] > high[p] else high[p]
            low[p] = sigma[p] if sigma[p] < low[p] else low[p]
        if sale < sales[0].size and sales[0][sale] == t:
            root, price, control = math.sqrt(sales[1][sale]), prices[sale], controls[sale]
            s = steady[t] * root
            for p in range(paths):
                price[p] = vector_math.exp(x[p] + sigma[p] * root * (z[p] - 0.5 * sigma[p] * root))
            for p in range(paths):
                control[p] = vector_math.exp(w[p] + s * (z[p] - 0.5 * s))
            for p in range(paths):
                unexploded[p] += 0.0 if high[p] > limits[1] else 1.0
                uncollapsed[p] += 0.0 if low[p] < limits[0] else 1.0
            sale += 1
        s = steady[t]
        for p in range(paths):
            x[p] += sigma[p] * (z[p] - 0.5 * sigma[p])
            w[p] += s * (z[p] - 0.5 * s)


@dataclass(frozen=True)
class Batch:
    """Prices over their forward prices, as (sales, paths). The second half of the paths mirrors the first.

    `controls` are those of a lognormal model on the same normals. The last two count, for each path, the sales before
    the variance explodes or collapses.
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
            simulate = self._simulator()
            return each_batch(lambda draws: task(simulate(draws)), sampling)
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

    @property
    def _measure(self) -> int:
        return _SHIFTED if self.shifted else _CENTRED

    def _simulator(self) -> Callable[[Draws], Batch]:
        by_step, sales, root = (np.array(self.drift), _steady(self)), self._sale_steps(), self.model.steps_per_year**0.5

        def simulate(draws: Draws) -> Batch:
            pairs = (draws.paths + 1) // 2
            bits = draws.generator(STREAM).bit_generator.random_raw((len(self.drift), (pairs + 1) // 2))
            out = (*np.empty((2, len(self.sales), 2 * pairs), np.float32), *np.zeros((2, 2 * pairs)))
            limits = (COLLAPSED / root, EXPLODED / root)
            _price_paths(*_start(self.model, self._measure, 2 * pairs), bits, by_step, sales, limits, out)
            return Batch(*out)

        return simulate


@lru_cache(maxsize=16)
def _steady(pricing: Pricing) -> Floats:
    """The control's volatility at each step: the median on a few paths of their own, so that it adds no bias."""
    z = Draws(pricing.seed, 0, _PILOT_PATHS).normal(f"{STREAM} pilot", len(pricing.drift))
    return np.minimum(np.median(_trace(pricing.model, z, pricing.drift, pricing._measure)[0], axis=1), 1.0)


def _whole(pricing: Pricing) -> list[Batch]:
    return each_batch(pricing._simulator(), Sampling(paths=pricing.paths, seed=pricing.seed))


_kept_small, _kept_large = lru_cache(maxsize=6)(_whole), lru_cache(maxsize=1)(_whole)


def forget_simulations() -> None:
    for cached in (_kept_small, _kept_large, _steady):
        cached.cache_clear()
