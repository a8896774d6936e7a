"""Which ages and cohorts a fit takes when the user has not chosen. Whatever is left out is named in a note."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from xlmort.base.values import is_blank
from xlmort.data.experience import Experience, as_experience
from xlmort.models.apc.observations import CENTENARIAN, Observations, observe
from xlmort.models.apc.specification import FORMS, Form, Specification, cohort_positions

_LINEAR_FROM = 40  # below this age logit q is far from a line
_PENSION_AGES = (55, 89)
_OLD = 90  # from here a closure can stand in for the data
_FEWEST_AGES = 5
_THIN_DEATHS, _THIN_SHARE = 100.0, 0.01


def experience_for(
    name: str, deaths: Any, exposures: Any, ages: Any, years: Any, weights: Any, *, on_logs: bool = False
) -> Experience:
    """The data for a named model. `on_logs` is for least squares, which rates alone imply."""
    form, whole = FORMS[name], as_experience(deaths, exposures, ages, years)
    starts = whole.ages.starts
    kept, note = np.ones(starts.size, bool), ""
    if not form.age_terms and whole.ages.first < _LINEAR_FROM:
        usual = (starts >= _PENSION_AGES[0]) & (starts + whole.ages.widths <= _PENSION_AGES[1] + 1)
        if not is_blank(ages) or usual.sum() < _FEWEST_AGES:
            note = f'This model does not suit ages below {_LINEAR_FROM}; fit ages such as "55-89"'
            return replace(whole, notes=(*whole.notes, note))
        kept, note = usual, "This model suits pension ages, so only {} are fitted; set ages to choose others"
    elif is_blank(ages) and (end := _first_without_estimate(form, whole, weights, on_logs)):
        kept[end:] = False
        if (starts < CENTENARIAN).sum() >= _FEWEST_AGES:  # the ages just below are too thin to anchor a closure
            kept &= starts < CENTENARIAN
        note = f"The data at age {whole.ages.labels()[end]} give no estimate, so only ages {{}} are fitted"
    if not note:
        return whole
    chosen = whole.ages[kept]
    part = as_experience(deaths, exposures, f"{chosen.first}-{chosen.last}", years)
    return replace(part, notes=(note.format(chosen), *part.notes))


def _first_without_estimate(form: Form, experience: Experience, weights: Any, on_logs: bool) -> int | None:
    """The position of the first old age at which the fit would be refused, or its parameters run off."""
    first = int(np.searchsorted(experience.ages.starts, _OLD))
    rates = experience.rates[first:]
    if ((rates > 0) & (rates < 1)).all():
        return None
    data = observe(experience, form.link, weights, 0, "constant-force")
    if on_logs or data.exposures is None:
        needed = data.year_weights > 0 if form.bilinear else data.used
        lacking = (needed & ~np.isfinite(data.crude(form.link))).sum(axis=1) > 0
    else:
        lacking = (data.used & (data.deaths > 0)).sum(axis=1) < form.age_terms + form.bilinear
    found = first + np.flatnonzero(lacking[first:])
    return int(found[0]) if found.size and found[0] >= _FEWEST_AGES else None


def without_thin_corners(
    spec: Specification, data: Observations, clip_given: bool
) -> tuple[Observations, tuple[str, ...]]:
    """Leave out the oldest and youngest cohorts as far as they have no deaths or, unless `clip` is set, very few.

    Their effects would be infinite or mere chance, which the cohort effect's ARIMA would take for variance.
    """
    if not (spec.has_cohort and data.ages.is_consecutive and data.years.is_consecutive):
        return data, ()
    telling = data.used * (spec.cohort_loading != 0)[:, None]
    present, deaths = data.by_cohort(telling) > 0, data.by_cohort(telling * data.deaths)
    if not deaths.any():
        return data, ()
    least = 0.0 if clip_given else min(_THIN_DEATHS, _THIN_SHARE * float(np.median(deaths[present])))
    sound = np.flatnonzero(deaths > least)
    thin = present.copy()
    thin[sound[0] : sound[-1] + 1] = False
    if not thin.any():
        return data, ()
    first, last = data.years.first - data.ages.starts[-1] + sound[[0, -1]]
    ends = [f"before {first}"] * bool(thin[: sound[0]].any()) + [f"after {last}"] * bool(thin[sound[-1] :].any())
    # `clip` counts from the outermost cohorts with a weight, so those that it takes out must keep theirs.
    given = data.given * ~thin[cohort_positions(*data.deaths.shape)]
    return replace(data, given=given), (f"Weight 0: too few deaths among those born {' or '.join(ends)}",)
