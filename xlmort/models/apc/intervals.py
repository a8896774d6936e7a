"""Intervals for a model's parameters, and Lee and Carter's own interval for a projected rate."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy

from xlmort.base.arrays import Floats
from xlmort.base.errors import InputError
from xlmort.base.frame import Frame
from xlmort.base.options import Options, whole, word
from xlmort.base.stored import Convergence, as_stored
from xlmort.base.values import read_number, read_whole, read_word
from xlmort.data.intake import as_span
from xlmort.models.apc.ensemble import Future
from xlmort.models.apc.likelihood import cell_fit
from xlmort.models.apc.model import AgePeriodCohort
from xlmort.models.apc.record import AGE_TERMS, index_names
from xlmort.models.apc.specification import Parameters
from xlmort.series.arima import Arima

_MADE_BY = "LC_FIT, CBD_FIT or GAPC_FIT"
_MOST_YEARS = 300


class Refits(Options):
    refits = whole(1000, "Number of bootstrap refits.", low=10, high=100_000)
    seed = whole(1, "Seed of the random numbers.", low=0, high=2**31 - 1)


class IntervalOptions(Refits, Convergence):
    bootstrap = word("parametric", "residual", help="How the bootstrap makes new deaths.")


class RateIntervalOptions(Refits, Convergence):
    pass


def parameter_intervals(model: Any, item: str, level: float = 0.95, **options: Any) -> Frame:
    """Percentile intervals from the bootstrap; for alpha by likelihood ratio, and for the drift by its error."""
    settings = IntervalOptions(**options)
    fit = as_stored(model, AgePeriodCohort, "model", _MADE_BY, settings)
    level, estimates = read_number(level, "level", above=0, below=1), _estimated(fit, fit.ensemble.parameters)
    others = ["drift"] * bool(fit.ensemble.spec.indexes) + ["alpha"] * (fit.alpha is not None)
    item = read_word(item, "item", [*estimates, *others])
    if item in others:
        return _drift_intervals(fit, level) if item == "drift" else _dispersion_intervals(fit, level)
    refits = fit.bootstrap(settings.bootstrap, settings.refits, settings.seed).ensemble.parameters
    (key, labels, values), samples = estimates[item], _estimated(fit, refits)[item][2]
    seen = np.isfinite(values[0])
    lower, upper = np.quantile(samples[:, seen], [(1 - level) / 2, (1 + level) / 2], axis=0)
    columns = {
        "estimate": values[0, seen],
        "error": samples[:, seen].std(axis=0, ddof=1),
        "lower": lower,
        "upper": upper,
    }
    return Frame({key: labels[seen], **columns})


def _estimated(fit: AgePeriodCohort, parameters: Parameters) -> dict[str, tuple[str, np.ndarray, Floats]]:
    """For each estimated column of the block: what labels it, the labels, and its values in each set."""
    spec, known = fit.ensemble.spec, fit.ensemble.spec.form.age_terms
    ages, years = (np.array(axis.labels(), dtype=object) for axis in (fit.ages, fit.years))
    by_age = [*AGE_TERMS[:known], *index_names("bx", spec.indexes * spec.form.bilinear)]
    found = {name: ("age", ages, parameters.by_age[:, term]) for term, name in enumerate(by_age)}
    for term, name in enumerate(index_names("kt", spec.indexes), known):
        found[name] = ("year", years, parameters.by_year[:, term])
    if spec.has_cohort:
        found["gc"] = ("cohort", fit.ensemble.first_cohort + np.arange(fit.gc.size), parameters.by_cohort)
    return found


def _drift_intervals(fit: AgePeriodCohort, level: float) -> Frame:
    period, drift = fit.period, np.atleast_1d(fit.drift)
    if isinstance(period, Arima):
        error, width = period.mean_error, scipy.special.ndtri((1 + level) / 2)
    else:
        error, width = period.drift_error[0], scipy.special.stdtrit(period.timing.freedom, (1 + level) / 2)
    columns = {"estimate": drift, "error": error, "lower": drift - width * error, "upper": drift + width * error}
    return Frame({"index": index_names("kt", drift.size), **columns})


def _dispersion_intervals(fit: AgePeriodCohort, level: float) -> Frame:
    """At the fitted means. Unlike a symmetric interval, this one can end at 0."""
    data, best = fit.require_data("an interval for alpha"), np.asarray(fit.alpha)
    rates, sizes = np.where(data.used, fit.fitted.values, 1), data.sizes("log")

    def loglik(alpha: Floats) -> Floats:
        return (data.weights * cell_fit("negbin", data.deaths, sizes, rates, alpha[:, None])[0]).sum(axis=1)

    floor = loglik(best) - scipy.special.ndtri((1 + level) / 2) ** 2 / 2
    least = np.log(1e-4 / (sizes * rates).max(axis=1))
    limits = []
    for outside in (least, np.full(best.size, 12.0)):
        inside = np.log(np.maximum(best, np.exp(least)))
        for _ in range(30):
            middle = (inside + outside) / 2
            likely = loglik(np.exp(middle)) >= floor
            inside, outside = np.where(likely, middle, inside), np.where(likely, outside, middle)
        limits.append(np.exp(inside))
    lower = np.where(loglik(np.zeros(best.size)) >= floor, 0, limits[0])
    return Frame(
        {"age": np.array(fit.ages.labels(), dtype=object), "estimate": best, "lower": lower, "upper": limits[1]}
    )


def lee_carter_interval(model: Any, age: int, years: Any, level: float = 0.95, **options: Any) -> Frame:
    """Projected m with the limits of Li (2007), eqs. 2.5 and 2.6, whose errors are independent and normal."""
    settings = RateIntervalOptions(**options)
    fit = as_stored(model, AgePeriodCohort, "model", "LC_FIT", settings)
    if (fit.name, fit.link, fit.ensemble.spec.indexes) != ("lc", "log", 1):
        raise InputError("model", "this interval is for Lee-Carter with one term", "Use MORT_PROJECT with a quantile")
    age, level = (
        read_whole(age, "age", low=fit.ages.first, high=fit.ages.last),
        read_number(level, "level", above=0, below=1),
    )
    row, calendar = int(np.searchsorted(fit.ages.starts, age, side="right")) - 1, _future_years(years, fit.start_year)
    if age >= fit.ages.starts[row] + fit.ages.widths[row]:
        raise InputError("age", f"the model has no age {age}", "Give one that was fitted")
    data = fit.require_data("Lee and Carter's interval")
    crude = data.crude("log")[row]
    seen = data.used[row] & np.isfinite(crude)
    if seen.sum() < 3:
        raise InputError("age", f"fewer than 3 years have deaths at age {age}", "Use MORT_PROJECT with a quantile")
    of_level = crude[seen].var(ddof=1) / seen.sum()
    of_fit = np.mean((crude - fit.ax[row] - fit.bx[row] * fit.kt)[seen] ** 2)
    of_loading = (
        fit.bootstrap("residual", settings.refits, settings.seed).ensemble.parameters.by_age[:, 1, row].var(ddof=1)
    )
    future, steps = Future(fit.ensemble, calendar[-1], "fitted"), calendar - fit.ensemble.first_projected
    index, of_index = future.indexes[steps, 0, 0], fit.period.forecast_variances(steps[-1] + 1)[steps]
    variance = of_level + of_fit + (fit.bx[row] ** 2 + of_loading) * of_index + of_loading * index**2
    centre, width = fit.ax[row] + fit.bx[row] * index, scipy.special.ndtri((1 + level) / 2) * np.sqrt(variance)
    m, lower, upper = np.exp(np.minimum([centre, centre - width, centre + width], 700))
    return Frame({"year": calendar, "m": m, "lower": lower, "upper": upper})


def _future_years(years: Any, start: int) -> np.ndarray:
    first, last = as_span(years, "years") or (0, 0)
    if first == last and 1 <= last <= _MOST_YEARS:
        first, last = start, start + last - 1
    if not start <= first <= last < start + _MOST_YEARS:
        cause = f"the projection runs from {start} to {start + _MOST_YEARS - 1}"
        raise InputError("years", cause, "Give calendar years in that span, or a number of years")
    return np.arange(first, last + 1)
