"""Model blocks: a fit written as plain cells, and read back.

xlmort model | lee-carter
format       | 1
method       | poisson        the summary, a row for each item
...
[by_age]     | 101 | 3        a table: its name, rows and columns
age          | ax  | bx
...
end          | 176            the number of rows in the block
"""

import math
from typing import Any

from xlmort.base.errors import InputError, shown
from xlmort.base.frame import Frame
from xlmort.base.stored import Record, Stored, from_record
from xlmort_udfs.cells import Cell, CellError, Range, Value

MARK = "xlmort model"
FORMAT = 1
_END = "end"
_MISSING = "n/a"  # a blank would hide a column that was left out of the selection
_WHOLE = "Select the whole block, from its first row to its row 'end'"


def to_cells(model: Stored) -> list[list[Cell]]:
    record = model.to_record()
    rows: list[list[Cell]] = [[MARK, record.family], ["format", float(FORMAT)]]
    rows += [[name, _written(value)] for name, value in record.summary.items()]
    for name, frame in record.tables.items():
        rows.append([f"[{name}]", float(len(frame)), float(len(frame.names))])
        rows.append(list(frame.names))
        rows += [[_written(value) for value in row] for row in frame.rows()]
    return [*rows, [_END, float(len(rows) + 1)]]


def _written(value: Any) -> Cell:
    if isinstance(value, str):
        return value or _MISSING
    if type(value).__name__ == "bool":  # numpy's too
        return "yes" if value else "no"
    if value is None or math.isnan(value):
        return _MISSING
    # Spreadsheets save 15 digits, and a saved block must give the answers that the live one gave.
    return float(f"{value:.15g}")


def _corner(cells: Range) -> tuple[int, int] | None:
    """The first cell that is not blank, if it marks a block."""
    for i, row in enumerate(cells):
        for j, cell in enumerate(row):
            if cell is not None:
                return (i, j) if cell == MARK else None
    return None


def is_block(value: Value) -> bool:
    """Whether this is a block or a piece of one, which `from_cells` then refuses."""
    if not isinstance(value, tuple):
        return value == MARK
    return _corner(value) is not None or any(MARK in row for row in value[:5]) or _is_tail(value)


def _is_tail(cells: Range) -> bool:
    return cells[-1][0] == _END and len(cells[-1]) > 1 and isinstance(cells[-1][1], float)


def from_cells(value: Value, argument: str) -> Stored:
    try:
        return from_record(_record(value, argument))
    except InputError as error:
        raise InputError(error.argument.replace("model", argument, 1), error.cause, error.cure) from None


def _record(value: Value, argument: str) -> Record:
    if not isinstance(value, tuple):
        raise InputError(argument, "this is only the first cell of a model block", f"{_WHOLE}; in Excel 365, B2#")
    corner = _corner(value)
    if corner is None:
        raise InputError(argument, "the selection does not start where the model block starts", _WHOLE)
    rows = [row[corner[1] :] for row in value[corner[0] :]]
    last = next((i for i, row in enumerate(rows) if row[0] == _END), None)
    if last is None or last < 2 or len(rows[0]) < 2:
        raise InputError(argument, "the model block is cut off", _WHOLE)
    if rows[1][:2] != ("format", FORMAT):
        cause = f"the block's format is {shown(rows[1][1])}, and this xlmort reads format {FORMAT}"
        raise InputError(argument, cause, "Upgrade xlmort, or fit the model again")
    if rows[last][1] != last + 1:
        raise InputError(argument, "rows were added to the model block or taken from it", "Paste the block again")
    summary: dict[str, Any] = {}
    tables: dict[str, Frame] = {}
    i = 2
    while i < last:
        name = str(rows[i][0])
        if name.startswith("["):
            tables[name.strip("[]")] = frame = _table(rows[i:last], argument)
            i += len(frame) + 2
        else:
            summary[name] = _read(rows[i][1], name, argument)
            i += 1
    return Record(str(rows[0][1]), summary, tables)


def _table(rows: list[tuple[Cell, ...]], argument: str) -> Frame:
    name, length, width = (*rows[0], None)[:3]
    if not (isinstance(length, float) and isinstance(width, float) and 1 <= width <= len(rows[0])):
        raise InputError(argument, "the model block is cut off on the right", "Select all of its columns")
    if not 0 <= length <= len(rows) - 2:
        raise InputError(argument, f"the block's table {shown(name)} is shorter than it says", "Paste the block again")
    names = [str(_read(cell, str(name), argument)) for cell in rows[1][: int(width)]]
    body = rows[2 : 2 + int(length)]
    return Frame({title: [_read(row[j], title, argument) for row in body] for j, title in enumerate(names)})


def _read(cell: Cell, name: str, argument: str) -> float | str:
    if cell is None or isinstance(cell, CellError):
        what = "a blank" if cell is None else f"the error {cell.code}"
        raise InputError(argument, f"the model block has {what} under {shown(name)}", "Select or paste all of it")
    return math.nan if cell == _MISSING else cell
