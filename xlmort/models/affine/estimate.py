"""Maximum likelihood for an affine model: starting values from the data, then damped scoring from several."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy

from xlmort.base.arrays import Bools, Floats
from xlmort.base.errors import InputError
from xlmort.models.affine.kalman import log_likelihood, score_and_information
from xlmort.models.affine.system import X0, K, triangular
from xlmort.models.affine.variants import VARIANTS, Variant

_STEP = 1e-6  # of the differences, on the scale of the search
_RIDGE = 1e-3  # a direction with less information than this is flat: a whole unit moves the likelihood by nothing
_NEGLIGIBLE = 1e-4  # a search has converged if a Newton step promises less log-likelihood than this,
_STALLED, _PATIENCE = 5e-3, 20  # or if it gained less than the first in that many iterations
_SLOW, _REFRESH = 0.5, 40  # below this gain BFGS takes over; this often it starts again from the information
_STARTS, _TRIAL_ITERATIONS, _FINALISTS = 8, 50, 2
_CHAIN = 5.0  # δ21 with which the dependent Blackburn-Sherris model imitates the Nelson-Siegel curvature


@dataclass(frozen=True, eq=False)
class Climb:
    """Where a search stands."""

    point: Floats
    loglik: float
    iterations: int = 0
    converged: bool = False


@dataclass(frozen=True, eq=False)
class Likelihood:
    variant: Variant
    observed: Floats

    def at(self, point: Floats) -> float:
        return log_likelihood(self.variant.system(self.variant.from_search(point)), self.observed)

    def slope(self, point: Floats) -> tuple[Floats, Floats] | None:
        points = point + _STEP * np.eye(point.size + 1, point.size, -1)
        systems = self.variant.systems(self.variant.from_search(points))
        found = score_and_information(systems, self.variant.square_root, self.observed)
        return found and (found[0] / _STEP, found[1] / _STEP**2)

    def free(self, point: Floats, score: Floats) -> Bools:
        low, high = self.variant.bounds
        return ~(((point <= low) & (score < 0)) | ((point >= high) & (score > 0)))

    def start(self, estimates: Floats) -> Climb:
        point = np.clip(self.variant.to_search(estimates), *self.variant.bounds)
        return Climb(point, self.at(point))

    def climb(self, start: Climb, iterations: int) -> Climb:
        """Levenberg-Marquardt steps on the Fisher information and, once those gain little, on its BFGS updates."""
        if start.converged:
            return start
        point, loglik, damping = start.point, start.loglik, 1.0
        history, last = [loglik], None
        for iteration in range(start.iterations, iterations):
            if (slope := self.slope(point)) is None:
                return Climb(point, loglik, iteration)
            score, curvature = slope
            free = self.free(point, score)
            values, vectors, along = _spectrum(curvature, score, free)
            stalled = len(history) > _PATIENCE and loglik - history[-_PATIENCE] < _STALLED
            if stalled or along @ (along / values) / 2 < _NEGLIGIBLE:
                return Climb(point, loglik, iteration, True)
            if last and loglik - history[-2] < _SLOW and iteration % _REFRESH:
                curvature = _secant_update(last[2], point - last[0], last[1] - score)
                values, vectors, along = _spectrum(curvature, score, free)
            last = point, score, curvature
            for _ in range(25):
                step, trial = along / (values + damping), point.copy()
                trial[free] += vectors @ step
                trial = np.clip(trial, *self.variant.bounds)
                if (reached := self.at(trial)) > loglik:
                    achieved = (reached - loglik) / (step @ (along - values * step / 2))
                    damping *= 0.25 if achieved > 0.6 else 2 if achieved < 0.25 else 1
                    point, loglik = trial, reached
                    break
                damping = max(damping * 4, _RIDGE)
            else:
                damping, last = 1.0, None
            history.append(loglik)
        return Climb(point, loglik, iterations)


def _spectrum(curvature: Floats, score: Floats, free: Bools) -> tuple[Floats, Floats, Floats]:
    values, vectors = np.linalg.eigh(curvature[np.ix_(free, free)])
    return np.maximum(values, 0) + _RIDGE, vectors, vectors.T @ score[free]


def _secant_update(curvature: Floats, step: Floats, change: Floats) -> Floats:
    """BFGS with Powell's damping, which keeps the matrix positive definite."""
    expected = curvature @ step
    modelled, found = step @ expected, step @ change
    if not modelled > 0:
        return curvature
    if found < 0.2 * modelled:
        change = expected + 0.8 * modelled / (modelled - found) * (change - expected)
    return curvature - np.outer(expected, expected) / modelled + np.outer(change, change) / (step @ change)


