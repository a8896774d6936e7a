"""Li and Lee's (2005) two stages: Lee-Carter on all populations together, then on what that leaves of each."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from xlmort.base.arrays import Floats, frozen
from xlmort.base.errors import InputError, shown
from xlmort.base.frame import Frame
from xlmort.base.options import flag, whole
from xlmort.base.values import is_blank, plain, read_whole, read_word
from xlmort.data.experience import as_experience
from xlmort.models.apc.cautions import cautions
from xlmort.models.apc.ensemble import Ensemble
from xlmort.models.apc.estimate import Estimate, Estimator, Method
from xlmort.models.apc.fitting import WeightOptions, read_drift_span
from xlmort.models.apc.goodness import assess
from xlmort.models.apc.observations import Observations, observe
from xlmort.models.apc.specification import Parameters, specify
from xlmort.models.li_lee.factors import AR1, Factors
from xlmort.models.li_lee.model import COMMON, POPULATION_COLUMNS, LiLee
from xlmort.series.arima import Arima
from xlmort.series.random_walk import RandomWalk, Timing

MOST_POPULATIONS, _FEWEST_YEARS = 30, 8
_NAME = re.compile(r"[^\W\d_][\w&.()]{0,39}")
_VANISHED = 1e-6  # log rates that the common factor fits as closely as this have no factor of their own
_SLOW = 0.97


class LiLeeOptions(WeightOptions):
    keep_data = flag(False, "Carry this population's data in the block, for residuals.")
    max_iterations = whole(500, "The most iterations that each stage may take.", low=1, high=10_000)


@dataclass(frozen=True, eq=False)
class _Population:
    """A population's a, b and k as an estimate, the AR(1) of k, and Li and Lee's two explanation ratios."""

    estimate: Estimate
    series: Arima
    explained: tuple[float, float]


def fit_li_lee(
    deaths: Any, exposures: Any = None, population: Any = None, ages: Any = None, years: Any = None, **options: Any
) -> LiLee:
    """`deaths` and `exposures` map names to grids. The result is the model of `population`, by default the first.

    With exposures both stages are Poisson. Without them `deaths` holds rates, and both are by SVD.
    """
    settings, given = LiLeeOptions(**options), _named(deaths, "deaths")
    chosen = _chosen(population, list(given))
    observed, notes = _observe_each(given, exposures, ages, years, settings)
    names, data = list(observed), observed[chosen]
    method = Method("svd" if data.exposures is None else "poisson", max_iterations=settings.max_iterations)
    common = Estimator(specify("lc", data.ages), method, _pooled(list(observed.values()))).fit()
    loading, index = common.parameters.by_age[0, 1], common.parameters.by_year[0, 1]
    fits = {}
    for name, each in observed.items():
        try:
            fits[name] = _fit_own(each, np.outer(loading, np.nan_to_num(index)), method)
        except InputError as error:
            raise _within(error, name) from None

    times, weights = data.years.middles, data.year_weights
    span = read_drift_span(settings.drift_years, times[weights > 0])
    walk = RandomWalk.fit(index[None, None], Timing(times, weights, span))
    correlation = _correlation(index, list(fits.values()), weights)
    position = names.index(chosen) + 1
    factors = Factors(period=walk, drift_span=span, own=fits[chosen].series, correlation=correlation, position=position)

    own = fits[chosen].estimate.parameters
    by_age, by_year = np.insert(own.by_age, 1, loading, axis=1), np.insert(own.by_year, 1, index, axis=1)
    parameters = Parameters(by_age, by_year, own.by_cohort)
    spec = replace(specify("lc", data.ages, terms=2), loadings=by_age[0, 1:].copy())
    last_rates = data.crude("log", int(np.flatnonzero(weights)[-1]))[None]
    ensemble = Ensemble(spec, data.ages, data.years, weights, parameters, factors, last_rates)

    converged = common.converged and all(fit.estimate.converged and fit.series.converged[0] for fit in fits.values())
    if slow := [name for name, fit in fits.items() if fit.series.ar[0, 0] > _SLOW]:
        notes += (f"ar1 is above {_SLOW} for {', '.join(slow)}: the data hardly show that the gaps stop growing",)
    if converged:
        notes += cautions(ensemble, data, settings.weights is not None)
    estimate = Estimate(parameters, bool(converged), common.iterations + fits[chosen].estimate.iterations)
    goodness = assess(Estimator(spec, method, data), estimate, notes)
    remarks = {name: value for name, value in goodness.remarks.items() if name != "variance_explained"}
    rows = [(name, f.series.ar[0, 0], f.series.mean[0], f.series.sigma[0], *f.explained) for name, f in fits.items()]
    return LiLee(
        ensemble,
        method,
        replace(goodness, remarks=remarks),
        estimate.converged,
        data=data,
        keep_data=settings.keep_data,
        populations=Frame.from_rows(POPULATION_COLUMNS, rows),
    )


def _named(source: Any, argument: str) -> dict[str, Any]:
    if not isinstance(source, Mapping) or not 2 <= len(source) <= MOST_POPULATIONS:
        cause = f"this is not from 2 to {MOST_POPULATIONS} named populations"
        raise InputError(argument, cause, 'Give XLMORT_OPTIONS("male", grid, "female", grid), or in Python a dict')
    named = {plain(str(name)): grid for name, grid in source.items()}
    for name in named:
        if not _NAME.fullmatch(name) or name in (COMMON, "end") or len(named) < len(source):
            cure = 'Give each a short name of its own, such as "male", that starts with a letter'
            raise InputError(argument, f"{shown(name)} cannot name a population", cure)
    return named


def _chosen(population: Any, names: list[str]) -> str:
    if isinstance(population, Real):
        return names[read_whole(population, "population", low=1, high=len(names)) - 1]
    return names[0] if is_blank(population) else read_word(population, "population", names)


def _within(error: InputError, name: str) -> InputError:
    return InputError(f"{error.argument} ({name})", error.cause, error.cure)


def _observe_each(
    deaths: dict[str, Any], exposures: Any, ages: Any, years: Any, options: LiLeeOptions
) -> tuple[dict[str, Observations], tuple[str, ...]]:
    """In the order of their names, so that the order in which they are given changes no random number."""
    blank = is_blank(exposures) or (isinstance(exposures, Mapping) and all(map(is_blank, exposures.values())))
    lives = dict.fromkeys(deaths) if blank else _named(exposures, "exposures")
    if odd := set(lives) ^ set(deaths):
        cause = f"{shown(min(odd))} is named in only one of deaths and exposures"
        raise InputError("exposures", cause, "Give both the same names")
    observed, notes = {}, []
    for name in sorted(deaths):
        try:
            experience = as_experience(deaths[name], lives[name], ages, years)
            observed[name] = observe(experience, "log", options.weights, 0, options.conversion)
        except InputError as error:
            raise _within(error, name) from None
        notes += [f"{name}: {note}" for note in experience.notes]
    (first_name, first), *others = observed.items()
    for name, other in others:
        for argument, ours, theirs in (("ages", first.ages, other.ages), ("years", first.years, other.years)):
            if ours != theirs:
                cause = f"{first_name} has {ours} and {name} has {theirs}, or their bands differ"
                raise InputError(argument, cause, f"Give {argument} that every population has")
        if (first.exposures is None) != (other.exposures is None):
            raise InputError("exposures", f"only one of {first_name} and {name} has them", "Give them for all or none")
        if (lacking := np.flatnonzero(first.year_weights != other.year_weights)).size:
            cause = f"only one of {first_name} and {name} has data for {first.years.labels()[lacking[0]]}"
            raise InputError("years", cause, "Leave that year out, or give it weight 0")
    seen = first.year_weights > 0
    if not first.years.is_consecutive or (seen[1:] & seen[:-1]).sum() < _FEWEST_YEARS - 1:
        cause = f"the own factors need single years, {_FEWEST_YEARS} or more of them running"
        raise InputError("years", cause, "Give more years; for a gap, give blank columns or weight 0")
    return observed, tuple(notes)


def _pooled(populations: list[Observations]) -> Observations:
    """Total deaths and exposures, in the cells that all have; of rates alone, their geometric mean."""
    first, given = populations[0], np.min([each.given for each in populations], axis=0)
    deaths = np.array([each.deaths for each in populations])
    if first.exposures is None:
        return replace(first, deaths=(deaths ** (1 / len(deaths))).prod(axis=0), given=given)
    exposures = np.sum([each.sizes("log") for each in populations], axis=0)
    return replace(first, deaths=deaths.sum(axis=0), exposures=exposures, given=given)


def _fit_own(data: Observations, common: Floats, method: Method) -> _Population:
    """The common factor is taken out of the rates or, which is the same, put into the exposures."""
    if data.exposures is None:
        left = replace(data, deaths=data.deaths * np.exp(-common))
    else:
        left = replace(data, exposures=data.exposures * np.exp(common))
    estimator = Estimator(specify("lc", data.ages, constraint="squares"), method, left)
    crude = left.crude("log")
    weights = data.weights * np.isfinite(crude)
    crude = np.where(weights > 0, crude, 0)
    level = np.average(crude, axis=1, weights=weights)
    gaps, seen = (crude - level[:, None]) * (weights > 0), data.year_weights > 0
    start = _leading_term(level, gaps, weights * (1 if data.exposures is None else data.deaths))
    if np.abs(gaps).max() < _VANISHED and np.array_equal(weights, data.weights):
        start.by_age[0, 1], start.by_year[0, 1] = level.size**-0.5, np.where(seen, 0, np.nan)
        still = Arima.given(start.by_year[:, 1], data.year_weights, data.years.first, AR1, np.zeros(1), 0, 0)
        return _Population(Estimate(start, True, 0), still, (1.0, 1.0))
    estimate = estimator.fit(start)
    series = Arima.fit(estimate.parameters.by_year[:, 1], data.year_weights, data.years.first, AR1, "years")

    def squares(errors: Floats) -> float:
        return float((weights * (errors - np.average(errors, axis=1, weights=weights)[:, None]) ** 2).sum())

    total = max(squares(crude + common), 1e-300)
    errors = crude - np.nan_to_num(estimate.parameters.predictor(estimator.spec.cohort_loading)[0])
    return _Population(estimate, series, (1 - squares(crude) / total, 1 - squares(errors) / total))


def _leading_term(level: Floats, gaps: Floats, weights: Floats) -> Parameters:
    """A start from the SVD of the gaps. An own b often changes sign, so Lee-Carter's level start would miss it."""
    scale = np.sqrt(weights.sum(axis=1))
    left, singular, right = np.linalg.svd(gaps * scale[:, None], full_matrices=False)
    loading = left[:, 0] / scale
    length = np.linalg.norm(loading)
    by_age, by_year = [level, loading / length], [np.ones(gaps.shape[1]), right[0] * singular[0] * length]
    return Parameters(np.array([by_age]), np.array([by_year]), np.zeros((1, 0)))


def _correlation(index: Floats, populations: list[_Population], weights: Floats) -> Floats:
    """Of the shocks, from each pair of years running, which counts for the product of their weights."""
    shocks = [np.diff(index)]
    for population in populations:
        own = population.estimate.parameters.by_year[0, 1]
        shocks.append(own[1:] - population.series.ar[0, 0] * own[:-1])
    pairs = weights[1:] * weights[:-1]
    covariance = np.cov(np.array(shocks)[:, pairs > 0], aweights=pairs[pairs > 0])
    sigma = np.sqrt(np.maximum(np.diag(covariance), 1e-200))
    correlation = np.clip((covariance + covariance.T) / 2 / np.outer(sigma, sigma), -1, 1)
    np.fill_diagonal(correlation, 1)
    return frozen(correlation)
