"""Ranges, pandas tables and delimited text as one rectangle of cells."""

from __future__ import annotations

import csv
import io
import math
import re
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xlmort.base.arrays import Ints
from xlmort.base.errors import InputError
from xlmort.base.frame import Frame
from xlmort.data.labels import read_label
from xlmort.data.numerals import is_value
from xlmort.data.vocabulary import heading_role

MAX_CELLS = 5_000_000
HEAD = 300  # the rows that show how a table is laid out
_INVISIBLE = " \t\r\n\u00a0\u202f\u2009\u3000\u200b\ufeff\x1a"
_WEB_PAGE = re.compile(r"<(?:!doctype html|html|head|body)\b", re.IGNORECASE)
_END = "\0"


@dataclass(frozen=True, eq=False)
class Cells:
    """Each value is a float, trimmed text or None. No row or column is wholly blank.

    `rows` holds each row's number in the source, and `mark` the decimal mark if it is known.
    """

    values: NDArray[Any]
    rows: Ints
    mark: str | None = None

    def take(self, rows: Any) -> Cells:
        return Cells(self.values[rows], self.rows[rows], self.mark)


def as_cells(source: Any, argument: str) -> Cells:
    return split_if_lines(from_rows(_rows(source, argument), argument), argument)


def split_if_lines(cells: Cells, argument: str) -> Cells:
    """Lines of text that were pasted into one column, or into one cell, are split."""
    values = cells.values
    if values.size and all(type(cell) is str for cell in values[:, 0]):
        # Only the tab in HMD's title reaches a second column.
        spread = np.not_equal(values[:, 1:], np.array(None)).any(axis=1)
        if not spread[1:].any() and (values.shape[1] == 1 or len(values) > 2):
            lines = [""] * int(cells.rows[-1])
            for number, row in zip(cells.rows, values, strict=True):
                lines[number - 1] = " ".join(str(cell) for cell in row if cell is not None)
            if any(re.search(r"\d[\s,;|]+[\d.]", line) for line in lines[:HEAD]) or _WEB_PAGE.search(lines[0]):
                return from_text("\n".join(lines), argument)
    return cells


def refuse_size(count: int, argument: str) -> None:
    if count > MAX_CELLS:
        raise InputError(argument, f"this spans {count:,} cells, and the limit is {MAX_CELLS:,}", "Give a smaller part")


def from_rows(rows: Sequence[Sequence[Any]], argument: str) -> Cells:
    used = [i for i, row in enumerate(rows) if row.count(None) + row.count("") < len(row)]
    width = max((len(rows[i]) for i in used), default=0)
    refuse_size(len(used) * width, argument)
    values = np.full((len(used), width), None, dtype=object)
    for place, i in enumerate(used):
        values[place, : len(rows[i])] = list(map(_cell, rows[i]))
    filled = np.not_equal(values, np.array(None))
    kept = filled.any(axis=1)
    return Cells(values[kept][:, filled.any(axis=0)], np.array(used, dtype=np.int64)[kept] + 1)


def _cell(value: Any) -> float | str | None:
    if type(value) is float and math.isfinite(value):
        return value
    if isinstance(value, str):
        return str(value).strip(_INVISIBLE) or None
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        return float(value) if abs(float(value)) < math.inf else None if value != value else str(value)
    return None if value is None else str(value)


def _rows(source: Any, argument: str) -> Sequence[Sequence[Any]]:
    if isinstance(source, Frame):
        return [source.names, *source.rows()]
    if is_pandas(source):
        return _pandas_rows(source, argument)
    if isinstance(source, Mapping):
        columns = list(source.values())
        if not columns or np.ndim(columns[0]) == 0:
            return list(source.items())
        if len({np.size(column) for column in columns}) > 1:
            raise InputError(argument, "the columns differ in length", "Give each column one value for each row")
        return [list(source), *zip(*columns, strict=True)]
    if isinstance(source, np.ndarray) and source.ndim in (1, 2):
        refuse_size(source.size, argument)
        source = source.tolist()
    if isinstance(source, str):
        return [[source]]
    if not isinstance(source, list | tuple):
        raise InputError(argument, "this is not a table", "Select a range, with its labels")
    return [row if isinstance(row, list | tuple) else row.tolist() if np.ndim(row) else [row] for row in source]


