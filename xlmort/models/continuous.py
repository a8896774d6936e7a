"""What the affine models and the diffusion share: their default ages and how far they project."""

from xlmort.base.errors import InputError
from xlmort.data.labelled import Axis

_FIRST, _LAST = 50, 99
HORIZON = 200  # years past the data


def older_ages(ages: Axis) -> tuple[int, int]:
    """Ages 50 to 99, as far as the data have them."""
    low, high = max(ages.first, _FIRST), min(ages.last, _LAST)
    if low >= high:
        cause = f"the data cover ages {ages}, and the default is {_FIRST} to {_LAST}"
        raise InputError("ages", cause, "Give the ages to fit")
    return low, high


def check_horizon(start_year: int, year: int) -> None:
    if year >= start_year + HORIZON:
        raise InputError(
            "model", f"{year} is over {HORIZON} years past the data", f"Stop before {start_year + HORIZON}"
        )
