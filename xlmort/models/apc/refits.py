"""Refitting to data that might have been (the bootstrap) and to a year that is yet to come (the one-year view)."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from xlmort.base.arrays import Bools, Floats
from xlmort.base.draws import Draws
from xlmort.base.errors import InputError
from xlmort.base.kernels import in_parallel
from xlmort.data.labelled import Axis
from xlmort.models.apc.ensemble import Ensemble, Future
from xlmort.models.apc.estimate import Estimator, Refitter
from xlmort.models.apc.likelihood import variances
from xlmort.models.apc.observations import Observations, linked, unlinked
from xlmort.models.apc.poisson import draw_poisson
from xlmort.models.apc.specification import Parameters, known_year_terms
from xlmort.tables.mortality import Surface

_CHUNK = 25  # refits that share a stream of random numbers, and whose data stay in the processor's cache
_MOST_VALUES = 30_000_000
_MOST_FAILED = 0.5


class Noise:
    """How a fit's data scatter round its predictor: by its error law, or for least squares by normal errors.

    With `scale` above 1, deaths are over-dispersed: that many times a count with 1/scale of the mean.
    """

    def __init__(self, estimator: Estimator, parameters: Parameters, alpha: Floats | None, scale: float) -> None:
        self.law, self.link, self.scale = estimator.method.law, estimator.spec.link, scale
        self.alpha = np.zeros((1, 1)) if alpha is None else alpha[:, None]
        self.by_deaths, self.counted = estimator.method.name == "wls", estimator.weights > 0
        self.predictor = np.where(self.counted, parameters.predictor(estimator.spec.cohort_loading)[0], 0)
        self._response, self._sizes = estimator.response, estimator.sizes
        cells = self.counted.sum()
        self._inflation = cells / max(cells - estimator.parameter_count, 1)
        if self.law == "normal":
            weights = estimator.data.weights * self.counted
            squares = weights * (self._response - self.predictor) ** 2 * self._inflation
            if self.by_deaths:  # the variance is this over the cell's expected deaths
                self._variance = (squares * self.mean_deaths(self.predictor, self._sizes)).sum() / weights.sum()
            else:
                self._variance = squares.sum(axis=1, keepdims=True) / np.maximum(
                    weights.sum(axis=1, keepdims=True), 1e-9
                )

    def mean_deaths(self, predictor: Floats, sizes: Floats) -> Floats:
        return sizes * unlinked(predictor, self.link)

    def mean(self, predictor: Floats, sizes: Floats) -> Floats:
        """Of the response."""
        return predictor * (sizes > 0) if self.law == "normal" else self.mean_deaths(predictor, sizes)

    def deviation(self, predictor: Floats, sizes: Floats) -> Floats:
        if self.law != "normal":
            return np.sqrt(variances(self.law, sizes, unlinked(predictor, self.link), self.alpha))
        deaths = np.maximum(self.mean_deaths(predictor, sizes), 1e-9) if self.by_deaths else 1.0
        return np.sqrt(self._variance / deaths) * (sizes > 0)

    def draw(self, generator: np.random.Generator, predictor: Floats, sizes: Floats, count: int) -> Floats:
        """`count` responses of shape (ages, years), round one predictor or round one each."""
        shape, mean = (count, *sizes.shape), self.mean(predictor, sizes)
        if self.law == "normal":
            return mean + self.deviation(predictor, sizes) * generator.standard_normal(shape)
        if not mean.max() < 1e11:
            raise InputError("model", "its expected deaths are too many to simulate", "Check the data's units")
        if self.law == "binomial":
            trials = np.ceil(sizes / self.scale).astype(np.int64)
            return generator.binomial(trials, unlinked(predictor, "logit"), shape) * (sizes / np.maximum(trials, 1))
        if self.law == "negbin":
            alpha = np.maximum(self.alpha, 1e-14)
            mean = mean * generator.gamma(1 / alpha, alpha, shape)
        if mean.shape != shape:
            return draw_poisson(generator, mean / self.scale, count) * self.scale
        return generator.poisson(mean / self.scale, shape).astype(np.float64) * self.scale

    def resample(self, generator: np.random.Generator, count: int) -> Floats:
        """`count` responses made from the fit's own Pearson residuals, centred and drawn with replacement."""
        mean, deviation = self.mean(self.predictor, self._sizes), self.deviation(self.predictor, self._sizes)
        residuals = ((self._response - mean) / np.maximum(deviation, 1e-150))[self.counted]
        residuals = (residuals - residuals.mean()) * np.sqrt(self._inflation)
        drawn = mean + deviation * residuals[generator.integers(residuals.size, size=(count, *mean.shape))]
        if self.law == "normal":
            return drawn
        return np.clip(drawn, 0, self._sizes if self.law == "binomial" else None)


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """The refits that converged, and how many did not."""

    ensemble: Ensemble
    failed: int


