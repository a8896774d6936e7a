"""What the affine models and the diffusion share: their default ages, how far they project, and a check of it."""

import numpy as np

from xlmort.base.arrays import Floats
from xlmort.base.errors import InputError
from xlmort.data.labelled import Axis

_FIRST, _LAST = 50, 99
HORIZON = 200  # years past the data
RECENT = 5  # the latest rate at an age is the mean of this many years
DECADE = 10
_TOO_FAST = 0.01


def older_ages(ages: Axis) -> tuple[int, int]:
    """Ages 50 to 99, as far as the data have them."""
    low, high = max(ages.first, _FIRST), min(ages.last, _LAST)
    if low >= high:
        cause = f"the data cover ages {ages}, and the default is {_FIRST} to {_LAST}"
        raise InputError("ages", cause, "Give the ages to fit")
    return low, high


def oldest_third(count: int) -> range:
    return range(count - max(count // 3, 1), count)


def old_age_trend_notes(observed: list[Floats], projected: Floats) -> list[str]:
    """Both models follow cohorts, and can imply an improvement at old ages that no calendar year has shown.

    `observed` holds each old age's rates in order of time, and `projected` its rate a decade after the latest.
    """
    if min(rates.size for rates in observed) < DECADE + RECENT:
        return []
    latest = np.array([rates[-RECENT:].mean() for rates in observed])
    earlier = np.array([rates[:-DECADE][-RECENT:].mean() for rates in observed])
    if min(earlier.min(), latest.min(), projected.min()) <= 0:
        return []
    past, future = (float(np.mean(np.log(a / b))) / DECADE for a, b in ((latest, earlier), (projected, latest)))
    if future > min(past, 0) - _TOO_FAST:
        return []
    return [
        f"Old-age rates move {future:+.1%} a year, against {past:+.1%} in the last decade: annuities may be too dear."
    ]


def check_horizon(start_year: int, year: int) -> None:
    if year >= start_year + HORIZON:
        raise InputError(
            "model", f"{year} is over {HORIZON} years past the data", f"Stop before {start_year + HORIZON}"
        )
