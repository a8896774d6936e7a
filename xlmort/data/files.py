"""Reading a file on disk. Every format ends in the same intake as a pasted range."""

from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

from xlmort.base.errors import InputError, shown
from xlmort.base.frame import Frame
from xlmort.base.options import Option, Options, table, text, whole, word
from xlmort.base.values import is_blank, plain, read_text
from xlmort.data import containers
from xlmort.data.assembly import Labelled, read_cells
from xlmort.data.cells import Cells, from_text, split_if_lines
from xlmort.data.choice import Request, listing
from xlmort.data.intake import frame_of, within
from xlmort.data.labelled import Grid, Table
from xlmort.data.layout import find_layout
from xlmort.data.market_files import read_market, with_numbers
from xlmort.data.vocabulary import kind_of

_SEPARATORS = {"auto": None, "comma": ",", "semicolon": ";", "tab": "\t", "space": " ", "bar": "|"}
_MARKS = {"auto": None, "point": ".", "comma": ","}


def _name(value: Any, argument: str) -> str:
    """A sheet or a column may be named 2003, which arrives as a number."""
    return f"{float(value):g}" if isinstance(value, Real) else read_text(value, argument)


class FileOptions(Options):
    sheet: Option[str | None] = Option(None, "The sheet of a workbook that has several tables.", _name, "a name")
    ages = table("The ages to keep. Default: all.", '"60-89" or two numbers')
    years = table("The years to keep. Default: all.", '"1961-2011" or two numbers')
    layout = word("auto", "columns", help="columns: give the file's columns as they stand, as for a list of policies.")
    decimal = word(*_MARKS, help="The decimal mark, where numbers such as 1,234 leave it in doubt.")
    separator = word(*_SEPARATORS, help="What stands between the columns of a text file.")
    encoding = text("A code page, such as cp1254. It matters only for headings that are not in English.")
    table = whole(None, "One of the tables in an XTbML file, counting from 1.", low=1, high=1000)


def read_file(path: str | Path, column: Any = None, *, folder: Path | None = None, **options: Any) -> Labelled | Frame:
    """The table, grid, curve or index in a file. `column` chooses among several: "Male", or "Male, deaths"."""
    settings = FileOptions(**options)
    choice = "" if is_blank(column) else _name(column, "column")
    file = containers.locate(path, folder)
    cells = _cells(containers.read_bytes(file), settings)
    cells = replace(cells, mark=_MARKS[settings.decimal] or cells.mark)
    if settings.layout == "columns":
        if choice:
            raise InputError("column", "layout=columns gives every column", "Leave one of them out")
        return _window(with_numbers(frame_of(cells, "path"), cells.mark), settings)
    if (market := read_market(cells, choice)) is not None:
        return _window(market, settings)
    found = read_cells(cells, Request("path", "q", choice)).found
    if isinstance(found, Grid | Table) and found.kind is None and "demo_" in file.name.lower():
        found = replace(found, kind=kind_of(file.name))  # only its name says what a Eurostat file holds
    return _window(found, settings)


def _cells(data: bytes, settings: FileOptions) -> Cells:
    if containers.is_workbook(data):
        return _sheet(containers.Workbook(data), settings)
    if settings.sheet is not None:
        raise InputError("option sheet", "this file is not a workbook", "Leave it out")
    content = containers.decode(data, settings.encoding)
    if "<XTbML" in content[:5000] or (content[:100].lstrip().startswith("<?xml") and "<html" not in content[:2000]):
        from xlmort.data.xtbml import read_xtbml

        return read_xtbml(content, settings.table)
    return from_text(content, "path", _SEPARATORS[settings.separator])


def _sheet(book: containers.Workbook, settings: FileOptions) -> Cells:
    """The sheet that is named, or else the only one with a table."""
    if settings.sheet is not None:
        name = next((name for name in book.names if plain(name) == plain(settings.sheet)), None)
        if name is None:
            raise InputError(
                "option sheet", f"there is no sheet {shown(settings.sheet)}", f"Choose from: {listing(book.names)}"
            )
        return split_if_lines(book.sheet(name), "path")
    tables: dict[str, Cells] = {}
    for name in book.names:
        cells = split_if_lines(book.sheet(name), "path")
        if len(book.names) == 1 or (cells.values.size if settings.layout == "columns" else _has_table(cells)):
            tables[name] = cells
        if len(tables) == 2:
            names = listing(book.names[book.names.index(next(iter(tables))) :])
            raise InputError(
                "options", f"several sheets hold tables: {names}", f"Name one, as in sheet={next(iter(tables))}"
            )
    if not tables:
        cause = "no sheet holds a table by age, a curve or an index"
        raise InputError("path", cause, f"To see why, set sheet to one of: {listing(book.names)}")
    return next(iter(tables.values()))


def _has_table(cells: Cells) -> bool:
    try:
        return read_market(cells, "") is not None or bool(find_layout(cells, "path"))
    except InputError as error:
        return error.argument == "column"


def _window(found: Labelled | Frame, settings: FileOptions) -> Labelled | Frame:
    if isinstance(found, Grid):
        return found.take(
            within(found.ages, settings.ages, "option ages"), within(found.years, settings.years, "option years")
        )
    if settings.years is not None or (settings.ages is not None and not isinstance(found, Table)):
        raise InputError("options", "ages or years cannot be chosen from this file", "Leave them out")
    if isinstance(found, Table):
        rows = within(found.ages, settings.ages, "option ages")
        return Table(found.ages[rows], found.values[rows], found.kind)
    return found
