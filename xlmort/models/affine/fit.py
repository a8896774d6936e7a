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
from xlmort.models.continuous import DECADE, old_age_trend_notes, oldest_third
from xlmort.models.notes import pandemic_notes

_LIKELY = (0.25, 1.5)  # a projection outside these multiples of the latest observed rate earns a note
_MANY_UNSEEN, _INFLATED, _POOR_FIT = 5, 3, 0.1


class AffineOptions(Options):
    basis = word("cohort", "period", help="Fit a survival curve to each year of birth, or to each calendar year.")
    errors = word(
        "auto",
        "average",
        "yearly",
        help="Independent in average forces (eq. 26) or in each year's force. auto: yearly if a cohort is incomplete.",
    )
    last_year = whole(None, "The last calendar year to use: 2019 leaves out the pandemic.", low=1, high=2500)
    max_departure = number(
        2.0, "Refuse a projected rate this many times above the latest at its age, or below a 4% yearly fall.", low=1
    )
    volatility = word(
        "auto",
        "fitted",
        "observed",
        help="Simulate with the fitted Σ or the factors' past moves. auto: Σ, unless over 3 times those.",
    )
    group = whole(10, "multi-cohort: how many cohorts share a cohort factor.", low=1, high=100)
    max_iterations = whole(1500, "The most steps of a search.", low=1, high=10_000)
    keep_data = flag(False, "Keep the average forces in the block, for its residuals.")


def fit_affine(
    deaths: Any, exposures: Any = None, model: str = "afns", ages: Any = None, cohorts: Any = None, **options: Any
) -> AffineFit:
    """Maximum likelihood by the Kalman filter, on deaths and exposures, rates, or a grid of average forces."""
    settings = AffineOptions(**options)
    variant, by_period = VARIANTS[read_word(model, "model", list(VARIANTS))], settings.basis == "period"
    grouped = variant.name == "multi-cohort"
    if grouped and by_period:
        raise InputError("option basis", "the multi-cohort model follows cohorts", "Leave it out")
    if "group" in settings.given and not grouped:
        raise InputError("option group", "only the multi-cohort model has groups", "Leave it out")
    data = read_observations(deaths, exposures, ages, cohorts, by_period, settings.last_year)
    if (latest := data.latest).min() <= 0:
        cause = f"the latest cohorts have no deaths at age {data.ages.starts[latest.argmin()]}"
        raise InputError("deaths", cause, "Fit ages with more deaths")
    living = bool(np.isnan(data.values).any())
    variant = replace(variant, yearly=living if settings.errors == "auto" else settings.errors == "yearly")
    seen = data.seen_by(variant)

    def plausibility(estimates: Floats) -> int:
        trial = _at(variant, estimates, data, by_period)
        forces = _up_to_youngest(trial)
        ahead = (forces[: len(data.values)] / latest)[np.isnan(data.values)]
        if not (forces.min() > 0 and ahead.max(initial=0) <= _LIKELY[1]):
            return 0
        return 2 if ahead.min(initial=1) >= _LIKELY[0] else 1

    with np.errstate(all="ignore"):  # trial points may overflow; they are then rejected
        best = maximise(variant, seen, settings.max_iterations, plausibility)
        errors = standard_errors(variant, seen, best.point)
    fit = _at(variant, variant.from_search(best.point), data, by_period)
    if grouped:
        residuals = seen - (fit.forces[: len(seen)] if variant.yearly else fit.fitted)
        variances, first = fit.loadings()["variance"], data.cohorts.first
        factor = fit_cohort_factor(residuals, variances, first, settings.group, yearly=variant.yearly)
        fit = replace(fit, cohort_factor=factor)
    volatility = settings.volatility
    if volatility == "auto":
        volatility = "observed" if fit.volatility_ratio > _INFLATED else "fitted"
    fit = replace(fit, by_age=_errors_by_age(fit, data), volatility=volatility)
    return replace(
        fit,
        standard_errors=errors,
        loglik=best.loglik,
        converged=best.converged,
        iterations=best.iterations,
        rmse=float(np.sqrt(np.nanmean((data.values - fit.fitted) ** 2))),
        notes=" ".join([*_old_age_notes(fit, data), *_projection_notes(fit, latest), *_risk_notes(fit), *data.notes]),
        max_departure=settings.max_departure,
        observed=data.values if settings.keep_data else None,
    )


def _at(variant: Variant, estimates: Floats, data: Observations, by_period: bool) -> AffineFit:
    """The model at these parameters, with its factors but no statistics yet."""
    filtered, smoothed = smooth(variant.system(estimates), data.seen_by(variant))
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


def _old_age_notes(fit: AffineFit, data: Observations) -> list[str]:
    oldest, notes = oldest_third(len(fit.ages)), []
    if abs((ratio := fit.old_age_actual_to_fitted) - 1) > _POOR_FIT:
        effect = f"{'over' if ratio > 1 else 'under'}values annuities"
        notes.append(f"The latest old-age rates are {ratio:.0%} of the model's, so it {effect}: see jump_off.")
    return notes + old_age_trend_notes(data.by_age[oldest.start :], fit.recent_forces(DECADE)[oldest])


def _risk_notes(fit: AffineFit) -> list[str]:
    notes = pandemic_notes(fit.start_year - 1)
    if (unseen := len(_up_to_youngest(fit)) - len(fit.cohorts)) > _MANY_UNSEEN:
        notes.append(f"The {unseen} youngest cohorts are not in the fit; include them to value their lives.")
    if (ratio := fit.volatility_ratio) > _INFLATED:
        notes.append(f"Fitted volatility is up to {ratio:.0f} times that observed; paths use the {fit.volatility}.")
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
