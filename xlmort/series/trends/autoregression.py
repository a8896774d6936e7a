"""A vector autoregression of the user's own series, with its choice of lags and its diagnostics (Njenga 2011, 5.4.2).

statsmodels does the inference. `series.var` is the engine that simulates such a model.
"""

from typing import Any

import numpy as np

from xlmort.base.arrays import Floats
from xlmort.base.errors import InputError
from xlmort.base.frame import Frame
from xlmort.base.options import number, whole, word
from xlmort.base.values import read_whole
from xlmort.series.trends.columns import Columns, SeriesOptions, as_columns, estimating
from xlmort.series.trends.unit_roots import TRENDS
from xlmort.series.var import regressors

MOST_LAGS = 12
_CRITERIA = ("bic", "aic", "hqic", "fpe")


class Forecasting(SeriesOptions):
    horizon = whole(10, "Years to forecast.", low=1, high=200)
    level = number(0.95, "Coverage of the forecast interval, which leaves out parameter risk.", low=0.5, below=1)


class VarOptions(Forecasting):
    show = word("summary", "lags", "coefficients", "forecast", "residuals", help="Which table to give.")
    trend = word("constant", "trend", "none", help="A constant, a constant and a linear trend, or neither.")
    criterion = word(*_CRITERIA, help="What chooses the lags.")
    max_lags = whole(4, "The most lags to try, if the series are long enough.", low=1, high=MOST_LAGS)


def most_lags(columns: Columns) -> int:
    """The most that leave a residual covariance of full rank, with a constant and a trend."""
    length, count = columns.values.shape
    return (length - count - 3) // (count + 1)


def checked_lags(columns: Columns, lags: float) -> int:
    """Lags that the series can carry. statsmodels would fit collinear series without a word."""
    lags, (length, count) = read_whole(lags, "lags", low=1, high=MOST_LAGS), columns.values.shape
    if lags > most_lags(columns):
        cause = f"{length} years are too few for {count} series with {lags} lag{'s' * (lags > 1)}"
        raise InputError("lags", cause, "Use fewer lags or series, or more years")
    scaled = (columns.values - columns.values.mean(axis=0)) / columns.values.std(axis=0)
    design = np.column_stack([regressors(scaled, lags), scaled[lags:], np.linspace(-1, 1, length - lags)])
    if np.linalg.cond(design) > 1e7:
        cause = "one follows exactly from the others, or from its own past"
        raise InputError("series", cause, "Leave it out")
    return lags


def vector_autoregression(series: Any, lags: float | None = None, **options: Any) -> Frame:
    """A VAR by least squares. Without `lags`, an information criterion chooses them."""
    from statsmodels.tsa.api import VAR

    settings = VarOptions(**options)
    columns, trend = as_columns(series, settings, fewest=2), TRENDS[settings.trend]
    model = VAR(columns.values)
    with estimating():
        if lags is None or settings.show == "lags":
            most = checked_lags(columns, max(1, min(settings.max_lags, most_lags(columns))))
            # Every candidate is fitted to the same years.
            fits = [VAR(columns.values[most - each :]).fit(each, trend=trend) for each in range(1, most + 1)]
            criteria = {name: [getattr(fit, name) for fit in fits] for name in _CRITERIA}
            if settings.show == "lags":
                return Frame({"lags": np.arange(1, most + 1), **criteria})
            lags = int(np.argmin(criteria[settings.criterion])) + 1
        lags = checked_lags(columns, lags)
        fit = model.fit(lags, trend=trend)
        if settings.show == "coefficients":
            terms = ["constant", "trend"][: fit.k_trend] + lagged(columns, lags, "lag")
            return coefficient_table(columns, terms, fit.params, fit.stderr)
        if settings.show == "forecast":
            bands = fit.forecast_interval(columns.values[-lags:], settings.horizon, 1 - settings.level)
            return forecast_table(columns, *bands)
        if settings.show == "residuals":
            return residual_table(columns, fit.resid)
        root = float(1 / np.abs(fit.roots).min())
        checks, verdict = diagnostics(fit, lags, settings)
        items = {"lags": lags, "observations": fit.nobs, "loglik": fit.llf, "aic": fit.aic, "bic": fit.bic}
    stability = "Shocks fade" if root < 0.95 else "Shocks last or grow, so see TS_JOHANSEN"
    meaning = f"{stability} (largest root {root:.3f}). {verdict}"
    return Frame.from_rows(["item", "value"], (items | {"largest_root": root} | checks | {"meaning": meaning}).items())


def diagnostics(fit: Any, lags: int, options: SeriesOptions) -> tuple[dict[str, Any], str]:
    """The adjusted portmanteau test and Jarque and Bera's, and what they say."""
    white = fit.test_whiteness(max(lags + 1, min(16, fit.nobs // 4)), adjusted=True).pvalue
    normal = fit.test_normality().pvalue
    memory = "are autocorrelated, so try more lags," if white < options.significance else "show no autocorrelation"
    shape = "are not normal, so intervals are rough" if normal < options.significance else "pass as normal"
    return {"portmanteau_p": white, "normality_p": normal}, f"The residuals {memory} and {shape}."


def lagged(columns: Columns, lags: int, label: str) -> list[str]:
    return [f"{name} {label} {lag}" for lag in range(1, lags + 1) for name in columns.names]


def coefficient_table(columns: Columns, terms: list[str], estimates: Floats, errors: Floats) -> Frame:
    """A column for each equation, then their standard errors."""
    return _table("term", terms, columns, {"": estimates}, {"_se": errors})


def forecast_table(columns: Columns, central: Floats, low: Floats, high: Floats) -> Frame:
    years = columns.years[-1] + np.arange(1, len(central) + 1)
    return _table("year", years, columns, {"": central, "_low": low, "_high": high})


def residual_table(columns: Columns, residuals: Floats) -> Frame:
    return _table("year", columns.years[-len(residuals) :], columns, {"": residuals})


def _table(key: str, labels: Any, columns: Columns, *groups: dict[str, Floats]) -> Frame:
    named = [
        (name + suffix, np.real(values[:, i]))
        for group in groups
        for i, name in enumerate(columns.names)
        for suffix, values in group.items()
    ]
    table = {key: labels, **dict(named)}
    if len(table) <= len(named):
        raise InputError("series", "a heading clashes with one of the result's", "Rename the series")
    return Frame(table)
