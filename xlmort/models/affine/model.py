"""A fitted affine model as a mortality basis and as a block."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from xlmort.base.arrays import Floats, Ints, frozen
from xlmort.base.draws import Draws
from xlmort.base.errors import InputError
from xlmort.base.frame import Frame
from xlmort.base.stored import REFIT, Record, Stored
from xlmort.data.intake import as_span
from xlmort.data.labelled import Axis, Grid
from xlmort.models.affine.cohort_factor import CohortFactor, PricesOfRisk
from xlmort.models.affine.news import Uncertainty, yearly_revisions
from xlmort.models.affine.observations import AVERAGE_FORCE, MAX_AGES, MAX_COHORTS
from xlmort.models.affine.system import System, averaged, triangular
from xlmort.models.affine.variants import VARIANTS, Variant
from xlmort.models.continuous import HORIZON, RECENT, check_horizon, oldest_third
from xlmort.models.notes import note_rows, read_notes
from xlmort.tables.mortality import Mortality, Projection, Simulation, Simulator, Surface

_FASTEST_FALL = 0.04  # a year, kept up: the limit of a believable projection
LEAST_SHARE = 0.05  # neither a simulated path nor a price of risk takes a force below this share of its best estimate


@dataclass(frozen=True, eq=False)
class AffineFit(Mortality, Stored):
    """Each cohort's average force of mortality is A + B·X, and its factors X follow on from the last cohort's.

    With `by_period`, read "calendar year" for "cohort". `counts` says at how many ages each was observed.
    """

    families = ("affine",)

    variant: Variant
    estimates: Floats
    standard_errors: Floats
    ages: Axis
    cohorts: Axis
    by_period: bool
    counts: Ints
    filtered: Floats
    smoothed: Floats
    loglik: float
    converged: bool
    iterations: int
    rmse: float
    by_age: Frame
    max_departure: float = math.inf
    volatility: str = "fitted"
    notes: str = ""
    cohort_factor: CohortFactor | None = None
    prices_of_risk: PricesOfRisk | None = None
    observed: Floats | None = None

    def __post_init__(self) -> None:
        for name in ("estimates", "standard_errors", "counts", "filtered", "smoothed"):
            object.__setattr__(self, name, frozen(getattr(self, name), getattr(self, name).dtype))

    @property
    def parameters(self) -> dict[str, float]:
        return dict(zip(self.variant.names, self.estimates.tolist(), strict=True))

    @property
    def aic(self) -> float:
        return 2 * self.estimates.size - 2 * self.loglik

    @property
    def bic(self) -> float:
        return float(self.estimates.size * np.log(self.counts.sum()) - 2 * self.loglik)

    @property
    def rated_ages(self) -> Axis:
        return self.ages

    @cached_property
    def start_year(self) -> int:
        if self.by_period:
            return self.cohorts.last + 1
        return int((self.cohorts.starts + self.counts)[self.counts > 0].max()) + self.ages.first

    @cached_property
    def system(self) -> System:
        return self.variant.system(self.estimates)

    @cached_property
    def _yearly(self) -> Floats:
        return self.system.force_loadings(len(self.ages))

    @cached_property
    def _factors(self) -> Floats:
        """The best estimate for every cohort up to the horizon: smoothed, then eqs. 36 and 37."""
        ahead, theta = np.arange(1, HORIZON + len(self.ages) + 1)[:, None], self.system.theta
        return np.vstack([self.smoothed, theta + np.exp(-self.system.kappa * ahead) * (self.smoothed[-1] - theta)])

    @cached_property
    def forces(self) -> Floats:
        """The best estimate of the force of mortality, by cohort (from the first fitted) and age."""
        forces = self._yearly[:, 0] + self._factors @ self._yearly[:, 1:].T
        if factor := self.cohort_factor:
            forces += factor.forces(len(self.ages))[factor.group_of(self.cohorts.first + np.arange(len(forces)))]
        return frozen(forces)

    @property
    def fitted(self) -> Floats:
        """Average forces of the fitted cohorts, shaped as the observations."""
        return averaged(self.forces[: len(self.cohorts)].T).T

    def cohort_at(self, ages: Ints, years: Ints) -> Ints:
        """The row of `forces` for each cell."""
        rows = years - self.cohorts.first - (0 if self.by_period else ages)
        if rows.min() < 0:
            cell = rows.argmin()
            cause = f"age {ages[cell]} in {years[cell]} comes before the first that was fitted, {self.cohorts.first}"
            raise InputError("model", cause, "Ask for later years, or fit earlier ones")
        check_horizon(self.start_year, int(years.max()))
        return rows

    def rates(self, ages: Ints, years: Ints) -> Floats:
        """Central forces, under the pricing measure if the model has prices of risk."""
        rows, terms = self.cohort_at(ages, years), ages - self.ages.first
        forces = self.forces[rows, terms]
        self._check_plausible(forces, ages, years)
        if self.prices_of_risk and self.cohort_factor:
            elapsed = np.minimum(years - self.prices_of_risk.year, terms)
            relief = self.prices_of_risk.relief(self.system, self.cohort_factor, years - ages, elapsed)
            return np.maximum(forces - relief, LEAST_SHARE * forces)
        return forces

    @cached_property
    def _last_seen(self) -> Ints:
        """The last cohort observed at each age."""
        return np.array([np.flatnonzero(self.counts > term)[-1] for term in range(len(self.ages))])

    def recent_forces(self, ahead: int = 0) -> Floats:
        """By age, the mean force of the last few cohorts that reached it, or of those this many cohorts later."""
        rows = (np.flatnonzero(self.counts > term)[-RECENT:] + ahead for term in range(len(self.ages)))
        return np.array([self.forces[each, term].mean() for term, each in enumerate(rows)])

    @cached_property
    def actual_to_fitted(self) -> Floats:
        """By age, the observed force over the fitted, in the last few cohorts that reached it."""
        return self.by_age["latest_force"] / np.maximum(self.recent_forces(), 1e-12)

    @property
    def old_age_actual_to_fitted(self) -> float:
        """The same over the oldest third of the ages, which weigh least in the likelihood."""
        return float(self.actual_to_fitted[oldest_third(len(self.ages))].mean())

    def _jump_off(self, ages: Ints, years: Ints, options: Projection) -> Floats:
        """A factor for each cell, as a column."""
        moved = (years >= self.start_year) & (options.jump_off == "observed")
        return np.where(moved, self.actual_to_fitted[ages - self.ages.first], 1.0)[:, None]

    def _check_plausible(self, forces: Floats, ages: Ints, years: Ints) -> None:
        if (wrong := np.flatnonzero(~(forces > 0))).size:
            cause = f"the force of mortality is not positive at age {ages[wrong[0]]} in {years[wrong[0]]}"
            raise InputError("model", cause, "Fit another affine model, or other ages or cohorts")
        terms = ages - self.ages.first
        ratios = forces / self.by_age["latest_force"][terms]
        since = self.cohort_at(ages, years) - self._last_seen[terms]
        departures = np.maximum(ratios, (1 - _FASTEST_FALL) ** np.maximum(since, 0) / ratios) * (
            years >= self.start_year
        )
        if departures[cell := departures.argmax()] > self.max_departure:
            cause = f"the rate at age {ages[cell]} in {years[cell]} is {ratios[cell]:.2g} times the latest observed"
            cure = (
                "Refit with another model, all cohorts, or last_year before a pandemic; or accept it with max_departure"
            )
            raise InputError("model", cause, cure)

    def central(self, options: Projection) -> Surface:
        return Surface("m", lambda ages, years: self.rates(ages, years)[:, None] * self._jump_off(ages, years, options))

    def _uncertainty(self, uncertainty: str) -> Uncertainty:
        if uncertainty == "bootstrap":
            raise InputError("option uncertainty", "an affine model has no bootstrap", "Use parameter or process")
        noise = self._steps.T @ self._steps if self.volatility == "observed" else None
        return Uncertainty(self.system, self._factors, len(self.ages), uncertainty == "parameter", noise)

    @cached_property
    def _steps(self) -> Floats:
        """The factors' moves up to the last complete cohort, scaled so that R'R is their covariance."""
        moves = np.diff(self.smoothed[: max(self._last_seen[-1], 1) + 1], axis=0)
        return (moves - moves.mean(axis=0)) / np.sqrt(max(len(moves) - 1, 1))

    @property
    def volatility_ratio(self) -> float:
        """The volatility of rates under Σ over that of the fitted rates themselves, at the age where it is highest.

        Σ also shapes A, and the likelihood often inflates it to bend the curve.
        """
        loadings, noise = self._yearly[:, 1:], self.system.step(self.smoothed[self._last_seen[-1]])[2]
        seen = np.maximum(np.sum((loadings @ self._steps.T) ** 2, axis=1), 1e-200)
        return float(np.sqrt(np.max(np.sum(loadings @ noise * loadings, axis=1) / seen)))

    def force_root(self, row: int, uncertainty: str = "process") -> Floats:
        """R of shape (ages, 3), with R R' the covariance of one cohort's forces given the data."""
        known = self._uncertainty(uncertainty)
        known.learn_history(np.pad(self.counts, (0, max(row + 1 - self.counts.size, 0))), range(row, row + 1))
        return self._yearly[:, 1:] @ triangular(known.of(row))

    def simulator(self, last_year: int, options: Simulation) -> Simulator:
        """A year's rates follow the factors as the filter will estimate them once it has seen that year."""
        check_horizon(self.start_year, last_year)
        years, ages = np.meshgrid(np.arange(self.start_year, last_year + 1), self.ages.starts, indexing="ij")
        cells = self.cohort_at(ages.ravel(), years.ravel()).reshape(ages.shape)
        revisions = yearly_revisions(self._uncertainty(options.uncertainty), self.counts, cells)

        def simulate(draws: Draws) -> Surface:
            count = len(cells) if draws.known is None else min(draws.known, len(cells))
            shocks = draws.shocks("affine", count, len(self.ages))

            def rates(ages: Ints, years: Ints) -> Floats:
                paths = self._on_paths(ages, years, revisions, int(cells.min()), shocks)
                return paths * self._jump_off(ages, years, options)

            return Surface("m", rates)

        return simulate

    def one_year_simulator(self, last_year: int, options: Simulation) -> Simulator:
        """One Kalman update, which with parameter risk revises κ as well as the factors."""
        simulate = self.simulator(last_year, options)
        return lambda draws: simulate(draws.until(1))

    def _on_paths(self, ages: Ints, years: Ints, revisions: Floats, first: int, shocks: Floats) -> Floats:
        central = self.rates(ages, years)[:, None]
        rates = np.repeat(central, shocks.shape[2], axis=1)
        steps = np.minimum(years - self.start_year, len(shocks) - 1)
        future = np.flatnonzero(steps >= 0)
        if not future.size:
            return rates
        rows, places = np.unique(self.cohort_at(ages[future], years[future]) - first, return_inverse=True)
        moved = np.zeros((rows.size, 3, shocks.shape[2]))
        for step in range(steps.max() + 1):
            moved += (revisions[step, rows].reshape(-1, len(self.ages)) @ shocks[step]).reshape(moved.shape)
            due = steps[future] == step
            loadings = self._yearly[ages[future[due]] - self.ages.first, 1:]
            rates[future[due]] += np.einsum("cf,cfp->cp", loadings, moved[places[due]])
        return np.maximum(rates, LEAST_SHARE * central)

    def negative_probabilities(self) -> Floats:
        """By age, the chance that the force of mortality of the cohort after the last is negative."""
        if self.variant.square_root:
            return np.zeros(len(self.ages))
        row = len(self.cohorts)
        return scipy.special.ndtr(-self.forces[row] / np.maximum(np.linalg.norm(self.force_root(row), axis=1), 1e-300))

    def _grid(self, values: Floats, kind: str) -> Grid:
        return Grid(self.ages, self.cohorts, values.T, kind, not self.by_period)

    def residuals(self) -> Grid:
        """Observed less fitted average forces."""
        if self.observed is None:
            raise InputError("item", "residuals need the data", 'Fit with the option "keep_data=TRUE"')
        return self._grid(self.observed - self.fitted, "residual")

    def loadings(self) -> Frame:
        """A and B of the average force, and the variance of what the filter observes."""
        columns = zip(("a", "b1", "b2", "b3"), averaged(self._yearly).T, strict=True)
        return Frame(
            {"age": self.ages.starts, **dict(columns), "variance": self.system.measurement(len(self.ages))[:, 4]}
        )

    def _factor_frame(self, **kinds: Floats) -> dict[str, Any]:
        each = range(self.variant.factors)
        return {f"{kind}_{j + 1}": factors[:, j] for kind, factors in kinds.items() for j in each}

    def derived(self) -> Mapping[str, Any]:
        label = {"year" if self.by_period else "cohort": self.cohorts.starts}
        return {
            "loadings": self.loadings,
            "residuals": self.residuals,
            "fitted": lambda: self._grid(self.fitted, AVERAGE_FORCE),
            "filtered": lambda: Frame(label | self._factor_frame(filtered=self.filtered)),
            "smoothed": lambda: Frame(label | self._factor_frame(smoothed=self.smoothed)),
            "volatility_ratio": lambda: self.volatility_ratio,
            "negative_probability": lambda: float(self.negative_probabilities().max()),
            "negative_by_age": lambda: Frame({"age": self.ages.starts, "probability": self.negative_probabilities()}),
            **{name: lambda value=value: value for name, value in self.parameters.items()},
        }

    def to_record(self) -> Record:
        label = "year" if self.by_period else "cohort"
        summary: dict[str, float | str | bool] = {
            "method": self.variant.name,
            "ages": str(self.ages),
            f"{label}s": str(self.cohorts),
            "loglik": self.loglik,
            "converged": self.converged,
            "basis": "period" if self.by_period else "cohort",
            "errors": "yearly" if self.variant.yearly else "average",
            "iterations": self.iterations,
            "observations": int(self.counts.sum()),
            "aic": self.aic,
            "bic": self.bic,
            "rmse": self.rmse,
            "old_age_actual_to_fitted": self.old_age_actual_to_fitted,
            "max_departure": self.max_departure,
            "volatility": self.volatility,
            **note_rows(self.notes),
        }
        factors = self._factor_frame(filtered=self.filtered, smoothed=self.smoothed)
        estimates: dict[str, Any] = {"parameter": self.variant.names, "estimate": self.estimates}
        tables = {
            "parameters": Frame({**estimates, "standard_error": self.standard_errors}),
            "factors": Frame({label: self.cohorts.starts, "ages_observed": self.counts} | factors),
            "by_age": self.by_age,
        }
        if self.cohort_factor:
            tables["groups"] = self.cohort_factor.to_frame()
        if self.prices_of_risk:
            summary |= self.prices_of_risk.summary()
            tables |= self.prices_of_risk.tables()
        if self.observed is not None:
            rows, terms = np.nonzero(np.isfinite(self.observed))
            cells = {label: self.cohorts.starts[rows], "age": self.ages.starts[terms]}
            tables["data"] = Frame({**cells, "average_force": self.observed[rows, terms]})
        return Record(self.families[0], summary, tables)

    @classmethod
    def from_record(cls, record: Record) -> AffineFit:
        yearly = record.word("errors", "average", "yearly") == "yearly"
        variant = replace(VARIANTS[record.word("method", *VARIANTS)], yearly=yearly)
        by_period = record.word("basis", "cohort", "period") == "period"
        ages = _axis(record, "ages", "by_age", "age", MAX_AGES)
        label = "year" if by_period else "cohort"
        cohorts = _axis(record, f"{label}s", "factors", label, 2 * MAX_COHORTS)
        counts = record.column("factors", "ages_observed")
        if not (
            counts.size > 1
            and np.isin(counts, np.arange(len(ages) + 1)).all()
            and counts.max() == len(ages)
            and counts[-1] > 0
        ):
            raise InputError("model", "the block's column ages_observed does not match its ages", REFIT)
        filtered, smoothed = np.zeros((2, len(cohorts), 3))
        for j in range(variant.factors):
            filtered[:, j] = record.column("factors", f"filtered_{j + 1}")
            smoothed[:, j] = record.column("factors", f"smoothed_{j + 1}")
        if np.abs(smoothed).max() > 1e6 or (variant.square_root and smoothed.min() < 0):
            raise InputError("model", "a smoothed factor of the block is out of range", REFIT)
        if record.column("by_age", "latest_force").min() <= 0:
            raise InputError("model", "the block's column latest_force is not positive", REFIT)
        return cls(
            variant=variant,
            estimates=_estimates(record, variant),
            standard_errors=record.column("parameters", "standard_error", gaps=True),
            ages=ages,
            cohorts=cohorts,
            by_period=by_period,
            counts=counts.astype(np.int64),
            filtered=filtered,
            smoothed=smoothed,
            loglik=record.number("loglik"),
            converged=record.flag("converged"),
            iterations=record.whole("iterations"),
            rmse=record.number("rmse"),
            by_age=record.tables["by_age"],
            max_departure=record.number("max_departure", low=1),
            volatility=record.word("volatility", "fitted", "observed"),
            notes=read_notes(record),
            cohort_factor=CohortFactor.from_record(record) if variant.factors == 2 else None,
            prices_of_risk=PricesOfRisk.from_record(record) if "pricing_year" in record.summary else None,
            observed=_observed(record, counts, len(ages)) if "data" in record.tables else None,
        )


