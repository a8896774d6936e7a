"""The family's block: what it holds, and the checks on reading back one that may have been edited."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from xlmort.base.arrays import Floats
from xlmort.base.errors import InputError
from xlmort.base.frame import Frame
from xlmort.base.stored import REFIT, Record
from xlmort.base.values import read_word
from xlmort.data.intake import as_axis
from xlmort.data.labelled import Axis
from xlmort.models.apc.ensemble import Ensemble
from xlmort.models.apc.estimate import METHODS, SECOND_STAGES, Method
from xlmort.models.apc.goodness import Goodness
from xlmort.models.apc.observations import Observations
from xlmort.models.apc.specification import FORMS, Parameters, Specification, known_year_terms, specify
from xlmort.models.apc.trends import Trends
from xlmort.series.arima import Arima, read_order
from xlmort.series.outliers import TYPES, as_pool
from xlmort.series.random_walk import RandomWalk, Timing

FAMILIES = {name: {"lc": "lee-carter", "age": "age-only"}.get(name, name) for name in FORMS}
AGE_TERMS = ("ax", "betax")
_LARGEST = 1e12


def index_names(stem: str, count: int) -> list[str]:
    return [stem] if count == 1 else [f"{stem}{number}" for number in range(1, count + 1)]


def write(
    fit: Ensemble, method: Method, goodness: Goodness, converged: bool, alpha: Floats | None, data: Observations | None
) -> Record:
    spec = fit.spec
    summary: dict[str, Any] = {"method": method.name, "ages": str(fit.ages), "years": str(fit.years)}
    summary |= {"loglik": goodness.loglik, "converged": converged, "link": spec.link, "indexes": spec.indexes}
    if spec.form.bilinear:
        summary |= {"constraint": spec.constraint, "second_stage": method.second_stage}
    if spec.name == "rh":
        summary["cohort_trend"] = "none" if spec.trendless else "free"
    tables = parameter_tables(fit, alpha)
    _write_trends(fit.trends, summary, tables)
    summary |= goodness.rows() | {"overdispersion": method.overdispersed, "max_iterations": method.max_iterations}
    if method.stabilised:
        summary["stabilised"] = True
    if data:
        summary["clip"], tables["data"] = data.clip, _data_table(data)
    return Record(FAMILIES[spec.name], summary, tables)


def parameter_tables(fit: Ensemble, alpha: Floats | None) -> dict[str, Frame]:
    spec, parameters, known = fit.spec, fit.parameters, fit.spec.form.age_terms
    by_age = dict(zip([*AGE_TERMS[:known], *index_names("bx", spec.indexes)], parameters.by_age[0], strict=True))
    by_age |= {"b0x": spec.cohort_loading} if spec.name == "m8" else {}
    by_age |= {} if alpha is None else {"alpha": alpha}
    observed = np.where(np.isfinite(fit.observed[0]), fit.observed[0], np.nan)
    by_year = dict(zip(index_names("kt", spec.indexes), parameters.by_year[0, known:], strict=True))
    tables = {
        "by_age": Frame({"age": _labels(fit.ages), **by_age, f"last_{spec.link}_rate": observed}),
        "by_year": Frame({"year": _labels(fit.years), **by_year, "weight": fit.year_weights}),
    }
    if spec.has_cohort:
        born = fit.first_cohort + np.arange(parameters.by_cohort.size)
        tables["by_cohort"] = Frame({"cohort": born, "gc": parameters.by_cohort[0]})
    return tables


def _labels(axis: Axis) -> np.ndarray:
    labels = axis.labels()
    return np.array(labels, dtype=object if any(isinstance(label, str) for label in labels) else float)


def _write_trends(trends: Trends, summary: dict[str, Any], tables: dict[str, Frame]) -> None:
    period = trends.period
    if isinstance(period, Arima):
        summary |= _arima_rows(period, "")
    elif period:
        moments = {"drift": period.drift[0], "sigma": period.sigma[0], "drift_error": period.drift_error[0]}
        if (count := period.drift.size) == 1:
            summary |= {name: float(values[0]) for name, values in moments.items()}
        else:
            names = index_names("kt", count)
            tables["trend"] = Frame({"index": names, **moments})
            columns = dict(zip(index_names("with_kt", count), period.correlation[0], strict=True))
            tables["correlation"] = Frame({"index": names, **columns})
    if trends.drift_span:
        summary["drift_from"], summary["drift_to"] = trends.drift_span
    if trends.cohort:
        summary |= _arima_rows(trends.cohort, "cohort_")
    if trends.outliers is not None:
        tables["outliers"] = trends.outliers
    if trends.pool:
        summary["pool_years"], tables["pool"] = len(trends.pool.types) / trends.pool.rate, trends.pool.to_frame()


def _arima_rows(model: Arima, prefix: str) -> dict[str, Any]:
    mean = "drift" if model.order[1] else "mean"
    rows = {"arima": "ARIMA({},{},{})".format(*model.order), mean: model.mean[0], "sigma": model.sigma[0]}
    rows[f"{mean}_error"] = model.mean_error[0]
    rows |= {f"ar{lag}": value for lag, value in enumerate(model.ar[0], 1)}
    rows |= {f"ma{lag}": value for lag, value in enumerate(model.ma[0], 1)}
    return {prefix + name: value for name, value in rows.items()}


def _data_table(data: Observations) -> Frame:
    ages, years = np.meshgrid(data.ages.starts, data.years.starts, indexing="ij")
    values = {"rate": data.deaths} if data.exposures is None else {"deaths": data.deaths, "exposure": data.exposures}
    columns = {"age": ages, "year": years, **values, "cell_weight": data.given}
    return Frame({name: column.ravel() for name, column in columns.items()})


def read(record: Record) -> tuple[Ensemble, Method, Floats | None, Observations | None]:
    name = next(name for name, family in FAMILIES.items() if family == record.family)
    fit, method, alpha, data = read_without_trends(record, name)
    return replace(fit, trends=_read_trends(record, fit)), method, alpha, data


def read_without_trends(record: Record, name: str) -> tuple[Ensemble, Method, Floats | None, Observations | None]:
    ages, years = _axis(record, "by_age", "age"), _axis(record, "by_year", "year")
    weights = _column(record, "by_year", "weight", low=0, high=1)
    _require(weights.any() and not years.is_open, "its years have no weight, or no end")
    spec, parameters = _read_parameters(record, name, ages, years, weights)
    method = Method(
        record.word("method", *METHODS),
        record.word("second_stage", *SECOND_STAGES) if spec.form.bilinear else "none",
        record.whole("max_iterations", low=1, high=10_000),
        record.flag("overdispersion"),
        "stabilised" in record.summary and record.flag("stabilised"),
    )
    fitting = ("least-squares", "binomial") if spec.link == "logit" else ("poisson", "negbin", "svd", "wls")
    _require(method.name in fitting and (method.name != "svd" or name == "lc"), "its method does not suit its model")
    observed = record.column("by_age", f"last_{spec.link}_rate", gaps=True)[None]
    fit = Ensemble(spec, ages, years, weights, parameters, Trends(), observed)
    alpha = _column(record, "by_age", "alpha", low=0) if method.name == "negbin" else None
    data = _read_data(record, fit, method) if "data" in record.tables else None
    return fit, method, alpha, data


def _require(holds: object, fault: str) -> None:
    if not holds:
        raise InputError("model", f"the block has been changed: {fault}", REFIT)


def _column(
    record: Record, table: str, name: str, *, low: float = -_LARGEST, high: float = _LARGEST, gaps: bool = False
) -> Floats:
    values = record.column(table, name, gaps=gaps)
    _require(not ((values < low) | (values > high)).any(), f'a value under "{name}" is out of range')
    return values


def _axis(record: Record, table: str, name: str) -> Axis:
    _require(
        table in record.tables and name in record.tables[table] and len(record.tables[table]), f"it has no {name}s"
    )
    labels = record.tables[table][name].tolist()
    axis = as_axis(labels, f"model ({name})")
    if all(isinstance(label, float) for label in labels):  # single ages or years, however far apart
        axis = Axis.single(axis.starts)
    _require(len(axis) == len(labels) and (np.diff(axis.starts) > 0).all(), f"its {name}s are out of order")
    return axis


def _read_parameters(
    record: Record, name: str, ages: Axis, years: Axis, weights: Floats
) -> tuple[Specification, Parameters]:
    form, count = FORMS[name], record.whole("indexes", low=0, high=10)
    constraint = record.word("constraint", "sum", "squares") if form.bilinear else "sum"
    spec = specify(name, ages, record.word("link", "log", "logit"), terms=count, constraint=constraint)
    _require(spec.indexes == count, "the number of indexes is wrong")
    by_age = np.array(
        [_column(record, "by_age", each) for each in (*AGE_TERMS[: form.age_terms], *index_names("bx", count))]
    )
    indexes = np.reshape(
        [_column(record, "by_year", each, gaps=True) for each in index_names("kt", count)], (count, len(years))
    )
    _require(np.isfinite(indexes[:, weights > 0]).all(), "a year with a weight has no index")
    indexes[:, weights == 0] = np.nan
    by_year = np.concatenate([known_year_terms(form, years.middles, weights > 0), indexes])
    cohorts = _column(record, "by_cohort", "gc", gaps=True) if spec.has_cohort else np.empty(0)
    if spec.has_cohort:
        whole = ages.is_consecutive and years.is_consecutive and cohorts.size == len(ages) + len(years) - 1
        _require(whole and np.isfinite(cohorts).sum() > 2, "its cohorts do not match its ages and years")
    cohort_loading = _column(record, "by_age", "b0x") if name == "m8" else spec.cohort_loading
    trendless = name == "rh" and record.word("cohort_trend", "free", "none") == "none"
    spec = replace(spec, loadings=by_age[form.age_terms :], cohort_loading=cohort_loading, trendless=trendless)
    return spec, Parameters(by_age[None], by_year[None], cohorts[None])


def _read_trends(record: Record, fit: Ensemble) -> Trends:
    trends, count, times = Trends(), fit.spec.indexes, fit.years.middles
    if "outliers" in record.tables:
        year, magnitude, t = (
            _column(record, "outliers", name, low=-np.inf, high=np.inf) for name in ("year", "magnitude", "t")
        )
        _require(
            "type" in record.tables["outliers"] and np.isin(year, times).all(), "its outliers are not in its years"
        )
        kinds = [read_word(kind, "model (type)", TYPES) for kind in record.tables["outliers"]["type"].tolist()]
        trends = replace(trends, outliers=Frame({"year": year, "type": kinds, "magnitude": magnitude, "t": t}))
    if "pool" in record.tables:
        trends = replace(
            trends, pool=as_pool(record.tables["pool"], "model (pool)", record.number("pool_years", above=0))
        )
    if "drift_from" in record.summary:
        trends = replace(trends, drift_span=(record.number("drift_from"), record.number("drift_to")))
    indexes = fit.parameters.by_year[:, fit.spec.form.age_terms :] - trends.outlier_effects(times)
    if "arima" in record.summary:
        _require(count == 1 and fit.years.is_consecutive, "an ARIMA needs one index in every year")
        trends = replace(trends, period=_read_arima(record, "", indexes[:, 0], fit.year_weights, times[0]))
    elif count:
        timing = Timing(times, fit.year_weights, trends.drift_span)
        trends = replace(trends, period=RandomWalk.given(indexes, timing, *_read_moments(record, count)))
    if fit.spec.has_cohort:
        effects = fit.parameters.by_cohort
        cohort = _read_arima(record, "cohort_", effects, 1.0 * np.isfinite(effects[0]), fit.first_cohort)
        _require(cohort.origin + fit.ages.first < fit.first_projected, "it has a cohort that no fitted year holds")
        trends = replace(trends, cohort=cohort)
    return trends


def _read_moments(record: Record, count: int) -> tuple[Floats, Floats]:
    """The random walk's drift and covariance, as a batch of one."""
    if count == 1:
        sigma = record.number("sigma", low=0, high=_LARGEST)
        return np.array([[record.number("drift", low=-_LARGEST, high=_LARGEST)]]), np.array([[[sigma**2]]])
    drift, sigmas = _column(record, "trend", "drift"), _column(record, "trend", "sigma", low=0)
    correlation = np.array([record.column("correlation", name) for name in index_names("with_kt", count)])
    square = drift.size == count and correlation.shape == (count, count) and np.allclose(correlation, correlation.T)
    valid = square and np.allclose(np.diag(correlation), 1) and np.linalg.eigvalsh(correlation)[0] > -1e-11
    _require(valid, "its correlations are not possible")
    return drift[None], (correlation * np.outer(sigmas, sigmas))[None]


