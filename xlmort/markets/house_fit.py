"""Joint maximum likelihood for the mean and variance of house-price returns, and blocks from given parameters."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from xlmort.base.arrays import Floats
from xlmort.base.errors import InputError
from xlmort.base.options import table, whole, word
from xlmort.base.values import plain, read_word
from xlmort.data.intake import as_frame
from xlmort.markets.house_index import STEPS_PER_YEAR, IndexOptions, Returns, read_returns
from xlmort.markets.house_prices import MODELS, MOST_LAGS, Dynamics, HousePrices, State

_EDGE = 0.9995  # of partial autocorrelations and of persistence
_RETURNS_PER_PARAMETER = 5
_UNLIKELY = 1e6
_LONG_RUN, _LONG_RUNS = 5, 4  # years in a long return, and how many of them the index must span
_MOMENTUM = 1.5  # times the volatility that prices a guarantee
_VARIANCE_BOUNDS: dict[str, list[tuple[float, float]]] = {
    "gbm": [],
    "garch": [(0, _EDGE), (0, 1)],
    "egarch": [(-_EDGE, _EDGE), (0, 3), (-2, 2)],
}


class LikelihoodOptions(IndexOptions):
    presample = word(
        "mean",
        "backcast",
        help="mean: use every return, earlier ones at their mean. backcast: start as the arch package does.",
    )
    lags = whole(12, "Lags in the Ljung-Box tests.", low=1, high=100)


class HouseFitOptions(LikelihoodOptions):
    ar = whole(1, "AR terms in the mean of garch and egarch.", low=0, high=MOST_LAGS)
    ma = whole(3, "MA terms in the mean of garch and egarch.", low=0, high=MOST_LAGS)
    max_iterations = whole(300, "The most iterations from each starting point.", low=1, high=2000)


class HouseModelOptions(LikelihoodOptions):
    steps_per_year = whole(None, "1, 2, 4 or 12: the step that the parameters are for.", low=1, high=12)
    index = table("An index to score the parameters on. It also gives the step and the starting state.")


class _Likelihood:
    """The Gaussian log-likelihood of one series."""

    def __init__(self, returns: Floats, ar: int, presample: str) -> None:
        self.returns = returns
        self.skipped = ar if presample == "backcast" else 0
        self.before = _backcast(returns, ar) if presample == "backcast" else None

    def filter(self, dynamics: Dynamics) -> tuple[Floats, Floats]:
        """Innovations, and their variances with the next step's at the end."""
        a = dynamics.innovations(self.returns)[self.skipped :]
        return a, dynamics.variances(a, self.before or float(a @ a) / a.size)

    def __call__(self, dynamics: Dynamics) -> float:
        a, h = self.filter(dynamics)
        with np.errstate(all="ignore"):
            return float(-0.5 * np.sum(np.log(2 * np.pi * h[:-1]) + a * a / h[:-1]))

    def forgets_its_start(self, dynamics: Dynamics) -> bool:
        """Whether an error in ln h dies out along the data. Where it grows, a high likelihood is an accident."""
        if dynamics.model != "egarch":
            return True
        a, h = self.filter(dynamics)
        z = a / np.sqrt(h[:-1])
        growth = np.abs(dynamics.alpha - (dynamics.beta * np.abs(z) + dynamics.gamma * z) / 2)
        return bool(np.log(np.maximum(growth, 1e-300)).mean() < 0)

    def standard_errors(self, dynamics: Dynamics) -> tuple[float, ...] | None:
        """From the expected information, which unlike the Hessian is not upset by the kink of |z|."""
        vector, h = dynamics.vector, self.filter(dynamics)[1][:-1]
        shape = (dynamics.model, len(dynamics.phi), len(dynamics.theta))
        slopes = []
        for name, value, unit in zip(dynamics.names, vector, np.eye(vector.size), strict=True):
            step = 1e-6 * (value if name == "k" and dynamics.model != "egarch" else 0.1)
            (a1, h1), (a0, h0) = (self.filter(Dynamics.from_vector(*shape, vector + s * unit)) for s in (step, -step))
            slopes.append(np.append((a1 - a0) / np.sqrt(h), (h1 - h0)[:-1] / (h * math.sqrt(2))) / (2 * step))
        scale = np.linalg.norm(slopes, axis=1)
        if not (np.isfinite(scale) & (scale > 0)).all():
            return None
        scaled = np.array(slopes) / scale[:, None]
        information = scaled @ scaled.T
        if np.linalg.cond(information) > 1e12:
            return None
        return tuple((np.sqrt(np.diag(np.linalg.inv(information))) / scale).tolist())


def _backcast(returns: Floats, ar: int) -> float:
    """A weighted mean of the first squared residuals of a least-squares autoregression."""
    lagged = np.column_stack([np.ones(returns.size - ar), *(returns[ar - i : -i] for i in range(1, ar + 1))])
    residuals = (returns[ar:] - lagged @ np.linalg.lstsq(lagged, returns[ar:])[0])[:75]
    return float(np.average(residuals**2, weights=0.94 ** np.arange(residuals.size)))


