"""Cells as every host hands them over and takes them back."""

import datetime
import math
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from xlmort.base.errors import InputError

_EPOCH = datetime.datetime(1899, 12, 30)
_CLEAN = {float, type(None)}
_EMPTY = ""


@dataclass(frozen=True)
class CellError:
    """An error value, such as #N/A."""

    code: str = "#VALUE!"


Cell = float | str | CellError | None
Range = tuple[tuple[Cell, ...], ...]
Value = Cell | Range


def clean(value: Any) -> Value:
    """What a host passed, as one cell or as rows of cells.

    Calc cannot tell TRUE from 1, a date from its serial number or "" from a blank, so no host does.
    Blank rows and columns at the end of a range are dropped, which makes whole-column references cheap.
    """
    if not isinstance(value, tuple | list):
        return _cell(value)
    rows = value if value and isinstance(value[0], tuple | list) else [value]
    cleaned = [_row(row) for row in rows]
    while cleaned and cleaned[-1].count(None) == len(cleaned[-1]):
        cleaned.pop()
    if not cleaned:
        return None
    width = max(map(len, cleaned))
    if min(map(len, cleaned)) < width:
        cleaned = [row + (None,) * (width - len(row)) for row in cleaned]
    used = width
    while all(row[used - 1] is None for row in cleaned):
        used -= 1
    if len(cleaned) == used == 1:
        return cleaned[0][0]
    return tuple(cleaned) if used == width else tuple(row[:used] for row in cleaned)


def _row(row: Any) -> tuple[Cell, ...]:
    kinds = set(map(type, row))
    if kinds <= _CLEAN:
        return tuple(row)
    if kinds == {str} and row.count("") == len(row):  # the padding of an array formula
        return (None,) * len(row)
    return tuple([cell if type(cell) is float else None if cell is _EMPTY else _cell(cell) for cell in row])


def _cell(value: Any) -> Cell:
    if type(value) is float or value is None or isinstance(value, CellError):
        return value
    if isinstance(value, str):
        return value if value.strip() else None
    if isinstance(value, Real | Decimal | np.bool_):
        return float(value)
    if isinstance(value, datetime.datetime):
        return (value.replace(tzinfo=None) - _EPOCH) / datetime.timedelta(days=1)
    if isinstance(value, datetime.date):
        return float((value - _EPOCH.date()).days)
    return CellError()


def refuse_errors(value: Value, argument: str) -> None:
    """An error cell in an input is an error, never a blank."""
    rows = value if isinstance(value, tuple) else ((value,),)
    for i, row in enumerate(rows):
        if CellError not in map(type, row) and math.isfinite(sum(cell for cell in row if type(cell) is float)):
            continue
        for j, cell in enumerate(row):
            if isinstance(cell, CellError) or (isinstance(cell, float) and not math.isfinite(cell)):
                code = cell.code if isinstance(cell, CellError) else "#NUM!"
                place = f"row {i + 1}, column {j + 1} of the range" if isinstance(value, tuple) else "this"
                raise InputError(argument, f"{place} is the error {code}", "Mend the formula that gives it")
