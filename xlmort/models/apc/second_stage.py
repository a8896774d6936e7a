"""Lee-Carter's second stage: move each year's first index until the fit matches its deaths or life expectancy."""

import numpy as np

from xlmort.base.arrays import Bools, Floats
from xlmort.data.labelled import Axis


def matching_shifts(
    target: str, ages: Axis, observed: Floats, fitted: Floats, loading: Floats, exposures: Floats
) -> tuple[Floats, Bools]:
    """The shift of each set's index in each year, and which sets found all theirs.

    `observed` and `fitted` are log m of shape (sets, ages, years), and `loading` is b of shape (sets, ages).
    """

    def measure(log_rates: Floats) -> Floats:
        rates = np.exp(np.minimum(log_rates, 50))
        return np.log((exposures * rates).sum(axis=1) if target == "deaths" else _life_expectancy(rates, ages))

    unit = 1 / np.abs(loading).max(axis=1, keepdims=True)  # the shift that changes some log rate by 1
    direction = (loading * unit)[:, :, None]
    goal, shifts = measure(observed), np.zeros((len(fitted), fitted.shape[2]))
    with np.errstate(divide="ignore", invalid="ignore"):
        for _ in range(50):
            current = fitted + direction * shifts[:, None]
            miss = measure(current) - goal
            if not (np.abs(miss) > 1e-12).any():
                break
            slope = (measure(current + 1e-6 * direction) - goal - miss) / 1e-6
            shifts -= np.nan_to_num(np.clip(miss / slope, -1, 1))
    return shifts * unit, np.abs(miss).max(axis=1) <= 1e-12


def _life_expectancy(m: Floats, ages: Axis) -> Floats:
    """At the first age, the last being open. Deaths fall at mid-year, and an infant's by Coale and Demeny's rule.

    Within a band the force is constant.
    """
    widths, closed = np.diff(ages.starts)[:, None], m[:, :-1]
    lived = np.full(closed.shape, 0.5)
    if ages.first == 0:
        lived[:, :1] = np.minimum(0.045 + 2.684 * closed[:, :1], 0.33)
    q = np.where(widths == 1, np.minimum(closed / (1 + (1 - lived) * closed), 1), -np.expm1(-widths * closed))
    alive = np.concatenate([np.ones_like(m[:, :1]), np.cumprod(1 - q, axis=1)], axis=1)
    return (alive[:, :-1] * q / closed).sum(axis=1) + alive[:, -1] / m[:, -1]
