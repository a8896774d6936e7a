"""The state-space form of a three-factor affine model: loadings, measurement variance and transition.

A system is one flat vector, so that a kernel can take many at once. Equation numbers are those of Sherris (2019).
"""

import math
from dataclasses import dataclass

import numpy as np

from xlmort.base.arrays import Floats
from xlmort.base.kernels import kernel

# Where each part starts. K (the mean reversion along a life) and Σ are 3 × 3, by rows; ρ sums factors to a force.
# YEARLY is 1 where the filter observes each year's force, and 0 where it observes the average since the first age.
X0, K, RHO, SIGMA, KAPPA, THETA, RC, R1, R2, YEARLY, SIZE = 0, 3, 12, 15, 24, 27, 30, 31, 32, 33, 34

# Gauss-Legendre on one year, exact to rounding for the rates that a fit allows. The last node is the year's end.
_NODES = np.append((np.polynomial.legendre.leggauss(8)[0] + 1) / 2, 1.0)
_WEIGHTS = np.polynomial.legendre.leggauss(8)[1] / 2
_TAYLOR_TERMS = 28
MAX_RATE = 2.0  # of K's diagonal, for which the two rules above hold


@kernel
def gaussian_loadings(system: Floats, out: Floats) -> None:
    """Rows of (A, B1, B2, B3) for terms 1, 2, ..., with average force = A + B·X.

    Solves b' = ρ − K'b (eq. 10) by b(t + u) = b(u) + exp(−K'u) b(t), and eq. 11 by quadrature. Unlike the closed
    forms, this divides by no rate and no difference of rates.
    """
    flow = np.zeros((_NODES.size, 3, 4))  # exp(−K'u), with b(u) as a fourth column
    term, following = np.zeros((3, 4)), np.zeros((3, 4))
    powers = np.ones(_NODES.size)
    for i in range(3):
        term[i, i] = 1.0
    for order in range(1, _TAYLOR_TERMS):
        for node in range(_NODES.size):
            for i in range(3):
                for j in range(4):
                    flow[node, i, j] += powers[node] * term[i, j]
            powers[node] *= _NODES[node]
        for i in range(3):
            for j in range(4):
                total = system[RHO + i] if order == 1 and j == 3 else 0.0
                for k in range(3):
                    total -= system[K + 3 * k + i] * term[k, j]
                following[i, j] = total / order
        term, following = following, term
    s = system[SIGMA:KAPPA]
    b0 = b1 = b2 = variance = 0.0
    for row in range(out.shape[0]):
        c0 = c1 = c2 = 0.0
        for node in range(_NODES.size):
            c0 = flow[node, 0, 3] + flow[node, 0, 0] * b0 + flow[node, 0, 1] * b1 + flow[node, 0, 2] * b2
            c1 = flow[node, 1, 3] + flow[node, 1, 0] * b0 + flow[node, 1, 1] * b1 + flow[node, 1, 2] * b2
            c2 = flow[node, 2, 3] + flow[node, 2, 0] * b0 + flow[node, 2, 1] * b1 + flow[node, 2, 2] * b2
            if node < _WEIGHTS.size:
                u0, u1, u2 = c0 * s[0] + c1 * s[3] + c2 * s[6], c1 * s[4] + c2 * s[7], c2 * s[8]
                variance += _WEIGHTS[node] * (u0 * u0 + u1 * u1 + u2 * u2)
        b0, b1, b2 = c0, c1, c2
        share = 1.0 / (row + 1)
        out[row, 0], out[row, 1], out[row, 2], out[row, 3] = -0.5 * variance * share, b0 * share, b1 * share, b2 * share


