"""From observations to constrained parameters, once for a fit and many times for its refits."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from xlmort.base.arrays import Bools, Floats, Ints
from xlmort.base.errors import InputError
from xlmort.models.apc import solver
from xlmort.models.apc.likelihood import LAWS, best_dispersions
from xlmort.models.apc.observations import Observations, linked, unlinked
from xlmort.models.apc.second_stage import matching_shifts
from xlmort.models.apc.specification import Parameters, Specification, cohort_positions, constrain, known_year_terms

METHODS = ("poisson", "binomial", "negbin", "svd", "wls", "least-squares")
SECOND_STAGES = ("none", "deaths", "life-expectancy")
PATIENCE = 100  # iterations, from a good start, after which a search is taken to have run off
_MOST_PARAMETERS = 4000
_RESTARTS = 3
_OFTEN = 0.1
PRIOR_DEATHS = 0.5
_BEYOND_CHANCE = 12.0  # where this many deaths are expected, none at all is a fault in the data


@dataclass(frozen=True)
class Method:
    """How parameters are estimated."""

    name: str
    second_stage: str = "none"
    max_iterations: int = 500
    overdispersed: bool = False
    stabilised: bool = False  # thin cells carry a prior, so that the maximum is finite

    @property
    def law(self) -> str:
        return self.name if self.name in LAWS else "normal"


@dataclass(frozen=True, eq=False)
class Estimate:
    parameters: Parameters
    converged: bool
    iterations: int
    alpha: Floats | None = None  # the negative binomial's dispersion at each age


class Estimator:
    """One specification, method and set of cells, checked and laid out for the solver.

    `response` is what the method fits: deaths, or for least squares the observed rates under the link.
    """

    def __init__(self, spec: Specification, method: Method, data: Observations) -> None:
        self.spec, self.method, self.data = spec, method, data
        self.years = data.year_weights > 0
        self.cohorts = np.zeros(0, bool)
        if spec.has_cohort:
            _require_cohorts(data)
            self.cohorts = data.by_cohort(data.used * (spec.cohort_loading != 0)[:, None]) > 0
        self.parameter_count = spec.parameter_count(int(self.years.sum()), int(self.cohorts.sum()))
        self._check_shape()
        self.weights = data.weights * data.deaths if method.name == "wls" else data.weights
        self.sizes = data.sizes(spec.link) * (self.weights > 0)
        self.unbounded = False  # whether a year or a cohort has a parameter of its own and no deaths
        self.prior_deaths: Floats | float = 0.0
        self._prior_sizes: Floats | float = 0.0
        if method.law == "normal":
            self.response = self._linked_rates()
        else:
            self.response = data.deaths * data.used
            self._check_deaths(self.response)
            if method.stabilised:
                self.prior_deaths = np.where(self.thin_cells(), PRIOR_DEATHS, 0.0)
                self._prior_sizes = self.prior_deaths / self._pooled_rates()

    def thin_cells(self) -> Bools:
        """Those of an age that often has no deaths in a year, and of a year or cohort with none."""
        used, deaths = self.data.used, self.response
        thin = ((used & (deaths == 0)).sum(axis=1) > _OFTEN * used.sum(axis=1))[:, None] | (deaths.sum(axis=0) == 0)
        if self.spec.has_cohort:
            thin |= (self.data.by_cohort(deaths) == 0)[cohort_positions(*used.shape)]
        return thin & used

    def _is_unbounded(self) -> bool:
        deaths = self.response
        if self.spec.has_cohort and not self.data.by_cohort(deaths)[self.cohorts].all():
            return True
        return bool(self.spec.indexes and not deaths.sum(axis=0)[self.years].all())

    def _pooled_rates(self) -> Floats:
        """Each age's rate over all years, as a column, kept above 0 and for a logit below 1."""
        deaths, sizes = np.maximum(self.response.sum(axis=1), PRIOR_DEATHS), self.sizes.sum(axis=1)
        return (deaths / np.maximum(sizes, deaths + PRIOR_DEATHS if self.spec.link == "logit" else 1e-9))[:, None]

    def fit(self, start: Parameters | None = None) -> Estimate:
        start, alpha = start or self._start(), None
        if self.method.name == "svd":
            rows, iterations = self._decompose(self.response[None], start), 1
        else:
            rows, iterations, _ = self._maximise(start, self.response)
            # The two years that fix the index's scale are chosen from the start, which thin data make a poor guide.
            for _restart in range(_RESTARTS if self.method.stabilised and self.spec.name == "lc" else 0):
                if iterations < 0:
                    rows, iterations, _ = self._maximise(start.like(rows), self.response)
        if self.method.name == "negbin":
            rows, iterations, alpha = self._disperse(start.like(rows))
        parameters = start.like(rows)
        if not self._finish(parameters, self.response[None])[0]:
            cause = f"no value of kt matches the {self.method.second_stage.replace('-', ' ')} in some year"
            raise InputError("option second_stage", cause, "Leave it out, or fit other ages or years")
        has_maximum = self.method.stabilised or not self.unbounded
        return Estimate(parameters, iterations > 0 and has_maximum, abs(iterations), alpha)

    def _maximise(self, start: Parameters, response: Floats, alpha: Floats | None = None) -> tuple[Floats, int, Floats]:
        problem = self._problem(start, alpha)
        return solver.maximise(problem, response + self.prior_deaths, start.flat(), self.method.max_iterations)

    def _problem(self, start: Parameters, alpha: Floats | None) -> solver.Problem:
        spec, form, (ages, years) = self.spec, self.spec.form, self.response.shape
        age_terms = spec.terms if form.bilinear else form.age_terms
        free_years, free_cohorts = self.years.copy(), self.cohorts.copy()
        if form.bilinear:  # its lowest and highest value fix the index's level and scale
            order = np.flatnonzero(self.years)[start.by_year[0, 1, self.years].argsort()]
            free_years[[order[0], order[-1]]] = False
        else:
            _pin(free_years, form.age_terms)
        _pin(free_cohorts, form.cohort_constraints)
        return solver.Problem(
            law=LAWS.index("poisson" if self.method.law == "negbin" and alpha is None else self.method.law),
            tolerance=solver.FIT_TOLERANCE,
            ages=ages,
            years=years,
            terms=spec.terms,
            age_terms=age_terms,
            indexes=spec.indexes,
            cohorts=self.cohorts.size,
            sizes=(self.sizes + self._prior_sizes).ravel(),
            weights=self.weights.flatten(),
            dispersions=np.zeros(ages * years) if alpha is None else np.repeat(alpha, years),
            cohort_loading=spec.cohort_loading.copy(),
            restraint=self._restraint(),
            free=np.concatenate([np.ones(age_terms * ages, bool), np.repeat(free_years, spec.indexes), free_cohorts]),
            slots=_slots(ages, years, spec.terms, age_terms, spec.indexes, self.cohorts.size).copy(),
        )

    def _restraint(self) -> Floats:
        """A penalty on the cohort effect's linear trend, heavy enough to be a constraint."""
        if not self.spec.trendless:
            return np.empty(0)
        centred = (np.arange(self.cohorts.size) - np.flatnonzero(self.cohorts).mean()) * self.cohorts
        return centred * np.sqrt(100 * self.response.sum() / (centred @ centred))

    def _start(self) -> Parameters:
        """A fixed start: weighted least squares on the crude rates, with no cohort effect."""
        spec, known = self.spec, self.spec.form.age_terms
        crude, weights = self.response, self.weights
        if self.method.law != "normal":
            # The same small rate is added everywhere, so that a cell with no deaths has a finite link.
            deaths, sizes = self.response + (self.prior_deaths + 0.25), self.sizes + self._prior_sizes
            crude = linked(deaths / (sizes + 0.25 * (1 + self.sizes.sum() / self.response.sum())), spec.link)
            weights = weights * deaths
        ages, years = crude.shape
        start = Parameters(
            np.zeros((1, spec.terms, ages)), np.zeros((1, spec.terms, years)), np.zeros((1, self.cohorts.size))
        )
        by_age, by_year = start.by_age[0], start.by_year[0]
        by_age[known:], by_year[:known] = (
            spec.loadings,
            known_year_terms(spec.form, self.data.years.middles, self.years),
        )
        weighted = weights * crude
        if known:
            by_age[0] = weighted.sum(axis=1) / weights.sum(axis=1)
        if spec.form.bilinear:
            by_age[0], by_age[1], by_year[1] = _rank_one(weights, weighted, by_age[0], by_age[1])
        elif spec.indexes:
            loadings = spec.loadings
            normal = np.einsum("ijx,xt->tij", loadings[:, None] * loadings, weights)
            normal += np.eye(spec.indexes) * (1e-9 * normal + 1e-200)
            right = loadings @ (weighted - weights * by_age[0][:, None] * bool(known))
            by_year[known:] = np.linalg.solve(normal, right.T[:, :, None])[:, :, 0].T
        return start

    def _decompose(self, responses: Floats, like: Parameters) -> Floats:
        """Lee and Carter's singular value decomposition. A year's weight scales its column."""
        weights, terms = self.data.year_weights, self.spec.indexes
        rows = np.repeat(like.flat(), len(responses), axis=0)
        found = like.like(rows)
        found.by_age[:, 0] = level = responses @ weights / weights.sum()
        centred = responses - level[:, :, None]
        loadings = np.linalg.svd(centred * np.sqrt(weights), full_matrices=False)[0][:, :, :terms].transpose(0, 2, 1)
        found.by_age[:, 1:], found.by_year[:, 1:] = loadings, loadings @ centred
        return rows

    def _disperse(self, parameters: Parameters) -> tuple[Floats, int, Floats]:
        """From the Poisson fit, find the dispersions and the other parameters in turn; they are nearly orthogonal."""
        last = np.inf
        for turn in range(1, self.method.max_iterations + 1):
            predictor = parameters.predictor(self.spec.cohort_loading)[0] * self.data.used
            alpha = best_dispersions(self.response, self.sizes * unlinked(predictor, "log"), self.weights)
            rows, iterations, _ = self._maximise(parameters, self.response, alpha)
            if iterations < 0 or np.abs(predictor - last).max() < 1e-6:
                return rows, turn if iterations > 0 else -turn, alpha
            parameters, last = parameters.like(rows), predictor
        return rows, -turn, alpha

    def _finish(self, parameters: Parameters, responses: Floats) -> Bools:
        """The second stage and the constraints, in place; which sets got through."""
        matched = np.ones(len(parameters), bool)
        if self.method.second_stage != "none":
            kept = self.years
            fitted = parameters.predictor(self.spec.cohort_loading)[:, :, kept]
            exposures = (self.sizes * self.data.weights)[:, kept]
            shifts, matched = matching_shifts(
                self.method.second_stage,
                self.data.ages,
                responses[:, :, kept],
                fitted,
                parameters.by_age[:, 1],
                exposures,
            )
            parameters.by_year[:, 1, kept] += shifts * matched[:, None]
        constrain(self.spec, parameters, self.years, self.cohorts)
        return matched

    def _check_shape(self) -> None:
        spec, data, (ages, years) = self.spec, self.data, self.data.deaths.shape
        if (size := spec.terms * (ages + years) + self.cohorts.size) > _MOST_PARAMETERS:
            raise InputError("deaths", f"this model would have about {size:,} parameters", "Fit fewer ages or years")
        if spec.indexes and self.years.sum() < 3 + (spec.indexes - 1) * spec.form.bilinear:
            cause = f"{self.years.sum()} years with a weight above 0 are too few for this model's trend"
            raise InputError("years", cause, "Give at least 3 years, and one more for each further term")
        if ages < spec.indexes + spec.has_cohort:
            raise InputError("ages", f"{ages} ages are too few for this model", "Fit more ages, or a simpler model")
        needed, cells = spec.terms if spec.form.bilinear else spec.form.age_terms, np.count_nonzero(data.used)
        gaps = cells < data.used.size
        if gaps and (few := np.flatnonzero(data.used.sum(axis=1) < needed)).size:
            cause = f"age {data.ages.labels()[few[0]]} has data in too few years"
            raise InputError("ages", cause, 'Leave it out with ages, as in "0-100", or clip less')
        if gaps and (few := np.flatnonzero(self.years & (data.used.sum(axis=0) < spec.indexes))).size:
            cause = f"{data.years.labels()[few[0]]} has data at too few ages"
            raise InputError("years", cause, "Give that year weight 0, or clip less")
        if cells < self.parameter_count or (spec.has_cohort and self.cohorts.sum() < 5):
            cause = f"{cells} cells are too few for this model's {self.parameter_count} parameters"
            raise InputError("deaths", cause, "Fit more ages or years, clip less, or use a simpler model")

    def _check_deaths(self, deaths: Floats) -> None:
        """An age with a level of its own needs deaths. A year or cohort may lack them by chance, under a prior."""
        data = self.data
        if deaths.min() > 0:
            return
        if not deaths.any():
            raise InputError("deaths", "there are no deaths at these ages and years", "Choose others")
        if self.spec.form.age_terms and (none := np.flatnonzero(deaths.sum(axis=1) == 0)).size:
            cause = f"there are no deaths at age {data.ages.labels()[none[0]]}, so its level has no estimate"
            raise InputError("deaths", cause, "Leave that age out with ages, or group it with its neighbours")
        if self.method.law == "normal":
            if (none := np.flatnonzero(self.years & (deaths.sum(axis=0) == 0))).size:
                cause = f"there are no deaths in {data.years.labels()[none[0]]}, so its index has no estimate"
                raise InputError("deaths", cause, "Use the method poisson, or give that year weight 0")
        elif self._is_unbounded():
            self.unbounded = True
            self._check_chance(self.sizes * self._pooled_rates())

    def _check_chance(self, expected: Floats) -> None:
        data, deaths, by_year = self.data, self.response, expected.sum(axis=0)
        if (none := np.flatnonzero((deaths.sum(axis=0) == 0) & (by_year > _BEYOND_CHANCE))).size:
            cause = f"there are no deaths in {data.years.labels()[none[0]]}, where {by_year[none[0]]:,.0f} are expected"
            raise InputError("deaths", cause, "Correct that year, or leave its cells blank if they are missing")
        if self.spec.has_cohort:
            empty = self.cohorts & (data.by_cohort(deaths) == 0) & (data.by_cohort(expected) > _BEYOND_CHANCE)
            if empty.any():
                born = data.years.first - data.ages.starts[-1] + empty.argmax()
                cause = f"there are no deaths among those born in {born}, so their effect has no estimate"
                raise InputError("deaths", cause, "Correct those cells, or leave them blank if they are missing")

    def _linked_rates(self) -> Floats:
        data, name = self.data, self.method.name
        crude = data.crude(self.spec.link)
        counted = self.weights > 0
        if (wrong := np.argwhere(counted & ~np.isfinite(crude))).size:
            row, column = wrong[0]
            what = "0" if data.deaths[row, column] == 0 else "q = 1"
            cause = f"the rate at {data.name(row, column)} is {what}, which has no {self.spec.link}"
            other = "poisson" if self.spec.link == "log" else "binomial"
            raise InputError("deaths", cause, f"Leave that age out with ages, or use the method {other} with exposures")
        whole = name == "svd" or self.method.second_stage == "life-expectancy"
        if whole and (wrong := np.argwhere((data.weights != data.year_weights) | (~counted & self.years))).size:
            needs = "svd" if name == "svd" else "a life expectancy"
            cause = f"{data.name(*wrong[0])} has no rate, or a weight of its own, and {needs} needs whole years"
            raise InputError("deaths", cause, "Leave that age out with ages, or use the method poisson with exposures")
        if name == "wls":
            self._check_deaths(self.weights)
        return np.where(counted, crude, 0.0)


