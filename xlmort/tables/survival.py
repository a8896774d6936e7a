"""From yearly probabilities of death to survival at any time."""

import numpy as np

from xlmort.base.arrays import Floats
from xlmort.base.errors import InputError
from xlmort.base.kernels import kernel
from xlmort.base.options import Options, word

INSTANT = 1e-9  # years; times this close are the same time, so that 1/12 twelve times is a birthday


class Fractional(Options):
    fractional = word(
        "uniform",
        "constant-force",
        "balducci",
        "gompertz",
        help="Deaths within a year of age. gompertz: the force grows as it does from that year to the next.",
    )


@kernel
def survivors(q: Floats) -> Floats:
    """l at the start of each year and at the end of the last, out of 1. Both arrays are (years, paths)."""
    living = np.empty((q.shape[0] + 1, q.shape[1]))
    for path in range(q.shape[1]):
        living[0, path] = 1.0
    for year in range(q.shape[0]):
        for path in range(q.shape[1]):
            living[year + 1, path] = living[year, path] * (1.0 - q[year, path])
    return living


def years_needed(offset: float, last_time: float, fractional: str) -> int:
    """How many yearly q `survival_at` reads."""
    return int(np.ceil(offset + last_time - INSTANT)) + (fractional == "gompertz")


def survival_at(q: Floats, offset: float, times: Floats, fractional: str = "uniform") -> Floats:
    """The chance of living for each of `times`, as (times, paths), from `offset` of the way through the first year.

    Past the end of `q`, survival stays at its last value, which is 0 in a closed table.
    """
    q = np.ascontiguousarray(q)
    living = survivors(q)
    reached = _survivors_at(q, living, offset + times, fractional)
    if offset < INSTANT:
        return reached
    start = _survivors_at(q, living, np.array([offset]), fractional)
    if not start.all():
        raise InputError("age", "nobody lives to this age under this assumption", "Give a lower age")
    return reached / start


def _survivors_at(q: Floats, living: Floats, ages: Floats, fractional: str) -> Floats:
    years = np.minimum(np.floor(ages + INSTANT).astype(np.int64), len(q))
    inside = np.flatnonzero((ages - years > INSTANT) & (years < len(q)))
    if years.size and not inside.size and (np.diff(years) == 1).all():
        return living[years[0] : years[-1] + 1]  # yearly payments need no copy
    reached = living[years]
    if inside.size:
        year = years[inside]
        part = (ages[inside] - year)[:, None]
        if fractional == "gompertz":
            part = _gompertz_share(q, year, part)
        reached[inside] *= _within_year(q[year], part, fractional)
    return reached


def _within_year(q: Floats, part: Floats, fractional: str) -> Floats:
    if fractional == "uniform":
        return 1 - part * q
    if fractional == "balducci":
        return (1 - q) / (1 - (1 - part) * q)
    return (1 - q) ** part


def _gompertz_share(q: Floats, year: np.ndarray, part: Floats) -> Floats:
    """The share of a year's integrated force that falls in its first `part`."""
    with np.errstate(divide="ignore", invalid="ignore"):
        log_force = np.log(-np.log1p(-q))
        slope = np.diff(log_force, axis=0, append=np.nan)[year]
        share = np.expm1(slope * part) / np.expm1(slope)
    return np.where(np.isfinite(slope) & (slope != 0), share, part)
