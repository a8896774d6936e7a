"""CIR by exact maximum likelihood on a history of short rates."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from xlmort.base.arrays import Floats
from xlmort.base.errors import InputError
from xlmort.base.options import number
from xlmort.base.values import read_number
from xlmort.data.dates import date_order, read_time
from xlmort.data.intake import as_frame
from xlmort.data.numerals import MISSING
from xlmort.data.quotes import as_fractions, periods_a_year
from xlmort.markets.cir import Cir, cir_model
from xlmort.markets.curves import Discounting, read_force

_NAMES = ("speed", "mean", "volatility")
_BOUNDS = np.log([(1e-3, 50), (1e-4, 0.99), (1e-4, 2)])


class CirFitOptions(Discounting):
    step = number(None, "Years between rates that have no dates.", above=0, high=10)
    price_of_risk = number(0.0, "λ: prices use speed + λ, and a mean that keeps speed × mean.", low=-10, high=10)


def fit_cir(history: Any, **options: Any) -> Cir:
    """From dates and short rates, or from rates alone with the option `step`. The last rate is today's."""
    settings = CirFitOptions(**options)
    steps, rates = _read_history(history, settings)

    def loss(logs: Floats) -> float:
        decay, scale, freedom = Cir(rates[0], *np.exp(logs)).transition(steps)
        densities = scipy.stats.ncx2.logpdf(rates[1:] / scale, freedom, rates[:-1] * decay / scale) - np.log(scale)
        return -float(np.nan_to_num(densities, nan=-1e6, neginf=-1e6).sum())

    volatility = math.sqrt(np.mean(np.diff(rates) ** 2 / (rates[:-1] * steps)))
    start = np.clip(np.log([0.2, rates.mean(), volatility]), *_BOUNDS.T)
    with np.errstate(all="ignore"):
        found = scipy.optimize.minimize(
            loss, start, method="Nelder-Mead", bounds=_BOUNDS, options={"xatol": 1e-8, "fatol": 1e-9, "maxiter": 3000}
        )
        errors = _standard_errors(loss, found.x)
    # On a bound, the history shows no reversion to a mean that could be estimated.
    converged = bool(found.success and errors is not None and np.abs(found.x[:, None] - _BOUNDS).min() > 1e-3)
    speed, mean, volatility = np.exp(found.x).tolist()
    priced = speed + settings.price_of_risk
    if priced <= speed * mean:
        raise InputError("option price_of_risk", f"it undoes the fitted speed, {speed:.3g}", "Give a higher one")
    fit: dict[str, float | str] = {"method": "maximum likelihood", "observations": rates.size, "loglik": -found.fun}
    fit |= {"aic": 2 * found.fun + 6, "bic": 2 * found.fun + 3 * math.log(steps.size)}
    fit |= {"price_of_risk": settings.price_of_risk, "fitted_speed": speed, "fitted_mean": mean}
    if errors is not None:
        fit |= {f"{name}_error": error for name, error in zip(_NAMES, errors.tolist(), strict=True)}
    return replace(cir_model(rates[-1], priced, speed * mean / priced, volatility), converged=converged, fit=fit)


def _standard_errors(loss: Any, logs: Floats) -> Floats | None:
    from statsmodels.tools.numdiff import approx_hess

    information = approx_hess(logs, loss, epsilon=1e-3)
    if not np.isfinite(information).all() or np.linalg.eigvalsh(information)[0] <= 0:
        return None
    return np.exp(logs) * np.sqrt(np.diag(np.linalg.inv(information)))


def _read_history(history: Any, options: CirFitOptions) -> tuple[Floats, Floats]:
    frame = as_frame(history, "history")
    if len(frame.names) != (2 if options.step is None else 1):
        cure = "Give dates and rates in two columns, or one column of rates and the option step"
        raise InputError("history", f"it has {len(frame.names)} columns", cure)
    dated, heading = options.step is None, frame.names[-1]
    # Between dates, a day with no quote is only a longer step.
    rows = [(i, row) for i, row in enumerate(frame.rows(), start=1) if not (dated and _is_missing(row[-1]))]
    if not 10 <= len(rows) <= 50_000:
        raise InputError("history", f"it has {len(rows):,} rates", "Give from 10 to 50,000")
    names = [f"history (rate {i})" for i, _ in rows]
    quoted = np.array([read_number(row[-1], name) for (_, row), name in zip(rows, names, strict=True)])
    quoted = as_fractions(quoted, heading, "history")
    rates = np.array([read_force(rate, name, options) for rate, name in zip(quoted, names, strict=True)])
    if (wrong := np.flatnonzero(rates <= 0)).size:
        raise InputError("history", f"rate {rows[wrong[0]][0]} is not above 0, as CIR needs", "Choose another period")
    if np.ptp(rates) == 0:
        raise InputError("history", "the rate never changes", "Give it as a flat interest rate instead")
    if options.step is not None:
        return np.full(rates.size - 1, options.step), rates
    times = _in_years([row[0] for _, row in rows], frame.names[0])
    order = np.argsort(times)
    if np.diff(times[order]).min() < 1e-6:
        raise InputError("history", "a date appears twice", "Give each date once")
    return np.diff(times[order]), rates[order]


def _is_missing(cell: Any) -> bool:
    return cell is None or cell != cell or str(cell).lower() in MISSING


def _in_years(cells: list[Any], heading: str) -> Floats:
    order = date_order(cells, "history (dates)")
    times = np.array([read_time(cell, "history (dates)", order) for cell in cells])
    counted = times.min() < 1000  # 1, 2, 3 under the heading Month
    return times / (periods_a_year(heading) or 1) if counted else times
