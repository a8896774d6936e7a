"""Heligman-Pollard's law fitted to each year on its own (Njenga 2011, eqs. 2.16 and 2.17)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from xlmort.base.arrays import Bools, Floats, Ints, frozen
from xlmort.base.errors import InputError
from xlmort.base.frame import Frame
from xlmort.base.stored import REFIT, Record, Stored
from xlmort.base.values import is_blank, read_whole
from xlmort.data.experience import Experience, as_experience
from xlmort.data.labelled import Axis, Grid, Table
from xlmort.tables.closure import CLOSING_AGE
from xlmort.tables.hp_solver import HumpBounds, solve_heligman_pollard
from xlmort.tables.laws import HELIGMAN_POLLARD, heligman_pollard_paths
from xlmort.tables.mortality import Mortality, Projection, Surface
from xlmort.tables.rates import q_from_m

NAMES = list(HELIGMAN_POLLARD.parameters)
DEFAULT_AGES = (0, 85)
_RATIO, _POOR_FIT = "old_age_actual_to_fitted", 0.1
# Each term needs rates at its own ages, or its parameters mean nothing.
_STAGES = {"1 to 10": (1, 10, 3), "15 to 35": (15, 35, 5), "40 and over": (40, 200, 5)}


@dataclass(frozen=True, eq=False)
class History:
    """A to H in each year, with what a projection needs besides."""

    ages: Axis
    years: Ints
    parameters: Floats  # (years, 8)
    bounds: Floats  # (2, 8)
    observed: Floats | None  # q at `ages` in the last year, NaN where unknown
    old_age_ratio: float | None = None  # observed over fitted q at the ten oldest ages of the last year

    def __post_init__(self) -> None:
        for name in ("years", "parameters", "bounds", "observed"):
            if (values := getattr(self, name)) is not None:
                object.__setattr__(self, name, frozen(values, np.int64 if name == "years" else np.float64))

    @property
    def logs(self) -> Floats:
        return np.log(self.parameters)

    def frame(self) -> Frame:
        return Frame({"year": self.years, **dict(zip(NAMES, self.parameters.T, strict=True))})

    def tables(self) -> dict[str, Frame]:
        bounds = Frame({"parameter": NAMES, "least": self.bounds[0], "greatest": self.bounds[1]})
        last = {} if self.observed is None else {"observed": Frame({"age": self.ages.starts, "q": self.observed})}
        return {"parameters": self.frame(), "bounds": bounds, **last}

    @classmethod
    def from_record(cls, record: Record) -> History:
        years, parameters = read_parameters(record.tables.get("parameters"), "model")
        bounds = np.array([record.column("bounds", "least"), record.column("bounds", "greatest")])
        if bounds.shape != (2, 8) or not ((bounds[0] > 0) & (bounds[0] <= bounds[1])).all():
            raise InputError("model", "the block's bounds are not eight positive ranges", REFIT)
        first = record.whole("first_age", low=0, high=1)
        ages = Axis.span(first, record.whole("last_age", low=40, high=150))
        observed = record.column("observed", "q", gaps=True) if "observed" in record.tables else None
        if observed is not None and (observed.size != len(ages) or (observed < 0).any() or (observed > 1).any()):
            raise InputError("model", "the block's observed q do not match its ages, or are not probabilities", REFIT)
        ratio = record.number(_RATIO, above=0) if _RATIO in record.summary else None
        return cls(ages, years, parameters, bounds, observed, ratio)

    def old_age_fit(self) -> dict[str, float | str]:
        """Rows for a block. The loss weighs all ages alike, so the law can miss the few that value an annuity."""
        if (ratio := self.old_age_ratio) is None:
            return {}
        warning = (
            f"The latest q at the oldest fitted ages are {ratio:.0%} of the law's, "
            f"so it {'over' if ratio > 1 else 'under'}values annuities. Compare another model."
        )
        return {_RATIO: ratio, **({"warning": warning} if abs(ratio - 1) > _POOR_FIT else {})}

    def fitted(self) -> Grid:
        """The law's q at the fitted ages in every year."""
        by_year = self.logs.T[None]
        q = heligman_pollard_paths(by_year, np.zeros(len(self.ages), dtype=np.int64), self.ages.starts)
        return Grid(self.ages, Axis.single(self.years), q, "q")


