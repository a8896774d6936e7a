"""Poisson P-splines: a graduation by age, by year or by both, and its extrapolation (Li 2007, section 3.3.1)."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import scipy

from xlmort.base.arrays import Floats, Ints, frozen
from xlmort.base.errors import InputError
from xlmort.base.frame import Frame
from xlmort.base.options import Options, flag, number, whole, word
from xlmort.base.stored import REFIT, Record, Stored
from xlmort.data.experience import Experience, as_experience
from xlmort.data.intake import as_axis
from xlmort.data.labelled import Axis, Grid, Table
from xlmort.tables.mortality import Mortality, Projection, Simulation, Simulator, Surface
from xlmort.tables.spline_arithmetic import Margin, Smoother, Solution, one_thread

_POINTS_PER_INTERVAL = 5
_MOST_COEFFICIENTS = 2500
_HALF_DECADES = range(-8, 13)  # the smoothing parameters tried: 10⁻⁴ to 10⁶
_FIRST_TRIED = 4
_FURTHEST = 500  # years of extrapolation
_DEVIATIONS = 1.96
_TURN = 0.01  # a year: a last trend this far from the mean one is pointed out
_SIDES = ("age", "year")


class SplineOptions(Options):
    age_lambda = number(None, "Smoothing along ages. Default: chosen by the criterion.", low=1e-4, high=1e8)
    year_lambda = number(None, "Smoothing along years. Default: chosen by the criterion.", low=1e-4, high=1e8)
    criterion = word("bic", "aic", help="What the smoothing that is not given minimises.")
    age_intervals = whole(None, "Intervals between knots along ages. Default: one for every five.", low=1, high=100)
    year_intervals = whole(None, "Intervals between knots along years. Default: one for every five.", low=1, high=100)
    order = whole(2, "Order of the penalised differences: 1 extrapolates level, 2 in a line.", low=1, high=3)
    to_age = whole(None, "Extrapolate to this age, as part of the fit.", low=1, high=130)
    to_year = whole(None, "Extrapolate to this year, as part of the fit.", low=1, high=2500)
    keep_data = flag(False, "Keep the exposures in the block: a surface's standard errors need them.")


@dataclass(frozen=True, eq=False)
class PSpline(Mortality, Stored):
    """A smooth surface of log m. `ages` and `years` are the data's; `years` is None for an undated table."""

    families = ("p-spline",)

    ages: Axis
    years: Axis | None
    to_age: int
    to_year: int
    margins: tuple[Margin, Margin]
    lambdas: tuple[float, float]
    coefficients: Floats
    method: str
    loglik: float
    deviance: float
    effective_dimension: float
    cells: int
    converged: bool
    exposures: Floats | None
    notes: str = ""

    @property
    def aic(self) -> float:
        return 2 * self.effective_dimension - 2 * self.loglik

    @property
    def bic(self) -> float:
        return float(np.log(self.cells)) * self.effective_dimension - 2 * self.loglik

    @property
    def rated_ages(self) -> Axis:
        return _extended(self.ages, self.to_age)

    @property
    def start_year(self) -> int | None:
        return self.years.last + 1 if self.years and self.margins[1].intervals else None

    @property
    def is_random(self) -> bool:
        return False

    def central(self, options: Projection) -> Surface:
        if options.jump_off == "observed":
            raise InputError("option jump_off", "a P-spline has only its fitted rates", "Leave it out")
        return Surface("m", self._rates)

    def simulator(self, last_year: int, options: Simulation) -> Simulator:
        cure = 'Give a block from LC_FIT; MODEL_GET gives the spline\'s own interval as "lower" and "upper"'
        raise InputError("model", "a P-spline is a regression, with no future paths to simulate", cure)

    def _rates(self, ages: Ints, years: Ints) -> Floats:
        if self.years and self.start_year:
            outside = (years < self.years.first) | (years > self.years.last + _FURTHEST)
            if outside.any():
                cause = f"the spline, fitted to {self.years}, does not reach {years[outside][0]}"
                raise InputError("year", cause, f"Give a year from {self.years.first} on")
        by_age, by_year = self.margins
        rated = self.rated_ages
        points = rated.middles[np.searchsorted(rated.starts, ages, side="right") - 1]
        # A band of years is centred on its middle, so its first years lie before the first knot.
        times = np.maximum(years, by_year.start)
        logs = np.einsum("ca,ca->c", by_age.basis(points) @ self.coefficients, by_year.basis(times))
        return np.exp(np.minimum(logs, 200))[:, None]

    def _points(self) -> tuple[Floats, Floats]:
        return self.rated_ages.middles, _extended(self.years, self.to_year).middles if self.years else np.zeros(1)

    def _labelled(self, cells: Floats, kind: str) -> Grid | Table:
        if self.years is None:
            return Table(self.rated_ages, cells[:, 0], kind)
        return Grid(self.rated_ages, _extended(self.years, self.to_year), cells, kind)

    def fitted(self, deviations: float = 0.0) -> Grid | Table:
        """m at the fitted and extrapolated ages and years; with `deviations`, a limit of its interval (eq. 3.7)."""
        logs = Smoother(*self.margins, *self._points()).surface(self.coefficients)
        if deviations:
            logs = logs + deviations * self.standard_errors().values.reshape(logs.shape)
        return self._labelled(np.exp(np.minimum(logs, 200)), "m")

    def standard_errors(self) -> Grid | Table:
        """Of log m, laid out as `fitted`."""
        if self.exposures is None:
            raise InputError("model", "standard errors need the exposures", "Fit with the option keep_data=TRUE")
        smoother = Smoother(*self.margins, self.ages.middles, self.years.middles if self.years else np.zeros(1))
        expected = self.exposures * np.exp(np.minimum(smoother.surface(self.coefficients), 200))
        try:
            with one_thread():
                return self._labelled(smoother.standard_errors(expected, self.lambdas, *self._points()), "se of log m")
        except np.linalg.LinAlgError:
            raise InputError("model", "the block's exposures do not determine its surface", REFIT) from None

    def derived(self) -> Mapping[str, Any]:
        limits = {"lower": lambda: self.fitted(-_DEVIATIONS), "upper": lambda: self.fitted(_DEVIATIONS)}
        return {"fitted": self.fitted, "se": self.standard_errors, **limits}

    def to_record(self) -> Record:
        summary: dict[str, float | str | bool] = {
            "method": self.method,
            "ages": str(self.ages),
            "years": str(self.years or "none"),
            "loglik": self.loglik,
            "converged": self.converged,
            "deviance": self.deviance,
            "effective_dimension": self.effective_dimension,
            "aic": self.aic,
            "bic": self.bic,
            "cells": self.cells,
            "cells_left_out": len(self.ages) * (len(self.years) if self.years else 1) - self.cells,
            "order": max(margin.order for margin in self.margins if margin.intervals),
            "to_age": self.to_age,
            "to_year": self.to_year,
        }
        for side, margin, smoothing in zip(_SIDES, self.margins, self.lambdas, strict=True):
            knots = {"intervals": margin.intervals, "first_knot": margin.start, "knot_step": margin.step}
            summary |= {f"{side}_{name}": value for name, value in {"lambda": smoothing, **knots}.items()}
        if self.notes:
            summary["notes"] = self.notes
        rows, columns = np.indices(self.coefficients.shape).reshape(2, -1) + 1
        tables = {
            "coefficients": Frame({"age_spline": rows, "year_spline": columns, "a": self.coefficients.ravel()}),
            "by_age": Frame({"age": self.ages.labels()}),
        }
        if self.years:
            tables["by_year"] = Frame({"year": self.years.labels()})
        if self.exposures is not None:
            rows, columns = np.indices(self.exposures.shape).reshape(2, -1)
            places = {"age": self.ages.starts[rows], "year": self.years.starts[columns] if self.years else columns}
            tables["data"] = Frame({**places, "exposure": self.exposures.ravel()})
        return Record("p-spline", summary, tables)

    @classmethod
    def from_record(cls, record: Record) -> Self:
        axes = [
            as_axis(table[side].tolist(), "model")
            if (table := record.tables.get(f"by_{side}")) and side in table
            else None
            for side in _SIDES
        ]
        by_age, by_year = (
            Margin(
                record.number(f"{side}_first_knot", low=-100, high=3000),
                record.number(f"{side}_knot_step", low=0.01, high=3000),
                record.whole(f"{side}_intervals", low=0, high=_MOST_COEFFICIENTS),
                record.whole("order", low=1, high=3),
            )
            for side in _SIDES
        )
        ages, years = axes
        coefficients = record.column("coefficients", "a")
        exposures = record.column("data", "exposure") if "data" in record.tables else None
        if (
            ages is None
            or coefficients.size != by_age.size * by_year.size
            or (by_age.intervals and ages.middles[0] < by_age.start)
            or (by_year.intervals and (years is None or years.middles[0] < by_year.start))
            or (exposures is not None and exposures.size != len(ages) * (len(years) if years else 1))
        ):
            raise InputError("model", "the block's knots, coefficients, ages and years do not agree", REFIT)
        return cls(
            ages,
            years,
            record.whole("to_age", low=0, high=200),
            record.whole("to_year", low=0, high=(years.last if years else 0) + _FURTHEST),
            (by_age, by_year),
            (record.number("age_lambda", low=0), record.number("year_lambda", low=0)),
            frozen(coefficients.reshape(by_age.size, by_year.size)),
            record.text("method"),
            record.number("loglik"),
            record.number("deviance"),
            record.number("effective_dimension"),
            record.whole("cells", low=1),
            record.flag("converged"),
            None if exposures is None else frozen(exposures.reshape(len(ages), -1)),
            str(record.summary.get("notes", "")),
        )


