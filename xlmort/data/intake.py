"""The one way in: whatever a caller holds becomes a labelled table or grid."""

import re
from typing import Any

import numpy as np

from xlmort.base.errors import InputError
from xlmort.base.frame import Frame
from xlmort.base.values import is_blank, read_number, read_whole
from xlmort.data.labelled import Axis, Grid, SelectTable, Table

_KINDS = {"qx": "q", "mx": "m", "lx": "l", "age": None, "": None}


def as_labelled(source: Any, argument: str, want: str | None = None) -> Grid | Table | SelectTable:
    """Read rows of cells, a pandas table or a labelled object. `want` picks a column where there are several."""
    if isinstance(source, Grid | Table | SelectTable):
        return source
    if hasattr(source, "columns"):
        source = [[source.index.name, *source.columns], *source.itertuples()]
    elif hasattr(source, "items"):
        source = [["age", source.name], *source.items()]
    if not isinstance(source, list | tuple):
        raise InputError(argument, "this is not a table", "Select ages and rates, with their labels")
    header, *body = [row for row in source if not is_blank(row[0]) or row is source[0]]
    ages = as_axis([row[0] for row in body], argument)
    values = np.array([[np.nan if is_blank(cell) else cell for cell in row[1:]] for row in body], dtype=float)
    if len(header) == 2:
        label = str(header[1] or "").lower()
        return Table(ages, values[:, 0], _KINDS.get(label, label))
    label = str(header[0] or "").lower()
    years = as_axis([cell for cell in header[1:] if not is_blank(cell)], argument)
    return Grid(ages, years, values[:, : len(years)], _KINDS.get(label, label))


def as_grid(source: Any, argument: str, want: str | None = None) -> Grid:
    found = as_labelled(source, argument, want)
    if not isinstance(found, Grid):
        raise InputError(argument, "this has no years", "Select a grid with ages down and years across")
    return found


def as_table(source: Any, argument: str, want: str | None = None) -> Table:
    found = as_labelled(source, argument, want)
    if not isinstance(found, Table):
        raise InputError(argument, "this has several columns of values", "Select the ages and one column")
    return found


def as_frame(source: Any, argument: str) -> Frame:
    """Any other range as named columns. Names are made plain; without a header they are "1", "2", and so on."""
    if isinstance(source, Frame):
        return source
    rows = [row for row in source if not all(map(is_blank, row))]
    if all(isinstance(cell, str) for cell in rows[0]):
        return Frame.from_rows([cell.strip().lower().replace(" ", "_") for cell in rows[0]], rows[1:])
    return Frame.from_rows([str(i + 1) for i in range(len(rows[0]))], rows)


def as_axis(labels: Any, argument: str) -> Axis:
    """Labels such as 65, "65 to 69" and "110+", in rising order."""
    starts, widths = [], []
    for label in labels:
        parts = re.split(r"\s*(?:-|to|\+)\s*", label) if isinstance(label, str) else [label]
        starts.append(read_whole(parts[0], argument))
        widths.append(
            1 if len(parts) == 1 else read_number(parts[1], argument) - starts[-1] + 1 if parts[1] else np.inf
        )
    return Axis(np.array(starts), np.array(widths))


def as_span(source: Any, argument: str) -> tuple[int, int] | None:
    """`ages` or `years`: "60-89", two numbers, or one. None if blank."""
    if is_blank(source):
        return None
    ends = re.split(r"\s*(?:-|to)\s*", source) if isinstance(source, str) else np.ravel(source).tolist()
    return read_whole(ends[0], argument), read_whole(ends[-1], argument)