def is_pandas(source: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(source, pandas.DataFrame | pandas.Series)


def _pandas_rows(source: Any, argument: str) -> list[list[Any]]:
    """The index is the first column, unless it only numbers the rows of a table that has its own labels."""
    refuse_size(source.size, argument)
    table = source if source.ndim == 2 else source.to_frame(source.name if isinstance(source.name, str) else "value")
    header = [" ".join(map(str, name)) if isinstance(name, tuple) else name for name in table.columns]
    rows = [header, *table.astype(object).where(table.notna(), None).to_numpy().tolist()]
    index = table.index
    if index.names == [None] and index.dtype.kind in "iu" and any(map(heading_role, header)):
        return rows
    labels = [index.names, *(index if index.nlevels > 1 else ([label] for label in index))]
    return [[*label, *row] for label, row in zip(labels, rows, strict=True)]


def from_text(text: str, argument: str, separator: str | None = None) -> Cells:
    """Delimited text. Without a separator, it takes the one that leaves the most numbers whole."""
    if _WEB_PAGE.search(text, 0, 2000):
        cause = "this is a web page, not an HMD table or any other"
        raise InputError(argument, cause, "Log in with a browser, and save the data file itself")
    if "\r" in text:
        text = re.sub(r"\r*\n|\r", "\n", text)
    if hint := re.match(r'"?sep=(.)"?(?=\n)', text):
        separator, text = separator or hint[1], text[hint.end() :]
    head = [line[:2000] for line in text[:200_000].split("\n", 60)[:60]]
    separator = separator or _separator(head)
    if separator == " ":
        return _from_aligned(text, head, argument)
    refuse_size(text.count(separator) + text.count("\n"), argument)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        rows = list(reader)
    except csv.Error:
        cause = f"line {reader.line_num} has a field without an end"
        raise InputError(argument, cause, "Check the quotation marks") from None
    if any("\n" in field for field in (rows[-1] if rows else ())) and text.count('"') % 2:
        raise InputError(argument, f"a quotation mark in row {len(rows)} is never closed", "Close it or remove it")
    return from_rows(rows, argument)


def _is_datum(field: str) -> bool:
    return is_value(field) or read_label(field) is not None


def _separator(lines: list[str]) -> str:
    def score(separator: str) -> int:
        split = (line.split(None if separator == " " else separator, 12)[:12] for line in lines)
        # Spaces and commas also stand inside labels and numbers, so they need more evidence.
        return (1 if separator in " ," else 2) * sum(_data_count(fields) for fields in split if len(fields) > 1)

    return max([each for each in "\t;|," if any(each in line for line in lines)] + [" "], key=score)


def _data_count(fields: list[str]) -> int:
    """Up to two: enough to know a row of data, and no reward for cutting numbers in half."""
    count = 0
    for field in fields:
        count += _is_datum(field.strip(_INVISIBLE + '"'))
        if count == 2:
            break
    return count


def _is_data_line(fields: list[str]) -> bool:
    return len(fields) > 1 and sum(map(_is_datum, fields[:12])) > len(fields[:12]) / 2


def _from_aligned(text: str, head: list[str], argument: str) -> Cells:
    """Columns set apart by spaces, as HMD's are. A blank cannot be seen here, so every line must be full."""
    first = next((i for i, line in enumerate(head) if _is_data_line(line.split())), None)
    if first is None:
        return from_rows([[line] for line in text.split("\n", HEAD)[:HEAD]], argument)
    *above, body = text.split("\n", first)
    body = body.rstrip(_INVISIBLE)
    width, count = len(body[:100_000].partition("\n")[0].split()), body.count("\n") + 1
    refuse_size(width * count, argument)
    top = [[line] for line in above]
    header = max((i for i, line in enumerate(above) if line.strip()), default=None)
    if header is not None and len(above[header].split()) == width:
        top[header] = above[header].split()
    # One split of the whole text is several times quicker than one for each line.
    fields: list[Any] = body.replace("\n", f" {_END} ").split(None, 2 * MAX_CELLS)
    fields.append(_END)
    if len(fields) != count * (width + 1) or fields[width :: width + 1].count(_END) != count:
        return from_rows(top + _full_lines(body, width, first, argument), argument)
    numbers = np.array([i for i, row in enumerate(top) if row[0].strip()], dtype=np.int64)
    fields[:0] = [cell for i in numbers for cell in [*map(_cell, top[i]), *[None] * width][: width + 1]]
    values = np.fromiter(fields, object, len(fields)).reshape(-1, width + 1)[:, :width]
    return Cells(values, np.append(numbers, np.arange(first, first + count)) + 1)


def _full_lines(body: str, width: int, first: int, argument: str) -> list[list[str]]:
    rows = []
    for number, line in enumerate(body.split("\n"), first + 1):
        fields = line.split(None, width + 12)
        if len(fields) != width and (_is_data_line(fields) or (len(fields) == 1 and _is_datum(fields[0]))):
            cause = f"line {number} has {len(fields)} values where the others have {width}"
            raise InputError(argument, cause, 'Mend the line, with "." for a missing value; the text may be cut off')
        rows.append(fields if len(fields) == width and any(map(_is_datum, fields)) else [line])
    return rows
