"""From survival on the central projection to expected survival, for the inner value of the horizon view."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from xlmort.base import vector_math
from xlmort.base.arrays import Floats
from xlmort.base.kernels import kernel

_LEAST = 1e-100


@dataclass(frozen=True)
class Convexity:
    """If central survival is exp(−H), expected survival is exp(−H)(1 + aH + bH²), to second order in the news.

    `weights` holds a and b for each flow.
    """

    weights: Floats

    @classmethod
    def fit(cls, realised: Floats, central: Floats) -> Convexity:
        """By least squares on a pilot batch, each as (flows, paths)."""
        hazard = -np.log(np.maximum(central, _LEAST))
        terms = np.stack([central * hazard, central * hazard**2], axis=1)
        scales = np.maximum(np.abs(terms).max(axis=2), _LEAST)
        terms /= scales[:, :, None]
        inverse = np.linalg.pinv(np.einsum("tap,tbp->tab", terms, terms), rcond=1e-10)
        return cls(np.einsum("tab,tb->ta", inverse, np.einsum("tap,tp->ta", terms, realised - central)) / scales)

    def apply(self, central: Floats) -> Floats:
        return _corrected(np.ascontiguousarray(central), self.weights)


@kernel
def _corrected(central: Floats, weights: Floats) -> Floats:
    expected = np.empty_like(central)
    for flow in range(central.shape[0]):
        first, second = weights[flow, 0], weights[flow, 1]
        for path in range(central.shape[1]):
            chance = central[flow, path]
            hazard = -vector_math.log(chance if chance > _LEAST else _LEAST)
            ratio = 1.0 + hazard * (first + hazard * second)
            expected[flow, path] = chance * (ratio if ratio > 0.0 else 0.0)
    return expected
