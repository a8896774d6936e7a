"""The named affine models: their parameters, their limits, and where each goes in a system."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations

import numpy as np

from xlmort.base.arrays import Bools, Floats
from xlmort.models.affine.system import KAPPA, MAX_RATE, R1, R2, RC, RHO, SIGMA, SIZE, THETA, X0, YEARLY, K, System


@dataclass(frozen=True)
class Parameter:
    """`places` maps positions in the system to signs. The search moves in `unit`s, or in logarithms if that is 0."""

    name: str
    places: Mapping[int, float]
    low: float
    high: float
    unit: float = 0.0


@dataclass(frozen=True, eq=False)
class Variant:
    name: str
    rho: tuple[int, int, int]
    deltas: tuple[Parameter, ...]
    trial_deltas: list[tuple[float, ...]] = field(repr=False)  # a coarse grid, which the data then rank
    factors: int = 3
    dependent: bool = False
    square_root: bool = False
    yearly: bool = False  # whether errors are independent in each year's force, or in average forces

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        each, root = range(self.factors), self.square_root
        below = ((1, 0), (2, 0), (2, 1)) if self.dependent else ()
        return (
            *self.deltas,
            *(Parameter(f"x0_{j + 1}", {X0 + j: 1}, *((1e-12, 10) if root else (-10, 10, 0.01))) for j in each),
            *(Parameter(f"kappa_{j + 1}", {KAPPA + j: 1}, *((1e-6, 3) if root else (-0.1, 3, 0.1))) for j in each),
            *(Parameter(f"theta_{j + 1}", {THETA + j: 1}, 1e-12, 10) for j in each if root),
            *(Parameter(f"sigma_{j + 1}{j + 1}", {SIGMA + 4 * j: 1}, 1e-9, 1) for j in each),
            *(Parameter(f"sigma_{i + 1}{j + 1}", {SIGMA + 3 * i + j: 1}, -1, 1, 0.001) for i, j in below),
            Parameter("rc", {RC: 1}, 1e-14, 1),
            Parameter("r1", {R1: 1}, 1e-60, 1),
            Parameter("r2", {R2: 1}, 0, 2, 0.02),
        )

    @property
    def names(self) -> list[str]:
        return [parameter.name for parameter in self.parameters]

    def named(self, values: Mapping[str, float]) -> Floats:
        """Parameters in their order; those left out are 0."""
        return np.array([values.get(name, 0.0) for name in self.names])

    @cached_property
    def _placing(self) -> Floats:
        placing = np.zeros((len(self.parameters), SIZE))
        for row, parameter in zip(placing, self.parameters, strict=True):
            row[list(parameter.places)] = list(parameter.places.values())
        return placing

    def systems(self, estimates: Floats) -> Floats:
        """System vectors from parameters, along the last axis."""
        systems = estimates @ self._placing
        systems[..., RHO:SIGMA] = self.rho
        systems[..., YEARLY] = self.yearly
        return systems

    def system(self, estimates: Floats) -> System:
        return System(self.systems(estimates), self.square_root)

    @cached_property
    def _units(self) -> Floats:
        return np.array([parameter.unit for parameter in self.parameters])

    @cached_property
    def _logged(self) -> Bools:
        return self._units == 0

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        """The limits on the scale of the search."""
        low, high = np.array([(parameter.low, parameter.high) for parameter in self.parameters]).T
        return self.to_search(low), self.to_search(high)

    def to_search(self, estimates: Floats) -> Floats:
        point = estimates / np.where(self._logged, 1.0, self._units)
        point[self._logged] = np.log(np.maximum(estimates[self._logged], 1e-300))
        return point

    def from_search(self, points: Floats) -> Floats:
        return np.where(self._logged, np.exp(points * self._logged), points * self._units)

    def slopes(self, estimates: Floats) -> Floats:
        """The derivative of each parameter by its coordinate in the search."""
        return np.where(self._logged, estimates, self._units)


def _rate(name: str, places: Mapping[int, float]) -> Parameter:
    return Parameter(name, places, -0.5, MAX_RATE, 0.02)


_DIAGONAL = tuple(_rate(f"delta_{j + 1}{j + 1}", {K + 4 * j: 1}) for j in range(3))
_BELOW = tuple(
    Parameter(f"delta_{i + 1}{j + 1}", {K + 3 * i + j: 1}, -50, 50, 0.1) for i, j in ((1, 0), (2, 0), (2, 1))
)
_NELSON_SIEGEL = (_rate("delta", {K + 4: 1, K + 5: -1, K + 8: 1}),)
_GRID = (0.2, 0.05, -0.02, -0.06, -0.09, -0.13, -0.2)
_TRIPLES: list[tuple[float, ...]] = list(combinations(_GRID, 3))
_SINGLES: list[tuple[float, ...]] = [(rate,) for rate in (-0.03, -0.05, -0.07, -0.09, -0.11, -0.14)]

VARIANTS = {
    variant.name: variant
    for variant in (
        Variant("afns", (1, 1, 0), _NELSON_SIEGEL, _SINGLES),
        Variant("afns-dependent", (1, 1, 0), _NELSON_SIEGEL, _SINGLES, dependent=True),
        Variant("bs", (1, 1, 1), _DIAGONAL, _TRIPLES),
        Variant("bs-dependent", (1, 1, 1), _DIAGONAL + _BELOW, [(*t, 0, 0, 0) for t in _TRIPLES], dependent=True),
        Variant("cir", (1, 1, 1), _DIAGONAL, _TRIPLES, square_root=True),
        # The two common factors of the multi-cohort model.
        Variant("multi-cohort", (1, 1, 0), _DIAGONAL[:2], list(combinations(_GRID, 2)), factors=2),
    )
}
