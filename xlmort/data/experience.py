"""Deaths and exposures, or rates alone, matched by label and checked for a fit."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from xlmort.base.arrays import Bools, Floats, Ints
from xlmort.base.errors import InputError
from xlmort.base.values import is_blank
from xlmort.data.assembly import Reading
from xlmort.data.intake import as_reading, within
from xlmort.data.labelled import Axis, Grid, SelectTable, Table

_LIVES = ("exposures", "initial exposures", "population")
_LARGEST = 1e15  # above any count of lives or of money, and far below what would overflow a fit
_SWAP = "Give deaths first, then exposures"


@dataclass(frozen=True, eq=False)
class Experience:
    """What every fit starts from: ages in rows, years in columns. A single table is one column with `dated` false.

    `rates` is m unless `kind` is "q", and NaN where a cell is not `usable`; deaths and central exposures are 0
    there, and None if only rates were given. `notes` are warnings for the block to carry.
    """

    ages: Axis
    years: Axis
    rates: Floats
    kind: str
    usable: Bools
    deaths: Floats | None
    exposures: Floats | None
    by_cohort: bool = False
    dated: bool = True
    notes: tuple[str, ...] = ()


def as_experience(deaths: Any, exposures: Any = None, ages: Any = None, years: Any = None) -> Experience:
    """Without exposures, `deaths` holds rates (m unless labelled q), or deaths and exposures in long form."""
    first = as_reading(deaths, "deaths", "deaths")
    second = None if is_blank(exposures) else as_reading(exposures, "exposures", "exposures")
    if second is None and _as_grid(first, "deaths").kind == "deaths":
        second = _beside(deaths, "exposures", _LIVES)
        first = first if second else _beside(deaths, "m", ("m", "q")) or first
    dated = isinstance(first.found, Grid)
    whole = _as_grid(first, "deaths")
    if not dated and not is_blank(years):
        raise InputError("years", "the data have no years", "Leave it out, or give a grid of ages and years")
    counts = whole
    if not (is_blank(ages) and is_blank(years)):
        counts = whole.take(within(whole.ages, ages, "ages"), within(whole.years, years, "years"))
    notes = [*first.notes, *(second.notes if second else ())]
    if second is None:
        found = _from_rates(counts)
    else:
        if isinstance(second.found, Grid) != dated:
            raise InputError("exposures", "only one of deaths and exposures has years", "Lay out both alike")
        lives = _as_grid(second, "exposures")
        _check_kinds(counts, lives)
        found = _from_counts(*_matched(counts, lives, whole))
        for name, chosen, ours, theirs in (
            ("ages", ages, whole.ages, lives.ages),
            ("years", years, whole.years, lives.years),
        ):
            if is_blank(chosen) and len(theirs) > len(ours):
                notes.append(f"Exposures cover more {name} ({theirs}) than the deaths ({ours})")
    if not found.usable.any():
        raise InputError("deaths", "no cell at these ages and years has usable data", "Choose other ages or years")
    return replace(found, dated=dated, notes=tuple(dict.fromkeys((*found.notes, *notes))))


def _beside(source: Any, want: str, kinds: tuple[str, ...]) -> Reading | None:
    """Another column of the range that holds the deaths."""
    try:
        reading = as_reading(source, "deaths", want)
    except InputError as error:
        if error.cause.startswith("there are several"):
            return None
        raise
    return reading if _as_grid(reading, "deaths").kind in kinds else None


def _as_grid(reading: Reading, argument: str) -> Grid:
    found = reading.found
    if isinstance(found, SelectTable):
        raise InputError(argument, "a select table cannot be fitted", "Give one value for each age and year")
    if isinstance(found, Table):
        return Grid(found.ages, Axis.single([0]), found.values[:, None], found.kind)
    return found


def place(grid: Grid | Experience, cells: Bools) -> str:
    """The first of these cells, in words. A single table has the year 0."""
    row, column = np.argwhere(cells)[0]
    year = grid.years.labels()[column]
    when = "" if year == 0 else f" for those born in {year}" if grid.by_cohort else f" in {year}"
    return f"age {grid.ages.labels()[row]}{when}"


def places(grid: Grid | Experience, cells: Bools) -> str:
    more = int(cells.sum()) - 1
    return place(grid, cells) + (f" and in {more:,} more cell{'s' * (more > 1)}" if more else "")


def _check_range(grid: Grid, argument: str) -> None:
    for wrong, what in ((grid.values < 0, "negative"), (grid.values > _LARGEST, "too large")):
        if wrong.any():
            cause = f"{grid.values[wrong][0]:g} at {place(grid, wrong)} is {what}"
            raise InputError(argument, cause, "Correct that cell, or leave it blank if it is missing")


def _too_high(ages: Axis, rates: Floats) -> bool:
    """Whether most rates below 70 are such as no population has, over enough ages to be sure."""
    young = rates[: np.searchsorted(ages.starts, 70)]
    return len(young) >= 5 and bool(2 * np.count_nonzero(young > 0.3) > np.count_nonzero(young > 0))


def _from_rates(grid: Grid) -> Experience:
    if grid.kind == "deaths":
        raise InputError(
            "exposures", "deaths are given without exposures", "Give the exposures too, or give death rates"
        )
    if grid.kind not in (None, "m", "q"):
        raise InputError("deaths", f'these values are labelled "{grid.kind}"', "Give deaths, or rates labelled m or q")
    _check_range(grid, "deaths")
    kind, rates = grid.kind or "m", grid.values
    # Observed m at the oldest ages rests on a life or two, and can be far above 1.
    wrong = rates > (1.0 if kind == "q" else np.where(grid.ages.starts < 90, 3.0, 100.0)[:, None])
    if not wrong.any() and _too_high(grid.ages, rates):
        wrong = rates > 0.3
    if wrong.any():
        cause = f"{rates[wrong][0]:g} at {place(grid, wrong)} is too high for a death rate"
        raise InputError("deaths", cause, "If these are per 1,000, divide by 1,000; if they are deaths, give exposures")
    usable = np.isfinite(rates)
    notes = () if usable.all() else (f"Weight 0: no rate at {places(grid, ~usable)}",)
    return Experience(grid.ages, grid.years, rates, kind, usable, None, None, grid.by_cohort, notes=notes)


def _check_kinds(counts: Grid, lives: Grid) -> None:
    if counts.kind in _LIVES:
        raise InputError("deaths", f'these are labelled "{counts.kind}", so the ranges look swapped', _SWAP)
    if counts.kind not in (None, "deaths", "d", "m"):
        cure = "Give numbers of deaths, or leave out the exposures to fit rates"
        raise InputError("deaths", f'these values are labelled "{counts.kind}"', cure)
    if lives.kind == "population":
        cause = "these are counts of the population on one day, not years lived"
        both = np.isfinite(lives.values[:, :-1] + lives.values[:, 1:])
        if both.any() and lives.years.is_consecutive:
            mean = ((lives.values[:, :-1] + lives.values[:, 1:]) / 2)[both][0]
            cause += f" (about {mean:,.0f} at {place(lives, both)})"
        raise InputError(
            "exposures", cause, 'Average the counts at both ends of each year; label mid-year counts "exposures"'
        )
    if lives.kind not in (None, "e", "L", *_LIVES):
        raise InputError("exposures", f'these values are labelled "{lives.kind}"', _SWAP)
    if counts.by_cohort != lives.by_cohort and counts.kind and lives.kind:
        raise InputError(
            "exposures", "one of deaths and exposures is by cohort and the other by period", "Give both alike"
        )


def _matched(counts: Grid, lives: Grid, whole: Grid) -> tuple[Grid, Grid]:
    if _alike(counts.ages, lives.ages) and _alike(counts.years, lives.years) and counts.by_cohort == lives.by_cohort:
        return counts, lives
    rows = _positions(counts.ages, lives.ages, whole.ages, "age")
    lives = lives.take(rows, _positions(counts.years, lives.years, whole.years, "year"))
    ages = lives.ages if lives.ages.is_open else counts.ages
    counts = replace(counts, ages=ages, by_cohort=counts.by_cohort or lives.by_cohort)
    return counts, replace(lives, ages=ages, by_cohort=counts.by_cohort)


def _alike(one: Axis, other: Axis) -> bool:
    return one.starts.tobytes() == other.starts.tobytes() and one.widths.tobytes() == other.widths.tobytes()


def _positions(wanted: Axis, held: Axis, whole: Axis, name: str) -> Ints:
    """Where each of the deaths' labels stands among the exposures'. 110 matches 110+ if both come last."""
    found = np.searchsorted(held.starts, wanted.starts).clip(max=len(held) - 1)
    last = (found == len(held) - 1) & (wanted.starts == whole.starts[-1]) & (held.is_open or wanted.is_open)
    same_width = (held.widths[found] == wanted.widths) | (last & (np.minimum(held.widths[found], wanted.widths) == 1))
    if (unmatched := np.flatnonzero((held.starts[found] != wanted.starts) | ~same_width)).size:
        cause = f"there are deaths but no exposures for the {name} {wanted.labels()[unmatched[0]]} (they cover {held})"
        raise InputError("exposures", cause, f"Give both the same labels, or choose {name}s that both have")
    return found


def _from_counts(counts: Grid, lives: Grid) -> Experience:
    _check_range(counts, "deaths")
    _check_range(lives, "exposures")
    d, e, notes = counts.values, lives.values, []
    if counts.kind == "m":
        d = _from_rates(counts).rates * e
        notes.append("Deaths are the rates m times the exposures")
    elif lives.kind == "initial exposures":
        e = e - np.nan_to_num(d) / 2
        notes.append("Initial exposures were made central by taking off half the deaths")
    usable = np.isfinite(d) & (e > 0)
    if not usable.all():
        if (lost := (d > 0) & ~usable).any():
            notes.append(f"Weight 0: deaths but no exposure at {places(counts, lost)}")
        if (empty := ~usable & ~lost).any():
            notes.append(f"Weight 0: a blank or no exposure at {places(counts, empty)}")
    d, e = np.where(usable, d, 0), np.where(usable, e, 0)
    with np.errstate(over="ignore", invalid="ignore"):
        rates = d / e
    _check_sizes(counts, d, e, rates)
    if (odd := (rates > 1) & (d >= 5) & (counts.ages.starts < 90)[:, None]).any():
        notes.append(f"Deaths exceed the exposure at {places(counts, odd)}")
    return Experience(counts.ages, counts.years, rates, "m", usable, d, e, counts.by_cohort, notes=tuple(notes))


def _check_sizes(counts: Grid, d: Floats, e: Floats, rates: Floats) -> None:
    # Past 100 a true rate can pass 1, so swapped ranges show there only in a much higher one.
    young = rates[: np.searchsorted(counts.ages.starts, 100)]
    judged, limit = (young, 1.0) if young.size else (rates, 2.0)
    swapped = 2 * np.count_nonzero(judged >= limit) > np.count_nonzero(judged > 0)
    if swapped or _too_high(counts.ages, rates) or (rates > 1e6).any():
        worst = rates == np.nanmax(rates)
        cause = f"there are {d[worst][0]:.6g} deaths to an exposure of {e[worst][0]:.6g} at {place(counts, worst)}"
        raise InputError(
            "deaths",
            cause,
            "If the ranges are swapped, give deaths first; if exposures are in thousands, multiply them",
        )
    if counts.kind is None and 0 < d.sum() < 1e-5 * e.sum() and d.max() <= 6 and (d % 1).any():
        raise InputError(
            "deaths", "these look like rates, not numbers of deaths", 'Label them "m", or leave out the exposures'
        )
