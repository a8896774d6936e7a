"""Changes to a workbook that are all made, or all taken back."""

import contextlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from xlmort_udfs.buttons.book import Area, Book, Chart, Formula


class NotUndoneError(Exception):
    """A change failed, and so did taking the earlier ones back."""


class Edit:
    def __init__(self, book: Book) -> None:
        self._book = book
        self._undo: list[Callable[[], object]] = []
        self._unprotected: dict[str, bool] = {}

    def _unprotect(self, sheet: str) -> None:
        if sheet not in self._unprotected:
            self._unprotected[sheet] = self._book.set_protected(sheet, False)

    def add_sheet(self, wanted: str) -> str:
        """Returns its name, which has a number if `wanted` is taken."""
        taken = {sheet.lower() for sheet in self._book.sheets()}
        names = (wanted, *(f"{wanted} ({number})" for number in range(2, len(taken) + 2)))
        name = next(name for name in names if name.lower() not in taken)
        self._book.add_sheet(name)
        self._undo.append(lambda: self._book.delete_sheet(name))
        return name

    def replace(self, area: Area, rows: list[list[Any]]) -> None:
        """Put `rows` at the top left of `area`, and clear the rest of it."""
        book = self._book
        self._unprotect(area.sheet)
        before = book.read(area)
        formulas = [formula for formula in book.formulas(area.sheet) if formula.area.overlap(area)]
        if not formulas:  # most of a data range is spare room, which need not be written
            area = area.part(0, 0, *_extent(rows, before))
            before = [row[: area.width] for row in before[: area.height]]
        if any(formula.area.overlap(area) != formula.area for formula in formulas):
            raise ValueError(f"an array formula lies partly in {area}")
        book.write(area, filled(rows, area.height, area.width))
        for formula in formulas:
            for row, column in formula.area.cells():
                before[row - area.row][column - area.column] = None
        self._undo += [*(partial(book.enter, formula) for formula in formulas), partial(book.write, area, before)]

    def respell(self, formula: Formula, text: str) -> None:
        self._unprotect(formula.area.sheet)
        self._book.enter(Formula(formula.area, text, formula.is_array))
        self._undo.append(partial(self._book.enter, formula))

    def add_chart(self, chart: Chart, place: Area) -> None:
        self._unprotect(place.sheet)
        self._undo.append(partial(self._book.delete_chart, place.sheet, self._book.add_chart(chart, place)))

    def take_back(self) -> None:
        while self._undo:
            self._undo.pop()()

    def protect_again(self) -> None:
        for sheet, protected in self._unprotected.items():
            if protected:
                self._book.set_protected(sheet, True)


def _extent(*tables: list[list[Any]]) -> tuple[int, int]:
    """The height and width that hold every cell that is not blank."""
    cells = [(i, j) for rows in tables for i, row in enumerate(rows) for j, cell in enumerate(row) if cell is not None]
    return 1 + max((i for i, _ in cells), default=0), 1 + max((j for _, j in cells), default=0)


def filled(rows: list[list[Any]], height: int, width: int) -> list[list[Any]]:
    """Rows made up to a rectangle with blanks."""
    padded = [[None if cell == "" else cell for cell in row] + [None] * (width - len(row)) for row in rows]
    return padded + [[None] * width for _ in range(height - len(rows))]


@contextlib.contextmanager
def editing(book: Book) -> Iterator[Edit]:
    """Calculation waits until the end, so that no formula sees half of a change."""
    edit, automatic = Edit(book), book.set_automatic(False)
    try:
        yield edit
    except Exception as error:
        try:
            edit.take_back()
        except Exception:
            raise NotUndoneError(str(error)) from error
        raise
    finally:
        edit.protect_again()
        book.set_automatic(automatic)