def read_parameters(frame: Frame | None, argument: str) -> tuple[Ints, Floats]:
    """Years and parameters from nine columns: named year and a to h, or unnamed and in that order."""
    wanted = ["year", *NAMES]
    if frame is not None and frame.names == [str(i + 1) for i in range(9)]:
        frame = Frame.from_rows(wanted, frame.rows())
    if frame is None or not len(frame) or any(name not in frame for name in wanted):
        cure = "Select all that HP_FIT spills, or nine columns: year, A, B, C, D, E, F, G, H"
        raise InputError(argument, "these are not Heligman-Pollard parameters by year", cure)
    years = np.array([read_whole(year, f"{argument} (year)", low=0, high=2500) for year in frame["year"].tolist()])
    if (np.diff(years) <= 0).any():
        raise InputError(argument, "the years do not rise from row to row", "Give each year once, in order")
    rows = zip(years, *(frame[name].tolist() for name in NAMES), strict=True)
    return years, np.array([HELIGMAN_POLLARD.check(row, f"{argument} in {year}") for year, *row in rows])


@dataclass(frozen=True, eq=False)
class HeligmanPollardFit(Stored, Mortality):
    """The fit to one table, which is a basis as it stands, or to each year, which `fit_hp_var` projects."""

    families = ("heligman-pollard",)

    history: History
    losses: Floats
    solved: Bools
    dated: bool
    conversion: str
    cells_left_out: int
    notes: str = ""

    @property
    def converged(self) -> bool:  # type: ignore[override]
        return bool(self.solved.all())

    @property
    def parameters(self) -> Frame:
        return self.history.frame()

    @property
    def on_bound(self) -> dict[int, str]:
        """The years in which a parameter ended on a bound, with those parameters."""
        gaps = np.abs(self.history.logs[:, None, :] - np.log(self.history.bounds)).min(axis=1)
        held = (" ".join(name for name, gap in zip(NAMES, row, strict=True) if gap < 1e-10) for row in gaps)
        return {year: names for year, names in zip(self.history.years.tolist(), held, strict=True) if names}

    @property
    def rated_ages(self) -> Axis:
        return self.history.ages

    @property
    def start_year(self) -> int | None:
        return int(self.history.years[-1]) + 1 if self.history.years.size > 1 else None

    @property
    def is_law(self) -> bool:
        return True

    def central(self, options: Projection) -> Surface:
        if options.jump_off == "observed":
            cause = "this block holds fitted laws and projects nothing"
            raise InputError("option jump_off", cause, "Leave it out, or give the block to HP_VAR_FIT")
        return Surface("q", self._rates)

    def _rates(self, ages: Ints, years: Ints) -> Floats:
        known = self.history.years
        rows = np.minimum(np.searchsorted(known, years), known.size - 1)
        if known.size > 1 and (missing := years[known[rows] != years]).size:
            cure = f'Project it with HP_VAR_FIT, or set the options "year={known[-1]}; basis=period"'
            raise InputError("mortality", f"this HP_FIT block has no parameters for {missing[0]}", cure)
        return heligman_pollard_paths(self.history.logs[:, :, None], rows, ages)

    def to_record(self) -> Record:
        history, held = self.history, self.on_bound
        years = history.years
        summary: dict[str, float | str | bool] = {
            "method": "least squares on q, weights 1/q²",
            "ages": str(history.ages),
            "years": f"{years[0]} to {years[-1]}" if self.dated else "one table",
            "loss": float(self.losses.sum()),
            "converged": self.converged,
            "on_a_bound": _listed(list(held)) if self.dated or not held else held[0],
            **({} if self.converged or not self.dated else {"not_converged": _listed(years[~self.solved].tolist())}),
            "cells_left_out": self.cells_left_out,
            "conversion": self.conversion,
            "first_age": history.ages.first,
            "last_age": history.ages.last,
            **history.old_age_fit(),
            **({"notes": self.notes} if self.notes else {}),
        }
        bound = [held.get(year, "none") for year in years.tolist()]
        fits = Frame({"year": years, "year_loss": self.losses, "solved": self.solved, "bound": bound})
        tables = history.tables()
        return Record(self.families[0], summary, {"parameters": tables.pop("parameters"), "fits": fits, **tables})

    @classmethod
    def from_record(cls, record: Record) -> Self:
        history, losses = History.from_record(record), record.column("fits", "year_loss")
        solved = record.column("fits", "solved") == 1
        if losses.size != history.years.size or solved.all() != record.flag("converged"):
            raise InputError("model", "the block's table of fits does not agree with the rest", REFIT)
        return cls(
            history,
            frozen(losses),
            frozen(solved, np.bool_),
            record.text("years") != "one table",
            record.word("conversion", "constant-force", "uniform"),
            record.whole("cells_left_out", low=0),
            record.text("notes") if "notes" in record.summary else "",
        )

    def derived(self) -> Mapping[str, Any]:
        return {"fitted": self._fitted, "last_year": lambda: int(self.history.years[-1])}

    def _fitted(self) -> Grid | Table:
        return self.history.fitted() if self.dated else self.history.fitted().column(0)


