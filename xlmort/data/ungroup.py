"""Age bands into single ages: the smoothest curve, in logarithms, that keeps every band's total."""

from dataclasses import replace
from typing import Any

import numpy as np

from xlmort.base.arrays import Floats, Ints
from xlmort.base.errors import InputError
from xlmort.base.options import Options, word
from xlmort.data.experience import place
from xlmort.data.intake import as_labelled
from xlmort.data.labelled import Axis, Grid, SelectTable, Table
from xlmort.data.labels import as_bands

_COUNTS = ("deaths", "exposures", "initial exposures", "population", "d", "L", "counts")


class Ungrouping(Options):
    holds = word("label", "counts", "m", "q", "l", help="What the values are, if their label does not say.")


def ungroup(data: Any, **options: Any) -> Grid | Table:
    """Counts keep each band's sum, q its chance of death, l its values, and m its life-table death rate.

    An open last age stays as it is. Ages with gaps, such as 60, 65, 70, are the lower bounds of bands.
    """
    settings = Ungrouping(**options)
    found = as_labelled(data, "data", None if settings.holds in ("label", "counts") else settings.holds)
    if isinstance(found, SelectTable):
        raise InputError("data", "a select table has single ages already", "Use it as it is")
    grid = found if isinstance(found, Grid) else Grid(found.ages, Axis.single([0]), found.values[:, None], found.kind)
    holds = _holds(grid, settings)
    bands = _bands(grid.ages)
    if (wrong := (grid.values < 0) | (grid.values > {"q": 1.0, "m": 100.0}.get(holds, 1e15))).any():
        cause = f"{grid.values[wrong][0]:g} at {place(grid, wrong)} is out of range for {holds}"
        raise InputError("data", cause, "Correct that cell; divide rates per 1,000 by 1,000")
    if holds == "l":
        ages, values = _survivors(grid)
    else:
        closed = len(bands) - bands.is_open
        widths = bands.widths[:closed].astype(np.int64)
        if holds == "q" and (certain := (grid.values[:closed] == 1) & (widths > 1)[:, None]).any():
            raise InputError(
                "data", f"q is 1 in the band at {place(grid, certain)}", 'Make it an open age, such as "100+"'
            )
        single = [_single(column[:closed], widths, bands.first, holds) for column in grid.values.T]
        values = np.vstack([np.transpose(single), grid.values[closed:]])
        ages = Axis(np.arange(len(values)) + bands.first, np.append(np.ones(widths.sum()), bands.widths[closed:]))
    kind = grid.kind or (None if holds == "counts" else holds)
    return (
        replace(grid, ages=ages, values=values, kind=kind)
        if isinstance(found, Grid)
        else Table(ages, values[:, 0], kind)
    )


def _holds(grid: Grid, settings: Ungrouping) -> str:
    labelled = "counts" if grid.kind in _COUNTS else grid.kind
    if labelled not in (None, "counts", "m", "q", "l") or (labelled and settings.holds not in ("label", labelled)):
        raise InputError("data", f'these values are labelled "{grid.kind}"', "Give counts, m, q or l, as labelled")
    if labelled is None and settings.holds == "label":
        cause = "no label says whether these are counts or rates"
        raise InputError("data", cause, 'Label them "deaths", "exposures", "m" or "q", or set holds=counts')
    return labelled or settings.holds


def _bands(ages: Axis) -> Axis:
    if len(ages) - ages.is_open < 1:
        raise InputError("data", "there is only an open age", "Give the bands below it too")
    bands = ages if ages.is_banded or len(ages) == 1 else as_bands(ages, ages.is_open)
    if (gaps := np.flatnonzero(np.diff(bands.starts) != bands.widths[:-1])).size:
        raise InputError("data", f"the band after {bands.labels()[gaps[0]]} is missing", "Give every band")
    return bands


def _survivors(grid: Grid) -> tuple[Axis, Floats]:
    """l holds at the start of each band, so the table ends where the last band starts."""
    living, starts = grid.values, grid.ages.starts
    if (wrong := ~(living > 0) | (np.diff(living, axis=0, prepend=np.inf) > 0)).any() or len(starts) < 2:
        cause = f"l is missing, 0 or rising at {place(grid, wrong)}" if wrong.any() else "l is given at one age only"
        raise InputError("data", cause, "Give falling survivors, up to the last age that has any")
    hazards = [_spread(column, np.diff(starts), grid.ages.first) for column in -np.diff(np.log(living), axis=0).T]
    totals = np.vstack([np.zeros(living.shape[1]), np.cumsum(hazards, axis=1).T])
    return Axis.span(grid.ages.first, int(starts[-1])), living[0] * np.exp(-totals)


def _single(values: Floats, widths: Ints, first_age: int, holds: str) -> Floats:
    if holds != "q":
        return _spread(values, widths, first_age, rates=holds == "m")
    certain = values == 1
    q = -np.expm1(-_spread(-np.log1p(-np.where(certain, 0, values)), widths, first_age))
    return np.where(np.repeat(certain, widths), 1.0, q)


def _spread(totals: Floats, widths: Ints, first_age: int, rates: bool = False) -> Floats:
    """Minimise the squared second differences of log y, subject to each band's total, by Gauss-Newton steps.

    With `rates` a band's total is its mean, weighted by the years lived at each age. Zeros and gaps stay as they are.
    """
    band, live = np.repeat(np.arange(widths.size), widths), np.flatnonzero(totals > 0)
    flat = (totals if rates else totals / widths)[band]
    if not live.size or (widths == 1).all():
        return flat
    size, member = band.size, band == live[:, None]
    # Infant mortality is no part of the curve that follows it.
    identity = np.eye(size)[1:] if first_age == 0 and widths[0] == 1 else np.eye(size)
    bends, slopes = np.diff(identity, 2, axis=0), np.diff(identity, axis=0)
    penalty = bends.T @ bends + 1e-6 * slopes.T @ slopes
    system = np.zeros((size + live.size,) * 2)
    system[:size, :size] = penalty + 1e-10 * np.eye(size)
    log_y = np.interp(np.arange(size), np.flatnonzero(flat > 0), np.log(flat[flat > 0]))
    for turn in range(400):
        y = np.exp(log_y)
        parts = member * y * (_lived(y, band, widths) if rates else 1.0)
        sums = parts.sum(axis=1)
        system[size:, :size] = parts / sums[:, None]
        system[:size, size:] = system[size:, :size].T
        misses = np.log(totals[live] / sums)
        step = np.linalg.solve(system, np.append(-penalty @ log_y, misses))[:size]
        if np.abs(misses).max() < 1e-9 and np.abs(step[flat > 0]).max() < 1e-5:
            return np.where(flat > 0, y * np.exp(misses @ member), flat)
        # Full steps swing to and fro where neighbouring bands differ a thousandfold.
        log_y += step / max(1 + turn // 25, np.abs(step[flat > 0]).max())
        log_y = log_y.clip(-700, 40)
    raise InputError(
        "data", "no smooth curve fits these bands", "Check them for extreme values, or leave out the oldest"
    )


def _lived(m: Floats, band: Ints, widths: Ints) -> Floats:
    """Each age's share of the years lived in its band, with a constant force in each year."""
    m = np.minimum(m, 100.0)
    before = np.cumsum(m) - m
    years = np.exp(before[np.cumsum(widths) - widths][band] - before) * -np.expm1(-m) / m
    return years / np.bincount(band, years)[band]
