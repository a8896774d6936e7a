"""Heligman-Pollard's log parameters projected by a vector autoregression (Njenga 2011, chapter 6)."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from xlmort.base.arrays import Bools, Floats, Ints, frozen
from xlmort.base.draws import Draws
from xlmort.base.errors import InputError
from xlmort.base.frame import Frame
from xlmort.base.stored import REFIT, Convergence, Record, Stored, as_stored
from xlmort.base.values import read_whole, read_word
from xlmort.data.intake import as_frame
from xlmort.data.labelled import Axis
from xlmort.models.heligman_pollard import DEFAULT_AGES, NAMES, HeligmanPollardFit, History, read_parameters
from xlmort.models.notes import note_rows, pandemic_notes
from xlmort.series.var import METHODS, Var, VarPrior
from xlmort.tables.hp_solver import HumpBounds
from xlmort.tables.laws import heligman_pollard_paths
from xlmort.tables.mortality import Mortality, Projection, Simulation, Simulator, Surface

MAX_LAGS = 6
MAX_YEARS = 400  # of projection
_WIDE = "The Bayesian priors often give several times the run-off risk of other models. Compare the prior arima."


class HpVarOptions(VarPrior, Convergence):
    pass


@dataclass(frozen=True, eq=False)
class HpVar(Stored, Mortality):
    """`coefficients` and `covariance` are those of the log parameters that vary; any other stays as it is."""

    families = ("hp-var",)

    history: History
    prior: str
    lags: int
    settings: VarPrior
    coefficients: Floats
    covariance: Floats
    converged: bool = True

    @property
    def rated_ages(self) -> Axis:
        return self.history.ages

    @property
    def start_year(self) -> int:
        return int(self.history.years[-1]) + 1

    @property
    def is_law(self) -> bool:
        return True

    @property
    def largest_root(self) -> float:
        return Var(self.coefficients, self.covariance).largest_root

    @cached_property
    def _moving(self) -> Bools:
        return _moving(self.history, self.lags)

    @cached_property
    def _posterior(self) -> Var:
        """The posterior's spread follows from the history and the prior, so a block need not hold it."""
        found = _estimate(self.history, self.prior, self.lags, self.settings, "model")
        return replace(found, coefficients=self.coefficients, covariance=self.covariance)

    def central(self, options: Projection) -> Surface:
        var, series = Var(self.coefficients, self.covariance), self.history.logs[:, self._moving]
        return self._surface(lambda steps: var.forecast(series, steps), options)

    def _has_parameter_risk(self, options: Simulation) -> bool:
        bayesian = METHODS[self.prior].bayesian
        if options.uncertainty == "bootstrap":
            cause = "an HP-VAR model has no bootstrap"
            raise InputError("option uncertainty", cause, "Use parameter, with the prior sims-zha or litterman")
        if options.given.get("uncertainty") == "parameter" and not bayesian:
            cause = f"the prior {self.prior} gives no parameter risk"
            raise InputError("option uncertainty", cause, "Use process, or fit with sims-zha or litterman")
        return bayesian and options.uncertainty == "parameter"

    def simulator(self, last_year: int, options: Simulation) -> Simulator:
        risky = self._has_parameter_risk(options)
        var = self._posterior if risky else Var(self.coefficients, self.covariance)
        series, steps = self.history.logs[:, self._moving], self._steps(last_year)

        def simulate(draws: Draws) -> Surface:
            return self._surface(
                lambda more: var.simulate(series, max(more, steps), draws, parameter_risk=risky), options
            )

        return simulate

    def one_year_simulator(self, last_year: int, options: Simulation) -> Simulator:
        """With parameter risk, next year is drawn from the predictive law and then updates the posterior."""
        if not self._has_parameter_risk(options):
            return super().one_year_simulator(last_year, options)
        var, series, steps = self._posterior, self.history.logs[:, self._moving], self._steps(last_year)
        return lambda draws: self._surface(lambda more: var.revised(series, max(more, steps), draws), options)

    def _steps(self, last_year: int) -> int:
        if (steps := max(last_year - self.start_year + 1, 1)) > MAX_YEARS:
            cause = f"{last_year} is more than {MAX_YEARS} years after the fit"
            raise InputError("mortality", cause, "Project fewer years")
        return steps

    def _surface(self, project: Callable[[int], Floats], options: Projection) -> Surface:
        """`project(steps)` gives the moving log parameters for at least that many years."""
        history, factors = self.history, self._jump_off(options)
        past, projected = history.logs[:, :, None], np.empty((0, 8, 1))

        def rates(ages: Ints, years: Ints) -> Floats:
            nonlocal projected
            if years.min() < history.years[0]:
                cause = f"the model starts in {history.years[0]}, and has no rates for {years.min()}"
                raise InputError("mortality", cause, "Ask for later years")
            logs, steps = projected, self._steps(int(years.max()))
            if len(logs) < steps:
                projected = logs = self._within_bounds(project(steps))
            ahead = years >= self.start_year
            q = heligman_pollard_paths(logs, np.maximum(years - self.start_year, 0), ages)
            if factors is not None:
                q = np.minimum(q * factors[np.minimum(ages - history.ages.first, factors.size - 1), None], 1.0)
            if not ahead.all():
                q[~ahead] = heligman_pollard_paths(past, years[~ahead] - history.years[0], ages[~ahead])
            return q

        return Surface("q", rates)

    def _within_bounds(self, moving: Floats) -> Floats:
        """All eight log parameters. The VAR runs free, but the law reads it only within the bounds of the fit."""
        logs = moving
        if not self._moving.all():
            logs = np.tile(self.history.logs[-1][:, None], (len(moving), 1, moving.shape[2]))
            logs[:, self._moving] = moving
        low, high = np.log(self.history.bounds)[:, :, None]
        return np.clip(logs, low, high, out=logs)

    def _jump_off(self, options: Projection) -> Floats | None:
        """Observed over fitted q in the last year, by age; then 1, for the ages past the fit."""
        if options.jump_off == "fitted":
            return None
        if self.history.observed is None:
            cause = "this model holds parameters alone, and no observed rates"
            raise InputError("option jump_off", cause, "Leave it out, or give HP_VAR_FIT the whole HP_FIT block")
        return np.append(np.nan_to_num(self.history.observed / self.history.fitted().values[:, -1], nan=1.0), 1.0)

    def to_record(self) -> Record:
        history, method = self.history, METHODS[self.prior]
        names = [f"ln_{name}" for name, moves in zip(NAMES, self._moving, strict=True) if moves]
        summary: dict[str, float | str | bool] = {
            "method": self.prior,
            "ages": str(history.ages),
            "years": f"{history.years[0]} to {history.years[-1]}",
            "converged": self.converged,
            "lags": self.lags,
            **{name: getattr(self.settings, name) for name in method.options},
            "parameter_risk": method.bayesian,
            "largest_root": self.largest_root,
            "first_age": history.ages.first,
            "last_age": history.ages.last,
            **history.old_age_fit(),
            **note_rows(" ".join([*pandemic_notes(self.start_year - 1), *[_WIDE] * method.bayesian])),
        }
        terms = ["constant", *(f"{name} lag {lag}" for lag in range(1, self.lags + 1) for name in names)]
        tables = {
            "coefficients": Frame({"term": terms, **dict(zip(names, self.coefficients.T, strict=True))}),
            "covariance": Frame({"shock": names, **dict(zip(names, self.covariance.T, strict=True))}),
        }
        return Record(self.families[0], summary, tables | history.tables())

    @classmethod
    def from_record(cls, record: Record) -> Self:
        history, prior = History.from_record(record), record.word("method", *METHODS)
        lags = record.whole("lags", low=1, high=MAX_LAGS)
        _require_series(history, prior, lags, "model")
        settings = VarPrior(**{name: record.number(name) for name in METHODS[prior].options})
        names = [f"ln_{name}" for name, moves in zip(NAMES, _moving(history, lags), strict=True) if moves]
        coefficients, covariance = (
            frozen([record.column(table, name) for name in names]).T for table in ("coefficients", "covariance")
        )
        if len(coefficients) != 1 + lags * len(names) or len(covariance) != len(names):
            raise InputError("model", "the block's coefficients do not match its lags and parameters", REFIT)
        if not _is_covariance(covariance):
            raise InputError("model", "the block's covariance is not symmetric and positive definite", REFIT)
        return cls(history, prior, lags, settings, coefficients, covariance, record.flag("converged"))

    def derived(self) -> Mapping[str, Any]:
        return {"fitted": self.history.fitted, "forecast": self.forecast}

    def forecast(self, years: int = 50) -> Frame:
        """The central projection of A to H."""
        moving = Var(self.coefficients, self.covariance).forecast(self.history.logs[:, self._moving], years)
        parameters = np.exp(self._within_bounds(moving)[:, :, 0])
        return replace(self.history, years=self.start_year + np.arange(years), parameters=parameters).frame()