def _stationary(partials: Floats) -> tuple[float, ...]:
    """AR coefficients from partial autocorrelations in (−1, 1), by Durbin and Levinson's recursion."""
    found: list[float] = []
    for partial in partials.tolist():
        found = [*(a - partial * b for a, b in zip(found, reversed(found), strict=True)), partial]
    return tuple(found)


class _Search:
    """A box of coordinates of order 1, every point of which is stationary and invertible, with beta ≥ 0."""

    def __init__(self, likelihood: _Likelihood, ar: int, ma: int, iterations: int) -> None:
        self.likelihood, self.ar, self.ma, self.iterations = likelihood, ar, ma, iterations
        self.mean, self.spread = float(likelihood.returns.mean()), float(likelihood.returns.std())

    def dynamics(self, model: str, x: Floats) -> Dynamics:
        split = 1 + self.ar + self.ma
        phi, theta = _stationary(x[1 : 1 + self.ar]), tuple(-t for t in _stationary(x[1 + self.ar : split]))
        mean = (model, self.mean * (1 - sum(phi)) + self.spread * float(x[0]), phi, theta)
        level, *rest = x[split:].tolist()
        if model == "gbm":
            return Dynamics(*mean, self.spread**2 * math.exp(level))
        if model == "garch":
            persistence, share = rest
            return Dynamics(*mean, self.spread**2 * math.exp(level), persistence * (1 - share), persistence * share)
        return Dynamics(*mean, (1 - rest[0]) * (2 * math.log(self.spread) + level), *rest)

    def climb(self, model: str, start: Floats) -> Any:
        def loss(x: Floats) -> float:
            value = -self.likelihood(self.dynamics(model, x)) / self.likelihood.returns.size
            return value if value < _UNLIKELY else _UNLIKELY

        variance = _VARIANCE_BOUNDS[model]
        bounds = [(-5, 5), *[(-_EDGE, _EDGE)] * (self.ar + self.ma), (-14, 5), *variance]
        settings = {"maxiter": self.iterations, "ftol": 1e-11}
        return scipy.optimize.minimize(loss, start, method="SLSQP", bounds=bounds, options=settings)

    def best(self, model: str) -> tuple[Dynamics, bool]:
        """The mean alone gives starting points for the joint fit."""
        starts = np.zeros((2, 2 + self.ar + self.ma))
        starts[1, 1 : 1 + min(self.ar, 1)] = 0.8
        *mean, level = min((self.climb("gbm", start) for start in starts), key=lambda found: found.fun).x
        tails = [
            [level + math.log(1 - p), p, 0.15] if model == "garch" else [level, p, 0.25, 0] for p in (0.5, 0.85, 0.95)
        ]
        ends = []
        for tail in tails:
            found = self.climb(model, np.array([*mean, *tail]))
            dynamics = self.dynamics(model, found.x)
            sound = found.success and found.fun < _UNLIKELY and self.likelihood.forgets_its_start(dynamics)
            ends.append((bool(sound and not dynamics.fault()), -found.fun, dynamics))
        converged, _, dynamics = max(ends, key=lambda end: end[:2])
        return dynamics, converged


def fit_house_prices(index: Any, model: str = "egarch", **options: Any) -> HousePrices:
    """Fit `egarch`, `garch` or `gbm` to dates and index levels."""
    chosen, model = HouseFitOptions(**options), read_word(model, "model", MODELS)
    ar, ma = (chosen.given.get("ar", 0), chosen.given.get("ma", 0)) if model == "gbm" else (chosen.ar, chosen.ma)
    if model == "gbm" and ar + ma:
        raise InputError("options", "gbm has no AR or MA terms", "Leave out ar and ma, or fit garch")
    series = _varying(read_returns(index, chosen), 2 if model == "gbm" else 5 + ar + ma, "index")
    likelihood = _Likelihood(series.values, ar, chosen.presample)
    if model == "gbm":
        dynamics, converged = Dynamics(model, float(series.values.mean()), (), (), float(series.values.var())), True
    else:
        dynamics, converged = _Search(likelihood, ar, ma, chosen.max_iterations).best(model)
    if fault := dynamics.fault():
        raise InputError("index", f"no {model} model suits it: {fault}", "Try fewer terms, garch or gbm")
    fitted = _on_data(dynamics, series, likelihood, chosen, "maximum likelihood")
    return replace(fitted, converged=converged, standard_errors=likelihood.standard_errors(dynamics))


