"""Notes for a fit that is right, but whose projection a user should not take on trust."""

import numpy as np

from xlmort.base.arrays import Floats
from xlmort.models.apc.ensemble import Ensemble, Future
from xlmort.models.apc.observations import Observations, unlinked

_PANDEMIC = (2020, 2022)
_DECADES = (60, 70, 80, 90)
_FAR, _ERRORS = 0.15, 4.0  # a miss is noted if it is this large in logs, and this many standard errors
_RECENT, _BREAK = 20, 0.02  # years on each side of the last, and the gap in their yearly changes that is noted


def cautions(fit: Ensemble, data: Observations, weighted: bool) -> tuple[str, ...]:
    spec, parameters, last = fit.spec, fit.parameters, fit.last_fitted
    year, notes = int(data.years.starts[last]), []
    if spec.indexes and not weighted and _PANDEMIC[0] <= year <= _PANDEMIC[1] and data.years.widths[last] == 1:
        span = f"{_PANDEMIC[0]}-{year}" if year > _PANDEMIC[0] else year
        notes.append(f"The projection starts from {year}, a pandemic year; weights={span}:0 starts it from before")
    predictor = parameters.by_year[0, :, last] @ parameters.by_age[0]
    if spec.has_cohort:
        predictor += spec.cohort_loading * parameters.by_cohort[0, last : last + predictor.size][::-1]
    if miss := _worst_decade(data, last, unlinked(predictor, spec.link) * data.sizes(spec.link)[:, last]):
        age, ratio = miss
        notes.append(
            f"In {data.years.labels()[last]} the fitted rates of those in their {age}s are {ratio:.0%} of the observed;"
            " fit recent years or fewer ages, or value with jump_off=observed"
        )
    if spec.has_cohort and (change := _broken_trend(fit)):
        notes.append(
            "At age {} rates changed by {:+.1%} a year lately, and are projected to change by {:+.1%};".format(*change)
            + " compare with a model that has no cohort effect"
        )
    return tuple(notes)


def _broken_trend(fit: Ensemble) -> tuple[int, float, float] | None:
    """An age with its recent and projected yearly change, if they are far apart.

    The cohort effect and the indexes may hold large trends that cancel in the data and not in the projection.
    """
    ages = np.unique(np.clip(_DECADES[1:3], fit.ages.first, fit.ages.starts[-1]))
    last, span = fit.first_projected - 1, min(_RECENT, fit.last_fitted)
    cells = np.repeat(ages, 3), np.tile([last - span, last, last + span], ages.size)
    rates = Future(fit, last + span, "fitted").rates(*cells).reshape(-1, 3)
    changes = np.expm1(np.diff(np.log(rates.clip(1e-100, 1e100))) / span)
    gaps = np.abs(changes[:, 1] - changes[:, 0])
    worst = int(gaps.argmax())
    return (int(ages[worst]), changes[worst, 0], changes[worst, 1]) if gaps[worst] > _BREAK else None


def _worst_decade(data: Observations, year: int, fitted: Floats) -> tuple[int, float] | None:
    """The decade of age whose fitted deaths, or rates, are furthest from those observed, if they are far."""
    edges, seen = np.searchsorted(data.ages.starts, _DECADES).tolist(), data.used[:, year] & np.isfinite(fitted)
    both = np.where(seen, [fitted, data.deaths[:, year]], 0)
    worst, found = _FAR, None
    for age, low, high in zip(_DECADES, edges, edges[1:], strict=False):
        expected, actual = both[:, low:high].sum(axis=1).tolist()
        beyond_chance = data.exposures is None or (actual - expected) ** 2 > _ERRORS**2 * expected
        if min(expected, actual) > 0 and beyond_chance and (miss := abs(np.log(expected / actual))) > worst:
            worst, found = miss, (age, expected / actual)
    return found
