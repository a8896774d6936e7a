"""The distribution of a book's value: the trend's risk, and the chance in its own deaths."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from xlmort.base.arrays import Floats
from xlmort.base.draws import Draws, each_batch
from xlmort.base.errors import InputError
from xlmort.base.frame import Frame
from xlmort.base.options import flag, word
from xlmort.models.basis import Basis, Scenario
from xlmort.products.book.simulation import BookPaths
from xlmort.products.book.valuation import Book, BookOptions
from xlmort.risk.annuity_risk import describe
from xlmort.risk.measures import LEVEL, read_levels, summarise, variance_row
from xlmort.tables.mortality import Simulation

_MAX_LIFETIMES = 1e9  # policies × paths: about a minute
_MAX_PATHS = 1_000_000


class BookSimulation(BookOptions, Simulation):
    chance = flag(True, "Draw a lifetime for every life, in the run-off view. FALSE leaves the trend's risk alone.")


class BookRiskOptions(BookSimulation):
    view = word("run-off", "one-year", help="The value along each whole future, or on the basis after a year's news.")


class SimulatedBook:
    """Every basis takes the same random numbers, so the sexes move together."""

    def __init__(self, book: Book, options: BookSimulation, *, one_year: bool = False) -> None:
        if options.by is not None:
            raise InputError("option by", "risk is for the whole book", "Leave it out, or use PORTFOLIO_VALUE")
        if one_year and options.given.get("chance"):
            raise InputError("option chance", "in the one-year view only the basis changes", "Leave it out")
        if options.paths > _MAX_PATHS:
            raise InputError("option paths", "there are too many for a book", f"Use {_MAX_PATHS:,} at most")
        self.book, self.chance = book, options.chance and not one_year
        if self.chance and len(book.terms) * options.paths > _MAX_LIFETIMES:
            cause = f"{len(book.terms):,} policies on {options.paths:,} paths are too many lifetimes to draw"
            raise InputError("option chance", cause, "Set chance=FALSE, or use fewer paths")
        if not self.chance and not any(basis.mortality.is_random for basis in book.bases):
            raise InputError("model", "these rates are fixed, so there is nothing to simulate", "Give a model block")
        self.paths = BookPaths(book)
        self._simulators = [self._simulator(index, basis, one_year) for index, basis in enumerate(book.bases)]

    def _simulator(self, index: int, basis: Basis, one_year: bool) -> Callable[[Draws], Scenario]:
        ages = [age for own, age in self.book.cohorts if own == index]
        if not (basis.mortality.is_random and ages):
            return lambda draws: basis.central()
        return basis.simulator(basis.last_year(min(ages)), one_year=one_year)

    def rates(self, draws: Draws) -> tuple[Floats, int]:
        """`Book.rates` on these paths, and the number of refits that failed."""
        scenarios = [simulate(draws) for simulate in self._simulators]
        return self.book.rates(scenarios), sum(scenario.surface.failed for scenario in scenarios)

    def values(self, draws: Draws) -> tuple[Floats, Floats, int]:
        """On each path, the value with and without chance deaths, and the number of refits that failed."""
        rates, failed = self.rates(draws)
        trend = np.broadcast_to(self.paths.expected(rates), draws.paths)
        return self.paths.realised(rates, draws) if self.chance else trend, trend, failed


def portfolio_risk(policies: Any, model: Any, interest: Any, levels: Any = LEVEL, **options: Any) -> Frame:
    """Measures of the book's value: in total, with the trend's risk alone, and with chance deaths alone."""
    settings = BookRiskOptions(**options)
    wanted, one_year = read_levels(levels, settings.paths), settings.view == "one-year"
    simulated = SimulatedBook(Book(policies, model, interest, settings, "model"), settings, one_year=one_year)
    totals, trends, failures = zip(*each_batch(simulated.values, settings), strict=True)
    total, trend, best_estimate = np.concatenate(totals), np.concatenate(trends), simulated.paths.best_estimate
    heading = describe(simulated.book.bases, settings.view, settings, sum(failures))
    columns: dict[str, Any] = {}
    for names, values in (
        (("value", "standard_error"), total),
        (("trend", "trend_error"), trend),
        (("chance", "chance_error"), best_estimate + (total - trend)),
    ):
        rows = [*heading, variance_row("variance", values), *summarise(values, wanted, best_estimate)]
        columns |= dict(zip(("measure", "level", *names), zip(*rows, strict=True), strict=True))
    return Frame(columns)
