"""The family's one predictor, its named models, and the constraints that make their parameters unique.

    link(rate) = Σ_j B_j(age) K_j(year) + loading(age) g(year − age)

The first terms have a known K (1, and for APCI the centred year) and an estimated B. In the others K is a period
index, whose B is a known function of age or, in Lee-Carter and Renshaw-Haberman, is estimated too.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from xlmort.base.arrays import Bools, Floats
from xlmort.base.errors import InputError
from xlmort.data.labelled import Axis

Order = tuple[int, int, int]


@dataclass(frozen=True)
class Form:
    """What a named model is made of."""

    link: str
    age_terms: int  # 1 for a(x); 2 with a slope in time for each age
    bilinear: bool = False
    cohort_constraints: int = 0  # powers of the year of birth that other terms absorb; 0 with no cohort effect
    cohort_order: Order = (2, 0, 0)


FORMS = {
    "lc": Form("log", 1, bilinear=True),
    "cbd": Form("logit", 0),
    "apc": Form("log", 1, cohort_constraints=2, cohort_order=(1, 1, 0)),
    "rh": Form("log", 1, bilinear=True, cohort_constraints=1, cohort_order=(1, 1, 0)),
    "m6": Form("logit", 0, cohort_constraints=2),
    "m7": Form("logit", 0, cohort_constraints=3),
    "m8": Form("logit", 0, cohort_constraints=1),
    "plat": Form("log", 1, cohort_constraints=3),
    "apci": Form("log", 2, cohort_constraints=3),
    "age": Form("log", 1),
}


@dataclass(frozen=True, eq=False)
class Specification:
    """A named model on given ages. `loadings` is (indexes, ages); a bilinear model's are only a start."""

    name: str
    link: str
    loadings: Floats
    cohort_loading: Floats
    constraint: str = "sum"
    trendless: bool = False  # Hunt and Villegas's restriction of Renshaw-Haberman: no trend in the cohort effect

    @property
    def form(self) -> Form:
        return FORMS[self.name]

    @property
    def indexes(self) -> int:
        return len(self.loadings)

    @property
    def terms(self) -> int:
        return self.form.age_terms + self.indexes

    @property
    def has_cohort(self) -> bool:
        return self.form.cohort_constraints > 0

    def parameter_count(self, years: int, cohorts: int) -> int:
        """The number of free parameters, which is the rank of the model."""
        form, ages = self.form, self.cohort_loading.size
        count = form.age_terms * ages + self.indexes * (years - form.age_terms) + cohorts - form.cohort_constraints
        return count - self.trendless + form.bilinear * self.indexes * (ages - self.indexes)


def specify(
    name: str,
    ages: Axis,
    link: str | None = None,
    *,
    terms: int | None = None,
    xc: float | None = None,
    constraint: str = "sum",
) -> Specification:
    x = age_points(ages)
    one, centred = np.ones(x.size), x - x.mean()
    match name:
        case "lc" | "rh":
            loadings = [one / x.size] * (terms or 1)
        case "apc" | "apci":
            loadings = [one]
        case "cbd" | "m6" | "m8":
            loadings = [one, centred]
        case "m7":
            loadings = [one, centred, centred**2 - np.mean(centred**2)]
        case "plat":
            loadings = [one, -centred, np.maximum(-centred, 0)][: terms or 2]
        case _:
            loadings = []
    cohort_loading = (x[-1] if xc is None else xc) - x if name == "m8" else one
    return Specification(name, link or FORMS[name].link, np.reshape(loadings, (-1, x.size)), cohort_loading, constraint)


def age_points(ages: Axis) -> Floats:
    """The age that stands for each band. An open band counts as wide as the one before it."""
    points = ages.middles
    if ages.is_open and len(ages) > 1:
        points[-1] += (ages.widths[-2] - 1) / 2
    return points


