"""How much of a book's risk a set of longevity hedges removes."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from xlmort.base.arrays import Floats
from xlmort.base.draws import Draws, each_batch
from xlmort.base.errors import InputError, shown
from xlmort.base.frame import Frame
from xlmort.base.options import number, table
from xlmort.base.values import is_blank, read_number, read_word
from xlmort.data.intake import as_frame
from xlmort.models.basis import Basis, Scenario
from xlmort.products.book import kernels
from xlmort.products.book.simulation import BookPaths
from xlmort.products.book.valuation import Book
from xlmort.products.forwards import death_rate, read_term, survivor_index
from xlmort.risk.annuity_risk import require_refits
from xlmort.risk.book_risk import BookSimulation, SimulatedBook
from xlmort.risk.measures import LEVEL, expected_shortfall, read_levels, value_at_risk
from xlmort.tables.survival import INSTANT

KINDS = ("q-forward", "s-forward", "index-swap", "book-swap")
_COLUMNS = ("kind", "age", "term", "notional")
_MAX_HEDGES = 40


class HedgeOptions(BookSimulation):
    reference = table("The model of the population behind the index. Default: the argument model.", "a block")
    correlation = number(1.0, "Between the random numbers of the reference and of the book.", low=-1, high=1)


@dataclass(frozen=True)
class Hedge:
    """A notional of None is chosen to leave the least variance."""

    kind: str
    age: float
    term: int | None
    notional: float | None


def _read_hedges(source: Any) -> list[Hedge]:
    if isinstance(source, str):
        return [_read_hedge({"kind": source}, "hedges")]
    frame = as_frame(source, "hedges")
    if unknown := [name for name in frame.names if name not in _COLUMNS]:
        raise InputError(
            "hedges", f"the column {shown(unknown[0])} is not known", "Head them Kind, Age, Term, Notional"
        )
    if not 0 < len(frame) <= _MAX_HEDGES:
        raise InputError("hedges", f"there are {len(frame)} rows", f"Give from 1 to {_MAX_HEDGES}, under a header")
    rows = (dict(zip(frame.names, row, strict=True)) for row in frame.rows())
    return [_read_hedge(row, f"hedges (row {i})") for i, row in enumerate(rows, start=1)]


def _read_hedge(row: dict[str, Any], argument: str) -> Hedge:
    given = {name: cell for name, cell in row.items() if not is_blank(cell) and cell == cell}
    kind = read_word(given.get("kind"), argument, KINDS)
    if kind != "book-swap" and not {"age", "term"} <= set(given):
        raise InputError(argument, f"the {kind} has no age or no term", "Give a table headed Kind, Age, Term, Notional")
    if kind == "book-swap" and "age" in given:
        raise InputError(argument, "a book-swap covers every age", "Leave its age blank")
    return Hedge(
        kind,
        read_number(given.get("age", 0), argument, low=0, high=150),
        read_term(given["term"], argument) if "term" in given else None,
        read_number(given["notional"], argument, low=-1e18, high=1e18) if "notional" in given else None,
    )


def _until(book: Book, term: int) -> Book:
    """The same book with no payment after `term` years."""
    cut = copy(book)
    cut.terms = terms = book.terms.copy()
    periods = np.floor((term + INSTANT - terms[:, kernels.START]) * terms[:, kernels.FREQUENCY])
    terms[:, kernels.COUNT] = np.clip(periods, 0, terms[:, kernels.COUNT])
    return cut


def _index_leg(hedge: Hedge, book: Book, scenario: Scenario) -> Floats:
    """The value of what the hedger receives for a notional of 1, leaving out the fixed leg."""
    term = hedge.term or 0
    discounts = book.interest.discount(np.arange(1.0, term + 1))
    if hedge.kind == "q-forward":
        return -discounts[-1] * death_rate(scenario, hedge.age, term)[0]
    index = survivor_index(scenario, hedge.age, term)
    return discounts[-1] * index[-1] if hedge.kind == "s-forward" else np.einsum("t,tp->p", discounts, index)


def _reference(model: Any, book: Book, hedges: list[Hedge], options: HedgeOptions) -> Callable[[Draws], Scenario]:
    # The book's multiplier and rating describe its own lives, not the population.
    own = options.replace(multiplier=None, age_rating=None, year=max(basis.year for basis in book.bases) or None)
    source, argument = (model, "model") if options.reference is None else (options.reference, "option reference")
    basis = Basis(source, own, argument)
    simulate = basis.simulator(basis.year + max(hedge.term or 0 for hedge in hedges))
    if options.correlation == 1:
        return simulate
    return lambda draws: simulate(draws.of("reference", options.correlation))


def hedge_effect(policies: Any, model: Any, interest: Any, hedges: Any, level: float = LEVEL, **options: Any) -> Frame:
    """The book's run-off risk before and after the hedges, each struck at its mean, and their notionals."""
    settings, listed = HedgeOptions(**options), _read_hedges(hedges)
    (level,) = read_levels(read_number(level, "level"), settings.paths, "level")
    book = Book(policies, model, interest, settings, "model")
    simulated = SimulatedBook(book, settings)
    indexed = any(hedge.kind != "book-swap" for hedge in listed)
    reference = _reference(model, book, listed, settings) if indexed else None
    terms = {hedge.term for hedge in listed if hedge.kind == "book-swap" and hedge.term}
    covers = {term: BookPaths(_until(book, term)) if term else simulated.paths for term in (None, *terms)}

    def batch(draws: Draws) -> tuple[Floats, int]:
        rates, failed = simulated.rates(draws)
        scenario = reference(draws) if reference else None
        paid = {
            term: paths.realised(rates, draws) if simulated.chance else paths.expected(rates)
            for term, paths in covers.items()
        }
        legs = [_index_leg(h, book, scenario) if scenario and h.kind != "book-swap" else paid[h.term] for h in listed]
        return np.array(np.broadcast_arrays(paid[None], *legs)), failed + (scenario.surface.failed if scenario else 0)

    batches = each_batch(batch, settings)
    require_refits(sum(failed for _, failed in batches), settings, "PORTFOLIO_RISK")
    values = np.concatenate([values for values, _ in batches], axis=1)
    unhedged, *legs = values - values.mean(axis=1, keepdims=True)
    if unhedged.std() <= 1e-12 * abs(values[0].mean()):
        raise InputError("policies", "their value does not vary, so there is nothing to hedge", "Check the amounts")
    notionals = _notionals(listed, unhedged, np.array(legs))
    hedged = unhedged - np.einsum("h,hp->p", notionals, legs)
    return _report(unhedged, hedged, level, notionals)


