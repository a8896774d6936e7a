"""The cells that a fit sees, and their weights."""

from __future__ import annotations

import re
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from xlmort.base.arrays import Bools, Floats
from xlmort.base.errors import InputError, shown
from xlmort.base.values import is_blank, read_number, read_whole
from xlmort.data.experience import Experience
from xlmort.data.intake import as_grid
from xlmort.data.labelled import Axis
from xlmort.models.apc.specification import cohort_positions
from xlmort.tables.rates import m_from_q, q_from_m

CENTENARIAN = 100  # from this age even a nation has years without a death
_WEIGHTS = "option weights"
_YEAR_WEIGHT = re.compile(r"[\s,]*(\d+)(?:\s*(?:-|–|to)\s*(\d+))?\s*:\s*([-+]?\d*[.,]?\d+%?)(?![\d:])[\s,]*")
_LEAST_WEIGHT = 1e-6


@dataclass(frozen=True, eq=False)
class Observations:
    """Deaths and central exposures or, with no exposures, rates (m for a log link, q for a logit) in `deaths`.

    `given` are the weights before `clip` takes out the oldest and youngest cohorts. An unusable cell holds 0.
    """

    ages: Axis
    years: Axis
    deaths: Floats
    exposures: Floats | None
    given: Floats
    clip: int = 0

    @cached_property
    def weights(self) -> Floats:
        if not self.clip:
            return self.given
        born = self.years.starts - self.ages.starts[:, None]
        present = born[self.given > 0]
        return self.given * ((born >= present.min() + self.clip) & (born <= present.max() - self.clip))

    @cached_property
    def used(self) -> Bools:
        return self.weights > 0

    @cached_property
    def year_weights(self) -> Floats:
        """What each year counts for in the trend: the largest weight among its cells."""
        return self.weights.max(axis=0)

    def by_cohort(self, values: Floats | Bools) -> Floats:
        return np.bincount(cohort_positions(*self.deaths.shape).ravel(), np.ravel(values)).astype(float)

    def sizes(self, link: str) -> Floats:
        """Central exposures for a log link, and initial ones, which are at least the deaths, for a logit."""
        if self.exposures is None:
            return np.ones(self.deaths.shape)
        return self.exposures if link == "log" else np.maximum(self.exposures + self.deaths / 2, self.deaths)

    def crude(self, link: str, years: slice | int = slice(None)) -> Floats:
        """The observed rates under the link; not finite where that has no value."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return linked(self.deaths[:, years] / self.sizes(link)[:, years], link)

    def fingerprint(self) -> str:
        """The same for two fits that saw the same cells with the same weights: a checksum of their totals."""
        kept, weights = self.year_weights > 0, self.weights
        totals = [self.ages.starts, self.years.starts[kept]]
        for values in (weights, weights * self.deaths, weights * (0 if self.exposures is None else self.exposures)):
            totals += [values.sum(axis=1), values.sum(axis=0)[kept]]
        return f"data-{zlib.crc32(np.concatenate(totals).astype(np.float32).tobytes()):08x}"

    def name(self, row: int, column: int) -> str:
        return f"age {self.ages.labels()[row]} in {self.years.labels()[column]}"


def linked(rates: Floats, link: str) -> Floats:
    return np.log(rates if link == "log" else rates / (1 - rates))


def unlinked(predictor: Floats, link: str) -> Floats:
    odds = np.exp(np.minimum(predictor, 700))
    return odds if link == "log" else odds / (1 + odds)


def observe(experience: Experience, link: str, weights: Any, clip: int, conversion: str) -> Observations:
    if not experience.dated:
        raise InputError("deaths", "this table has no years", "Select a grid with ages down and years across")
    if experience.by_cohort:
        raise InputError("deaths", "this grid is by year of birth", "Give a grid by calendar year")
    ages, years, usable = experience.ages, experience.years, experience.usable
    given = usable.astype(np.float64)
    if weights is not None:
        given *= _read_weights(weights, ages, years)
    if not given.any():
        raise InputError("deaths", "no cell has both data and a weight above 0", "Check the data and the weights")
    if clip and (ages.is_banded or years.is_banded):
        raise InputError("option clip", "cohorts need single ages and years", "Leave it out, or use MORT_UNGROUP first")
    if experience.deaths is not None:
        return Observations(ages, years, experience.deaths, experience.exposures, given, clip)
    rates = np.where(usable, experience.rates, 0)
    if (experience.kind, link) == ("q", "log"):
        rates = m_from_q(rates, conversion)
    elif (experience.kind, link) == ("m", "logit"):
        rates = q_from_m(rates, conversion)
    return Observations(ages, years, np.where(np.isfinite(rates) | (given > 0), rates, 0), None, given, clip)


def _read_weights(source: Any, ages: Axis, years: Axis) -> Floats:
    pairs = _year_pairs(source)
    weights = _cell_weights(source, ages, years) if pairs is None else _year_weights(pairs, years)
    return np.where(weights < _LEAST_WEIGHT, 0.0, weights)


def _year_pairs(source: Any) -> list[tuple[Any, Any]] | None:
    """Years with their weights, or None for a grid."""
    if isinstance(source, str):
        if _YEAR_WEIGHT.sub("", source[:5000]) or len(source) > 5000:
            raise InputError(_WEIGHTS, f"{shown(source)} is not a list of years", 'Write "2020-2021:0, 2022:25%"')
        spans = [(int(first), int(last or first), weight) for first, last, weight in _YEAR_WEIGHT.findall(source)]
        if any(not first <= last <= 2500 for first, last, _ in spans):
            raise InputError(_WEIGHTS, f"{shown(source)} holds a span that is not one of years", 'Write "2020-2021:0"')
        return [(year, weight) for first, last, weight in spans for year in range(first, last + 1)]
    if isinstance(source, Mapping) or (hasattr(source, "items") and not hasattr(source, "columns")):
        return list(source.items())
    if isinstance(source, list | tuple) and all(isinstance(row, list | tuple) and len(row) == 2 for row in source):
        rows = [(year, weight) for year, weight in source if not (is_blank(year) and is_blank(weight))]
        return rows[1:] if rows and isinstance(rows[0][0], str) and not rows[0][0].strip().isdigit() else rows
    return None


def _year_weights(pairs: list[tuple[Any, Any]], years: Axis) -> Floats:
    """A year outside the data is ignored, so one list of weights serves every window."""
    weights, seen = np.ones(len(years)), set()
    for label, weight in pairs:
        year = read_whole(label, f"{_WEIGHTS} (year)", low=1000 if years.first >= 1000 else 0, high=2500)
        if year in seen:
            raise InputError(_WEIGHTS, f"{year} has two weights", "Give it one")
        seen.add(year)
        holds = (years.starts <= year) & (year < years.starts + years.widths)
        weights[holds] = read_number(weight, f"{_WEIGHTS} ({year})", low=0, high=1)
    return weights


def _cell_weights(source: Any, ages: Axis, years: Axis) -> Floats:
    grid = as_grid(source, _WEIGHTS)
    chosen = []
    for what, own, wanted in (("age", grid.ages, ages), ("year", grid.years, years)):
        if (absent := np.setdiff1d(wanted.starts, own.starts)).size:
            raise InputError(_WEIGHTS, f"the grid has no {what} {absent[0]}", "Give a weight for every cell fitted")
        chosen.append(np.searchsorted(own.starts, wanted.starts))
    weights = grid.values[np.ix_(*chosen)]
    if (wrong := np.argwhere(~((weights >= 0) & (weights <= 1)))).size:
        cause = f"the weight at age {ages.starts[wrong[0, 0]]} in {years.starts[wrong[0, 1]]} is blank or out of range"
        raise InputError(_WEIGHTS, cause, "Give a number from 0 to 1")
    return weights
