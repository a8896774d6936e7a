"""A table or a grid as a mortality basis."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from xlmort.base.arrays import Floats, Ints
from xlmort.base.errors import InputError
from xlmort.base.stored import Convergence, Stored
from xlmort.data.intake import as_labelled
from xlmort.data.labelled import Axis, Grid, SelectTable, Table
from xlmort.tables.mortality import Mortality, Projection, Surface

_RESCALE = 'If these are per 1,000 or per cent, head them "q per 1,000" or "q %"; head survivors "lx"; for p give 1 − p'


@dataclass(frozen=True, eq=False)
class FixedRates(Mortality):
    """Rates with no model behind them: ages in rows, and one column if `years` is None."""

    ages: Axis
    years: Axis | None
    values: Floats
    kind: Literal["m", "q"]
    by_cohort: bool = False
    select: SelectTable | None = None
    argument: str = "mortality"

    @property
    def rated_ages(self) -> Axis:
        return self.ages

    @property
    def start_year(self) -> int | None:
        return None if self.years is None else self.years.first

    @property
    def is_closed(self) -> bool:
        """Whether the last age has q = 1."""
        last = self.values[-1][np.isfinite(self.values[-1])]
        return self.kind == "q" and last.size > 0 and bool((last == 1).all())

    def central(self, options: Projection) -> Surface:
        return Surface(self.kind, self._rates)

    def _rates(self, ages: Ints, years: Ints) -> Floats:
        rates = self.values[np.searchsorted(self.ages.starts, ages), self._columns(ages, years)]
        if (gaps := np.flatnonzero(np.isnan(rates))).size:
            cause = f"there is no rate for age {ages[gaps[0]]} in {years[gaps[0]]}"
            raise InputError(self.argument, cause, "Fill that cell, leave out the oldest ages, or fit a model")
        return rates[:, None]

    def _columns(self, ages: Ints, years: Ints) -> Ints:
        if self.years is None:
            return np.zeros_like(ages)
        wanted = years - ages if self.by_cohort else years
        columns = np.searchsorted(self.years.starts, wanted, side="right") - 1
        missing = (columns < 0) | (wanted >= (self.years.starts + self.years.widths)[columns])
        if missing.any():
            what = "those born in" if self.by_cohort else "the year"
            cause = f"the grid ({self.years}) has no rates for {what} {wanted[missing][0]}"
            raise InputError(self.argument, cause, "Extend the grid, fit a model, or set the options year and basis")
        return columns


def as_mortality(source: Any, options: Convergence, argument: str = "mortality") -> Mortality:
    """A converged model, or a checked table or grid. Unlabelled rates are q."""
    if isinstance(source, Stored):
        if not isinstance(source, Mortality):
            cause = f"a {source.to_record().family} block gives no death rates to value on"
            raise InputError(argument, cause, "Give a table, a grid, or a block such as LC_FIT spills")
        source.require_converged(argument, options)
    if isinstance(source, Mortality):
        return source
    found = as_labelled(source, argument, "q")
    if isinstance(found, SelectTable):
        return fixed_rates(found.ultimate, argument, found)
    return fixed_rates(found, argument)


def fixed_rates(found: Table | Grid, argument: str, select: SelectTable | None = None) -> FixedRates:
    kind, values = found.kind or "q", found.values.reshape(len(found.ages), -1)
    if kind not in ("q", "m", "l"):
        raise InputError(argument, f'these values are labelled "{kind[:30]}"', "Give rates labelled q, m or l")
    filled = np.flatnonzero(np.isfinite(values).any(axis=1))
    if not filled.size:
        raise InputError(argument, "there are no rates here", "Select ages and rates")
    kept = slice(filled[0], filled[-1] + 1)
    ages, values = found.ages[kept], values[kept]
    if kind == "l":
        kind, values = "q", _q_from_survivors(ages, values, argument)
        ages = ages[:-1]
    else:
        _check_level(ages, values, kind, argument)
    _check_range(ages, values, kind, argument)
    if kind == "q" and (ends := np.flatnonzero((values == 1).all(axis=1))).size:
        ages, values = ages[: ends[0] + 1], values[: ends[0] + 1]
    if len(ages) > 2 and ages.last >= 100 and (values[-2:] == 0).all():
        lived = ages.starts[np.flatnonzero((values > 0).any(axis=1)).max(initial=-1) + 1]
        cause = f"the rates are 0 from age {lived} on, so nobody that old would die"
        raise InputError(argument, cause, "Leave out the zeros after the table's end, or make them blank")
    rate: Literal["m", "q"] = "q" if kind == "q" else "m"
    if isinstance(found, Grid):
        return FixedRates(ages, found.years, values, rate, found.by_cohort, argument=argument)
    if (gaps := np.flatnonzero(np.isnan(values[:, 0]))).size:
        cause = f"there is no rate at age {ages.labels()[gaps[0]]}, inside the table"
        raise InputError(argument, cause, "Fill that cell; a blank is never taken as 0")
    return FixedRates(ages, None, values, rate, select=select, argument=argument)


def _q_from_survivors(ages: Axis, survivors: Floats, argument: str) -> Floats:
    """The last age has no successor, so its q is left to the closure unless the survivors reach 0."""
    if len(ages) < 2:
        raise InputError(argument, "l is given at one age only", "Give survivors at two ages or more")
    if (gaps := np.flatnonzero(np.isnan(survivors).all(axis=1))).size:
        raise InputError(argument, f"there is no l at age {ages.starts[gaps[0]]}, inside the table", "Fill that cell")
    if (wrong := np.argwhere((np.diff(survivors, axis=0, prepend=np.inf) > 0) | (survivors < 0))).size:
        cause = f"l rises or is negative at age {ages.starts[wrong[0, 0]]}"
        raise InputError(argument, cause, "Check that cell, or label the column q or m")
    living = survivors[:-1]
    return 1 - np.divide(survivors[1:], living, out=np.zeros_like(living), where=living != 0)


def _check_range(ages: Axis, values: Floats, kind: str, argument: str) -> None:
    # Observed m at the oldest ages rests on a life or two, and can be far above 1.
    ceiling = np.where(ages.starts < 95, 3.0, np.inf)[:, None] if kind == "m" else 1.0
    if (wrong := np.argwhere((values < 0) | (values > ceiling))).size:
        row, column = wrong[0]
        rate = values[row, column]
        cure = "Correct that cell" if rate < 0 else _RESCALE
        raise InputError(argument, f"{kind} is {rate:g} at age {ages.labels()[row]}", cure)


def _check_level(ages: Axis, values: Floats, kind: str, argument: str) -> None:
    """Rates per 1,000 at young ages, and chances of survival, are below 1 too."""
    young = values[(ages.starts >= 15) & (ages.starts < 70)]
    if len(young) >= 10 and not ages.is_banded and 2 * np.count_nonzero(young > 0.25) > np.count_nonzero(young >= 0):
        raise InputError(argument, f"{kind} is above 0.25 at most ages under 70, as in no population", _RESCALE)