def house_price_model(parameters: Any, model: str = "egarch", **options: Any) -> HousePrices:
    """A model from names and values. Without an index it starts at its long-run mean and variance."""
    chosen = HouseModelOptions(**options)
    pairs = parameters.items() if isinstance(parameters, Mapping) else as_frame(parameters, "parameters").rows()
    given: dict[str, Any] = {}
    for name, *values in pairs:
        if not values or plain(str(name)) in given:
            raise InputError("parameters", "each name needs one value", "Select two columns, with each name once")
        given[plain(str(name))] = values[0]
    dynamics = Dynamics.from_names(read_word(model, "model", MODELS), given, "parameters")
    if chosen.index is not None:
        series = _varying(read_returns(chosen.index, chosen, "option index"), len(given), "option index")
        if chosen.steps_per_year not in (None, series.steps_per_year):
            cause = f"the index has {series.steps_per_year} steps a year"
            raise InputError("option steps_per_year", cause, "Leave it out")
        return _on_data(
            dynamics, series, _Likelihood(series.values, len(dynamics.phi), chosen.presample), chosen, "given"
        )
    if chosen.steps_per_year is None or chosen.steps_per_year not in STEPS_PER_YEAR:
        raise InputError("option steps_per_year", "it must be 1, 2, 4 or 12", 'Set it, as in "steps_per_year=4"')
    lags = max(len(dynamics.phi), len(dynamics.theta))
    state = State((dynamics.mean,) * lags, (0.0,) * lags, dynamics.resting_variance)
    return HousePrices(dynamics, state, chosen.steps_per_year, chosen.returns, statistics={"method": "given"})


def _varying(series: Returns, parameters: int, argument: str) -> Returns:
    if series.values.size < _RETURNS_PER_PARAMETER * parameters:
        cause = f"{series.values.size} returns are too few for {parameters} parameters"
        raise InputError(
            argument, cause, f"Give {_RETURNS_PER_PARAMETER * parameters} or more, or use fewer terms or gbm"
        )
    if series.values.std() < 1e-6:
        raise InputError(argument, "its returns never change", "Give an observed index")
    return series


def _on_data(
    dynamics: Dynamics, series: Returns, likelihood: _Likelihood, options: LikelihoodOptions, method: str
) -> HousePrices:
    a, h = likelihood.filter(dynamics)
    loglik, count = likelihood(dynamics), len(dynamics.names)
    if not (math.isfinite(loglik) and 1e-20 < h[-1] < 10):
        raise InputError(
            "index", "the model's variance runs away on these returns", "Try other parameters, garch or gbm"
        )
    z, terms = a / np.sqrt(h[:-1]), len(dynamics.phi) + len(dynamics.theta)
    lags = min(max(options.lags, terms + 1), z.size - 1)
    statistics = {
        "method": method,
        "dates": series.dates,
        "observations": z.size,
        "loglik": loglik,
        "aic": 2 * count - 2 * loglik,
        "bic": math.log(z.size) * count - 2 * loglik,
        "ljung_box_lags": lags,
        "ljung_box_p": _ljung_box(z, lags, terms),
        "ljung_box_squares_p": _ljung_box(z * z, lags, 0),
    }
    notes = []
    if options.returns == "log" and series.values.size >= _LONG_RUNS * _LONG_RUN * series.steps_per_year:
        statistics["five_year_volatility"] = long_run = _long_run_volatility(series)
        if long_run > _MOMENTUM * math.sqrt(h.mean() * series.steps_per_year):
            notes.append("pricing ignores the momentum behind five_year_volatility, so guarantees may be far too cheap")
    if dynamics.gamma > dynamics.beta:
        notes.append("gamma exceeds beta, so variance can collapse under the pricing measure")
    if notes:
        statistics["note"] = "; ".join(notes)
    kept = max(len(dynamics.phi), len(dynamics.theta))
    state = State(tuple(series.values[::-1][:kept].tolist()), tuple(a[::-1][:kept].tolist()), float(h[-1]))
    return HousePrices(dynamics, state, series.steps_per_year, options.returns, statistics=statistics)


def _long_run_volatility(series: Returns) -> float:
    """A year's share of the spread of overlapping five-year returns, corrected for the fitted mean."""
    steps, size = _LONG_RUN * series.steps_per_year, series.values.size
    returns = np.convolve(series.values - series.values.mean(), np.ones(steps), "valid")
    return math.sqrt(np.mean(returns**2) / (_LONG_RUN * (1 - steps / size)))


def _ljung_box(series: Floats, lags: int, fitted: int) -> float:
    """The p-value. statsmodels has it too, but takes longer to import than the whole fit takes to run."""
    centred, n = series - series.mean(), series.size
    correlations = np.array([centred[lag:] @ centred[:-lag] for lag in range(1, lags + 1)]) / max(
        centred @ centred, 1e-300
    )
    statistic = n * (n + 2) * np.sum(correlations**2 / (n - np.arange(1, lags + 1)))
    return float(scipy.special.chdtrc(lags - fitted, statistic))