@kernel
def square_root_loadings(system: Floats, out: Floats) -> None:
    """The same for independent CIR factors, in a form that keeps its digits as σ or δ tends to 0."""
    for row in range(out.shape[0]):
        out[row, 0] = 0.0
    for j in range(3):
        delta, variance = system[K + 4 * j], system[SIGMA + 4 * j] ** 2
        gamma = math.sqrt(delta * delta + 2 * variance)
        large = gamma + abs(delta)
        small = 2 * variance / large  # γ − |δ|
        signed = gamma if delta < 0 else -gamma
        level = 2 * system[KAPPA + j] * system[THETA + j] / variance
        for row in range(out.shape[0]):
            term = row + 1.0
            grown = math.expm1(signed * term)
            excess = small * grown / (2 * gamma)
            out[row, 0] += level * (math.log1p(excess) - small * signed * term / (2 * gamma)) / term
            out[row, j + 1] = grown / (signed * (1 + excess) * term)


@kernel
def measure(system: Floats, square_root: bool, out: Floats) -> None:
    """Rows of (A, B1, B2, B3, H) for what the filter observes. H is eq. 26, or one of its terms for a year's force."""
    if square_root:
        square_root_loadings(system, out)
    else:
        gaussian_loadings(system, out)
    growth, power, total = math.exp(system[R2]), system[R1], 0.0
    for row in range(out.shape[0]):
        power *= growth
        total += power
        out[row, 4] = system[RC] + (power if system[YEARLY] else total / (row + 1))
    if system[YEARLY]:
        for row in range(out.shape[0] - 1, 0, -1):
            for j in range(4):
                out[row, j] = (row + 1) * out[row, j] - row * out[row - 1, j]


@kernel
def transition(system: Floats, square_root: bool, state: Floats, out: Floats) -> None:
    """Rows of the next state's mean (eqs. 36, 37), of Φ's diagonal, and three of its covariance (eq. 25)."""
    for i in range(3):
        kappa, theta = system[KAPPA + i], system[THETA + i]
        phi = math.exp(-kappa)
        out[0, i], out[1, i] = phi * state[i] + theta * (1 - phi), phi
        for j in range(i + 1):
            product = 0.0
            for k in range(3):
                product += system[SIGMA + 3 * i + k] * system[SIGMA + 3 * j + k]
            rate = kappa if square_root else kappa + system[KAPPA + j]
            product *= -math.expm1(-rate) / rate if rate != 0 else 1.0
            if square_root:
                product *= theta * (1 - phi) / 2 + phi * state[i]
            out[2 + i, j] = out[2 + j, i] = product


@dataclass(frozen=True, eq=False)
class System:
    """A system vector, read from Python."""

    values: Floats
    square_root: bool

    @property
    def sigma(self) -> Floats:
        return self.values[SIGMA:KAPPA].reshape(3, 3)

    @property
    def kappa(self) -> Floats:
        return self.values[KAPPA:THETA]

    @property
    def theta(self) -> Floats:
        return self.values[THETA:RC]

    def measurement(self, terms: int) -> Floats:
        """(A, B1, B2, B3, H) for each term."""
        out = np.empty((terms, 5))
        measure(self.values.copy(), self.square_root, out)
        return out

    def force_loadings(self, terms: int) -> Floats:
        """(A, B1, B2, B3) of the force within each year of age."""
        rows = self.measurement(terms)[:, :4]
        return rows if self.values[YEARLY] else yearly(rows)

    def step(self, state: Floats) -> tuple[Floats, Floats, Floats]:
        """The mean of the next state, Φ's diagonal and the covariance."""
        out = np.empty((5, 3))
        transition(self.values.copy(), self.square_root, state.copy(), out)
        return out[0], out[1], out[2:]


def triangular(root: Floats) -> Floats:
    """The Cholesky factor of root · root', which may be singular."""
    lower = np.asarray(np.linalg.qr(root.T, mode="r")).T
    return lower * np.where(np.diag(lower) < 0, -1, 1)


def yearly(averages: Floats) -> Floats:
    """From averages over terms 1, 2, ... (the first axis) to each year's own value."""
    return np.diff((averages.T * np.arange(1, len(averages) + 1)).T, axis=0, prepend=0.0)


def averaged(forces: Floats) -> Floats:
    """The inverse of `yearly`: eqs. 38 and 39."""
    return (np.cumsum(forces, axis=0).T / np.arange(1, len(forces) + 1)).T
