"""Names for the arrays that the core passes around."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def frozen(values: ArrayLike, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """A read-only copy, for results that are cached and shared."""
    array = np.array(values, dtype=dtype, order="C")
    array.flags.writeable = False
    return array
