"""Fitting an affine model."""

from dataclasses import replace
from typing import Any

import numpy as np

from xlmort.base.arrays import Floats
from xlmort.base.errors import InputError
from xlmort.base.frame import Frame
from xlmort.base.options import Options, flag, number, whole, word
from xlmort.base.values import read_word
from xlmort.models.affine.cohort_factor import fit_cohort_factor
from xlmort.models.affine.estimate import maximise, standard_errors
from xlmort.models.affine.kalman import smooth
from xlmort.models.affine.model import AffineFit
from xlmort.models.affine.observations import Observations, read_observations
from xlmort.models.affine.variants import VARIANTS, Variant

_LIKELY = (0.25, 1.5)  # a projection outside these multiples of the latest observed rate earns a note
_MANY_UNSEEN, _INFLATED = 5, 3


class AffineOptions(Options):
    by = word("cohort", "period", help="Fit a survival curve to each year of birth, or to each calendar year.")
    last_year = whole(None, "The last calendar year to use: 2019 leaves out the pandemic.", low=1, high=2500)
    max_departure = number(
        2.0, "Refuse a projected rate this many times above the latest at its age, or below a 4% yearly fall.", low=1
    )
    volatility = word("fitted", "observed", help="Simulate with the fitted Σ, or with the factors' own past moves.")
    group = whole(10, "multi-cohort: how many cohorts share a cohort factor.", low=1, high=100)
    max_iterations = whole(1500, "The most steps of a search.", low=1, high=10_000)
    keep_data = flag(False, "Keep the average forces in the block, for its residuals.")


def fit_affine(
    deaths: Any, exposures: Any = None, model: str = "afns", ages: Any = None, cohorts: Any = None, **options: Any
) -> AffineFit:
    """Maximum likelihood by the Kalman filter, on deaths and exposures, rates, or a grid of average forces."""
    settings = AffineOptions(**options)
    variant, by_period = VARIANTS[read_word(model, "model", list(VARIANTS))], settings.by == "period"
    grouped = variant.name == "multi-cohort"
    if grouped and by_period:
        raise InputError("option by", "the multi-cohort model follows cohorts", "Leave it out")
    if "group" in settings.given and not grouped:
        raise InputError("option group", "only the multi-cohort model has groups", "Leave it out")
    data = read_observations(deaths, exposures, ages, cohorts, by_period, settings.last_year)
    if (latest := data.latest).min() <= 0:
        cause = f"the latest cohorts have no deaths at age {data.ages.starts[latest.argmin()]}"
        raise InputError("deaths", cause, "Fit ages with more deaths")

    def is_plausible(estimates: Floats) -> bool:
        forces = _up_to_youngest(_at(variant, estimates, data, by_period))
        ahead = (forces[: len(data.values)] / latest)[np.isnan(data.values)]
        return bool(forces.min() > 0 and ahead.max(initial=0) <= _LIKELY[1])

    with np.errstate(all="ignore"):  # trial points may overflow; they are then rejected
        best = maximise(variant, data.values, settings.max_iterations, is_plausible)
        errors = standard_errors(variant, data.values, best.point)
    fit = _at(variant, variant.from_search(best.point), data, by_period)
    if grouped:
        variances = fit.loadings()["variance"]
        factor = fit_cohort_factor(data.values - fit.fitted, variances, data.cohorts.first, settings.group)
        fit = replace(fit, cohort_factor=factor)
    return replace(
        fit,
        standard_errors=errors,
        loglik=best.loglik,
        converged=best.converged,
        iterations=best.iterations,
        rmse=float(np.sqrt(np.nanmean((data.values - fit.fitted) ** 2))),
        by_age=_errors_by_age(fit, data),
        notes=" ".join([*_projection_notes(fit, latest), *_risk_notes(fit, settings.volatility), *data.notes]),
        max_departure=settings.max_departure,
        volatility=settings.volatility,
        observed=data.values if settings.keep_data else None,
    )


def _at(variant: Variant, estimates: Floats, data: Observations, by_period: bool) -> AffineFit:
    """The model at these parameters, with its factors but no statistics yet."""
    filtered, smoothed = smooth(variant.system(estimates), data.values)
    return AffineFit(
        variant=variant,
        estimates=estimates,
        standard_errors=np.full(estimates.size, np.nan),
        ages=data.ages,
        cohorts=data.cohorts,
        by_period=by_period,
        counts=data.counts,
        filtered=filtered,
        smoothed=smoothed,
        loglik=np.nan,
        converged=False,
        iterations=0,
        rmse=np.nan,
        by_age=Frame({"age": data.ages.starts}),
    )


def _up_to_youngest(fit: AffineFit) -> Floats:
    """The forces of every cohort up to the one that has the first age in the year after the data."""
    return fit.forces[: fit.cohort_at(fit.ages.starts[:1], np.array([fit.start_year]))[0] + 1]


def _errors_by_age(fit: AffineFit, data: Observations) -> Frame:
    observed = data.values
    errors = fit.fitted - observed
    relative = np.divide(errors, observed, out=np.full(errors.shape, np.nan), where=observed > 0)
    survival = np.expm1(-errors * np.arange(1, len(fit.ages) + 1))
    return Frame(
        {
            "age": fit.ages.starts,
            "rmse_by_age": np.sqrt(np.nanmean(errors**2, axis=0)),
            "mape": np.nanmean(np.abs(relative), axis=0),
            "mape_survival": np.nanmean(np.abs(survival), axis=0),
            "latest_force": data.latest,
        }
    )


def _risk_notes(fit: AffineFit, volatility: str) -> list[str]:
    notes = []
    if (unseen := len(_up_to_youngest(fit)) - len(fit.cohorts)) > _MANY_UNSEEN:
        notes.append(f"The {unseen} youngest cohorts are not in the fit; include them to value their lives.")
    if volatility == "fitted" and (ratio := fit.volatility_ratio) > _INFLATED:
        notes.append(f"Fitted volatility is up to {ratio:.0f} times that observed: see the option volatility.")
    return notes


def _projection_notes(fit: AffineFit, latest: Floats) -> list[str]:
    """Loadings that grow with age can turn a good fit into a wild projection, so look at the living cohorts."""
    forces = _up_to_youngest(fit)
    if forces.min() <= 0:
        return [f"Some forces of mortality at age {fit.ages.starts[forces.min(axis=0).argmin()]} are negative."]
    first = fit.start_year - fit.cohorts.first - (0 if fit.by_period else fit.ages.starts)
    ratios = np.where(np.arange(len(forces))[:, None] >= first, forces / latest, 1.0)
    excess = np.maximum(_LIKELY[0] / ratios, ratios / _LIKELY[1])
    if excess.max() <= 1:
        return []
    row, term = np.unravel_index(excess.argmax(), excess.shape)
    age, ratio = fit.ages.starts[term], ratios[row, term]
    return [f"Check the projection: at age {age} it reaches {ratio:.2g} times the latest rate."]
