"""Newton's method on all parameters at once, for every model and error law of the family.

The information matrix is factored in the order ages, years, cohorts. Its first part is block diagonal, so only the
rest fills in. A factor is kept while the steps shrink fast, and a refit starts with the factor of the fit.
"""

from typing import NamedTuple

import numpy as np

from xlmort.base import vector_math
from xlmort.base.arrays import Bools, Floats, Ints
from xlmort.base.kernels import inline, kernel

POISSON, BINOMIAL, NEGATIVE_BINOMIAL, NORMAL = range(4)

# A full step that moves no log rate by more than this ends the search. Steps shrink sixfold or faster by then.
FIT_TOLERANCE, REFIT_TOLERANCE = 1e-7, 1e-5
_CEILING = 50.0  # keeps a wild trial step finite
_index = np.uint64  # spares the test for a negative index, which stops a loop from being vectorised


class Problem(NamedTuple):
    """Cells are flat, age by age, and hold 0 where their weight is 0. Parameters are as in `Parameters.flat`."""

    law: int
    tolerance: float
    ages: int
    years: int
    terms: int
    age_terms: int  # the first terms, whose age part is estimated
    indexes: int  # the last terms, whose year part is estimated
    cohorts: int
    sizes: Floats  # exposures
    weights: Floats
    dispersions: Floats  # by cell, for the negative binomial
    cohort_loading: Floats
    restraint: Floats  # half the square of its product with the cohort effects is a penalty; empty for none
    free: Bools  # in the solver's order; the others stay as they start, which makes the maximum unique
    slots: Ints  # where each of the solver's parameters stands in a row of parameters


def maximise(problem: Problem, response: Floats, start: Floats, limit: int) -> tuple[Floats, int, Floats]:
    """The best row of parameters, the iterations taken (negative if it did not converge) and the last factor."""
    rows, factor = start.reshape(1, -1).copy(), np.empty((problem.free.size, problem.free.size))
    ends = np.empty((1, problem.ages, 0))
    iterations = _maximise_each(problem, response.reshape(-1).copy(), ends, rows, np.empty((0, 0)), factor, limit)
    return rows, int(iterations[0]), factor


def maximise_each(problem: Problem, response: Floats, ends: Floats, rows: Floats, factor: Floats, limit: int) -> Bools:
    """Refit `rows` in place, each with the last years of `response` replaced by one of `ends`; which converged."""
    work, ends = np.empty(factor.shape), np.require(ends, np.float64, ["C", "W"])
    return _maximise_each(problem, response.reshape(-1).copy(), ends, rows, factor, work, limit) > 0


@kernel
def _maximise_each(
    p: Problem, response: Floats, ends: Floats, rows: Floats, shared: Floats, own: Floats, limit: int
) -> Ints:
    iterations = np.empty(len(rows), np.int64)
    cells, score, step = np.zeros((4, response.size)), np.empty(p.free.size), np.empty(p.free.size)
    for refit in range(len(rows)):
        row, width = rows[refit], ends.shape[2]
        for x in range(p.ages):
            for t in range(width):
                response[(x + 1) * p.years - width + t] = ends[refit, x, t]
        start = row.copy()
        factor, stale, regular, previous = shared, shared.size == 0, True, np.inf
        value, moved = _evaluate(p, response, row, cells)
        iterations[refit] = -limit
        for iteration in range(1, limit + 1):
            _score(p, row, cells[1], score)
            if not stale:
                stale = not _solve(p, factor, score, step) <= 0.03 * previous
            if stale:
                factor, regular = own, _factor_information(p, row, cells, own)
                _solve(p, factor, score, step)
            previous = _dot(score, step)
            for i in range(row.size):
                start[i] = row[i]
            length, trial = 1.0, value
            while length > 1e-10:
                for i in range(step.size):
                    row[p.slots[i]] = start[p.slots[i]] + length * step[i]
                trial, moved = _evaluate(p, response, row, cells)
                if trial >= value - 1e-13 * abs(value) or (length == 1 and moved == 0 and np.isfinite(trial)):
                    break
                length /= 2
            if length <= 1e-10 or moved == 0:
                iterations[refit] = iteration if regular and length == 1 else -iteration
                if length <= 1e-10:
                    for i in range(row.size):
                        row[i] = start[i]
                break
            value, stale = trial, length < 1 or not regular
    return iterations


