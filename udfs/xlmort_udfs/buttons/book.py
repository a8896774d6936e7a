"""What a button may ask of its host. LibreOffice's own Python loads this too, so it uses the standard library only."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Protocol


def column_letters(column: int) -> str:
    before, last = divmod(column, 26)
    return (column_letters(before - 1) if before else "") + chr(ord("A") + last)


@dataclass(frozen=True)
class Area:
    """A rectangle of cells. Rows and columns count from 0."""

    sheet: str
    row: int
    column: int
    height: int = 1
    width: int = 1

    @property
    def address(self) -> str:
        first = f"{column_letters(self.column)}{self.row + 1}"
        last = f"{column_letters(self.column + self.width - 1)}{self.row + self.height}"
        return first if first == last else f"{first}:{last}"

    def __str__(self) -> str:
        return f"{self.sheet}!{self.address}"

    def cells(self) -> Iterator[tuple[int, int]]:
        return itertools.product(range(self.row, self.row + self.height), range(self.column, self.column + self.width))

    def part(self, row: int, column: int, height: int = 1, width: int = 1) -> Area:
        """An area placed from this one's first cell."""
        return Area(self.sheet, self.row + row, self.column + column, height, width)

    def overlap(self, other: Area) -> Area | None:
        row, column = max(self.row, other.row), max(self.column, other.column)
        height = min(self.row + self.height, other.row + other.height) - row
        width = min(self.column + self.width, other.column + other.width) - column
        return (
            Area(self.sheet, row, column, height, width) if self.sheet == other.sheet and height > 0 < width else None
        )


@dataclass(frozen=True)
class Formula:
    """In the host's own syntax. An array formula covers its whole range; one that spills, its first cell."""

    area: Area
    text: str
    is_array: bool


@dataclass(frozen=True)
class Series:
    name: Area
    x: Area
    y: Area


@dataclass(frozen=True)
class Chart:
    title: str
    x_title: str
    y_title: str
    series: list[Series]
    x_limits: list[float]
    logarithmic: bool = False


class Book(Protocol):
    """The workbook in front of the user."""

    def title(self) -> str: ...

    def sheets(self) -> list[str]: ...

    def names(self) -> dict[str, Area]:
        """The workbook's defined names that stand for a range."""

    def selection(self) -> Area:
        """The selected cells. One cell of an array formula or a spill stands for all of it."""

    def used(self, sheet: str) -> Area:
        """From A1 to the last cell in use."""

    def read(self, area: Area) -> list[list[Any]]:
        """A blank is None, and an error value is its text, such as "#N/A"."""

    def errors(self, sheet: str) -> list[Area]:
        """The formulas' cells that show an error value."""

    def formulas(self, sheet: str) -> list[Formula]: ...

    def write(self, area: Area, rows: list[list[Any]]) -> None:
        """Values only: text stays text, whatever it begins with."""

    def enter(self, formula: Formula) -> None:
        """As if typed again, so that the host looks its functions up afresh."""

    def copy_formats(self, source: Area, target: Area) -> None: ...

    def add_sheet(self, sheet: str) -> None: ...

    def delete_sheet(self, sheet: str) -> None: ...

    def set_protected(self, sheet: str, protected: bool) -> bool:
        """Returns whether it was protected before. Fails on a sheet that has a password."""

    def set_automatic(self, automatic: bool) -> bool:
        """Returns whether calculation was automatic before."""

    def calculate(self, formula: Formula | None) -> None:
        """One formula, or all of them with progress in the status bar."""

    def add_chart(self, chart: Chart, place: Area) -> str:
        """Returns the chart's name."""

    def delete_chart(self, sheet: str, name: str) -> None: ...

    def select(self, area: Area) -> None: ...

    def open(self, path: str) -> None: ...

    def show(self, rows: list[list[str]]) -> None:
        """Text in a new workbook, so that this one is left alone."""

    def template_suffix(self) -> str:
        """The extension of a template with this host's buttons."""


class Dialogs(Protocol):
    """Cancelling gives False, None or no files."""

    def say(self, text: str) -> None: ...

    def confirm(self, question: str) -> bool: ...

    def choose(self, question: str, choices: list[str]) -> str | None: ...

    def files_to_open(self, title: str) -> list[str]: ...

    def file_to_save(self, name: str) -> str | None: ...