def maximise(variant: Variant, observed: Floats, iterations: int, plausibility: Callable[[Floats], int]) -> Climb:
    """The highest of the most plausible local maxima. The search goes on while all have a `plausibility` of 0."""
    likelihood = Likelihood(variant, observed)

    def rank(climb: Climb) -> tuple[int, float]:
        return plausibility(variant.from_search(climb.point)) if np.isfinite(climb.loglik) else 0, climb.loglik

    starts = [likelihood.start(_starting_values(variant, observed, deltas)) for deltas in variant.trial_deltas]
    starts = sorted((start for start in starts if np.isfinite(start.loglik)), key=lambda start: -start.loglik)
    if not starts:
        raise InputError("deaths", "no affine model comes near these rates", "Check them, or fit adult ages only")
    found = []
    if variant.name == "bs-dependent":
        found.append(likelihood.climb(likelihood.start(_from_nelson_siegel(variant, observed, iterations)), iterations))
    for first in range(0, len(starts), _STARTS):
        trials = [likelihood.climb(start, min(_TRIAL_ITERATIONS, iterations)) for start in starts[first:][:_STARTS]]
        finalists = sorted(trials, key=rank, reverse=True)[: 1 if found else _FINALISTS]
        found += [likelihood.climb(finalist, iterations) for finalist in finalists]
        if any(rank(climb)[0] for climb in found):
            break
    return max(found, key=rank)


def standard_errors(variant: Variant, observed: Floats, point: Floats) -> Floats:
    """From the Fisher information; NaN for a parameter on a limit or in a flat direction."""
    errors, (low, high) = np.full(point.size, np.nan), variant.bounds
    if slope := Likelihood(variant, observed).slope(point):
        inside = (point > low) & (point < high)
        values, vectors = np.linalg.eigh(slope[1][np.ix_(inside, inside)])
        variances = vectors**2 / np.maximum(values, _RIDGE)
        flat = variances[:, values < _RIDGE].sum(axis=1) > variances.sum(axis=1) / 2
        errors[inside] = np.where(flat, np.nan, np.sqrt(variances.sum(axis=1)))
    return errors * variant.slopes(variant.from_search(point))


def _from_nelson_siegel(variant: Variant, observed: Floats, iterations: int) -> Floats:
    """The dependent AFNS fit in Blackburn-Sherris factors (curvature, slope, level), which no grid comes near."""
    source, terms = replace(VARIANTS["afns-dependent"], yearly=variant.yearly), observed.shape[1]
    estimates = source.from_search(maximise(source, observed, min(iterations, 150), lambda _: 1).point)
    fitted, system = dict(zip(source.names, estimates, strict=True)), source.system(estimates)
    guess = fitted | {"delta_11": fitted["delta"], "delta_22": fitted["delta"], "delta_21": _CHAIN}
    loadings = variant.system(variant.named(guess)).measurement(terms)[:, 1:4]
    change = np.linalg.lstsq(loadings, system.measurement(terms)[:, 1:4])[0]
    root = triangular(change @ system.sigma)
    for i, level in enumerate(change @ system.values[X0:K]):
        guess |= {f"x0_{i + 1}": level, f"kappa_{i + 1}": system.kappa[2 - i]}
        guess |= {f"sigma_{i + 1}{j + 1}": root[i, j] for j in range(i + 1)}
    return variant.named(guess)


def _starting_values(variant: Variant, observed: Floats, deltas: tuple[float, ...]) -> Floats:
    """Regress each complete cohort on the loadings; the factors and residuals suggest the other parameters."""
    complete = observed[~np.isnan(observed).any(axis=1)]
    terms, factors = observed.shape[1], variant.factors
    guess = dict(zip(variant.names, deltas, strict=False))
    guess |= {f"sigma_{j}{j}": 1e-6 for j in range(1, factors + 1)}
    loadings = variant.system(variant.named(guess)).measurement(terms)[:, 1 : factors + 1]
    weights = 1 / np.maximum(complete.mean(axis=0), 1e-6)
    design, targets = loadings * weights[:, None], complete * weights
    if variant.square_root:
        states = np.array([scipy.optimize.nnls(design, target)[0] for target in targets])
        states = np.maximum(states, 0.01 / design.max(axis=0))
    else:
        states = np.linalg.lstsq(design, targets.T)[0].T
    errors = np.mean((complete - states @ loadings.T) ** 2, axis=0) + 1e-12
    moves = np.sqrt(np.mean(np.diff(states, axis=0) ** 2, axis=0)) + 1e-3 / np.abs(design).max(axis=0)
    for j in range(factors):
        level = states[:, j].mean()
        guess[f"x0_{j + 1}"], guess[f"kappa_{j + 1}"] = states[0, j], 0.02
        guess[f"sigma_{j + 1}{j + 1}"] = moves[j] / (np.sqrt(level) if variant.square_root else 2)
        if variant.square_root:
            guess[f"theta_{j + 1}"] = level / 10
    r2 = 0.2 if variant.yearly else 0.3
    growth = np.exp(r2 * np.arange(1, terms + 1))
    if variant.yearly:
        guess |= {"rc": errors.min(), "r1": errors[-1] / growth[-1], "r2": r2}
    else:
        guess |= {"rc": np.median(errors), "r1": errors[-1] / growth.mean(), "r2": r2}
    return variant.named(guess)