def _extended(axis: Axis, last: int) -> Axis:
    """With single ages or years added up to `last`. An open age then stands for its first year."""
    if last <= axis.last:
        return axis
    added = np.arange(axis.last + 1, last + 1)
    return Axis(np.r_[axis.starts, added], np.r_[np.where(np.isinf(axis.widths), 1, axis.widths), np.ones(added.size)])


def fit_pspline(deaths: Any, exposures: Any = None, ages: Any = None, years: Any = None, **options: Any) -> PSpline:
    """A curve if the data have one year or one age, and otherwise a surface."""
    settings = SplineOptions(**options)
    return graduate(as_experience(deaths, exposures, ages, years), settings)


def graduate(data: Experience, options: SplineOptions) -> PSpline:
    if data.deaths is None or data.exposures is None:
        raise InputError(
            "exposures", "a Poisson P-spline needs counts, and these are rates", "Give deaths and exposures"
        )
    if data.by_cohort:
        raise InputError("deaths", "its columns are years of birth", "Give deaths by age and calendar year")
    if data.deaths.size == 1 or np.count_nonzero(data.deaths) < 4:
        raise InputError("deaths", "fewer than four cells have any deaths", "Give more ages or years")
    margins = (_margin(data.ages, "age", options), _margin(data.years, "year", options))
    if (size := margins[0].size * margins[1].size) > _MOST_COEFFICIENTS:
        cause = f"the surface would have {size:,} coefficients, and the limit is {_MOST_COEFFICIENTS:,}"
        raise InputError("options", cause, "Lower age_intervals, year_intervals or to_year")
    smoother = Smoother(*margins, data.ages.middles, data.years.middles)
    given = [
        getattr(options, f"{side}_lambda") if margin.intervals else 0.0
        for side, margin in zip(_SIDES, margins, strict=True)
    ]
    cells = int(data.usable.sum())
    try:
        cost = float(np.log(cells)) if options.criterion == "bic" else 2.0
        with one_thread():
            lambdas, best = _choose(smoother, data.deaths, data.exposures, given, cost)
    except np.linalg.LinAlgError:
        cause = "the cells with deaths are too few, or too one-sided, to determine a smooth surface"
        raise InputError("deaths", cause, "Leave out ages or years that have almost no deaths") from None
    saturated = scipy.special.xlogy(data.deaths, data.deaths) - data.deaths - scipy.special.gammaln(data.deaths + 1)
    return PSpline(
        data.ages,
        data.years if data.dated else None,
        options.to_age or data.ages.last,
        options.to_year or data.years.last,
        margins,
        lambdas,
        frozen(best.coefficients),
        f"smoothing by {options.criterion}" if None in given else "smoothing given",
        float(saturated.sum()) - best.deviance / 2,
        best.deviance,
        best.dimension,
        cells,
        best.converged,
        frozen(data.exposures) if options.keep_data or 1 in data.deaths.shape else None,
        "; ".join([*data.notes, *_turning(smoother.surface(best.coefficients), data.deaths, data.years)]),
    )


