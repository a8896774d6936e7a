"""Relink: bind a workbook from another machine, or from another spreadsheet, to this one's add-in."""

from xlmort_udfs.buttons.book import Book, Dialogs
from xlmort_udfs.buttons.edit import editing
from xlmort_udfs.buttons.formulas import links, xlmort_formulas

RELINKED = "Formulas bound to this machine's xlmort"


def relink(book: Book, dialogs: Dialogs) -> None:
    formulas = [formula for sheet in book.sheets() for formula in xlmort_formulas(book, sheet)]
    with editing(book) as edit:
        for formula in formulas:
            edit.respell(formula, links().respelt(formula.text))
    book.calculate(None)
    dialogs.say(f"{RELINKED}: {len(formulas)}.")
