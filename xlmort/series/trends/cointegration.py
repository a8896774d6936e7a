"""Long-run relations between series that each wander: Johansen's tests and the error-correction model.

`lags` counts lags of the levels, as in a VAR, so the model has one fewer of the changes.
"""

from typing import Any

import numpy as np
import scipy

from xlmort.base.arrays import Floats
from xlmort.base.frame import Frame
from xlmort.base.options import word
from xlmort.base.values import read_whole
from xlmort.series.trends import autoregression as var
from xlmort.series.trends.columns import Columns, SeriesOptions, as_columns, estimating
from xlmort.series.var import regressors

# Johansen's five cases. statsmodels writes c for a constant and l for a trend, inside (i) or outside (o) the relations.
_CASES = {"constant": "co", "restricted-constant": "ci", "restricted-trend": "coli", "trend": "colo", "none": "n"}

# The mean and the variance of each statistic's limit, which is close to a gamma law. With n common trends, these
# multiply n², n, √n, 1, [n = 1] and [n = 2]. They are Doornik's as recalled, not copied from his paper; the tests
# check the critical values that they give against statsmodels' and urca's tables.
_TRACE = {
    "none": ((2, -1, 0, 0.07, 0.07, 0), (3, -0.33, 0, -0.55, 0, 0)),
    "restricted-constant": ((2, 2.01, 0, 0, 0.06, 0.05), (3, 3.6, 0, 0.75, -0.4, -0.3)),
    "constant": ((2, 1.05, 0, -1.55, -0.5, -0.23), (3, 1.8, 0, 0, -2.8, -1.1)),
    "restricted-trend": ((2, 4.05, 0, 0.5, -0.23, -0.07), (3, 5.7, 0, 3.2, -1.3, -0.5)),
    "trend": ((2, 2.85, 1.35, -5.1, -0.1, -0.06), (3, 4, 0, 0.8, -5.8, -2.66)),
}
_MAX_EIGEN = {
    "none": ((0, 6.0019, -2.7764, -2.7558, 0.67185, 0.1149), (0, 1.8806, 14.714, -15.499, 1.1136, 0.070508)),
    "restricted-constant": (
        (0, 5.9498, -2.3669, 0.43402, 0.04836, 0.018198),
        (0, 2.2231, 12.058, -7.9064, 0.58592, -0.034324),
    ),
    "constant": ((0, 5.8271, -1.5666, -1.6487, -1.6118, -0.25949), (0, 2.0785, 13.074, -9.7846, -3.368, -0.24528)),
    "restricted-trend": (
        (0, 5.8658, -1.7552, 2.5595, -0.34443, -0.077991),
        (0, 1.9955, 12.841, -5.5428, 1.2425, 0.41949),
    ),
    "trend": ((0, 5.6364, -0.21447, -0.90531, -3.5166, -0.47966), (0, 2.0899, 12.393, -5.3303, -7.1523, -0.2526)),
}


class JohansenOptions(SeriesOptions):
    trend = word(*_CASES, help="Deterministic terms; a restricted one enters the long-run relations only.")


class VecmOptions(JohansenOptions, var.Forecasting):
    show = word("summary", "relations", "coefficients", "forecast", "residuals", help="Which table to give.")


def johansen(series: Any, lags: float = 2, **options: Any) -> Frame:
    """For each rank, the tests that there are no more long-run relations than that."""
    settings = JohansenOptions(**options)
    columns = as_columns(series, settings, fewest=2)
    return _tests(columns, var.checked_lags(columns, lags), settings)[0]


def _sides(case: str, constant: Any, trend: Any) -> list[list[Any]]:
    """Those of the two terms that stand inside the relations, and those outside."""
    return [[term for key, term in (("c", constant), ("l", trend)) if key + side in case] for side in "io"]


def _eigenvalues(series: Floats, lags: int, trend: str) -> Floats:
    """Squared canonical correlations of changes and levels. statsmodels' own test lacks the restricted cases."""
    series, case = series / series.std(axis=0), _CASES[trend]
    changes, length = np.diff(series, axis=0), len(series) - lags
    inside, outside = _sides(case, np.ones((length, 1)), np.linspace(-1, 1, length)[:, None])
    short_run = np.linalg.qr(np.hstack([regressors(changes, lags - 1)[:, 1:], *outside]))[0]
    now, before = (
        np.linalg.qr(each - short_run @ (short_run.T @ each))[0]
        for each in (changes[lags - 1 :], np.hstack([series[lags - 1 : -1], *inside]))
    )
    return np.linalg.svd(now.T @ before, compute_uv=False) ** 2


def limit_law(statistic: str, trend: str, common_trends: Floats) -> tuple[Floats, Floats]:
    """The shape and scale of the gamma law that stands for the limit of "trace" or "max"."""
    n = common_trends
    surface = np.array((_TRACE if statistic == "trace" else _MAX_EIGEN)[trend])
    mean, variance = surface @ np.array([n**2, n, np.sqrt(n), np.ones(n.size), n == 1, n == 2])
    return mean**2 / variance, variance / mean


