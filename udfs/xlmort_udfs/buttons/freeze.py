"""Freeze results: a record, in plain values, of what a workbook said and what it was given."""

import datetime
from typing import Any

from xlmort.version import VERSION
from xlmort_udfs.buttons.book import Area, Book, Dialogs
from xlmort_udfs.buttons.edit import editing, filled
from xlmort_udfs.buttons.formulas import links, named, xlmort_formulas

_NOT_FROZEN = ("about", "data", "stored")  # the model blocks are the basis; the data can be long


def freeze(book: Book, dialogs: Dialogs) -> None:
    sheets = _sheets_to_freeze(book)
    if not book.set_automatic(True):  # by hand: the values may be older than the inputs
        book.calculate(None)
        book.set_automatic(False)
    errors = [area for sheet in sheets for area in book.errors(sheet)]
    if errors and not dialogs.confirm(f"{errors[0].part(0, 0)} shows an error. Freeze the results all the same?"):
        return
    now = datetime.datetime.now()
    seed = named(book, "Seed")
    heading: list[list[Any]] = [
        ["Frozen results"],
        ["workbook", book.title()],
        ["date", f"{now:%Y-%m-%d %H:%M}"],
        ["xlmort version", VERSION],
        ["seed", book.read(seed)[0][0] if seed else "1, unless a formula below gives another"],
    ]
    formulas = [
        [str(formula.area), links().respelt(formula.text).removeprefix("=")]
        for sheet in sheets
        for formula in xlmort_formulas(book, sheet)
    ]
    with editing(book) as edit:
        place = Area(edit.add_sheet(f"Frozen {now:%Y-%m-%d}"), 0, 0)
        place = _put(book, place, heading)
        for sheet in sheets:
            source = book.used(sheet)
            rows = book.read(source)
            while len(rows) > 1 and rows[-1].count(None) == source.width:
                rows.pop()
            copy = place.part(1, 0, len(rows), source.width)
            place = _put(book, place, [[f"Sheet {sheet}"], *rows])
            book.copy_formats(source.part(0, 0, copy.height, copy.width), copy)
        _put(book, place, [["Formulas"], *formulas])
    book.select(Area(place.sheet, 0, 0))


def _sheets_to_freeze(book: Book) -> list[str]:
    """Of a template, results and inputs first. Of another workbook, the sheet in view."""
    sheets = book.sheets()
    if not {"Inputs", "Results"} <= set(sheets):
        return [book.selection().sheet]
    first = ["Results", "Inputs"]
    rest = (sheet for sheet in sheets if sheet not in first and sheet.lower() not in _NOT_FROZEN)
    return first + [sheet for sheet in rest if not sheet.startswith("Frozen ")]


def _put(book: Book, place: Area, rows: list[list[Any]]) -> Area:
    """Returns the place for what follows."""
    width = max(map(len, rows))
    book.write(place.part(0, 0, len(rows), width), filled(rows, len(rows), width))
    return place.part(len(rows) + 1, 0)
