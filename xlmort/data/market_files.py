"""Files that hold no ages: spot curves, EIOPA's among them, and house price indexes, Nationwide's among them."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from xlmort.base.arrays import Floats
from xlmort.base.errors import InputError, shown
from xlmort.base.frame import Frame
from xlmort.data.cells import Cells
from xlmort.data.choice import Request, listing
from xlmort.data.numerals import is_number, read_numbers
from xlmort.data.quotes import tidy_curve
from xlmort.data.vocabulary import heading_role, words

_QUARTER = re.compile(r"q([1-4])[ /-]?(\d{4})|(\d{4})[ /-]?q([1-4])", re.IGNORECASE)


def read_market(cells: Cells, column: str) -> Frame | None:
    """A curve as terms and spot rates, or an index by quarter. None if the cells are neither."""
    head = cells.values[:20]
    if head.ndim < 2 or head.shape[1] < 2 or any(heading_role(cell) == "age" for cell in head.flat):
        return None
    if any(_quarter(cell) or heading_role(cell) == "term" for cell in head[:, -1]) and head.shape[1] <= 3:
        cells, head = replace(cells, values=cells.values[:, ::-1]), head[:, ::-1]
    side = head[:, 0].tolist()
    if "UFR" in side and "LLP" in side:
        names = next(row for row in head if row[1] is not None and row[-1] is not None)
        return _curve(cells.take(slice(side.index("UFR"), None)), names, column)
    if any(map(_quarter, side)):
        return _index(cells, next(i for i, cell in enumerate(side) if _quarter(cell)), column)
    for i, cell in enumerate(side[:-1]):
        if heading_role(cell) == "term" and head[i, 1] is not None and any(map(is_number, side[i + 1 : i + 3])):
            units = [""] * len(head[i]) if is_number(side[i + 1]) else head[i + 1]
            names = [name and f"{name} {unit or ''}".strip() for name, unit in zip(head[i], units, strict=True)]
            return _curve(cells.take(slice(i + 1, None)), names, column)
    return None


def _chosen(names: dict[int, str], column: str) -> int:
    if not names:
        raise InputError("path", "there is no column of numbers here", "Save the file again")
    asked = words(column)
    exact = [j for j, name in names.items() if words(name) == asked]
    found = exact or [j for j, name in names.items() if set(asked) <= set(words(name))]
    if not found:
        raise InputError(
            "column", f"nothing here is called {shown(column)}", f"Choose from: {listing(list(names.values()))}"
        )
    if len(found) > 1:
        raise Request("path", column=column).several("columns of values", [names[j] for j in found])
    return found[0]


def _numbers(cells: Cells, column: int) -> Floats:
    return read_numbers(cells.values[:, column], cells.values, cells.mark, lambda i: f"row {cells.rows[i]}", "path")


def _between(cells: Cells, labelled: list[bool]) -> Cells:
    """From the first labelled row to the last, so that one between them with a bad label is reported."""
    rows = np.flatnonzero(labelled)
    if not rows.size:
        raise InputError("path", "the table has no rows", "Save the file again")
    return cells.take(slice(rows[0], rows[-1] + 1))


def _whole(values: Floats, cells: Cells, name: str) -> Floats:
    if np.isnan(values).any():
        raise InputError("path", f"row {cells.rows[np.isnan(values)][0]} has no {name}", "Fill that cell")
    return values


def _curve(cells: Cells, header: Any, column: str) -> Frame:
    names = {j: str(name) for j, name in enumerate(header) if j and name and any(map(is_number, cells.values[:20, j]))}
    chosen = _chosen(names, column)
    body = _between(cells, list(map(is_number, cells.values[:, 0])))
    terms, quotes = _whole(_numbers(body, 0), body, "term"), _whole(_numbers(body, chosen), body, "rate")
    return tidy_curve(terms.tolist(), quotes.tolist(), (str(header[0]), names[chosen]), "path")


def _quarter(cell: object) -> str | None:
    match = _QUARTER.fullmatch(cell) if isinstance(cell, str) else None
    return f"{match[2] or match[3]}Q{match[1] or match[4]}" if match else None


def _index(cells: Cells, first: int, column: str) -> Frame:
    """Nationwide's header has a row of house types over a row of Index, Price and Annual Change."""
    names = dict.fromkeys(range(1, cells.values.shape[1]), "")
    for row in cells.values[:first]:
        if sum(cell is not None for cell in row) < 2 or not any(len(str(cell or "")) > 1 for cell in row):
            continue
        reach = ""
        for j in names:
            reach = str(row[j] or reach)
            names[j] = f"{names[j]} {reach}".strip()
    if not {"price", "change"} & set(words(column)):
        indexes = {j: name for j, name in names.items() if "index" in words(name)}
        names = indexes if any(set(words(column)) <= set(words(name)) for name in indexes.values()) else names
    if not column:
        names = {j: name for j, name in names.items() if words(name)[:2] == ["all", "houses"]} or names
    chosen = _chosen(names, column)
    body = _between(cells, [_quarter(cell) is not None for cell in cells.values[:, 0]])
    quarters = list(map(_quarter, body.values[:, 0]))
    if None in quarters:
        row = quarters.index(None)
        raise InputError(
            "path", f"{shown(body.values[row, 0])} in row {body.rows[row]} is not a quarter", 'Write "1952Q4"'
        )
    kind = next((word for word in ("change", "index", "price") if word in words(names[chosen])), "index")
    values = _numbers(body, chosen)
    known = np.flatnonzero(np.isfinite(values))  # some of Nationwide's series start late or have stopped
    inside = slice(known[0], known[-1] + 1) if known.size else slice(None)
    return Frame({"quarter": quarters[inside], kind: _whole(values[inside], body.take(inside), kind)})


def with_numbers(frame: Frame, mark: str | None) -> Frame:
    """The columns of a text file, as numbers wherever a whole column is. A code such as 007 stays text."""
    around = np.array(list(frame.rows())[:2000], dtype=object)
    columns: dict[str, Any] = {}
    for name in frame.names:
        cells = frame[name].astype(object)
        texts = {cell for cell in cells if isinstance(cell, str)}
        columns[name] = cells.tolist()
        if texts and not any(re.match(r"0\d", text) for text in texts) and all(map(is_number, texts)):
            numbers = read_numbers(cells, around, mark, lambda i: f"row {i + 1} of the table", "path")
            columns[name] = [None if np.isnan(number) else number for number in numbers.tolist()]
    return Frame(columns)
