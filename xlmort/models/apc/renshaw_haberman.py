"""Renshaw and Haberman's model, whose likelihood is nearly flat along a trend shared by its index and its cohorts.

With that trend held at 0 (Hunt and Villegas 2015) the fit converges quickly, so that is where the search starts.
Set free, the trend often runs off, with the index falling ever faster and the cohort effect rising to match.
"""

from dataclasses import replace

import numpy as np

from xlmort.models.apc.estimate import PATIENCE, Estimate, Estimator, Method
from xlmort.models.apc.observations import Observations
from xlmort.models.apc.specification import Specification

_MOST_STRETCH = 3  # of the index's range, by setting the trend free
_RAN_OFF = "Left free, the cohort trend ran off against the period trend, so it is held at 0 (cohort_trend=none)"
_OFFSETTING = "The period and cohort trends are large and offset each other; compare with cohort_trend=none"


def estimate(
    spec: Specification, method: Method, data: Observations, cohort_trend: str
) -> tuple[Estimator, Estimate, tuple[str, ...]]:
    """The estimator that was used in the end, its estimate, and any warning."""
    held = Estimator(replace(spec, trendless=True), method, data)
    first = held.fit()
    if cohort_trend == "none":
        return held, first, ()
    limit = method.max_iterations if cohort_trend == "free" else min(method.max_iterations, PATIENCE)
    free = Estimator(spec, replace(method, max_iterations=limit), data)
    second = free.fit(first.parameters)
    before, after = (np.ptp(each.parameters.by_year[0, 1, free.years]) for each in (first, second))
    offsetting = after > _MOST_STRETCH * before
    if cohort_trend == "auto" and first.converged and (offsetting or not second.converged):
        return held, first, (_RAN_OFF,)
    notes = (_OFFSETTING,) if second.converged and offsetting else ()
    return free, replace(second, iterations=first.iterations + second.iterations), notes
