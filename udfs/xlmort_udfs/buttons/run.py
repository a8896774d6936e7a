"""Run: recalculate."""

from xlmort_udfs.buttons.book import Book, Dialogs
from xlmort_udfs.buttons.formulas import all_errors


def run(book: Book, dialogs: Dialogs) -> None:
    book.calculate(None)
    if errors := all_errors(book):
        count = sum(area.height * area.width for area in errors)
        dialogs.say(f'Cells with errors: {count}. The first is {errors[0].part(0, 0)}. Press "Why this error?".')
