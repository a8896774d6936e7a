"""Improvement scales: the factor that turns a base year's death rate into that of a later year."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from xlmort.base import values
from xlmort.base.arrays import Floats, Ints
from xlmort.base.errors import InputError
from xlmort.base.frame import Frame
from xlmort.base.options import number, word
from xlmort.base.stored import Convergence, Stored
from xlmort.data.intake import as_axis, as_frame, as_labelled
from xlmort.data.labelled import Axis, Grid, SelectTable

_LARGEST_RATE = 0.3  # a year; anything larger is a percentage, a reduction factor or a death rate
_NOT_SCALES = ("q", "m", "l", "e", "deaths", "exposures", "population")
_FORMS = "Give one rate, ages with rates, a grid of rates, or a table from SCALE_TABLE, SCALE_DERIVE or BRASS_FIT"


class ScaleOptions(Convergence):
    """How a scale is read."""

    applies_to = word("q", "m", help="What the factor multiplies. Default: m for a scale of z or w, otherwise q.")
    convention = word("into", "out-of", help="A grid's column for year y improves y − 1 into y, or y into y + 1.")
    compounding = word("annual", "continuous", help="A yearly rate r gives the factor 1 − r, or exp(−r).")
    outside = word(
        "refuse", "nearest", "none", help="At ages that the scale lacks: its nearest age, or no improvement."
    )
    limit = word("central", "lower", "upper", help="The best estimate, or a limit of the rates' interval.")
    deviations = number(1.96, "Standard deviations from the best estimate to a limit.", above=0, high=10)
    strength = number(1.0, "Yearly improvement is multiplied by this: 150% for faster improvement.", low=0, high=3)


@dataclass(frozen=True, eq=False)
class Scale(ABC):
    ages: Axis
    applies_to: ClassVar[str] = "q"

    @abstractmethod
    def _log_factors(self, base_year: int, years: Ints, options: ScaleOptions) -> Floats:
        """At the scale's own ages (rows) in each year."""

    def _variance(self, elapsed: Ints) -> Floats:
        cure = "Leave it out, or give a scale with u1, u2 and u3, or with v"
        raise InputError("option limit", "this scale has no measure of uncertainty", cure)

    def factors(self, ages: Axis, base_year: int, years: Ints, options: ScaleOptions) -> Floats:
        """The ratio of each year's rate (columns) to the base year's, at these ages (rows)."""
        logs = self._log_factors(base_year, years, options)
        if options.limit != "central":
            side = 1 if options.limit == "upper" else -1
            logs = logs + side * options.deviations * np.sqrt(self._variance(years - base_year))
        wanted = np.floor(ages.middles)
        rows = np.maximum(np.searchsorted(self.ages.starts, wanted, side="right") - 1, 0)
        lacking = (wanted < self.ages.first) | (wanted >= (self.ages.starts + self.ages.widths)[rows])
        inside = lacking & (wanted > self.ages.first) & (wanted < self.ages.last)
        if inside.any():
            raise InputError("scale", f"age {wanted[inside][0]:g} is missing, inside the scale", "Give every age")
        if lacking.any() and options.outside == "refuse":
            cause = f"it covers ages {self.ages}, and the table has age {wanted[lacking][0]:g}"
            raise InputError("scale", cause, "Set outside=nearest to use its nearest age, or outside=none")
        logs = np.where(lacking[:, None] & (options.outside == "none"), 0.0, logs[rows])
        if (gaps := np.argwhere(np.isnan(logs))).size:
            cause = f"a rate that age {wanted[gaps[0, 0]]:g} needs to reach {years[gaps[0, 1]]} is blank"
            raise InputError("scale", cause, "Fill that cell; a blank is never taken as 0")
        return np.exp(np.minimum(logs, 700))


@dataclass(frozen=True, eq=False)
class YearlyRates(Scale):
    """A rate for each age and, with `years`, for each year; the last year's rates go on for ever."""

    rates: Floats
    years: Axis | None = None

    def _log_factors(self, base_year: int, years: Ints, options: ScaleOptions) -> Floats:
        rates = options.strength * self.rates
        steps = np.log1p(-rates) if options.compounding == "annual" else -rates
        if self.years is None:
            return steps * (years - base_year)
        first, last = min(base_year, int(years.min())), max(base_year, int(years.max()))
        labels = np.arange(first, last) + (options.convention == "into")
        columns = np.searchsorted(self.years.starts, labels, side="right") - 1
        missing = (columns < 0) | (
            (labels >= (self.years.starts + self.years.widths)[columns]) & (labels < self.years.last)
        )
        if missing.any():
            cause = f"it has no column for {labels[missing][0]}, which the years from {first} need"
            raise InputError("scale", cause, "Give every year from the base year on, or check base_year")
        # Summed outward from the base year, so that a blank spoils only the years beyond it.
        before, after = np.split(steps[:, columns], [base_year - first], axis=1)
        back = -np.cumsum(before[:, ::-1], axis=1)[:, ::-1]
        return np.column_stack([back, np.zeros(len(self.ages)), np.cumsum(after, axis=1)])[:, years - first]


