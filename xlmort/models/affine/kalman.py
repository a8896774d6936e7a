"""The Kalman filter (Sherris 2019, eqs. 27 to 33), one observation at a time, with its score and smoother.

`observed` has a row for each cohort and a column for each term; NaN is a missing observation.
"""

import math

import numpy as np

from xlmort.base.arrays import Floats
from xlmort.base.kernels import kernel
from xlmort.models.affine.system import System, measure, transition

START_VARIANCE = 1e-10  # the starting state is a parameter, so it is all but known
FLOOR = 1e-10  # a square-root factor is held above this


@kernel
def _filter(
    system: Floats, square_root: bool, floor_each: bool, observed: Floats, news: Floats, states: Floats
) -> float:
    """The log-likelihood. Fills `news` with innovations and their variances, and `states` with (X, P) by cohort."""
    rows, step, state = np.empty((observed.shape[1], 5)), np.empty((5, 3)), system[:3].copy()
    measure(system, square_root, rows)
    p00 = p11 = p22 = START_VARIANCE
    p01 = p02 = p12 = total = 0.0
    count = 0
    for cohort in range(observed.shape[0]):
        if square_root or cohort == 0:
            transition(system, square_root, state, step)
        f0, f1, f2 = step[1, 0], step[1, 1], step[1, 2]
        if square_root:
            x0, x1, x2 = max(step[0, 0], FLOOR), max(step[0, 1], FLOOR), max(step[0, 2], FLOOR)
        else:
            x0, x1, x2 = f0 * state[0], f1 * state[1], f2 * state[2]
        p00, p11, p22 = f0 * f0 * p00 + step[2, 0], f1 * f1 * p11 + step[3, 1], f2 * f2 * p22 + step[4, 2]
        p01, p02, p12 = f0 * f1 * p01 + step[2, 1], f0 * f2 * p02 + step[2, 2], f1 * f2 * p12 + step[3, 2]
        for term in range(observed.shape[1]):
            y = observed[cohort, term]
            if math.isnan(y):
                continue
            b0, b1, b2 = rows[term, 1], rows[term, 2], rows[term, 3]
            m0, m1, m2 = p00 * b0 + p01 * b1 + p02 * b2, p01 * b0 + p11 * b1 + p12 * b2, p02 * b0 + p12 * b1 + p22 * b2
            variance = (rows[term, 4] + b0 * m0) + (b1 * m1 + b2 * m2)
            if not variance > 0:
                return -math.inf
            error, inverse = y - rows[term, 0] - b0 * x0 - b1 * x1 - b2 * x2, 1.0 / variance
            weight = error * inverse
            x0, x1, x2 = x0 + m0 * weight, x1 + m1 * weight, x2 + m2 * weight
            if floor_each:
                x0, x1, x2 = max(x0, FLOOR), max(x1, FLOOR), max(x2, FLOOR)
            p00, p11, p22 = p00 - m0 * m0 * inverse, p11 - m1 * m1 * inverse, p22 - m2 * m2 * inverse
            p01, p02, p12 = p01 - m0 * m1 * inverse, p02 - m0 * m2 * inverse, p12 - m1 * m2 * inverse
            total += math.log(variance) + error * weight
            news[0, count], news[1, count] = error, variance
            count += 1
        if square_root:
            x0, x1, x2 = max(x0, FLOOR), max(x1, FLOOR), max(x2, FLOOR)
        state[0], state[1], state[2] = x0, x1, x2
        for i, value in enumerate((x0, x1, x2, p00, p01, p02, p01, p11, p12, p02, p12, p22)):
            states[cohort, i] = value
    return -0.5 * (total + count * math.log(2 * math.pi)) if math.isfinite(total) else -math.inf


@kernel
def _score(systems: Floats, square_root: bool, observed: Floats, score: Floats, information: Floats) -> bool:
    """Adds the score and Fisher information along the steps from the first system to each of the others.

    Differences are taken of the innovations, which are nearly linear, not of the likelihood (Harvey's form).
    """
    steps = systems.shape[0] - 1
    news, states = np.zeros((steps + 1, 2, observed.size)), np.empty((observed.shape[0], 12))
    floor_each = bool(0)  # a literal False would have numba compile the filter a second time
    for i in range(steps + 1):
        if not math.isfinite(_filter(systems[i], square_root, floor_each, observed, news[i], states)):
            return False
    errors, variances = np.empty(steps), np.empty(steps)
    for cell in range(observed.size):
        error, variance = news[0, 0, cell], news[0, 1, cell]
        if variance == 0:
            break
        inverse = 1.0 / variance
        for i in range(steps):
            errors[i], variances[i] = news[i + 1, 0, cell] - error, (news[i + 1, 1, cell] - variance) * inverse
        for i in range(steps):
            of_error, of_variance = errors[i] * inverse, 0.5 * variances[i]
            score[i] -= error * of_error + of_variance * (1 - error * error * inverse)
            for j in range(steps):
                information[i, j] += of_error * errors[j] + of_variance * variances[j]
    return True


def log_likelihood(system: System, observed: Floats, *, floor_each: bool = False) -> float:
    """Eq. 33; −∞ where the system overflows. For square-root factors it is a quasi-likelihood.

    Those are floored once a cohort, or with `floor_each` after every observation, as in R's AffineMortality. That is
    unsafe to maximise: a floor that binds at age after age bends the curve in a way that the model does not.
    """
    news, states = np.empty((2, observed.size)), np.empty((len(observed), 12))
    return _filter(system.values, system.square_root, floor_each and system.square_root, observed, news, states)


def score_and_information(systems: Floats, square_root: bool, observed: Floats) -> tuple[Floats, Floats] | None:
    steps = len(systems) - 1
    score, information = np.zeros(steps), np.zeros((steps, steps))
    valid = _score(systems, square_root, observed, score, information)
    return (score, information) if valid and np.isfinite(information).all() else None


def smooth(system: System, observed: Floats) -> tuple[Floats, Floats]:
    """Each cohort's factors given the cohorts up to it, and given all of them (Rauch, Tung and Striebel)."""
    states = np.zeros((len(observed), 12))
    _filter(system.values, system.square_root, False, observed, np.empty((2, observed.size)), states)
    filtered, covariance = states[:, :3], states[:, 3:].reshape(-1, 3, 3)
    smoothed = filtered.copy()
    for cohort in range(len(observed) - 2, -1, -1):
        mean, phi, noise = system.step(filtered[cohort])
        predicted = np.outer(phi, phi) * covariance[cohort] + noise
        scale = np.sqrt(np.maximum(np.diag(predicted), 1e-150))
        scales = np.outer(scale, scale)
        gain = (covariance[cohort] * phi) @ (np.linalg.pinv(predicted / scales, 1e-13, hermitian=True) / scales)
        smoothed[cohort] += gain @ (smoothed[cohort + 1] - mean)
        if system.square_root:
            smoothed[cohort] = np.maximum(smoothed[cohort], FLOOR)
    return filtered, smoothed
