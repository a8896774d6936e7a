"""Heligman-Pollard's parameters for each of several tables, by a damped Newton method within bounds.

The loss is the sum of (fitted q / observed q − 1)², and the unknowns are the logarithms of A to H.
"""

import math
from dataclasses import dataclass

import numpy as np

from xlmort.base.arrays import Bools, Floats
from xlmort.base.errors import InputError
from xlmort.base.kernels import kernel
from xlmort.base.options import number, whole
from xlmort.tables.rates import Conversion

# Converged when no free parameter's column of the Jacobian has a larger cosine than this with the residuals.
_COSINE = 1e-7
_EXACT = 1e-22
# A step in a logarithm is held to this, so that one bad step cannot switch a term off.
_LONGEST_STEP = 1.5


class HumpBounds(Conversion):
    """Where a table has no accident hump, its three parameters run off unless they are held."""

    d_min = number(1e-5, "Heligman-Pollard: least height D of the accident hump.", low=1e-12, high=0.5)
    d_max = number(0.05, "Heligman-Pollard: greatest height D of the hump.", low=1e-12, high=0.5)
    e_min = number(1.0, "Heligman-Pollard: least sharpness E of the hump.", low=0.01, high=1e4)
    e_max = number(100.0, "Heligman-Pollard: greatest sharpness E of the hump.", low=0.01, high=1e4)
    f_min = number(15.0, "Heligman-Pollard: lowest age F of the hump's peak.", low=1, high=1e3)
    f_max = number(40.0, "Heligman-Pollard: highest age F of the hump's peak.", low=1, high=1e3)
    max_iterations = whole(500, "The most iterations from each start.", low=1, high=10_000)

    def bounds(self) -> Floats:
        """The least and the greatest of A to H, in two rows."""
        hump = {"d": (self.d_min, self.d_max), "e": (self.e_min, self.e_max), "f": (self.f_min, self.f_max)}
        for name, (low, high) in hump.items():
            if low > high:
                cause = f"{name}_min ({low:g}) is above {name}_max ({high:g})"
                raise InputError("options", cause, "Change one of them; make them equal to fix the parameter")
        return np.array([(1e-7, 0.5), (1e-6, 5.0), (0.01, 1.0), *hump.values(), (1e-12, 0.1), (1.0, 1.5)]).T


@dataclass(frozen=True, eq=False)
class Solution:
    """One row for each table."""

    parameters: Floats
    losses: Floats
    converged: Bools


def solve_heligman_pollard(ages: Floats, q: Floats, options: HumpBounds) -> Solution:
    """Fit each column of q, leaving out cells that are not above 0. Ages rise, from 0 or 1.

    Each table is fitted from starts read off its own rates, and from the table before; the least loss is kept.
    """
    low, high = np.log(options.bounds())
    weights = np.ascontiguousarray(np.divide(1, q, out=np.zeros(q.shape), where=q > 0).T)
    starts = np.clip(_starts(ages, weights), low, high)
    logs, losses, converged = np.empty((len(weights), 8)), np.empty(len(weights)), np.zeros(len(weights), dtype=bool)
    x, low, high = np.array(ages, dtype=np.float64), low.copy(), high.copy()
    for table, own in enumerate(starts):
        best = (True, np.inf)
        for start in (*logs[:table][-1:].copy(), *own):
            loss, done = _minimise(start, x, weights[table], low, high, options.max_iterations)
            if (not done, loss) < best:
                best, logs[table] = (not done, loss), start
        converged[table], losses[table] = not best[0], best[1]
    return Solution(np.exp(logs), losses, converged)


def _starts(ages: Floats, weights: Floats) -> Floats:
    """(tables, starts, 8): a line through the old ages' log q, childhood from the first ages, and two humps."""
    seen = weights > 0
    log_q = -np.log(np.where(seen, weights, 1.0))

    def mean(values: Floats, among: Bools) -> Floats:
        used = seen & among
        return (values * used).sum(axis=1) / np.maximum(used.sum(axis=1), 1)

    old = (ages >= 35) & (ages <= 90)
    centred = ages - mean(ages, old)[:, None]
    h = np.clip(mean(centred * log_q, old) / np.maximum(mean(centred**2, old), 1.0), 0.03, 0.2)
    g = mean(log_q, old) - h * mean(ages, old)
    # A is close to q at age 1, and about twice the mean of ages 1 to 4.
    a = np.clip(mean(log_q, (ages >= 1) & (ages <= 4)) + 0.6, -10.0, -2.0)
    c = 0.12
    infant = np.where(seen[:, 0] & (ages[0] == 0), np.clip(log_q[:, 0] / a, 0.4, 0.9), 0.65)
    d = np.clip(mean(log_q, (ages >= 18) & (ages <= 26)) - 0.7, -10.0, -4.0)
    starts = np.empty((len(weights), 2, 8))
    for start, (e, f) in enumerate([(15.0, 20.0), (2.5, 32.0)]):
        for i, value in enumerate((a, np.log(infant) / c, np.log(c), d, np.log(e), np.log(f), g, h)):
            starts[:, start, i] = value
    return starts


