"""Fitting the two parts of Li's threshold life table (2007, section 4.4) to many columns of rates at once.

Both parts are written in H, the force of mortality integrated over a year of age, so that q = 1 − exp(−H). At t years
from a part's start, Gompertz has ln H = a + b t, and the generalised Pareto has the force 1/(θ + γ t).
"""

import math

import numpy as np

from xlmort.base.arrays import Floats
from xlmort.base.kernels import kernel

# The rows of a fit: two parameters, the objective, its information matrix, and whether it converged.
FIRST, SECOND, OBJECTIVE, INFO_11, INFO_12, INFO_22, CONVERGED = range(7)


def pareto_hazard(theta: Floats | float, gamma: Floats | float, start: Floats, years: float = 1.0) -> Floats:
    """The force integrated over `years` from `start` years past the threshold; infinite if that reaches ω."""
    scale = theta + gamma * start
    inside = (scale > 0) & (scale + gamma * years > 0)
    scale = np.where(inside, scale, 1.0)
    u = np.where(inside, gamma * years / scale, 0.0)
    return np.where(inside, years / scale * np.divide(np.log1p(u), u, out=np.ones_like(u), where=u != 0), np.inf)


def survivors(hazards: Floats) -> Floats:
    """Those alive at the start of each age (rows), out of 1 at the first."""
    return np.exp(hazards - np.cumsum(hazards, axis=0))


def fit_part(hazards: Floats, weights: Floats, *, tail: bool, least_squares: bool = False) -> Floats:
    """Both arrays are (ages, columns). By likelihood the weights are lives at the start of each age.

    The objective is the log-likelihood, or minus half the weighted squares of errors in ln H.
    """
    out = np.empty((7, hazards.shape[1]))
    observed = np.log(np.maximum(hazards, 1e-300)) if least_squares else -np.expm1(-hazards)
    weights = np.where(hazards > 0, weights, 0.0) if least_squares else weights
    _fit(
        np.array(observed.T, order="C"),
        np.array(weights.T, order="C"),
        _start(hazards, weights, tail),
        tail,
        least_squares,
        out,
    )
    return out


def _start(hazards: Floats, weights: Floats, tail: bool) -> Floats:
    """From a weighted line through ln H, or for the tail through 1/H, which is nearly θ + γ (t + ½)."""
    count, safe = len(hazards), np.maximum(hazards, 1e-6)
    t, y = (np.arange(count)[:, None] + 0.5, 1 / safe) if tail else (np.arange(count)[:, None], np.log(safe))
    w = (weights + 1e-300) * (np.minimum(safe, 1.0) ** 3 if tail else safe)
    w = w / w.sum(axis=0)
    middle, level = (w * t).sum(axis=0), (w * y).sum(axis=0)
    slope = (w * (t - middle) * y).sum(axis=0) / np.maximum((w * (t - middle) ** 2).sum(axis=0), 1e-9)
    if tail:
        slope = np.clip(slope, -0.9 * level / (count - middle), 0.9 * level / middle)
    return np.array([level - slope * middle, slope])


@kernel
def _score(observed: Floats, weights: Floats, a: float, b: float, tail: bool, squares: bool) -> tuple[float, ...]:
    """The objective, its gradient and the expected information."""
    total = g1 = g2 = i11 = i12 = i22 = 0.0
    for t in range(observed.size):
        if not tail:
            hazard, d1, d2 = math.exp(a + b * t), 1.0, float(t)
        else:
            s = a + b * t
            if s <= 0 or s + b <= 0:
                return -math.inf, 0.0, 0.0, 0.0, 0.0, 0.0
            u = b / s
            if abs(u) < 1e-4:
                hazard, own = (1 - u / 2 + u * u / 3) / s, (2 * u / 3 - 0.5) / (s * s)
            else:
                hazard = math.log1p(u) / b
                own = (1 / (s + b) - hazard) / b
            d1 = -1 / (s * (s + b) * hazard)
            d2 = t * d1 + own / hazard
        if squares:
            miss = observed[t] - math.log(hazard)
            total -= 0.5 * weights[t] * miss * miss
            slope, information = weights[t] * miss, weights[t]
        else:
            q = -math.expm1(-hazard)
            total += weights[t] * (observed[t] * math.log(q) - (1 - observed[t]) * hazard)
            slope, information = weights[t] * (observed[t] / q - 1) * hazard, weights[t] * hazard * hazard * (1 - q) / q
        g1, g2 = g1 + slope * d1, g2 + slope * d2
        i11, i12, i22 = i11 + information * d1 * d1, i12 + information * d1 * d2, i22 + information * d2 * d2
    return total, g1, g2, i11, i12, i22


@kernel
def _fit(observed: Floats, weights: Floats, start: Floats, tail: bool, squares: bool, out: Floats) -> None:
    """Fisher scoring, with steps halved until they gain."""
    for column in range(observed.shape[0]):
        y, w, a, b = observed[column], weights[column], start[0, column], start[1, column]
        best, converged, size = _score(y, w, a, b, tail, squares), False, w.sum()
        for _ in range(100):
            total, g1, g2, i11, i12, i22 = best
            determinant = i11 * i22 - i12 * i12
            if not determinant > 1e-12 * i11 * i22:
                break
            da, db = (i22 * g1 - i12 * g2) / determinant, (i11 * g2 - i12 * g1) / determinant
            if g1 * da + g2 * db < 1e-13 * size:
                a, b, converged = a + da, b + db, True
                break
            step = 1.0
            trial = _score(y, w, a + da, b + db, tail, squares)
            while step > 1e-6 and not trial[0] > total:
                step /= 2
                trial = _score(y, w, a + step * da, b + step * db, tail, squares)
            if not trial[0] > total:
                break
            a, b, best = a + step * da, b + step * db, trial
        out[FIRST, column], out[SECOND, column], out[OBJECTIVE, column] = a, b, best[0]
        out[INFO_11, column], out[INFO_12, column], out[INFO_22, column] = best[3], best[4], best[5]
        out[CONVERGED, column] = 1.0 if converged else 0.0