def _notionals(hedges: list[Hedge], unhedged: Floats, legs: Floats) -> Floats:
    notionals = np.array([hedge.notional or 0.0 for hedge in hedges])
    free = np.array([hedge.notional is None for hedge in hedges])
    if free.any():
        scales = np.maximum(legs[free].std(axis=1), 1e-300)
        left = unhedged - np.einsum("h,hp->p", notionals, legs)
        notionals[free] = np.linalg.lstsq(legs[free].T / scales, left, rcond=1e-10)[0] / scales
    return notionals


def _report(unhedged: Floats, hedged: Floats, level: float, notionals: Floats) -> Frame:
    measures: dict[str, Callable[[Floats], float]] = {
        "variance": lambda values: float(values.var(ddof=1)),
        "standard_deviation": lambda values: float(values.std(ddof=1)),
        "value_at_risk_over_mean": lambda values: value_at_risk(values, level)[0],
        "expected_shortfall_over_mean": lambda values: expected_shortfall(values, level)[0],
    }
    rows: list[tuple[Any, ...]] = [("view", "run-off", "run-off", None)]
    for name, measure in measures.items():
        before, after = measure(unhedged), measure(hedged)
        rows.append((name, before, after, 1 - after / before if before > 0 else None))
    rows += [(f"notional_{i}", 0.0, notional, None) for i, notional in enumerate(notionals.tolist(), start=1)]
    return Frame.from_rows(("measure", "unhedged", "hedged", "removed"), rows)