class Refitter:
    """Refits to data that differ from an estimator's in their last years, or in all.

    `expected` is a response like those to come, and `start` the row of parameters that fits it best, which is
    found from `near`. The negative binomial's dispersions are held. A refit that fails is tried again with the
    prior on thin cells, as a fit is.
    """

    def __init__(self, estimator: Estimator, near: Parameters, expected: Floats, alpha: Floats | None) -> None:
        self._estimator, self._near, self._expected = estimator, near, expected
        self.start, self._stabilised, method = near.flat(), None, estimator.method
        if method.law != "normal" and not method.stabilised and estimator.thin_cells().any():
            steadier = Estimator(estimator.spec, replace(method, stabilised=True), estimator.data)
            self._stabilised = Refitter(steadier, near, expected, alpha)
        if estimator.spec.indexes == 1 or estimator.method.name != "svd":
            self._problem = estimator._problem(near, alpha)
            if estimator.spec.name != "rh":  # whose parameters can move far while its rates hardly do
                self._problem = self._problem._replace(tolerance=solver.REFIT_TOLERANCE)
            best, iterations, factor = estimator._maximise(near, expected, alpha)
            # No step is taken with a factor of NaN, so each refit then makes its own.
            self._factor: Floats = factor if iterations > 0 else np.full(factor.shape, np.nan)
            self.start = best if iterations > 0 else self.start

    def __call__(self, ends: Floats, starts: Floats) -> tuple[Floats, Bools]:
        """Rows of parameters for responses that end in `ends` (sets, ages, years), and which converged.

        A refit that failed gives its start back.
        """
        estimator = self._estimator
        direct = estimator.method.name == "svd" and estimator.spec.indexes > 1
        responses = ends
        if direct or estimator.method.second_stage != "none":
            responses = np.repeat(self._expected[None], len(ends), axis=0)
            responses[:, :, -ends.shape[2] :] = ends
        if direct:
            rows, converged = estimator._decompose(responses, self._near), np.ones(len(ends), bool)
        else:
            rows, converged = self._maximise(ends, starts)
        return rows, converged & estimator._finish(self._near.like(rows), responses)

    def _maximise(self, ends: Floats, starts: Floats) -> tuple[Floats, Bools]:
        method, rows, expected = self._estimator.method, starts.copy(), self._expected
        if method.stabilised:
            prior = np.asarray(self._estimator.prior_deaths)
            expected, ends = expected + prior, ends + prior[:, -ends.shape[2] :]
        limit = min(method.max_iterations, PATIENCE)
        converged = solver.maximise_each(self._problem, expected, ends, rows, self._factor, limit)
        failed = ~converged
        rows[failed] = starts[failed]
        if self._stabilised and failed.any():
            rows[failed], converged[failed] = self._stabilised._maximise(ends[failed], starts[failed])
        return rows, converged