def _listed(years: list[int]) -> str:
    """Years as runs, such as "in 1950 to 1953, 1960"."""
    runs = np.split(np.array(years), np.flatnonzero(np.diff(years) != 1) + 1) if years else []
    return "in " + ", ".join(f"{r[0]} to {r[-1]}" if r.size > 1 else f"{r[0]}" for r in runs) if runs else "none"


def fit_heligman_pollard(
    deaths: Any, exposures: Any = None, ages: Any = None, years: Any = None, **options: Any
) -> HeligmanPollardFit:
    """Eight parameters for each year, or for one table. Ages default to 0-85; options are those of `HumpBounds`."""
    settings = HumpBounds(**options)
    data = read_single_ages(deaths, exposures, ages, years, DEFAULT_AGES)
    if data.by_cohort and len(data.years) > 1:
        raise InputError("deaths", "the columns are cohorts, not calendar years", "Give period data, or one cohort")
    return fit_each_year(data, settings)


def fit_each_year(data: Experience, options: HumpBounds) -> HeligmanPollardFit:
    rates = np.where(data.usable, data.rates, 0.0)
    q = rates if data.kind == "q" else q_from_m(rates, options.conversion)
    q = np.where(q < 1, q, 0.0)  # the q = 1 that closes a table is no observation
    _require_every_stage(data, q)
    found = solve_heligman_pollard(data.ages.starts.astype(np.float64), q, options)
    ages = Axis.span(data.ages.first, data.ages.last)
    observed = np.full(len(ages), np.nan)
    observed[data.ages.starts - ages.first] = np.where(q[:, -1] > 0, q[:, -1], np.nan)
    oldest = np.flatnonzero(observed > 0)[-10:]
    ratio = observed[oldest].sum() / HELIGMAN_POLLARD.rates(found.parameters[-1], ages.starts[oldest]).sum()
    history = History(ages, data.years.starts, found.parameters, options.bounds(), observed, float(ratio))
    left_out = int((q <= 0).sum())
    notes = list(data.notes)
    if left_out > q.size / 20:
        notes.append("Many cells have no deaths and are left out, which biases the fit upwards: pool years.")
    losses, solved = frozen(found.losses), frozen(found.converged, np.bool_)
    return HeligmanPollardFit(history, losses, solved, data.dated, options.conversion, left_out, " ".join(notes))


def read_single_ages(deaths: Any, exposures: Any, ages: Any, years: Any, default: tuple[int, int]) -> Experience:
    """The ages asked for, or else those of `default` that the data have."""
    if is_blank(ages):
        found = _single_ages(as_experience(deaths, exposures, None, years), default).ages
        ages = found.first, found.last  # read again, so that the notes speak of these ages only
    return _single_ages(as_experience(deaths, exposures, ages, years), None)


def _single_ages(data: Experience, window: tuple[int, int] | None) -> Experience:
    """The rows that a law can be fitted to: within the window, if there is one, and without an open age."""
    low, high = window or (0, CLOSING_AGE)
    rows = np.flatnonzero((data.ages.starts >= low) & (data.ages.starts <= high) & np.isfinite(data.ages.widths))
    if not rows.size:
        raise InputError("ages", f"the data has no single ages from {low} to {high}", "Give the ages to fit")
    if data.ages[rows].is_banded:
        raise InputError(
            "deaths", "a law is fitted to single ages, and these are bands", "Split them with MORT_UNGROUP"
        )
    deaths, exposures = (None if values is None else values[rows] for values in (data.deaths, data.exposures))
    return replace(
        data, ages=data.ages[rows], rates=data.rates[rows], usable=data.usable[rows], deaths=deaths, exposures=exposures
    )


def _require_every_stage(data: Experience, q: Floats) -> None:
    x = data.ages.starts
    if x[0] > 1:
        cause = f"Heligman-Pollard describes the whole of life, and these ages start at {x[0]}"
        raise InputError("ages", cause, "Start at age 0 or 1, or fit makeham or kannisto with LAW_FIT")
    for stage, (low, high, needed) in _STAGES.items():
        if (short := np.flatnonzero((q[(x >= low) & (x <= high)] > 0).sum(axis=0) < needed)).size:
            when = f" in {data.years.starts[short[0]]}" if data.dated else ""
            cause = f"fewer than {needed} of the ages {stage} have a rate above 0{when}"
            raise InputError("deaths", cause, "Fit more ages, leave out that year, or pool years with LAW_FIT")