def _read_arima(record: Record, prefix: str, values: Floats, weights: Floats, first: float) -> Arima:
    order = read_order(record.text(f"{prefix}arima"), f"model ({prefix}arima)") or (0, 1, 0)
    _require(np.count_nonzero(weights) > 2, "its ARIMA has too few values")
    names = [f"{part}{lag}" for part, count in (("ar", order[0]), ("ma", order[2])) for lag in range(1, count + 1)]
    coefficients = np.array([record.number(prefix + name, low=-10, high=10) for name in names])
    mean = record.number(prefix + ("drift" if order[1] else "mean"), low=-_LARGEST, high=_LARGEST)
    sigma = record.number(f"{prefix}sigma", low=0, high=_LARGEST)
    return Arima.given(values, weights, first, order, coefficients, mean, sigma)


def _read_data(record: Record, fit: Ensemble, method: Method) -> Observations:
    def grid(name: str, high: float = 1e15) -> Floats:
        return _column(record, "data", name, low=0, high=high).reshape(len(fit.ages), len(fit.years))

    _require(len(record.tables["data"]) == len(fit.ages) * len(fit.years), "its data have lost or gained rows")
    in_order = (grid("age") == fit.ages.starts[:, None]).all() and (grid("year") == fit.years.starts).all()
    _require(in_order, "its data are out of order")
    counts = "exposure" in record.tables["data"] or method.name not in ("svd", "least-squares")
    deaths, exposures = (grid("deaths"), grid("exposure")) if counts else (grid("rate"), None)
    weights = grid("cell_weight", 1)
    _require(weights.any(), "its data have no weight")
    data = Observations(fit.ages, fit.years, deaths, exposures, weights, record.whole("clip", low=0, high=100))
    same = np.array_equal(data.year_weights > 0, fit.year_weights > 0)
    _require(same and (exposures is None or exposures[data.used].all()), "its data's weights are not those of the fit")
    return data