def _turning(logs: Floats, deaths: Floats, years: Axis) -> list[str]:
    """A note, if the trend that a projection carries on is unlike that of the years as a whole."""
    if len(years) < 3:
        return []
    level, times = np.average(logs, axis=0, weights=deaths.sum(axis=1)), years.middles
    last, mean = ((level[-1] - level[i]) / (times[-1] - times[i]) for i in (-2, 0))
    note = f"a projection carries on the last trend in m, {last:+.1%} a year, and the mean trend is {mean:+.1%}"
    return [note] if abs(last - mean) > _TURN else []


def _margin(axis: Axis, side: str, options: SplineOptions) -> Margin:
    if len(axis) == 1:
        for name in (f"{side}_lambda", f"{side}_intervals", f"to_{side}"):
            if name in options.given:
                raise InputError(f"option {name}", f"the data have one {side}", f"Leave it out, or give more {side}s")
        return Margin()
    if len(axis) < max(options.order, 2):
        raise InputError(f"{side}s", f"{len(axis)} {side}s are too few for order {options.order}", f"Give more {side}s")
    last = getattr(options, f"to_{side}") or axis.last
    if not axis.last <= last <= axis.last + _FURTHEST:
        cure = f"Give a number from {axis.last} to {axis.last + _FURTHEST}"
        raise InputError(f"option to_{side}", f"the data end at {axis.last}", cure)
    covered = axis.last - axis.first + 1
    intervals = getattr(options, f"{side}_intervals") or max(min(covered // _POINTS_PER_INTERVAL, len(axis), 40), 1)
    margin = Margin.over(axis.middles, intervals, options.order)
    return margin.reaching(last) if last > axis.last else margin


def _choose(
    smoother: Smoother, deaths: Floats, exposures: Floats, given: list[float | None], cost: float
) -> tuple[tuple[float, float], Solution]:
    """Minimise deviance + cost × dimension over half-decades of the smoothing parameters that are not given.

    One parameter is scanned whole. Two are scanned coarsely along their diagonal, and then moved downhill.
    """
    tried: dict[tuple[int, ...], tuple[float, tuple[float, float], Solution]] = {}

    def lowest() -> tuple[int, ...]:
        return min(tried, key=lambda point: tried[point][0])

    def attempt(point: tuple[int, ...]) -> None:
        if point in tried or any(power not in _HALF_DECADES for power in point):
            return
        powers = iter(point)
        age, year = (10 ** (next(powers) / 2) if fixed is None else fixed for fixed in given)
        fit = smoother.solve(deaths, exposures, (age, year), tried[lowest()][2].coefficients if tried else None)
        tried[point] = (fit.deviance + cost * fit.dimension if fit.converged else np.inf, (age, year), fit)

    free = given.count(None)
    attempt((_FIRST_TRIED,) * free)
    for power in _HALF_DECADES[:: 1 if free == 1 else 4]:
        try:
            attempt((power,) * free)
        except np.linalg.LinAlgError:  # too little smoothing for sparse data: that candidate is not a fit
            continue
    centre = None
    while centre != lowest():
        centre = lowest()
        for move in itertools.product((-1, 0, 1), repeat=free):
            attempt(tuple(power + step for power, step in zip(centre, move, strict=True)))
    return tried[lowest()][1:]