def fit_hp_var(parameters: Any, prior: str = "sims-zha", lags: float = 2, **options: Any) -> HpVar:
    """Project the result of `fit_heligman_pollard`, or a table of year and A to H. Options: `HpVarOptions`."""
    settings = HpVarOptions(**options)
    prior, order = read_word(prior, "prior", list(METHODS)), read_whole(lags, "lags", low=1, high=MAX_LAGS)
    hyper = settings.only(VarPrior)
    if unused := [name for name in hyper.given if name not in METHODS[prior].options]:
        raise InputError(f"option {unused[0]}", f"the prior {prior} does not use it", "Leave it out")
    if isinstance(parameters, Stored):
        fit = as_stored(parameters, HeligmanPollardFit, "parameters", "HP_FIT", settings)
        history, converged = fit.history, fit.converged
    else:
        years, values = read_parameters(as_frame(parameters, "parameters"), "parameters")
        low, high = HumpBounds().bounds()
        bounds = np.array([np.minimum(low, values.min(axis=0)), np.maximum(high, values.max(axis=0))])
        history, converged = History(Axis.span(*DEFAULT_AGES), years, values, bounds, None), True
    _require_series(history, prior, order, "parameters")
    var = _estimate(history, prior, order, hyper, "parameters")
    return HpVar(history, prior, order, hyper, frozen(var.coefficients), frozen(var.covariance), converged)