@kernel
def _measure(logs: Floats, ages: Floats, weights: Floats, slope: Floats, gauss: Floats, curve: Floats) -> float:
    """The loss. Fills half its gradient, and the lower triangles of J'J and of the rest of half its Hessian."""
    a, d, f, g, h = logs[0], logs[3], logs[5], logs[6], logs[7]
    b, c, e = math.exp(logs[1]), math.exp(logs[2]), math.exp(logs[4])
    row = np.empty(8)
    for i in range(8):
        slope[i] = 0.0
        for j in range(8):
            gauss[i, j] = curve[i, j] = 0.0
    loss = 0.0
    for k in range(ages.size):
        x, weight = ages[k], weights[k]
        if weight == 0.0:
            continue
        s, share = c * math.log(x + b), b / (x + b)
        u, s_b = math.exp(s), c * share
        child = weight * math.exp(a * u)
        z = math.log(x) - f if x > 0 else 0.0
        hump = weight * math.exp(d - e * z * z) if x > 0 else 0.0
        p = 1.0 / (1.0 + math.exp(-g - h * x))
        old = weight * p * (1.0 - p)
        residual = child + hump + weight * p - 1.0
        loss += residual * residual
        # The first two terms are exponentials; these are the derivatives of their exponents.
        by_b, by_c, by_e, by_f = a * u * s_b, a * u * s, -e * z * z, 2.0 * e * z
        row[0], row[1], row[2] = child * u, child * by_b, child * by_c
        row[3], row[4], row[5] = hump, hump * by_e, hump * by_f
        row[6], row[7] = old, old * x
        for i in range(8):
            slope[i] += residual * row[i]
            for j in range(8):
                gauss[i, j] += row[i] * row[j]
        child, hump, old = residual * child, residual * hump, residual * old * (1.0 - 2.0 * p)
        curve[0, 0] += child * u * u
        curve[1, 0] += child * u * (by_b + s_b)
        curve[2, 0] += child * u * (by_c + s)
        curve[1, 1] += child * by_b * (by_b + s_b + 1.0 - share)
        curve[2, 1] += child * by_b * (by_c + s + 1.0)
        curve[2, 2] += child * by_c * (by_c + s + 1.0)
        curve[3, 3] += hump
        curve[4, 3] += hump * by_e
        curve[5, 3] += hump * by_f
        curve[4, 4] += hump * by_e * (by_e + 1.0)
        curve[5, 4] += hump * by_f * (by_e + 1.0)
        curve[5, 5] += hump * (by_f * by_f - 2.0 * e)
        curve[6, 6] += old
        curve[7, 6] += old * x
        curve[7, 7] += old * x * x
    return loss


@kernel
def _solve(matrix: Floats, step: Floats) -> bool:
    """Cholesky's method in place, on the lower triangle; false if the matrix is not positive definite."""
    for i in range(8):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= matrix[i, k] * matrix[j, k]
            if i == j and not rest > 0.0:
                return False
            matrix[i, j] = math.sqrt(rest) if i == j else rest / matrix[j, j]
        for k in range(i):
            step[i] -= matrix[i, k] * step[k]
        step[i] /= matrix[i, i]
    for i in range(7, -1, -1):
        for k in range(i + 1, 8):
            step[i] -= matrix[k, i] * step[k]
        step[i] /= matrix[i, i]
    return True


@kernel
def _minimise(
    logs: Floats, ages: Floats, weights: Floats, low: Floats, high: Floats, iterations: int
) -> tuple[float, bool]:
    """Move `logs` to a minimum. Gauss-Newton steps lead while the loss falls fast, and Newton's finish."""
    slope, gauss, curve = np.empty(8), np.empty((8, 8)), np.empty((8, 8))
    new_slope, new_gauss, new_curve = np.empty(8), np.empty((8, 8)), np.empty((8, 8))
    matrix, step, trial, free = np.empty((8, 8)), np.empty(8), np.empty(8), np.empty(8)
    loss = _measure(logs, ages, weights, slope, gauss, curve)
    damping, newton = 1e-3, 0.0
    for _ in range(iterations):
        done = True
        for i in range(8):
            held = (logs[i] <= low[i] and slope[i] >= 0.0) or (logs[i] >= high[i] and slope[i] <= 0.0)
            free[i] = 0.0 if held else 1.0
            done = done and (held or slope[i] * slope[i] <= _COSINE**2 * loss * (gauss[i, i] + 1e-3))
        if done or loss < _EXACT:
            return loss, True
        for i in range(8):
            step[i] = -slope[i] * free[i]
            for j in range(i + 1):
                matrix[i, j] = (gauss[i, j] + newton * curve[i, j]) * free[i] * free[j]
            matrix[i, i] += damping
        if not _solve(matrix, step):
            damping, newton = max(2.0 * damping, 1e-6), 0.0
            continue
        longest = _LONGEST_STEP
        for i in range(8):
            longest = max(longest, abs(step[i]))
        for i in range(8):
            trial[i] = min(max(logs[i] + step[i] * _LONGEST_STEP / longest, low[i]), high[i])
        new_loss = _measure(trial, ages, weights, new_slope, new_gauss, new_curve)
        if new_loss <= loss * (1.0 + 1e-14):
            newton = 1.0 if new_loss > 0.95 * loss else 0.0
            damping, loss = max(damping / 8.0, 1e-12), new_loss
            slope, new_slope = new_slope, slope
            gauss, new_gauss = new_gauss, gauss
            curve, new_curve = new_curve, curve
            for i in range(8):
                logs[i] = trial[i]
        else:
            damping = max(10.0 * damping, 1e-4)
    return loss, False
