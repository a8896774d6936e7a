"""Black's formula for a European put."""

import numpy as np
import scipy
from numpy.typing import ArrayLike

from xlmort.base.arrays import Floats


def _d1(asset: ArrayLike, strike: ArrayLike, deviation: ArrayLike) -> Floats:
    # The floors take a worthless asset and a certain one to their limits.
    spread = np.maximum(deviation, 1e-150)
    return (np.log(np.maximum(asset, 1e-300)) - np.log(strike)) / spread + spread / 2


def put(asset: Floats, strike: Floats, deviation: Floats) -> Floats:
    """`asset` and `strike` are today's values of what changes hands at expiry; `deviation` is σ√T."""
    d1 = _d1(asset, strike, deviation)
    return np.maximum(strike * scipy.special.ndtr(deviation - d1) - asset * scipy.special.ndtr(-d1), 0.0)


def put_delta(asset: Floats, strike: Floats, deviation: Floats) -> Floats:
    """The put's change for a unit change in `asset`."""
    return -scipy.special.ndtr(-_d1(asset, strike, deviation))


def put_vega(asset: Floats, strike: Floats, deviation: Floats) -> Floats:
    """The put's change for a unit change in `deviation`."""
    d1 = np.clip(_d1(asset, strike, deviation), -40, 40)
    return asset * np.exp(-(d1**2) / 2) / np.sqrt(2 * np.pi)
