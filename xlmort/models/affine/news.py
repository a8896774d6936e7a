"""How uncertain the cohorts' factors are, and how each future calendar year's deaths will revise them.

A year shows one more age of every living cohort, so the Kalman update runs here on all of them together. Its
covariances do not depend on the data, which lets a block simulate without carrying any.
"""

import numpy as np

from xlmort.base.arrays import Floats, Ints
from xlmort.models.affine.kalman import START_VARIANCE
from xlmort.models.affine.system import System, triangular

# Before any data, the standard deviation of each κ. It matters only for a factor so near 0 that its κ cannot be seen.
_KAPPA_PRIOR = 0.1


class Uncertainty:
    """A square root of the joint covariance of the error in κ and the factors of some cohorts.

    Cohorts are numbered from 0. `central` holds the best estimate of each one's factors, past and future, about
    which the effect of κ and the variance of square-root factors are taken. `noise` replaces the covariance of eq. 25.
    """

    def __init__(
        self, system: System, central: Floats, terms: int, with_kappa: bool, noise: Floats | None = None
    ) -> None:
        self._noise = noise
        self._system, self._central, self._rows = system, central, system.measurement(terms)
        self.held = [-1]
        self._root = np.diag(np.repeat([_KAPPA_PRIOR * with_kappa, np.sqrt(START_VARIANCE)], 3)).reshape(2, 3, 6)

    def of(self, cohort: int) -> Floats:
        """R of shape (3, any), with R R' the covariance of a held cohort's factors."""
        return self._root[1 + self.held.index(cohort)]

    def add_cohort(self) -> tuple[Floats, Floats]:
        """Take in the next cohort. Returns how its factors move with the last one's and with the error in κ."""
        last = self.held[-1]
        state = self._central[last] if last >= 0 else self._system.values[:3]
        _, phi, noise = self._system.step(state)
        drift = (-phi * (state - self._system.theta))[:, None]
        values, vectors = np.linalg.eigh(noise if self._noise is None else self._noise)
        root = np.zeros((len(self._root) + 1, 3, self._root.shape[2] + 3))
        root[:-1, :, :-3] = self._root
        root[-1, :, :-3] = phi[:, None] * self._root[-1] + drift * self._root[0]
        root[-1, :, -3:] = vectors * np.sqrt(np.maximum(values, 0))
        if root.shape[2] > 6 * len(root):
            root = triangular(root.reshape(3 * len(root), -1)).reshape(len(root), 3, -1)
        self._root = root
        self.held.append(last + 1)
        return phi[:, None], drift

    def keep(self, wanted: range) -> None:
        """Forget all but these cohorts and the latest."""
        places = [i for i, cohort in enumerate(self.held) if cohort in wanted or cohort == self.held[-1]]
        self._root, self.held = self._root[[0, *(i + 1 for i in places)]], [self.held[i] for i in places]

    def observe(self, cohorts: Ints, terms: Ints) -> Floats:
        """Learn these cells. Returns the revision of κ and of each held cohort per standardised innovation."""
        rows = self._rows[terms]
        seen = self._root[1 + np.searchsorted(self.held, cohorts)]
        scaled = np.einsum("nf,nfk->nk", rows[:, 1:4] / np.sqrt(rows[:, 4:]), seen)
        values, vectors = np.linalg.eigh(scaled @ scaled.T)
        spread = np.sqrt(1 + np.maximum(values, 0))
        flat = self._root.reshape(-1, self._root.shape[2])
        gain = flat @ scaled.T @ vectors / spread
        self._root = (flat - (gain / (1 + spread)) @ (vectors.T @ scaled)).reshape(self._root.shape)
        return (gain @ vectors.T).reshape(len(self._root), 3, -1)

    def learn_history(self, counts: Ints, wanted: range) -> None:
        """Go through the fitted cohorts, each observed at its first `counts` ages."""
        for cohort, count in enumerate(counts):
            self.add_cohort()
            self.keep(wanted)
            if count:
                self.observe(np.full(count, cohort), np.arange(count))


def yearly_revisions(uncertainty: Uncertainty, counts: Ints, cells: Ints) -> Floats:
    """The change in each cohort's factors per innovation of each year: shape (years, cohorts, 3, ages).

    `cells[year, age]` is the cohort that shows that age in that year. The result starts at cohort `cells.min()`.
    """
    (years, terms), first, end = cells.shape, int(cells.min()), int(cells.max()) + 1
    uncertainty.learn_history(counts, range(first, end))
    revisions, of_kappa = np.zeros((years, end - first, 3, terms)), np.zeros((years, 3, terms))
    for year, cohorts in enumerate(cells):
        while (last := uncertainty.held[-1]) < cohorts.max():
            phi, drift = uncertainty.add_cohort()
            uncertainty.keep(range(cohorts.min(), end))
            if year:
                revisions[:year, last + 1 - first] = phi * revisions[:year, last - first] + drift * of_kappa[:year]
        gain = uncertainty.observe(cohorts, np.arange(terms))
        of_kappa[year], revisions[year, np.array(uncertainty.held) - first] = gain[0], gain[1:]
    return revisions