def _rank_one(weights: Floats, weighted: Floats, a: Floats, b: Floats) -> tuple[Floats, Floats, Floats]:
    """Two rounds of alternating least squares for a + b k; `weighted` is the weights times the log rates."""
    total, mean = weights.sum(axis=1), weighted.sum(axis=1)
    for _ in range(2):
        k = (b @ weighted - (a * b) @ weights) / (b * b @ weights + 1e-300)
        first, second = weights @ k, weights @ (k * k)
        spread = total * second - first**2
        if not (spread > 1e-9 * total * second).all() or np.abs(k).max() < 1e-9:
            break
        b = (total * (weighted @ k) - first * mean) / spread
        a = (mean - b * first) / total
    return a, b, k


@lru_cache(maxsize=64)
def _slots(ages: int, years: int, terms: int, age_terms: int, indexes: int, cohorts: int) -> Ints:
    first_cohort = terms * (ages + years)
    by_age = np.arange(age_terms * ages).reshape(age_terms, ages)
    by_year = np.arange(first_cohort - indexes * years, first_cohort).reshape(indexes, years)
    return np.concatenate([by_age.T.ravel(), by_year.T.ravel(), first_cohort + np.arange(cohorts)])


def _pin(free: Bools, count: int) -> None:
    """Hold `count` of these parameters, well apart and away from the sparse ends."""
    if count:
        positions = np.flatnonzero(free)
        free[positions[(2 * np.arange(count) + 1) * positions.size // (2 * count)]] = False


def _require_cohorts(data: Observations) -> None:
    for argument, axis in (("ages", data.ages), ("years", data.years)):
        if not axis.is_consecutive:
            cause = f"the {argument} are in bands or have gaps, so year less age does not pick out one cohort"
            cure = "Split the data with MORT_UNGROUP" if argument == "ages" else "Give every single year"
            raise InputError(argument, cause, f"{cure}, or use a model with no cohort effect")