def _moving(history: History, lags: int) -> Bools:
    """A parameter that is fixed, or on one bound in nearly every year, has too few moves to be modelled."""
    return (np.abs(np.diff(history.logs, axis=0)) > 1e-9).sum(axis=0) > 2 * lags


def _require_series(history: History, prior: str, lags: int, argument: str) -> None:
    years = history.years
    if (gaps := np.flatnonzero(np.diff(years) != 1)).size:
        raise InputError(argument, f"the year {years[gaps[0]] + 1} is missing", "Fit single years, with none left out")
    if years.size < (needed := METHODS[prior].least_length(len(NAMES), lags)):
        cause = f"the prior {prior} with {lags} lags needs {needed} years, and there are {years.size}"
        raise InputError(argument, cause, "Fit more years, or use fewer lags; sims-zha needs fewest")
    if not _moving(history, lags).any():
        raise InputError(argument, "the parameters do not change from year to year", "Use LAW_TABLE for a fixed law")


def _estimate(history: History, prior: str, lags: int, settings: VarPrior, argument: str) -> Var:
    series = history.logs[:, _moving(history, lags)]
    if settings.rank > series.shape[1]:
        raise InputError("option rank", f"only {series.shape[1]} parameters vary", "Give a rank of at most that")
    try:
        var = METHODS[prior].fit(series, lags, settings)
        if _is_covariance(var.covariance):
            return var
    except np.linalg.LinAlgError:
        pass
    cause = "the parameters move in lockstep or without noise, so their covariance cannot be estimated"
    raise InputError(argument, cause, "Fit observed rates, not smoothed ones, over more years or with fewer lags")


def _is_covariance(matrix: Floats) -> bool:
    variances = np.diag(matrix)
    if not (np.isfinite(matrix).all() and (variances > 1e-22).all()):
        return False
    correlation = matrix / np.sqrt(variances) / np.sqrt(variances)[:, None]
    return bool(np.allclose(correlation, correlation.T) and np.linalg.eigvalsh(correlation)[0] > 1e-12)