@inline
def _dot(a: Floats, b: Floats) -> float:
    """Four running sums, so that the additions overlap."""
    s0 = s1 = s2 = s3 = 0.0
    for block in range(a.size // 4):
        i = 4 * block
        s0 += a[i] * b[i]
        s1 += a[i + 1] * b[i + 1]
        s2 += a[i + 2] * b[i + 2]
        s3 += a[i + 3] * b[i + 3]
    for i in range(a.size - a.size % 4, a.size):
        s0 += a[i] * b[i]
    return (s0 + s1) + (s2 + s3)


@inline
def _strain(p: Problem, row: Floats) -> float:
    strain = 0.0
    for c in range(p.restraint.size):
        strain += p.restraint[c] * row[row.size - p.cohorts + c]
    return strain


@kernel
def _evaluate(p: Problem, response: Floats, row: Floats, cells: Floats) -> tuple[float, int]:
    """The log-likelihood without its constants, and how many cells moved.

    `cells` receives the predictor, and the first and minus the second derivative of the log-likelihood in it.
    """
    eta, slope, curve, part = cells[0], cells[1], cells[2], cells[3]
    sizes, weights, dispersions = p.sizes, p.weights, p.dispersions
    for i in range(part.size):
        part[i] = 0.0
    for x in range(p.ages):
        for j in range(p.terms + (p.cohorts > 0)):
            if j < p.terms:
                loading, first = row[j * p.ages + x], p.terms * p.ages + j * p.years
            else:
                loading, first = p.cohort_loading[x], row.size - p.years - x
            for t in range(p.years):
                part[_index(x * p.years + t)] += loading * row[_index(first + t)]
    moved = 0
    for i in range(eta.size):
        moved += (abs(part[i] - eta[i]) > p.tolerance) & (weights[i] > 0)
        eta[i] = _CEILING if part[i] > _CEILING else part[i]
    penalty = 0.5 * _strain(p, row) ** 2
    if p.law == NORMAL:
        for i in range(eta.size):
            error = response[i] - eta[i]
            slope[i], curve[i], part[i] = weights[i] * error, weights[i], -0.5 * error * error
        return _dot(weights, part) - penalty, moved
    for i in range(eta.size):
        part[i] = vector_math.exp(eta[i])
    if p.law == POISSON:
        for i in range(eta.size):
            mean = sizes[i] * part[i]
            slope[i], curve[i] = weights[i] * (response[i] - mean), weights[i] * mean
            part[i] = response[i] * eta[i] - mean
    else:
        # Both laws are D η − n ln(1 + s e^η): n = E and s = 1, or n = D + 1/α and s = α E.
        binomial = p.law == BINOMIAL
        for i in range(eta.size):
            alpha = dispersions[i] + 1e-10 / (1.0 + response[i])  # the Poisson limit, to rounding
            trials = sizes[i] if binomial else response[i] + 1.0 / alpha
            odds = part[i] if binomial else alpha * sizes[i] * part[i]
            share, whole = odds / (1.0 + odds), 1.0 + odds
            slope[i], curve[i] = weights[i] * (response[i] - trials * share), weights[i] * trials * share / whole
            part[i] = response[i] * eta[i] - trials * (vector_math.log(whole) + (odds - (whole - 1.0)) / whole)
    return _dot(weights, part) - penalty, moved


@kernel
def _score(p: Problem, row: Floats, slope: Floats, score: Floats) -> None:
    first_year, first_cohort = p.ages * p.age_terms, score.size - p.cohorts
    for i in range(score.size):
        score[i] = 0.0
    strain = _strain(p, row)
    for c in range(p.restraint.size):
        score[first_cohort + c] = -strain * p.restraint[c]
    sums = np.zeros((p.indexes, p.years))
    for x in range(p.ages):
        slopes = slope[x * p.years : (x + 1) * p.years]
        for j in range(p.age_terms):
            first = p.terms * p.ages + j * p.years
            score[x * p.age_terms + j] = _dot(slopes, row[first : first + p.years])
        for j in range(p.indexes):
            loading = row[(p.terms - p.indexes + j) * p.ages + x]
            for t in range(p.years):
                sums[j, t] += loading * slopes[t]
        if p.cohorts:
            for t in range(p.years):
                score[_index(first_cohort + p.ages - 1 - x + t)] += p.cohort_loading[x] * slopes[t]
    for t in range(p.years):
        for j in range(p.indexes):
            score[first_year + t * p.indexes + j] = sums[j, t]


@kernel
def _factor_information(p: Problem, row: Floats, cells: Floats, out: Floats) -> bool:
    """Factor the observed information or, failing that, the expected one, with a ridge if need be."""
    for attempt in range(6):
        _information(p, row, cells[1], cells[2], 1.0 if attempt == 0 else 0.0, out)
        if _factor(p, out, 0.0 if attempt < 2 else 1e3 ** (attempt - 5)):
            return attempt == 0
    for i in range(len(out)):
        out[i] = 0.0  # a step of 0, which ends the search
    return False


@kernel
def _information(p: Problem, row: Floats, slope: Floats, curve: Floats, observed: float, out: Floats) -> None:
    """The upper triangle, where `_factor` will read it."""
    first_year, first_cohort, known = p.ages * p.age_terms, len(out) - p.cohorts, p.terms - p.indexes
    for i in range(len(out)):
        near, far = _reach(p, i)
        for j in range(i, near):
            out[i, j] = 0.0
        for j in range(far, len(out)):
            out[_index(i), _index(j)] = 0.0
    for i in range(p.restraint.size):
        for j in range(i, p.restraint.size):
            out[first_cohort + i, first_cohort + j] = p.restraint[i] * p.restraint[j]
    # Each parameter of a cell: its position in the first year, its stride by year, and the predictor's derivative.
    count = p.age_terms + p.indexes + (p.cohorts > 0)
    first, stride, derivative = np.empty(count, np.int64), np.empty(count, np.int64), np.empty((count, p.years))
    for x in range(p.ages):
        cell = x * p.years
        for a in range(count):
            j = a - p.age_terms
            if j < 0:
                first[a], stride[a] = x * p.age_terms + a, 0
                for t in range(p.years):
                    derivative[a, t] = row[_index(p.terms * p.ages + a * p.years + t)]
            elif j < p.indexes:
                first[a], stride[a], derivative[a] = first_year + j, p.indexes, row[(known + j) * p.ages + x]
            else:
                first[a], stride[a], derivative[a] = first_cohort + p.ages - 1 - x, 1, p.cohort_loading[x]
        for a in range(count):
            for b in range(a, count):
                product = observed * (known <= a < p.age_terms and b - p.age_terms == a - known)
                i, j, down, across, total = first[a], first[b], stride[a], stride[b], 0.0
                for t in range(p.years):
                    here = _index(cell + t)
                    amount = curve[here] * derivative[a, t] * derivative[b, t] - product * slope[here]
                    if across:
                        out[_index(i + t * down), _index(j + t * across)] += amount
                    else:
                        total += amount
                out[i, j] += total


@inline
def _reach(p: Problem, i: int) -> tuple[int, int]:
    """Row i is 0 from the first of these columns up to the second."""
    block, border = (p.age_terms, p.ages * p.age_terms) if p.age_terms else (p.indexes, p.years * p.indexes)
    return ((i // block + 1) * block, border) if i < border else (i + 1, i + 1)


@kernel
def _factor(p: Problem, matrix: Floats, ridge: float) -> bool:
    """L D L' in place, with 1/D on the diagonal. False if the matrix is not positive definite."""
    size = len(matrix)
    diagonal = np.empty(size)
    for i in range(size):
        diagonal[i] = matrix[i, i]
        matrix[i, i] += ridge * diagonal[i] + ridge * 1e-12
    for i in range(size):
        if not p.free[i]:
            matrix[i, i] = 0.0
            continue
        if not matrix[i, i] > 1e-12 * diagonal[i]:
            return False
        matrix[i, i] = inverse = 1.0 / matrix[i, i]
        near, far = _reach(p, i)
        last = size
        while last > far and matrix[i, last - 1] == 0.0:
            last -= 1
        for j in range(i + 1, near):
            share = matrix[i, j] * inverse
            for k in range(j, near):
                matrix[j, k] -= share * matrix[i, k]
            _subtract(matrix, j, share, i, far, last)
        for j in range(far, last):
            if matrix[i, j] != 0.0:
                _subtract(matrix, j, matrix[i, j] * inverse, i, j, last)
    return True


@inline
def _subtract(matrix: Floats, target: int, share: float, source: int, first: int, last: int) -> None:
    for k in range(_index(first), _index(last)):
        matrix[_index(target), k] -= share * matrix[_index(source), k]


@kernel
def _solve(p: Problem, factor: Floats, score: Floats, step: Floats) -> float:
    """Newton's step; returns twice the gain that it promises."""
    size = step.size
    for i in range(size):
        step[i] = score[i]
    for i in range(size):
        near, far = _reach(p, i)
        share = step[i] * factor[i, i]
        for j in range(i + 1, near):
            step[j] -= share * factor[i, j]
        for k in range(_index(far), _index(size)):
            step[k] -= share * factor[_index(i), k]
    for i in range(size - 1, -1, -1):
        near, far = _reach(p, i)
        rest = _dot(factor[i, far:], step[far:])
        for j in range(i + 1, near):
            rest += factor[i, j] * step[j]
        step[i] = (step[i] - rest) * factor[i, i]
    return _dot(score, step)