@dataclass(frozen=True, eq=False)
class Parameters:
    """A batch of parameter sets: one for a fit, many for its refits. NaN marks a year or cohort not estimated."""

    by_age: Floats  # (sets, terms, ages)
    by_year: Floats  # (sets, terms, years)
    by_cohort: Floats  # (sets, cohorts)

    def __len__(self) -> int:
        return len(self.by_age)

    def flat(self) -> Floats:
        """A row for each set, as the solver takes them."""
        parts = [part.reshape(len(self), -1) for part in (self.by_age, self.by_year, self.by_cohort)]
        rows = np.concatenate(parts, axis=1)
        rows[np.isnan(rows)] = 0
        return rows

    def like(self, rows: Floats) -> Parameters:
        """Parameters of this shape that are views of these rows."""
        _, terms, ages = self.by_age.shape
        years, sets = self.by_year.shape[2], len(rows)
        first, second = terms * ages, terms * (ages + years)
        by_age, by_year = rows[:, :first].reshape(sets, terms, ages), rows[:, first:second].reshape(sets, terms, years)
        return Parameters(by_age, by_year, rows[:, second:])

    def predictor(self, cohort_loading: Floats) -> Floats:
        """(sets, ages, years), NaN where a year or cohort has no estimate."""
        predictor = self.by_age.transpose(0, 2, 1) @ self.by_year
        if self.by_cohort.size:
            effects = self.by_cohort[:, cohort_positions(*predictor.shape[1:])]
            predictor += np.where(cohort_loading[:, None] == 0, 0, cohort_loading[:, None] * effects)
        return predictor


def cohort_positions(ages: int, years: int) -> np.ndarray:
    """The cohort of each cell, counted from the oldest."""
    return np.arange(years) + np.arange(ages - 1, -1, -1)[:, None]


def known_year_terms(form: Form, times: Floats, fitted: Bools) -> Floats:
    """K of the terms in which only the age part is estimated."""
    return np.array([np.ones(times.size), times - times[fitted].mean()])[: form.age_terms]


def constrain(spec: Specification, parameters: Parameters, years: Bools, cohorts: Bools) -> None:
    """Apply the constraints in place. What is taken from one term is given to another, so no rate moves."""
    known = spec.form.age_terms
    by_age, by_year = parameters.by_age, parameters.by_year
    if spec.has_cohort:
        _level_cohorts(spec, parameters, cohorts)
    if known and spec.indexes:
        basis = by_year[0, :known]  # its rows are orthogonal over the fitted years
        shift = by_year[:, known:] @ (basis * years).T / (basis**2 @ years)
        by_year[:, known:] -= shift @ basis
        by_age[:, :known] += shift.transpose(0, 2, 1) @ by_age[:, known:]
    if spec.form.bilinear:
        scale = _scale(spec, by_age[:, known:])[:, :, None]
        by_age[:, known:] /= scale
        by_year[:, known:] *= scale
    by_year[:, known:, ~years] = np.nan
    parameters.by_cohort[:, ~cohorts] = np.nan


def _level_cohorts(spec: Specification, parameters: Parameters, cohorts: Bools) -> None:
    """Move the cohort effect's polynomial part into the age and period terms."""
    known, by_age, by_year = spec.form.age_terms, parameters.by_age, parameters.by_year
    powers = np.vander(np.linspace(-1, 1, cohorts.size), spec.form.cohort_constraints, increasing=True).T
    seen = powers * cohorts
    amounts = parameters.by_cohort @ np.linalg.solve(seen @ seen.T, seen).T
    parameters.by_cohort[:] -= amounts @ powers
    surfaces = spec.cohort_loading[:, None] * powers[:, cohort_positions(by_age.shape[2], by_year.shape[2])]
    if known:
        basis = by_year[0, :known]
        to_ages = np.linalg.solve(basis @ basis.T, basis) @ surfaces.transpose(0, 2, 1)
        surfaces = surfaces - to_ages.transpose(0, 2, 1) @ basis
        by_age[:, :known] += np.einsum("sp,pjx->sjx", amounts, to_ages)
    if not spec.form.bilinear:
        to_years = np.linalg.solve(spec.loadings @ spec.loadings.T, spec.loadings) @ surfaces
        by_year[:, known:] += np.einsum("sp,pjt->sjt", amounts, to_years)


def _scale(spec: Specification, loadings: Floats) -> Floats:
    """What to divide each b by. Further terms get unit length, since their sums may be 0."""
    lengths = np.sqrt((loadings**2).sum(axis=2))
    # A refit's specification holds the fit's b, so its terms keep their signs.
    scale = np.where((loadings * spec.loadings).sum(axis=2) < 0, -lengths, lengths)
    if spec.constraint == "sum":
        scale[:, 0] = loadings[:, 0].sum(axis=1)
        if (np.abs(scale[:, 0]) <= 1e-8 * lengths[:, 0]).any():
            raise InputError("option constraint", "bx sums to 0, so it cannot sum to 1", "Set constraint=squares")
    return scale
