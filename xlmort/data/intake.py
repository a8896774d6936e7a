"""The one way in: whatever a caller holds becomes a labelled table or grid."""

import math
from numbers import Real
from typing import Any

import numpy as np

from xlmort.base.arrays import Ints
from xlmort.base.errors import InputError, shown
from xlmort.base.frame import Frame
from xlmort.base.stored import Stored
from xlmort.base.values import is_blank, plain, read_whole
from xlmort.data import vocabulary
from xlmort.data.assembly import Labelled, Reading, read_cells
from xlmort.data.cells import Cells, as_cells, is_pandas
from xlmort.data.choice import Request
from xlmort.data.labelled import Axis, Grid, SelectTable, Table
from xlmort.data.labels import FIRST_YEAR, LAST_YEAR, MAX_AGE, Label, is_date, label_axis, read_label
from xlmort.data.numerals import is_number


def as_labelled(source: Any, argument: str, want: str | None = None) -> Labelled:
    """Read rows of cells, a pandas table or a labelled object. `want` picks a column where there are several."""
    return as_reading(source, argument, want).found


def as_reading(source: Any, argument: str, want: str | None = None) -> Reading:
    """As `as_labelled`, with an account of how it was read."""
    if isinstance(source, Labelled):
        return Reading(source)
    if isinstance(source, Stored):
        raise InputError(argument, "this is a model block, not data", "Give a table or a grid, as MORT_PROJECT does")
    if (grid := _plain_grid(source)) is not None:
        return Reading(grid, "ages down and years across")
    return read_cells(as_cells(source, argument), Request(argument, want))


def _plain_grid(source: Any) -> Grid | None:
    """A short cut for a pandas grid of numbers with consecutive ages and years, which would cost more than its fit."""
    if not is_pandas(source) or source.ndim != 2 or vocabulary.scale_of(source.index.name) != 1:
        return None
    ages, years, values = source.index.to_numpy(), source.columns.to_numpy(), source.to_numpy()
    if not (_runs_within(ages, 0, MAX_AGE) and _runs_within(years, FIRST_YEAR, LAST_YEAR)):
        return None
    if values.dtype.kind not in "iuf" or np.isinf(values).any():
        return None
    by_cohort = vocabulary.is_cohort(source.index.name) or vocabulary.is_cohort(source.columns.name)
    return Grid(Axis.single(ages), Axis.single(years), values, vocabulary.kind_of(source.index.name), by_cohort)


def _runs_within(labels: Any, low: int, high: int) -> bool:
    whole = labels.size and labels.dtype.kind in "iu"
    return bool(whole and low <= labels[0] and labels[-1] <= high and (labels[1:] - labels[:-1] == 1).all())


def as_grid(source: Any, argument: str, want: str | None = None) -> Grid:
    found = as_labelled(source, argument, want)
    if not isinstance(found, Grid):
        raise InputError(argument, "this has no years", "Select a grid with ages down and years across")
    return found


def as_table(source: Any, argument: str, want: str | None = None) -> Table:
    """A grid of one year counts as a table."""
    found = as_labelled(source, argument, want)
    if isinstance(found, Grid) and len(found.years) == 1:
        return found.column(0)
    if not isinstance(found, Table):
        raise InputError(argument, "this has several columns of values", "Select the ages and one column")
    return found


def as_frame(source: Any, argument: str) -> Frame:
    """Any other range as named columns. Names are made plain; without a header they are "1", "2", and so on.

    A title above, notes underneath, and blank rows and columns are passed over.
    """
    if isinstance(source, Frame):
        return source
    if isinstance(source, Table):
        return Frame({"age": source.ages.labels(), plain(source.kind or "value"): source.values})
    if isinstance(source, Grid | SelectTable | Stored):
        raise InputError(argument, "this is a grid or a model, not a list", "Select columns, with their header")
    if is_pandas(source) and source.index.names == [None] and source.index.tolist() == list(range(len(source))):
        table = source.astype(object).where(source.notna(), None)
        source = table.tolist() if table.ndim == 1 else [list(table.columns), *table.to_numpy().tolist()]
        source = source[1:] if table.ndim == 2 and source[0] == list(range(table.shape[1])) else source
    return frame_of(as_cells(source, argument), argument)


