"""A book's value on simulated futures.

The policies are read once, into weights on each cohort's survival. A path's value is the best estimate plus those
weights times the path's excess survival, so a path costs the same for any number of policies.
"""

from __future__ import annotations

import numpy as np

from xlmort.base.arrays import Floats, Ints
from xlmort.base.draws import Draws
from xlmort.base.kernels import in_parallel
from xlmort.products.book import kernels
from xlmort.products.book.valuation import Book

_MULTIPLIERS = 8  # up to this many are followed exactly; more are interpolated
_RATIO = 1.25  # between the multipliers that they are interpolated from
_TASKS = 4  # each holds its own copy of the weights
_DRAWN_TOGETHER = 64  # policies


class BookPaths:
    def __init__(self, book: Book) -> None:
        self.book, self.best_estimate = book, float(book.values().sum())
        terms = book.terms
        self.multipliers, below, upper_shares = _multiplier_nodes(terms[:, kernels.MULTIPLIER])
        nodes, cohorts = self.multipliers.size, len(book.cohorts)
        members = terms[:, kernels.MEMBER].astype(np.int64) * nodes + below
        spouses = terms[:, kernels.SPOUSE].astype(np.int64)
        couples = (members + (upper_shares > 0.5)) * cohorts + spouses
        used = np.bincount(couples) > 0
        unrated = int(np.searchsorted(self.multipliers, 1))
        places = np.column_stack([members, members + 1, spouses * nodes + unrated, (np.cumsum(used) - 1)[couples]])
        width = int(np.diff(book.starts).max()) + 2

        def weigh(rows: slice) -> tuple[Floats, Floats]:
            weights = np.zeros((cohorts * nodes, width)), np.zeros((int(used.sum()), width))
            shared = book.central, book.starts, book.discounts
            kernels.weigh_policies(terms[rows], *shared, places[rows], upper_shares[rows], nodes, *weights)
            return weights

        parts = in_parallel(weigh, book.chunks(max(len(terms) // _TASKS + 1, 10_000)))
        self.singles, joint = (np.sum(weights, axis=0) for weights in zip(*parts, strict=True))
        kept = joint.any(axis=1)
        self.couples = joint[kept]
        owners, self.spouses = np.divmod(np.flatnonzero(used)[kept], cohorts)
        self._first_couples = np.searchsorted(owners, np.arange(cohorts * nodes + 1))

    def expected(self, rates: Floats) -> Floats:
        """The book's expected value on each path of `Book.rates`."""
        starts, central = self.book.starts, self.book.central
        spouse_excess = np.empty_like(rates if self.spouses.size else rates[:0])
        for cohort in np.unique(self.spouses).tolist():
            rows = slice(starts[cohort], starts[cohort + 1])
            kernels.excess_survival(rates[rows], central[rows], 1.0, spouse_excess[rows])
        spans = np.column_stack([starts[self.spouses], starts[self.spouses + 1]])
        total, scratch = np.zeros(rates.shape[1]), np.empty((self.singles.shape[1], rates.shape[1]))
        for place in np.flatnonzero(self.singles.any(axis=1) | (np.diff(self._first_couples) > 0)).tolist():
            cohort, node = divmod(place, self.multipliers.size)
            rows, own = slice(*starts[cohort : cohort + 2]), slice(*self._first_couples[place : place + 2])
            excess = scratch[: rows.stop - rows.start]
            kernels.excess_survival(rates[rows], central[rows], self.multipliers[node], excess)
            kernels.add_excess(excess, self.singles[place], self.couples[own], spans[own], spouse_excess, total)
        return self.best_estimate + total

    def realised(self, rates: Floats, draws: Draws) -> Floats:
        """The value of what is paid on each path, with a lifetime drawn for every life."""
        book, generator, total = self.book, draws.generator("lifetimes"), np.zeros(draws.paths)
        rates = np.require(np.broadcast_to(rates, (len(rates), draws.paths)), requirements=["C", "W"])
        for rows in book.chunks(_DRAWN_TOGETHER):
            terms = book.terms[rows]
            uniforms = generator.random((len(terms), 2, draws.paths))
            kernels.add_realised(terms, rates, book.starts, book.discounts, uniforms, total)
        return total


def _multiplier_nodes(multipliers: Floats) -> tuple[Floats, Ints, Floats]:
    """The multipliers to follow, 1 among them; each policy's node at or below its own, and its share of the next."""
    nodes = np.union1d(multipliers, [1.0])
    if nodes.size > _MULTIPLIERS:
        low, high = np.log(nodes[[0, -1]]) / np.log(_RATIO)
        nodes = _RATIO ** np.arange(np.floor(low), np.ceil(high) + 1)
    below, upper_shares = np.divmod(np.interp(multipliers, nodes, np.arange(nodes.size)), 1)
    return nodes, below.astype(np.int64), upper_shares
