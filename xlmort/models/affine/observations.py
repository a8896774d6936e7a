"""From deaths, rates or average forces to what the filter observes (Sherris 2019, eqs. 38 and 39)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from xlmort.base.arrays import Floats, Ints
from xlmort.base.errors import InputError
from xlmort.data.experience import as_experience
from xlmort.data.intake import as_labelled, as_span
from xlmort.data.labelled import Axis, Grid
from xlmort.models.affine.system import averaged, yearly
from xlmort.models.affine.variants import Variant
from xlmort.models.continuous import RECENT, older_ages
from xlmort.tables.rates import m_from_q

AVERAGE_FORCE = "average force"
MIN_AGES, MAX_AGES, MAX_COHORTS = 8, 111, 400
_MIN_COMPLETE, _USUAL_COMPLETE = 5, 10


@dataclass(frozen=True, eq=False)
class Observations:
    """Average forces from the first age: a row for each cohort (or year), NaN from its first missing age on."""

    ages: Axis
    cohorts: Axis
    values: Floats
    notes: tuple[str, ...]

    @property
    def counts(self) -> Ints:
        return np.isfinite(self.values).sum(axis=1)

    @property
    def by_age(self) -> list[Floats]:
        """At each age, the forces of the cohorts that reached it."""
        return [forces[np.isfinite(forces)] for forces in yearly(self.values.T)]

    @property
    def latest(self) -> Floats:
        """At each age, the mean force of the last few cohorts that reached it."""
        return np.array([forces[-RECENT:].mean() for forces in self.by_age])

    def seen_by(self, variant: Variant) -> Floats:
        """What the filter observes."""
        return yearly(self.values.T).T.copy() if variant.yearly else self.values


def read_observations(
    deaths: Any, exposures: Any, ages: Any, cohorts: Any, by_period: bool, last_year: int | None
) -> Observations:
    asked = as_span(ages, "ages")
    grid, notes = _forces(deaths, exposures, asked, by_period)
    if not (grid.ages.is_consecutive and grid.years.is_consecutive):
        cause = "an affine model needs single ages and single years, with none left out"
        raise InputError("deaths", cause, "Split age bands with MORT_UNGROUP first")
    if grid.ages.is_open:
        grid = grid.take(slice(-1))
    if not MIN_AGES <= len(grid.ages) <= MAX_AGES:
        cause = f"there are {len(grid.ages)} single ages, and the model takes {MIN_AGES} to {MAX_AGES}"
        raise InputError("ages", cause, 'Give a range such as "50-99"')
    if grid.by_cohort and by_period:
        raise InputError("option basis", "these rates are by year of birth", "Leave it out, or give rates by year")
    forces, labels = grid.values, grid.years.starts
    if not (grid.by_cohort or by_period):
        forces, labels = _diagonals(forces), labels - grid.ages.first
    if last_year is not None:
        forces = np.where(labels + (0 if by_period else grid.ages.starts[:, None]) <= last_year, forces, np.nan)
    low, high = as_span(cohorts, "cohorts") or (labels[0], labels[-1])
    seen = np.flatnonzero(np.isfinite(forces[0]) & (labels >= low) & (labels <= high))
    if not _MIN_COMPLETE <= seen.size <= MAX_COHORTS:
        cause = f"{seen.size} are observed at age {grid.ages.first}, and a fit takes {_MIN_COMPLETE} to {MAX_COHORTS}"
        raise InputError("cohorts", cause, f"Choose from {labels[0]} to {labels[-1]}, or give more years")
    kept = slice(seen[0], seen[-1] + 1)
    values = averaged(forces[:, kept])
    terms = _terms(np.isfinite(values).sum(axis=1), grid.ages.first, asked is not None)
    if lost := int((np.isnan(values) & np.isfinite(forces[:, kept]))[:terms].sum()):
        notes = (*notes, f"{lost} cells follow a gap in their cohort and are left out.")
    return Observations(grid.ages[:terms], Axis.single(labels[kept]), values[:terms].T.copy(), notes)


def _forces(
    deaths: Any, exposures: Any, asked: tuple[int, int] | None, by_period: bool
) -> tuple[Grid, tuple[str, ...]]:
    """The force of mortality in each year of age."""
    found = as_labelled(deaths, "deaths", "deaths")
    span = asked or older_ages(found.ages)
    if isinstance(found, Grid) and found.kind == AVERAGE_FORCE:
        if exposures is not None:
            raise InputError("exposures", "average forces need none", "Leave them out")
        if (wrong := np.argwhere((found.values < 0) | (found.values > 3))).size:
            cause = f"the average force is {found.values[tuple(wrong[0])]:g} at age {found.ages.starts[wrong[0, 0]]}"
            raise InputError("deaths", cause, "Give −ln(survival)/years, which lies between 0 and 3")
        rows = np.flatnonzero((found.ages.starts >= span[0]) & (found.ages.starts <= span[1]))
        if not rows.size:
            raise InputError("ages", f"the data cover ages {found.ages}", "Choose among them")
        return Grid(found.ages, found.years, yearly(found.values), "m", not by_period).take(rows), ()
    data = as_experience(deaths, exposures, span)
    if not data.dated:
        raise InputError("deaths", "this has no years", "Select a grid with ages down and years across")
    notes = tuple(f"{note}." for note in data.notes if not note.startswith("Weight 0"))  # gaps are counted later
    m = m_from_q(data.rates) if data.kind == "q" else data.rates
    return Grid(data.ages, data.years, np.where(np.isfinite(m), m, np.nan), "m", data.by_cohort), notes


def _diagonals(forces: Floats) -> Floats:
    """A column for each cohort that reaches the first age in one of the years."""
    rows, columns = np.indices(forces.shape)
    return np.pad(forces, ((0, 0), (0, len(forces))), constant_values=np.nan)[rows, columns + rows]


def _terms(reaching: Ints, first_age: int, asked: bool) -> int:
    """How many ages to fit, given how many cohorts reach each: all if the user named them."""
    terms = int((reaching >= (_MIN_COMPLETE if asked else min(_USUAL_COMPLETE, reaching[0]))).sum())
    if terms < (len(reaching) if asked else MIN_AGES):
        cause = f"only {reaching[terms]} cohorts are observed from age {first_age} to age {first_age + terms}"
        raise InputError("ages", cause, "Fit fewer ages, give more years, or set the option basis=period")
    return terms