def bootstrap(fit: Ensemble, estimator: Estimator, noise: Noise, kind: str, count: int, seed: int) -> Bootstrap:
    """Brouhns, Denuit and Van Keilegom's parametric bootstrap, or the residual one."""
    start = fit.parameters.flat()
    if count * start.size > _MOST_VALUES:
        cure = f"Use {_MOST_VALUES // start.size:,} at most"
        raise InputError("option refits", f"{count:,} sets of this model's parameters take too much memory", cure)
    expected = noise.mean(noise.predictor, estimator.sizes)
    refit = Refitter(estimator, fit.parameters, expected, noise.alpha[:, 0] if noise.law == "negbin" else None)

    def chunk(first: int) -> tuple[Floats, Bools]:
        size = min(_CHUNK, count - first)
        generator = Draws(seed, first, size).generator("bootstrap")
        if kind == "residual":
            responses = noise.resample(generator, size)
        else:
            responses = noise.draw(generator, noise.predictor, estimator.sizes, size)
        return refit(responses, np.repeat(start, size, axis=0))

    rows = np.concatenate([rows[converged] for rows, converged in in_parallel(chunk, range(0, count, _CHUNK))])
    if len(rows) < (1 - _MOST_FAILED) * count:
        cause = f"{count - len(rows):,} of {count:,} bootstrap refits did not converge"
        raise InputError("model", cause, "Leave out ages with few deaths, or use a simpler model")
    return Bootstrap(fit.with_parameters(fit.parameters.like(rows)), count - len(rows))


class NextYear:
    """Richards, Currie and Ritchie's one-year view: add a simulated year of deaths, refit, and project centrally.

    The new year has the exposures of the latest year that has any.
    """

    def __init__(self, fit: Ensemble, estimator: Estimator, noise: Noise) -> None:
        spec, data, self._noise = fit.spec, estimator.data, noise
        self.year = fit.years.last + 1
        self._cells = fit.ages.starts, np.full(len(fit.ages), self.year)
        central = Future(fit, self.year, "fitted")
        predictor = central.predictor(*self._cells)
        self.data = _extended(data, spec.link, predictor)
        self._sizes = self.data.sizes(spec.link)[:, -1:] * (self.data.given[:, -1:] > 0)
        longer = Estimator(spec, estimator.method, self.data)
        self._counted = longer.weights[:, -1:] > 0

        by_year = np.pad(fit.parameters.by_year, ((0, 0), (0, 0), (0, 1)))
        by_year[0, : spec.form.age_terms] = known_year_terms(spec.form, self.data.years.middles, longer.years)
        by_year[0, spec.form.age_terms :, -1] = central.indexes[-1, :, 0]
        by_age = fit.parameters.by_age.copy()
        if spec.form.age_terms == 2:  # the centre of the years has moved
            by_age[:, 0] += by_age[:, 1] * (fit.parameters.by_year[0, 1, 0] - by_year[0, 1, 0])
        self._near = Parameters(by_age, by_year, central.cohorts.T)
        self._refit = Refitter(
            longer, self._near, longer.response, noise.alpha[:, 0] if noise.law == "negbin" else None
        )
        self._later = replace(fit, years=self.data.years, year_weights=self.data.year_weights)

    def responses(self, future: Future, draws: Draws) -> Floats:
        """(paths, ages): the new year's deaths on each path or, for least squares, its rates under the link."""
        predictor = future.predictor(*self._cells).T[:, :, None]
        return self._noise.draw(draws.generator("deaths"), predictor, self._sizes, draws.paths)[:, :, 0]

    def surface(self, future: Future, draws: Draws) -> Surface:
        """A path whose refit fails keeps the old age terms and takes its simulated indexes."""
        responses, known = self.responses(future, draws), self._later.spec.form.age_terms
        rows = np.repeat(self._refit.start, draws.paths, axis=0)
        surprises = future.indexes[-1].T - self._near.by_year[0, known:, -1]
        self._near.like(rows).by_year[:, known:, -1] += surprises
        converged = np.empty(draws.paths, bool)
        for first in range(0, draws.paths, 5 * _CHUNK):
            part = slice(first, first + 5 * _CHUNK)
            rows[part], converged[part] = self._refit(responses[part, :, None] * self._counted, rows[part])
        if self._noise.law != "normal":
            with np.errstate(divide="ignore", invalid="ignore"):
                responses = linked(responses / self._sizes[:, 0], self._later.spec.link)
        later = replace(self._later, observed=responses).with_parameters(self._near.like(rows))
        return later.central(future.jump_off, int((~(converged & later.trends.converged)).sum()))


def _extended(data: Observations, link: str, predictor: Floats) -> Observations:
    """The data with one more year, in which exactly the expected deaths occur."""
    years = Axis(np.append(data.years.starts, data.years.last + 1), np.append(data.years.widths, 1))
    deaths, given, exposures = unlinked(predictor, link), data.given.max(axis=1, keepdims=True), None
    if data.exposures is not None:
        last = np.flatnonzero(data.exposures.any(axis=0))[-1]
        sizes = data.sizes(link)[:, last, None] / data.years.widths[last]
        deaths, given = deaths * sizes, given * (sizes > 0)
        exposures = np.hstack([data.exposures, sizes if link == "log" else sizes - deaths / 2])
    return Observations(
        data.ages, years, np.hstack([data.deaths, deaths]), exposures, np.hstack([data.given, given]), data.clip
    )
