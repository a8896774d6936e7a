"""Deaths and exposures, or rates alone, matched by label and checked for a fit."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from xlmort.base.arrays import Bools, Floats
from xlmort.data.intake import as_labelled, as_span
from xlmort.data.labelled import Axis, Grid, Table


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
    counts, dated = _window(deaths, "deaths", ages, years)
    if exposures is None:
        kind = "q" if counts.kind == "q" else "m"
        usable = np.isfinite(counts.values)
        return Experience(counts.ages, counts.years, counts.values, kind, usable, None, None, counts.by_cohort, dated)
    lives, _ = _window(exposures, "exposures", ages, years)
    usable = np.isfinite(counts.values) & (lives.values > 0)
    d, e = np.where(usable, counts.values, 0), np.where(usable, lives.values, 0)
    rates = np.divide(d, e, out=np.full(d.shape, np.nan), where=usable)
    return Experience(counts.ages, counts.years, rates, "m", usable, d, e, counts.by_cohort, dated)


def _window(source: Any, argument: str, ages: Any, years: Any) -> tuple[Grid, bool]:
    found: Any = as_labelled(source, argument, argument)
    dated = not isinstance(found, Table)
    grid = found if dated else Grid(found.ages, Axis.single([0]), found.values[:, None], found.kind)
    chosen = []
    for axis, span in ((grid.ages, as_span(ages, "ages")), (grid.years, as_span(years, "years"))):
        low, high = span or (axis.first, axis.last)
        chosen.append(np.flatnonzero((axis.starts >= low) & (axis.starts <= high)))
    return grid.take(*chosen), dated
