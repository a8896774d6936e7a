"""Fit to the years up to an origin, project, and score the projection against the years that followed."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from xlmort.base.arrays import Floats, Ints
from xlmort.base.draws import Draws, each_path
from xlmort.base.errors import InputError
from xlmort.base.frame import Frame
from xlmort.base.options import Options, declarations, flag, number, whole, word
from xlmort.base.values import is_blank, read_whole
from xlmort.models.apc.observations import observe
from xlmort.models.choice.candidates import (
    Candidate,
    Past,
    SharedOptions,
    read_candidates,
    sees_last_year_alone,
    takes_weights,
)
from xlmort.models.choice.comparison import ranks
from xlmort.models.choice.fitted import Cells, as_m
from xlmort.models.fixed import as_mortality
from xlmort.tables.mortality import Mortality, Simulation

MEASURES = ("mape", "rmse", "bias", "coverage", "width")
_FEWEST_YEARS, _MOST_FITS, _MOST_VALUES = 5, 300, 20_000_000
_ENOUGH_IN_A_TAIL = 5


class _Projecting(Options):
    jump_off = declarations(Simulation)["jump_off"]
    uncertainty = declarations(Simulation)["uncertainty"]
    refits = declarations(Simulation)["refits"]
    seed = declarations(Simulation)["seed"]


class BacktestOptions(SharedOptions, _Projecting):
    origin = whole(None, "The last year of the latest fit. Default: the last year less the horizon.", low=1, high=2500)
    origins = whole(1, "How many fits, each ending a year before the next: a rolling origin.", low=1, high=100)
    window = word("expanding", "sliding", help="Every fit starts in the first year, or all have the same length.")
    by = word("model", "horizon", "age", "year", "origin", help="A row for each model, or a column for each.")
    measure = word(*MEASURES, help="What ranks the models, or fills the columns.")
    level = number(0.95, "The chance that an interval should hold the observed rate.", low=0.5, high=0.999)
    chance = flag(True, "With exposures, intervals include the Poisson chance in each year's deaths.")
    paths = whole(1000, "Number of simulated futures behind the intervals.", low=20, high=100_000)


@dataclass(frozen=True, eq=False)
class _Scored:
    """The cells that are scored, for every origin end to end; a cell comes again for each origin that reaches it."""

    rows: Ints
    columns: Ints
    origins: Ints  # the column of each cell's origin


@dataclass(frozen=True, eq=False)
class _Forecast:
    """m in the scored cells. The limits are NaN for a model that has no futures to simulate."""

    central: Floats
    lower: Floats
    upper: Floats

    def scores(self, observed: Floats, part: Any = slice(None)) -> dict[str, float]:
        """A rate of 0 has no relative error, so it counts in rmse and coverage only."""
        central, lower, upper, seen = self.central[part], self.lower[part], self.upper[part], observed[part]
        relative = central[seen > 0] / seen[seen > 0] - 1
        inside = (lower <= seen * (1 + 1e-12)) & (seen * (1 - 1e-12) <= upper)
        return {
            "mape": float(np.abs(relative).mean()) if relative.size else np.nan,
            "rmse": float(np.sqrt(np.mean((central - seen) ** 2))),
            "bias": float(relative.mean()) if relative.size else np.nan,
            "coverage": np.nan if np.isnan(lower).any() else float(inside.mean()),
            "width": float(np.mean((upper - lower) / np.maximum(central, 1e-12))),
        }


def backtest(
    deaths: Any,
    exposures: Any = None,
    models: Any = None,
    ages: Any = None,
    years: Any = None,
    horizon: float = 10,
    **options: Any,
) -> Frame:
    """Errors in m and the coverage of intervals. A model that cannot be fitted at some origin has a note, no scores."""
    settings, horizon = BacktestOptions(**options), read_whole(horizon, "horizon", low=1, high=100)
    candidates = read_candidates("lc, cbd, naive" if is_blank(models) else models)
    past = Past(deaths, exposures, ages, years, settings)
    cells, weights = past.cells, observe(past.data, "log", settings.weights, 0, "constant-force").given
    origins = _origins(cells, horizon, settings)
    scored = _scored(np.isfinite(cells.m) & (weights > 0), origins, horizon)
    _check_size(len(candidates), scored, settings)
    starts = origins - origins[0] if settings.window == "sliding" else 0 * origins
    windows = [slice(start, origin + 1) for start, origin in zip(starts.tolist(), origins.tolist(), strict=True)]

    forecasts: dict[str, _Forecast | InputError] = {}
    for candidate in candidates:
        try:
            _require_weights_used(candidate, np.where(past.data.usable, weights, 1), origins)
            parts = [_forecast(past, candidate, window, scored, settings) for window in windows]
            forecasts[candidate.label] = _Forecast(*np.concatenate(parts, axis=1))
        except InputError as error:
            forecasts[candidate.label] = named = InputError(
                f"{error.argument} ({candidate.name})", error.cause, error.cure
            )
            if error.argument.startswith("option"):
                raise named from None
    failures = [each for each in forecasts.values() if isinstance(each, InputError)]
    if len(failures) == len(forecasts):
        raise failures[0]
    observed = cells.m[scored.rows, scored.columns]
    if settings.by == "model":
        return _by_model(forecasts, observed, settings)
    return _by_group(forecasts, observed, cells, scored, settings)


def _origins(cells: Cells, horizon: int, options: BacktestOptions) -> Ints:
    """Their columns, in rising order."""
    years = cells.years
    latest = years.last - horizon if options.origin is None else options.origin
    if latest + horizon > years.last:
        cause = f"{horizon} years from {latest} run past the data, which end in {years.last}"
        raise InputError("horizon", cause, "Give a shorter horizon or an earlier origin")
    if (length := latest - options.origins + 2 - years.first) < _FEWEST_YEARS:
        cause = f"the earliest fit would have {max(length, 0)} of the years {years}, and needs {_FEWEST_YEARS}"
        raise InputError("horizon", cause, "Give more years, a shorter horizon or fewer origins")
    return latest - years.first + np.arange(1 - options.origins, 1)


def _scored(usable: np.ndarray, origins: Ints, horizon: int) -> _Scored:
    ahead = np.arange(usable.shape[1]) - origins[:, None, None]
    which, rows, columns = np.nonzero(usable & (ahead > 0) & (ahead <= horizon))
    if np.unique(which).size < origins.size:
        cause = "the years after an origin have no data with a weight above 0"
        raise InputError("years", cause, "End the years earlier, or give a longer horizon")
    return _Scored(rows, columns, origins[which])


def _check_size(models: int, scored: _Scored, options: BacktestOptions) -> None:
    if models * options.origins > _MOST_FITS:
        cause = f"{models * options.origins:,} fits are too many for one formula"
        raise InputError("option origins", cause, f"Keep models times origins to {_MOST_FITS}")
    if (cells := int(np.bincount(scored.origins).max())) * options.paths > _MOST_VALUES:
        raise InputError("option paths", "every path is kept in memory", f"Use {_MOST_VALUES // cells:,} at most")
    if options.paths < (needed := round(2 * _ENOUGH_IN_A_TAIL / (1 - options.level))):
        raise InputError("option paths", "there are too few for an interval at this level", f"Use {needed:,} or more")


def _require_weights_used(candidate: Candidate, weights: Floats, origins: Ints) -> None:
    fitted = weights[:, origins] if sees_last_year_alone(candidate.name) else weights[:, : origins[-1] + 1]
    if not takes_weights(candidate.name) and (fitted < 1).any():
        raise InputError("models", "its fit takes no weights", "Fit years that all have weight 1, or leave it out")


def _forecast(past: Past, candidate: Candidate, window: slice, scored: _Scored, options: BacktestOptions) -> Floats:
    """The central m and its limits, (3, cells), in the cells of one origin."""
    model, cells = as_mortality(past.fit(candidate, window), options, "model"), past.cells
    if model.rated_ages.last < cells.ages.last and not model.is_law:
        raise InputError("ages", f"the fit covers only {model.rated_ages}", "Give fewer ages")
    own = scored.origins == window.stop - 1
    rows, columns = scored.rows[own], scored.columns[own]
    ages, years = cells.ages.starts[rows], cells.years.starts[columns]
    simulation = Simulation(paths=options.paths, **options.only(_Projecting).given)
    surface = model.central(simulation)
    out = np.full((3, rows.size), np.nan)
    out[0] = as_m(model, surface.rates(ages, years), surface.kind)[:, 0]
    if not (out[0] < 1e6).all():
        raise InputError("model", "its projection runs off to impossible rates", "Fit other ages or years")
    if model.is_random:
        exposures = cells.exposures[rows, columns, None] if cells.exposures is not None and options.chance else None
        paths = each_path(_observable(model, ages, years, exposures, simulation), simulation)
        out[1:] = np.quantile(paths, [(1 - options.level) / 2, (1 + options.level) / 2], axis=1, overwrite_input=True)
    return out


def _observable(
    model: Mortality, ages: Ints, years: Ints, exposures: Floats | None, options: Simulation
) -> Callable[[Draws], Floats]:
    """Rates on each path as they would be seen in a population of this size."""
    simulate = model.simulator(int(years.max()), options)

    def batch(draws: Draws) -> Floats:
        surface = simulate(draws)
        m = np.minimum(as_m(model, surface.rates(ages, years), surface.kind), 1e3)
        return m if exposures is None else draws.generator("observed deaths").poisson(m * exposures) / exposures

    return batch


def _gaps(values: list[float]) -> list[float | None]:
    return [None if np.isnan(value) else value for value in values]


def _by_model(forecasts: dict[str, _Forecast | InputError], observed: Floats, options: BacktestOptions) -> Frame:
    none = dict.fromkeys(MEASURES, np.nan)
    scores = [each.scores(observed) if isinstance(each, _Forecast) else none for each in forecasts.values()]
    target = options.level if options.measure == "coverage" else 0.0
    return Frame(
        {
            "model": list(forecasts),
            "rank": ranks(np.abs(np.array([each[options.measure] for each in scores]) - target)),
            **{name: _gaps([each[name] for each in scores]) for name in MEASURES},
            "cells": [observed.size if isinstance(each, _Forecast) else 0 for each in forecasts.values()],
            "note": [str(each) if isinstance(each, InputError) else None for each in forecasts.values()],
        }
    )


def _by_group(
    forecasts: dict[str, _Forecast | InputError],
    observed: Floats,
    cells: Cells,
    scored: _Scored,
    options: BacktestOptions,
) -> Frame:
    keys = {
        "horizon": scored.columns - scored.origins,
        "age": scored.rows,
        "year": cells.years.starts[scored.columns],
        "origin": cells.years.starts[scored.origins],
    }[options.by]
    groups = np.unique(keys)
    labels = cells.ages[groups].labels() if options.by == "age" else groups.tolist()
    columns: dict[str, Any] = {
        options.by: np.array(
            labels, dtype=object if isinstance(labels[-1], str) or isinstance(labels[0], str) else float
        )
    }
    for label, forecast in forecasts.items():
        if isinstance(forecast, InputError):
            columns[f"{label} (failed)"] = [None] * groups.size
        else:
            heading = f"{label} model" if label == options.by else label
            columns[heading] = _gaps([forecast.scores(observed, keys == group)[options.measure] for group in groups])
    return Frame(columns)