@dataclass(frozen=True, eq=False)
class ExponentialScale(Scale):
    """The factor exp(z·s) after s years, whose log has variance u1 + u2·s + u3·s² (Li 2007, eqs. 3.28 and 3.32).

    A population's scale (eqs. 3.22 and 3.23) has w for z, v for u2, and no u1 or u3.
    """

    z: Floats
    u: Floats | None  # ages by 3
    applies_to: ClassVar[str] = "m"

    def _log_factors(self, base_year: int, years: Ints, options: ScaleOptions) -> Floats:
        return np.outer(options.strength * self.z, years - base_year)

    def _variance(self, elapsed: Ints) -> Floats:
        if self.u is None:
            return super()._variance(elapsed)
        if elapsed.min() < 0:
            raise InputError("years", "a scale has no limits before its base year", "Start at the base year or later")
        # The base year's own rate is given, so its factor is exactly 1.
        return self.u @ (elapsed ** np.arange(3)[:, None] * (elapsed > 0))


@dataclass(frozen=True, eq=False)
class ReductionFactors(Scale):
    """The CMI's form α + (1 − α)(1 − f)^(s/n), which tends to α (Li 2007, eq. 1.5)."""

    alpha: Floats
    f: Floats
    n: Floats

    def _log_factors(self, base_year: int, years: Ints, options: ScaleOptions) -> Floats:
        left = np.exp(np.minimum(np.outer(np.log1p(-self.f) / self.n, years - base_year), 700))
        return options.strength * np.log(np.maximum(self.alpha[:, None] + (1 - self.alpha[:, None]) * left, 1e-300))


def as_scale(source: Any, options: Convergence, argument: str = "scale") -> Scale:
    """One rate; rates by age, or by age and year; or parameters by age, which their header names."""
    if isinstance(source, Scale):
        return source
    if isinstance(source, Real | str):
        rate = values.read_number(source, argument)
        return _yearly_rates(Axis(np.array([0]), np.array([np.inf])), np.array([[rate]]), None, argument)
    if isinstance(source, Stored):
        source.require_converged(argument, options)
        record = source.to_record()
        source = next((table for table in record.tables.values() if "z" in table), None)
        if source is None:
            raise InputError(argument, f"a {record.family} block is not a scale", "Turn it into one with SCALE_DERIVE")
    if _names_parameters(source):
        return _from_parameters(as_frame(source, argument), argument)
    found = as_labelled(source, argument, "improvement")
    if isinstance(found, SelectTable) or found.kind in _NOT_SCALES:
        raise InputError(argument, "these are not rates of improvement", _FORMS)
    if isinstance(found, Grid) and found.by_cohort:
        raise InputError(argument, "its columns are years of birth", "Give improvement by age and calendar year")
    years = found.years if isinstance(found, Grid) else None
    return _yearly_rates(found.ages, found.values.reshape(len(found.ages), -1), years, argument)


def _names_parameters(source: Any) -> bool:
    if isinstance(source, list | tuple):
        names = [cell for row in source[:10] if isinstance(row, list | tuple) for cell in row]
    else:
        names = source.names if isinstance(source, Frame) else list(getattr(source, "columns", ()))
        names = names or [getattr(source, "name", None)]
    return any(isinstance(name, str) and values.plain(name) in ("z", "w", "alpha") for name in names)


def _yearly_rates(ages: Axis, rates: Floats, years: Axis | None, argument: str) -> YearlyRates:
    if (wrong := np.argwhere(np.abs(rates) > _LARGEST_RATE)).size:
        row, column = wrong[0]
        cause = f"an improvement of {rates[row, column]:g} a year at age {ages.labels()[row]} is too large"
        raise InputError(argument, cause, "Give 0.015 or 1.5% for one and a half per cent, not 1.5 or the factor 0.985")
    return YearlyRates(ages, rates, years)


def _from_parameters(frame: Frame, argument: str) -> Scale:
    if "age" not in frame or not len(frame):
        raise InputError(
            argument, 'there are no rows under a column headed "age"', "Select the ages and the header too"
        )
    labels = frame["age"].tolist()
    starts = [as_axis([label], argument).first for label in labels]
    if len(set(starts)) < len(starts):
        raise InputError(argument, "an age appears twice", "Give the scale of one sex")
    order = np.argsort(starts)
    ages = as_axis([labels[i] for i in order], argument)

    def column(name: str, **limits: float) -> Floats:
        if name not in frame:
            raise InputError(argument, f'the column "{name}" is missing', "Select the whole scale, with its header")
        return np.array([values.read_number(cell, f"{argument} ({name})", **limits) for cell in frame[name][order]])

    if "alpha" in frame:
        return ReductionFactors(ages, column("alpha", low=0, high=1), column("f", low=0, below=1), column("n", low=1))
    slope = column("z" if "z" in frame else "w", low=-_LARGEST_RATE, high=_LARGEST_RATE)
    if any(name in frame for name in ("u1", "u2", "u3")):
        return ExponentialScale(
            ages, slope, np.column_stack([column(name, low=0, high=100) for name in ("u1", "u2", "u3")])
        )
    return ExponentialScale(ages, slope, np.outer(column("v", low=0, high=100), [0, 1, 0]) if "v" in frame else None)
