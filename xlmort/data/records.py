"""Long lists, such as policies, in which every row under the header counts and keeps its number."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xlmort.base.arrays import Floats, Ints
from xlmort.base.errors import InputError, shown
from xlmort.base.options import Options, text, word
from xlmort.base.values import plain
from xlmort.data import containers
from xlmort.data.cells import Cells, as_cells, is_pandas
from xlmort.data.dates import date_order, read_date
from xlmort.data.numerals import decimal_mark, read_numbers

MAX_BYTES = 500_000_000  # some ten million policies
_HEAD = 200  # rows that may stand above the header, and that show the decimal mark
_CURRENCY = re.compile("[£$€¥₺₹]")
_TOTAL = re.compile(r"\0 *(?:(?:[^\0]{1,40} |sub-?)?totals?|averages?)(?: ?[/&:][^\0]{0,40})? *(?=\0)")

IsHeading = Callable[[str], bool]


class RecordOptions(Options):
    sheet = text("The sheet to read, in a workbook of several.")
    decimal = word("auto", "point", "comma", help="The decimal mark, where numbers such as 1,234 leave it in doubt.")
    date_order = word("auto", "dmy", "mdy", help="Day or month first, where 03/04/1955 leaves it in doubt.")

    @property
    def order(self) -> str | None:
        return None if self.date_order == "auto" else self.date_order


@dataclass(frozen=True, eq=False)
class Records:
    """Columns of floats or of objects; a blank is NaN or None. `rows` are the numbers that the user sees."""

    columns: dict[str, NDArray[Any]]
    rows: Ints
    mark: str | None
    argument: str

    @property
    def names(self) -> list[str]:
        return list(self.columns)

    def cells(self, name: str) -> list[Any]:
        return [None if cell != cell else cell for cell in self.columns[name].tolist()]

    def categories(self, name: str) -> tuple[Ints, list[Any]]:
        """Each row's place in the column's distinct values, and those in order of appearance."""
        import pandas as pd

        codes, found = pd.factorize(self.columns[name], use_na_sentinel=False)
        cells = [(cell.strip() or None) if isinstance(cell, str) else cell for cell in found.tolist()]
        cells = [None if cell != cell else cell for cell in cells]
        places = {cell: place for place, cell in enumerate(dict.fromkeys(cells))}
        return np.array([places[cell] for cell in cells])[codes], list(places)

    def numbers(self, name: str, words: Mapping[str, float] | None = None) -> Floats:
        """NaN where blank. `words` may stand for numbers, and one currency's sign may go with them."""
        column = self.columns[name]
        if column.dtype.kind in "iuf":
            return column.astype(np.float64)
        codes, found = self.categories(name)
        cells = [float(cell) if type(cell) in (int, float) else None if cell is None else str(cell) for cell in found]
        if words:
            cells = [words.get(plain(cell), cell) if isinstance(cell, str) else cell for cell in cells]
        signs = sorted(set(_CURRENCY.findall("".join(cell for cell in cells if isinstance(cell, str)))))
        if len(signs) > 1:
            cause = f"{shown(name)} is in both {signs[0]} and {signs[1]}"
            raise InputError(self.argument, cause, "Convert it to one currency")
        if signs:
            cells = [_CURRENCY.sub("", cell).strip() or cell if isinstance(cell, str) else cell for cell in cells]

        def place(index: int) -> str:
            return f"row {self.rows[np.argmax(codes == index)]} of {shown(name)}"

        numbers = read_numbers(np.array(cells, dtype=object), self._head, self.mark, place, self.argument)
        if wrong := [i for i, cell in enumerate(found) if cell is not None and np.isnan(numbers[i])]:
            cause = f"{shown(found[wrong[0]])} at {place(wrong[0])} is not a number"
            raise InputError(self.argument, cause, "Give a number, or a blank if it does not apply")
        return numbers[codes]

    @cached_property
    def _head(self) -> NDArray[Any]:
        """The first rows, which settle the decimal mark where a column does not."""
        return np.array(list(zip(*(column[:_HEAD] for column in self.columns.values()), strict=True)), dtype=object)

    def first_total(self, name: str) -> int | None:
        """The place of the first row that this column calls a total or an average."""
        if self.columns[name].dtype != object:
            return None
        text = "\0".join(["", *map(str, self.columns[name].tolist()), ""]).lower()
        found = _TOTAL.search(text) if "total" in text or "average" in text else None
        return text.count("\0", 0, found.start()) if found else None

    def dates(self, name: str, order: str | None = None) -> NDArray[np.datetime64]:
        """NaT where blank."""
        codes, found = self.categories(name)
        found = [cell or None for cell in found]  # a formula shows a blank cell as 0
        rows = self.rows[np.unique(codes, return_index=True)[1]].tolist()
        order = date_order(found, self.argument, order)
        dates = [
            None if cell is None else read_date(cell, f"{self.argument} (row {row})", order)
            for cell, row in zip(found, rows, strict=True)
        ]
        return np.array(dates, dtype="M8[D]")[codes]