def frame_of(cells: Cells, argument: str) -> Frame:
    rows = cells.values.tolist()
    if not rows:
        raise InputError(argument, "this is empty", "Select the table, with its header")
    filled = [[cell for cell in row if cell is not None] for row in rows]
    wide = [i for i, row in enumerate(filled) if len(row) > 1 or is_number(row[0])]
    start, stop = (wide[0], wide[-1] + 1) if wide else (0, len(rows))
    if start and is_number(filled[start][0]) and max(map(len, filled)) == 1:
        start -= 1  # the heading of a single column
    while stop < len(rows) and cells.rows[stop] == cells.rows[stop - 1] + 1 and " " not in filled[stop][0]:
        stop += 1  # a row cut short, or a mistyped number, is for the caller to refuse
    while stop - 1 > start and vocabulary.is_note(filled[stop - 1][0]) and len(filled[stop - 1]) < len(filled[start]):
        stop -= 1
    used = [j for j in range(len(rows[0])) if any(row[j] is not None for row in rows[start:stop])]
    rows = [[row[j] for j in used] for row in rows[start:stop]]
    header = [None] * len(used) if any(map(is_number, rows[0])) else rows.pop(0)
    names = [plain(cell) if cell else str(j + 1) for j, cell in enumerate(header)]
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise InputError(argument, f"two columns are headed {shown(twice)}", "Give each column its own heading")
    return Frame.from_rows(names, rows)


def as_axis(labels: Any, argument: str) -> Axis:
    """Labels such as 65, "65 to 69" and "110+", in rising order."""
    read = [_label(label, argument) for label in labels]
    if not read:
        raise InputError(argument, "there are no ages or years", "Select the labels too")
    return label_axis(read, argument)


def _label(cell: Any, argument: str) -> Label:
    if isinstance(cell, Real):
        whole = read_whole(cell, argument, low=-9999, high=9999)
        return Label(whole, whole)
    if isinstance(cell, str) and (label := read_label(cell.strip())):
        return label
    raise InputError(argument, f"{shown(cell)} is not an age or a year", 'Write 65, "65 to 69" or "110+"')


def as_span(source: Any, argument: str) -> tuple[int, int] | None:
    """`ages` or `years`: "60-89", its ends, all its members, or one number. None if blank. "60+" has no end."""
    if is_blank(source):
        return None
    if isinstance(source, range) and source.step == 1 and source:
        source = [source[0], source[-1]]
    if isinstance(source, str):
        source = source.replace(":", "-").replace(",", ";").split(";")
    cure = 'Write "60-89" or "1961-2011" in quotes, or give two numbers'
    ends = [end for end in np.ravel(np.array(source, dtype=object)).tolist() if not is_blank(end)]
    if len(ends) > 2 and all(isinstance(end, Real) for end in ends) and (np.diff(ends) == 1).all():
        ends = [ends[0], ends[-1]]
    if len(ends) not in (1, 2):
        raise InputError(argument, f"this has {len(ends)} values", cure)
    labels = [read_label(float(end) if isinstance(end, Real) else str(end).strip()) for end in ends]
    for end, label in zip(ends, labels, strict=True):
        if label is None:
            what = "looks like a date" if is_date(end) else "is not a rising span of whole numbers"
            raise InputError(argument, f"{shown(end)} {what}", cure)
    assert labels[0] and labels[-1]
    low, high = labels[0].start, labels[-1].stop
    if high < low:
        raise InputError(argument, f"it runs from {low} down to {high:.0f}", "Give the lower number first")
    return low, (MAX_AGE if low <= MAX_AGE else LAST_YEAR) if high == math.inf else int(high)


def within(axis: Axis, source: Any, argument: str) -> Ints:
    """The places on the axis that `ages` or `years` asks for. It may neither pass the data nor cut a band."""
    span = as_span(source, argument)
    if span is None:
        return np.arange(len(axis))
    low, high = span
    to_the_end = high in (MAX_AGE, LAST_YEAR) or axis.is_open
    if low < axis.first or low > axis.last or (high > axis.last and not to_the_end):
        raise InputError(
            argument, f"{low} to {high} is not within the data, which cover {axis}", "Choose a span inside that"
        )
    stops = axis.starts + np.where(np.isinf(axis.widths), 1, axis.widths) - 1
    inside = (axis.starts >= low) & (stops <= high)
    if (cut := np.flatnonzero((axis.starts <= high) & (stops >= low) & ~inside)).size:
        raise InputError(
            argument, f"{low} to {high} cuts the band {axis.labels()[cut[0]]}", "Start and end on whole bands"
        )
    if not inside.any():
        raise InputError(argument, f"the data have nothing from {low} to {high}", "Choose another span")
    return np.flatnonzero(inside)
