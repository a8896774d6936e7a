"""Between the central death rate m and the probability of death q, within a single year of age."""

import numpy as np

from xlmort.base import vector_math
from xlmort.base.arrays import Floats
from xlmort.base.kernels import kernel
from xlmort.base.options import Options, word


class Conversion(Options):
    conversion = word("constant-force", "uniform", help="From m to q: 1 − exp(−m), or m/(1 + m/2) with uniform deaths.")


@kernel
def _constant_force(m: Floats, q: Floats) -> None:
    for i in range(m.size):
        q[i] = -vector_math.expm1(-m[i])


def q_from_m(m: Floats, conversion: str = "constant-force") -> Floats:
    """An infinite m gives q = 1."""
    if conversion == "uniform":
        capped = np.minimum(m, 2.0)
        return capped / (1 + capped / 2)
    q = np.empty(np.shape(m))
    _constant_force(np.require(m, np.float64, ["C", "W"]).reshape(-1), q.reshape(-1))
    return q


def m_from_q(q: Floats, conversion: str = "constant-force") -> Floats:
    """q = 1 gives an infinite m under a constant force."""
    if conversion == "uniform":
        return q / (1 - q / 2)
    with np.errstate(divide="ignore"):
        return -np.log1p(-q)


def scaled(q: Floats, factor: float | Floats) -> Floats:
    """q times a factor, capped at 1. The q = 1 that closes a table is left alone."""
    return np.where(q >= 1, 1.0, np.minimum(q * factor, 1.0))