def as_records(source: Any, argument: str, key: str, is_key: IsHeading, options: RecordOptions) -> Records:
    """Cells, a pandas table or a file. The header is the first row that has the `key` heading."""
    mark = {"point": ".", "comma": ","}.get(options.decimal)
    missing = InputError(argument, f"no column is headed {key}", "Give the rows with their header, or a file's path")
    if isinstance(source, str | Path):
        data = containers.read_bytes(containers.locate(source, None), MAX_BYTES)
        if containers.is_workbook(data):
            records = _from_cells(_sheet(containers.Workbook(data), options), argument, is_key, mark)
        else:
            records = _from_text(containers.decode(data), argument, is_key, mark)
    elif is_pandas(source) and source.ndim == 2:
        table = source.reset_index() if any(source.index.names) else source
        found = any(is_key(str(name)) for name in table.columns)
        records = _from_pandas(table, list(table.columns), 1, argument, mark) if found else None
    else:
        records = _from_cells(as_cells(source, argument), argument, is_key, mark)
    if records is None:
        raise missing
    if not len(records.rows):
        raise InputError(argument, "there are no rows under the header", "Select them too")
    return records


def _sheet(book: containers.Workbook, options: RecordOptions) -> Cells:
    names = [name for name in book.names if options.sheet is None or plain(name) == plain(options.sheet)]
    if len(names) != 1:
        raise InputError("option sheet", "it must name one sheet", f"Choose from: {', '.join(book.names)[:150]}")
    return book.sheet(names[0])


def _headings(cells: list[Any], argument: str) -> list[str]:
    names = ["" if cell is None else str(cell).strip() for cell in cells]
    if twice := [name for name in names if name and names.count(name) > 1]:
        raise InputError(argument, f"two columns are headed {shown(twice[0])}", "Give each its own heading")
    return [name or f"column {place}" for place, name in enumerate(names, start=1)]


def _from_cells(cells: Cells, argument: str, is_key: IsHeading, mark: str | None) -> Records | None:
    for top, row in enumerate(cells.values[:_HEAD].tolist()):
        if any(isinstance(cell, str) and is_key(cell) for cell in row) and len(row) - row.count(None) > 1:
            columns = dict(zip(_headings(row, argument), cells.values[top + 1 :].T, strict=True))
            return Records(columns, cells.rows[top + 1 :], mark or cells.mark, argument)
    return None


def _from_pandas(table: Any, header: list[Any], first_row: int, argument: str, mark: str | None) -> Records:
    filled = table.notna().any(axis=1).to_numpy()
    table = table if filled.all() else table[filled]
    columns = {
        name: column.to_numpy(float, na_value=np.nan)
        if column.dtype.kind in "iuf"
        else column.astype(object).to_numpy(object, na_value=None)
        for name, (_, column) in zip(_headings(header, argument), table.items(), strict=True)
    }
    return Records(columns, np.flatnonzero(filled) + first_row, mark, argument)


def _from_text(content: str, argument: str, is_key: IsHeading, mark: str | None) -> Records | None:
    import pandas as pd

    if "\r" in content:
        content = content.replace("\r\n", "\n").replace("\r", "\n")
    lines = content[:1_000_000].split("\n")[: 2 * _HEAD]
    headers = (
        (top, separator, fields)
        for top, line in enumerate(lines[:_HEAD])
        for separator in "\t;|,"
        if separator in line and any(map(is_key, fields := next(csv.reader([line[:100_000]], delimiter=separator))))
    )
    if (found := next(headers, None)) is None:
        return None
    top, separator, header = found
    body = content[sum(map(len, lines[: top + 1])) + top + 1 :].rstrip("\n\x1a")
    del content
    try:
        _require_full_rows(body, separator, len(header), top + 2, argument)
        head = list(islice(csv.reader(lines[top + 1 :], delimiter=separator), _HEAD))
        texts = [field.strip() for row in head for field in row]
        mark = mark or decimal_mark(texts, np.empty(0), argument)
        # A number with leading zeros is an identifier, and keeps them.
        padded = {i for row in head for i, field in enumerate(row) if field[:1] == "0" and field[1:].isdigit()}
        table = pd.read_csv(
            io.BytesIO(body.encode() or b"\n"),
            sep=separator,
            names=range(len(header)),
            dtype=dict.fromkeys(padded, object),
            decimal=mark if mark != separator else ".",
            skipinitialspace=True,
            keep_default_na=False,
            na_values=[""],
            skip_blank_lines=False,
            low_memory=False,
        )
    except (csv.Error, pd.errors.ParserError):
        raise InputError(argument, "the file's rows cannot be told apart", "Check its quotation marks") from None
    return _from_pandas(table, header, top + 2, argument, mark)


def _require_full_rows(body: str, separator: str, width: int, first_row: int, argument: str) -> None:
    """A short row would read as blanks, and so lose its benefits."""
    if '"' not in body:
        codes = np.frombuffer(body.encode(), np.uint8)
        marks = codes[(codes == ord(separator)) | (codes == ord("\n"))]
        if (np.diff(np.flatnonzero(marks == ord("\n")), prepend=-1, append=marks.size) == width).all():
            return
    for number, row in enumerate(csv.reader(io.StringIO(body), delimiter=separator), first_row):
        if len(row) != width and any(field.strip() for field in row):
            cause = f"row {number} has {len(row)} values, and the header {width}"
            raise InputError(argument, cause, "Mend that row; the file may be cut off")