def _axis(record: Record, row: str, table: str, column: str, most: int) -> Axis:
    first, last = as_span(record.text(row), f"model ({row})") or (0, -1)
    starts = record.column(table, column)
    if not (0 < starts.size == last - first + 1 <= most and (starts == np.arange(first, last + 1)).all()):
        raise InputError("model", f"the block's table {table} does not match its row {row}", REFIT)
    return Axis.span(first, last)


def _estimates(record: Record, variant: Variant) -> Floats:
    estimates, frame = record.column("parameters", "estimate"), record.tables["parameters"]
    if frame[frame.names[0]].tolist() != variant.names:
        raise InputError("model", f"the block's parameters are not those of {variant.name}", REFIT)
    for parameter, value in zip(variant.parameters, estimates, strict=True):
        if not parameter.low - 1e-9 * abs(parameter.low) <= value <= parameter.high * (1 + 1e-9):
            cause = f"{parameter.name} is {value:g}, outside {parameter.low:g} to {parameter.high:g}"
            raise InputError("model", cause, REFIT)
    return estimates


def _observed(record: Record, counts: Floats, terms: int) -> Floats:
    values, observed = record.column("data", "average_force"), np.full((counts.size, terms), np.nan)
    if values.size != counts.sum():
        raise InputError("model", "the block's data do not match its column ages_observed", REFIT)
    observed[np.arange(terms) < counts[:, None]] = values
    return observed
