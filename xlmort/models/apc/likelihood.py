"""Log-likelihoods with their constants, deviances, and the negative binomial's dispersions."""

import math

import numpy as np
import scipy

from xlmort.base import vector_math
from xlmort.base.arrays import Floats
from xlmort.base.kernels import inline, kernel

LAWS = ("poisson", "binomial", "negbin", "normal")  # in the order of the solver's codes
_STIRLING_FROM = 16  # the series is then exact to rounding, and several times faster than the library


def cell_fit(
    law: str, deaths: Floats, sizes: Floats, rates: Floats, alpha: Floats | float = 0.0
) -> tuple[Floats, Floats]:
    """Each cell's log-likelihood and deviance. `alpha` is each cell's negative binomial dispersion."""
    means = np.maximum(sizes * rates, 1e-300)
    gap = _divergence(deaths, means)
    if law == "binomial":
        survivors, expected = sizes - deaths, np.maximum(sizes - means, 1e-300)
        trials, events = np.round(sizes), np.round(deaths)  # as StMoMo counts them
        ways = _log_factorials(trials) - _log_factorials(events) - _log_factorials(trials - events)
        q = np.clip(rates, 1e-300, 1 - 1e-16)
        return deaths * np.log(q) + survivors * np.log1p(-q) + ways, 2 * (gap + _divergence(survivors, expected))
    loglik = deaths * np.log(means) - means - _log_factorials(deaths)
    if law == "poisson":
        return loglik, 2 * gap
    mixed = np.broadcast_to(alpha, deaths.shape) > 0
    d, mean, shape = deaths[mixed], means[mixed], 1 / np.broadcast_to(alpha, deaths.shape)[mixed]
    ways = -scipy.special.betaln(shape, d + 1) - np.log(shape + d)
    loglik[mixed] = ways - d * np.log1p(shape / mean) - shape * np.log1p(mean / shape)
    gap[mixed] += d - mean - (d + shape) * np.log1p((d - mean) / (mean + shape))
    return loglik, 2 * gap


def _divergence(observed: Floats, means: Floats) -> Floats:
    return observed * np.log(np.maximum(observed, 1e-300) / means + 1e-300) - (observed - means)


def _log_factorials(counts: Floats) -> Floats:
    out = np.empty(counts.shape)
    _fill_log_factorials(np.require(counts, np.float64, ["C", "W"]).reshape(-1), out.reshape(-1))
    return out


@kernel
def _fill_log_factorials(counts: Floats, out: Floats) -> None:
    for i in range(counts.size):  # without a branch, so that it is vectorised
        out[i] = _stirling(counts[i] + 1.0)
    for i in range(counts.size):
        if counts[i] < _STIRLING_FROM:
            out[i] = log_factorial(counts[i])


@inline
def log_factorial(count: float) -> float:
    return math.lgamma(count + 1.0) if count < _STIRLING_FROM else _stirling(count + 1.0)


@inline
def _stirling(n: float) -> float:
    """ln Γ(n)."""
    inverse = 1.0 / n
    s = inverse * inverse
    series = (1 / 12 - s * (1 / 360 - s * (1 / 1260 - s * (1 / 1680)))) * inverse
    return (n - 0.5) * vector_math.log(n) - n + 0.9189385332046728 + series


def variances(law: str, sizes: Floats, rates: Floats, alpha: Floats | float = 0.0) -> Floats:
    """Of the deaths in each cell."""
    means = sizes * rates
    return means * (1 - rates if law == "binomial" else 1 + alpha * means)


def best_dispersions(deaths: Floats, means: Floats, weights: Floats) -> Floats:
    """The maximum likelihood α of each age, given its means, by bisection on the score.

    α is 0 where the maximum lies below an excess variance of a thousandth, at which the score is lost in rounding.
    """

    def rising(log_alpha: Floats) -> np.ndarray:
        shape = np.exp(-log_alpha)[:, None]
        score = scipy.special.digamma(deaths + shape) - scipy.special.digamma(shape)
        score += (means - deaths) / (means + shape) - np.log1p(means / shape)
        return (weights * score).sum(axis=1) < 0

    low = np.log(1e-3 * weights.sum(axis=1) / (weights * means).sum(axis=1))
    high, dispersed = np.maximum(low, 0) + 7, rising(low)
    for _ in range(32):
        middle = (low + high) / 2
        up = rising(middle)
        low, high = np.where(up, middle, low), np.where(up, high, middle)
    return np.exp((low + high) / 2) * dispersed