def _tests(columns: Columns, lags: int, options: JohansenOptions) -> tuple[Frame, int]:
    """The table, and the first rank that the trace test does not reject."""
    eigenvalues, count = _eigenvalues(columns.values, lags, options.trend), len(columns.names)
    largest = -(len(columns.years) - lags) * np.log1p(-eigenvalues)
    table: dict[str, Any] = {"rank": np.arange(count), "eigenvalue": eigenvalues}
    for name, heading, statistic in (("trace", "trace", largest[::-1].cumsum()[::-1]), ("max", "max_eigen", largest)):
        shape, scale = limit_law(name, options.trend, np.arange(count, 0.0, -1))
        table[heading] = statistic
        table[f"{name}_critical"] = scale * scipy.special.gammainccinv(shape, options.significance)
        table[f"{name}_p"] = scipy.special.gammaincc(shape, statistic / scale)
    rank = int(np.append(table["trace_p"] >= options.significance, True).argmax())
    meanings = [f"Rejected: the rank is above {each}." for each in range(rank)] + ["Not reached."] * (count - rank)
    meanings[min(rank, count - 1)] = f"{'Rejected' if rank == count else 'Not rejected'}. {_meaning(rank, count)}"
    return Frame(table | {"meaning": meanings}), rank


def _meaning(rank: int, count: int) -> str:
    if rank == 0:
        return "No long-run relation: the series can drift apart, so model their changes."
    if rank == count:
        return "Full rank: every series is stationary, so a VAR in levels will do."
    trends = count - rank
    return (
        f"{rank} long-run relation{'s tie' if rank > 1 else ' ties'} the series, "
        f"which share {trends} random trend{'s' * (trends > 1)}."
    )


def error_correction(series: Any, rank: float | None = None, lags: float = 2, **options: Any) -> Frame:
    """A VECM by Johansen's method. Without `rank`, the trace test chooses it."""
    from statsmodels.tsa.vector_ar.vecm import VECM

    settings = VecmOptions(**options)
    columns, case = as_columns(series, settings, fewest=2), _CASES[settings.trend]
    lags, count = var.checked_lags(columns, lags), len(columns.names)
    tested = _tests(columns, lags, settings)[1]
    rank = tested if rank is None else read_whole(rank, "rank", low=0, high=count)
    if rank == 0:  # no relation for a restricted term to stand in
        case = {"ci": "n", "coli": "co"}.get(case, case)
    inside, outside = _sides(case, "constant", "trend")
    relations = [f"relation{i + 1}" for i in range(rank)]
    with estimating():
        fit = VECM(columns.values, k_ar_diff=lags - 1, coint_rank=rank, deterministic=case).fit()
        beta = np.real(np.vstack([fit.beta, fit.det_coef_coint]) if inside else fit.beta)
        if settings.show == "relations":
            return Frame({"term": columns.names + inside, **dict(zip(relations, beta.T, strict=True))})
        if settings.show == "coefficients":
            terms = relations + outside + var.lagged(columns, lags - 1, "change")
            return var.coefficient_table(columns, terms, *_short_run(columns, fit, beta, lags, case))
        if settings.show == "forecast":
            return var.forecast_table(columns, *fit.predict(settings.horizon, alpha=1 - settings.level))
        if settings.show == "residuals":
            return var.residual_table(columns, fit.resid)
        checks, verdict = var.diagnostics(fit, lags, settings)
        items = {"rank": rank, "tested_rank": tested, "lags": lags, "observations": fit.nobs, "loglik": fit.llf.real}
    doubt = "" if rank == tested else f" That rank is imposed; the trace test finds {tested}."
    meaning = f"{_meaning(rank, count)}{doubt} {verdict}"
    return Frame.from_rows(["item", "value"], (items | checks | {"meaning": meaning}).items())


def _short_run(columns: Columns, fit: Any, beta: Floats, lags: int, case: str) -> tuple[Floats, Floats]:
    """The changes regressed on the relations, the free terms and earlier changes, with standard errors."""
    changes, times = np.diff(columns.values, axis=0), np.arange(lags, len(columns.years)) + 1.0
    ones = np.ones(times.size)
    levels = np.column_stack([columns.values[lags - 1 : -1], *_sides(case, ones, times - 1)[0]])
    design = np.column_stack([levels @ beta, *_sides(case, ones, times)[1], regressors(changes, lags - 1)[:, 1:]])
    inverse = np.linalg.pinv(design)
    errors = np.sqrt(np.outer(np.square(inverse).sum(axis=1), np.diag(fit.sigma_u).real))
    return inverse @ changes[lags - 1 :], errors
