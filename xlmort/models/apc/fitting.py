"""The options that the family's fits share, and the road from data to a model."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from xlmort.base.arrays import Floats
from xlmort.base.errors import InputError
from xlmort.base.options import Option, Options, flag, number, table, whole, word
from xlmort.data.experience import Experience
from xlmort.data.intake import as_span
from xlmort.models.apc import renshaw_haberman
from xlmort.models.apc.cautions import cautions
from xlmort.models.apc.ensemble import Ensemble
from xlmort.models.apc.estimate import Estimate, Estimator, Method
from xlmort.models.apc.goodness import assess
from xlmort.models.apc.model import AgePeriodCohort
from xlmort.models.apc.observations import Observations, observe
from xlmort.models.apc.selection import without_thin_corners
from xlmort.models.apc.specification import Specification
from xlmort.models.apc.trends import Span, Trends
from xlmort.series.arima import Arima, Order, read_order
from xlmort.series.outliers import OutlierSearch, as_pool, search
from xlmort.series.random_walk import RandomWalk, Timing
from xlmort.tables.rates import Conversion

_ORDER = '"p,d,q" or auto'


class WeightOptions(Conversion):
    weights = table(
        "Weights from 0 to 1, by year or by cell. They reach the fit, the drift, the variance and the jump-off.",
        '"2020-2021:0, 2022:25%", two columns of years and weights, or a grid',
    )
    drift_years = table("Take the drift from these years only.", '"1990-2019", or how many of the last years')


class FitOptions(WeightOptions):
    clip = whole(0, "Leave out this many of the oldest and of the youngest cohorts.", low=0, high=100)
    overdispersion = flag(False, "Simulated deaths have the law's variance times the fit's dispersion.")
    keep_data = flag(False, "Carry the data in the block, for the bootstrap, the one-year view and residuals.")
    max_iterations = whole(500, "The most iterations that the fit may take.", low=1, high=10_000)


class IndexOptions(Options):
    """For a model with one period index."""

    arima: Option[Order | None] = Option(
        None, "An ARIMA with drift for the period index; auto picks by BIC. Default: a random walk.", read_order, _ORDER
    )
    outliers = word(
        "none", "adjust", "recur", help="adjust: keep the index's outliers out of its trend. recur: simulate them too."
    )
    critical = number(3.0, "The t-statistic above which a year is an outlier.", low=2, high=20)
    pool = table("The outliers that recur, in place of those found.", "columns headed type and magnitude")
    pool_years = whole(None, "The years in which the pool arose. Default: as many as were fitted.", low=1, high=10_000)


class CohortOptions(Options):
    cohort_arima: Option[Order | None] = Option(
        None, "The cohort effect's ARIMA. Default: 1,1,0 with drift for apc and rh, else 2,0,0.", read_order, _ORDER
    )
    cohort_trend = word(
        "auto",
        "free",
        "none",
        help="For rh: the cohort effect's linear trend. auto: free unless it runs off, then none.",
    )


def fit_model(
    spec: Specification, method: str, experience: Experience, options: FitOptions, second_stage: str = "none"
) -> AgePeriodCohort:
    if experience.deaths is None and method not in ("svd", "least-squares"):
        cure = "Give deaths and exposures; on rates alone, use LC_FIT with svd, or CBD_FIT"
        raise InputError("exposures", f"the method {method} needs deaths and exposures", cure)
    if options.overdispersion and method not in ("poisson", "binomial"):
        raise InputError("option overdispersion", f"the method {method} has a variance of its own", "Leave it out")
    if experience.years.is_open:
        raise InputError("years", "the last period has no end", "Label it with its first and last year")
    data = observe(experience, spec.link, options.weights, options.clip, options.conversion)
    how, notes = Method(method, second_stage, options.max_iterations, options.overdispersion), experience.notes
    data, corners = without_thin_corners(spec, data, "clip" in options.given)
    estimator, estimate, warnings = _estimate(spec, how, data, options)
    parameters = estimate.parameters
    spec = replace(estimator.spec, loadings=parameters.by_age[0, spec.form.age_terms :].copy())
    observed = data.crude(spec.link, int(np.flatnonzero(data.year_weights)[-1]))[None]
    fit = Ensemble(spec, data.ages, data.years, data.year_weights, parameters, Trends(), observed)
    trends = replace(_period_trend(fit, options), cohort=_cohort_trend(fit, options.only(CohortOptions)))
    converged = estimate.converged and bool(np.all(trends.converged))
    fit, notes = replace(fit, trends=trends), notes + corners + warnings
    if converged:
        notes += cautions(fit, data, options.weights is not None)
    goodness = assess(estimator, estimate, notes)
    return AgePeriodCohort(fit, estimator.method, goodness, converged, estimate.alpha, data, options.keep_data)


def _estimate(
    spec: Specification, method: Method, data: Observations, options: FitOptions
) -> tuple[Estimator, Estimate, tuple[str, ...]]:
    """By maximum likelihood or, where the deaths are too few for it to have a maximum, with a prior on thin cells."""

    def fit(estimator: Estimator) -> tuple[Estimator, Estimate, tuple[str, ...]]:
        if spec.name == "rh":
            return renshaw_haberman.estimate(spec, estimator.method, data, options.only(CohortOptions).cohort_trend)
        return estimator, estimator.fit(), ()

    plain = Estimator(spec, method, data)
    if method.law == "normal":
        return fit(plain)
    first = None if plain.unbounded else fit(plain)
    if first and (first[1].converged or not plain.thin_cells().any()):
        return first
    estimator, estimate, notes = fit(Estimator(spec, replace(method, stabilised=True), data))
    if first and not estimate.converged:
        return first
    thin = plain.thin_cells()
    where = data.name(*np.argwhere(thin)[0])
    note = (
        f"Too few deaths for a maximum of the likelihood: {thin.sum():,} cells, first {where},"
        " are drawn towards their age's pooled rate, and their trend is weak evidence"
    )
    return estimator, estimate, (*notes, note)


def _period_trend(fit: Ensemble, options: FitOptions) -> Trends:
    single, times, weights = options.only(IndexOptions), fit.years.middles, fit.year_weights
    if single.given and fit.spec.indexes != 1:
        cause = f"it is for one period index, and this model has {fit.spec.indexes}"
        raise InputError(f"option {min(single.given)}", cause, "Leave it out")
    if not fit.spec.indexes:
        if options.drift_years is not None:
            raise InputError("option drift_years", "this model has no trend", "Leave it out")
        return Trends()
    indexes = fit.parameters.by_year[:, fit.spec.form.age_terms :]
    trends = _outliers(fit, indexes[0, 0], single)
    indexes = indexes - trends.outlier_effects(times)
    if "arima" not in single.given:
        span = read_drift_span(options.drift_years, times[weights > 0])
        return replace(trends, period=RandomWalk.fit(indexes, Timing(times, weights, span)), drift_span=span)
    if options.drift_years is not None:
        raise InputError("option drift_years", "an ARIMA takes its drift from all years", "Leave one of them out")
    if not fit.years.is_consecutive:
        raise InputError("option arima", "the years are in bands or have gaps", "Leave it out, or give every year")
    if single.arima and single.arima[1] != 1:
        raise InputError("option arima", "a period index has a trend, so d must be 1", 'Give an order such as "1,1,0"')
    return replace(trends, period=_arima(indexes[:, 0], weights, times[0], single.arima, 1, "option arima"))


def _cohort_trend(fit: Ensemble, options: CohortOptions) -> Arima | None:
    if not fit.spec.has_cohort:
        if "cohort_arima" in options.given:
            raise InputError("option cohort_arima", "this model has no cohort effect", "Leave it out")
        return None
    effects, usual = fit.parameters.by_cohort, fit.spec.form.cohort_order
    order = options.cohort_arima if "cohort_arima" in options.given else usual
    return _arima(effects, 1.0 * np.isfinite(effects[0]), fit.first_cohort, order, usual[1], "option cohort_arima")


def _arima(values: Floats, weights: Floats, first: float, order: Order | None, d: int, argument: str) -> Arima:
    if order is None:
        return Arima.choose(values, weights, first, d, argument)
    return Arima.fit(values, weights, first, order, argument)


def read_drift_span(source: Any, times: Floats) -> Span | None:
    span = None if source is None else as_span(source, "option drift_years")
    if span is None:
        return None
    first, last = span
    if first == last:  # a count of years, or the first of them
        first, last = int(times[-1]) - first + 1 if first < 1000 else first, int(times[-1]) + 1
    within = times[(times >= first) & (times <= last)]
    return (float(within[0]), float(within[-1])) if within.size else (first, last)


def _outliers(fit: Ensemble, index: Floats, options: IndexOptions) -> Trends:
    kind = "recur" if options.pool is not None and "outliers" not in options.given else options.outliers
    unused = {"none": {"critical", "pool", "pool_years"}, "adjust": {"pool", "pool_years"}}.get(kind, set())
    if wrong := unused & set(options.given):
        raise InputError(f"option {min(wrong)}", f"it has no use with outliers={kind}", "Set outliers=recur")
    if kind == "none":
        return Trends()
    seen = fit.year_weights > 0
    found = search(fit.years.starts[seen], index[seen], options.only(OutlierSearch), "option outliers")
    if kind == "adjust":
        return Trends(outliers=found.to_frame())
    source = found.to_frame() if options.pool is None else options.pool
    pool = as_pool(source, "option pool", options.pool_years or int(seen.sum()))
    return Trends(outliers=found.to_frame(), pool=pool if pool.types else None)
