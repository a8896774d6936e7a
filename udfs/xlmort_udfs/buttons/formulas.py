"""A workbook's formulas and errors, as several buttons need them."""

from functools import cache

from xlmort_udfs import registry
from xlmort_udfs.buttons.book import Area, Book, Formula
from xlmort_udfs.buttons.links import Links


@cache
def links() -> Links:
    return Links(function.name for function in registry.all_functions())


def xlmort_formulas(book: Book, sheet: str) -> list[Formula]:
    return [formula for formula in book.formulas(sheet) if links().calls(formula.text)]


def formula_at(book: Book, cell: Area) -> Formula | None:
    return next((formula for formula in book.formulas(cell.sheet) if formula.area.overlap(cell)), None)


def all_errors(book: Book) -> list[Area]:
    return [area for sheet in book.sheets() for area in book.errors(sheet)]


def named(book: Book, name: str) -> Area | None:
    return next((area for each, area in book.names().items() if each.lower() == name.lower()), None)
