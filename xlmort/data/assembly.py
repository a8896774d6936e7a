"""From the chosen cells to a labelled table. Every value is placed by its labels, never by its position."""

from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

import numpy as np

from xlmort.base.arrays import Bools, Floats, Ints
from xlmort.base.errors import InputError, shown
from xlmort.data.cells import Cells
from xlmort.data.choice import Request, as_text, choose, is_sex_key, key_values
from xlmort.data.labelled import Axis, Grid, SelectTable, Table
from xlmort.data.labels import Label, read_label, role_of, sorted_axis, unreadable
from xlmort.data.layout import Layout, Series, find_layout
from xlmort.data.numerals import is_number, is_value, read_numbers
from xlmort.data.vocabulary import is_aside, is_note, is_sex_heading, sex_of

Labelled = Grid | Table | SelectTable


@dataclass(frozen=True)
class Reading:
    """What was read, how it was laid out, and what was left out or rescaled on the way."""

    found: Labelled
    form: str = "labelled"
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Coded:
    """A column as its distinct cells and, for each row, which of them it has."""

    cells: list[Any]
    codes: Ints

    @classmethod
    def of(cls, column: Any) -> "_Coded":
        places: dict[Any, int] = defaultdict(count().__next__)
        codes = np.fromiter(map(places.__getitem__, column.tolist()), np.int64, len(column))
        return cls(list(places), codes)

    def readable(self, role: str) -> Bools:
        return np.array([role_of(cell) == role for cell in self.cells], dtype=bool)[self.codes]


def read_cells(cells: Cells, request: Request) -> Reading:
    layout, series = choose(find_layout(cells, request.argument), request)
    down = {role: j for role, j in (("age", series.age_column), ("year", layout.year_column)) if j is not None}
    coded = {role: _Coded.of(layout.body.values[:, j]) for role, j in down.items()}
    labelled = np.logical_and.reduce([column.readable(role) for role, column in coded.items()])
    kept, notes = _data_rows(layout.body, labelled, down, series, request.argument)
    if not kept.all():
        layout = replace(layout, body=layout.body.take(kept))
    _refuse_mixed_sexes(layout, request)

    axes: dict[str, Axis] = {}
    places: dict[str, Ints] = {}
    for role, column in coded.items():
        axes[role], place = _axis_down(column, kept, role, layout, request)
        places[role] = place[:, None]
    if series.across:
        role = "year" if "age" in down else "age"
        axes[role], place = sorted_axis(series.across, role, request.argument)
        places[role] = place[None, :]
    if "year" in places and (places["year"] < 0).any():
        notes.append('For a year of changed borders, the figures after the change ("+") are used')
    if series.scale != 1:
        notes.append(f"Values are multiplied by {series.scale:g}, as their heading asks")

    values = _values(layout, series, down, request.argument) * series.scale
    if layout.form == "select and ultimate":
        places["year"], axes["year"] = np.arange(values.shape[1])[None, :], Axis.span(1, values.shape[1])
    grid = _placed(values, axes, places, layout, request)
    if series.per_cent and _holds_per_cent(grid, axes["age"], series, request):
        grid = grid / 100
        notes.append("Values are divided by 100, as their heading asks")
    found: Labelled
    if layout.form == "select and ultimate":
        found = _select_table(axes["age"], grid, request.argument)
    elif "year" in axes:
        found = Grid(axes["age"], axes["year"], grid, series.kind, layout.by_cohort)
    else:
        found = Table(axes["age"], grid[:, 0], series.kind)
    return Reading(found, layout.form, (*layout.notes, *notes))


def _holds_per_cent(grid: Floats, ages: Axis, series: Series, request: Request) -> bool:
    """A cell shown as 1% holds 0.01, so a heading with % rescales only numbers that cannot be fractions."""
    if (series.kind or request.want) not in ("q", "m"):
        return False  # a ratio shown as 200% holds 2
    if (grid[ages.starts < 95] > 1).any():
        return True
    young = grid[(ages.starts >= 5) & (ages.starts < 50)]
    if series.kind and 2 * np.count_nonzero(young > 0.02) > np.count_nonzero(young > 0):
        cause = "the heading says per cent, and the rates could be that or fractions"
        raise InputError(request.argument, cause, "Give fractions, such as 0.005, under a heading without %")
    return False


def _data_rows(
    body: Cells, labelled: Bools, down: dict[str, int], series: Series, argument: str
) -> tuple[Bools, list[str]]:
    """Totals and notes are passed over. Any other row with values must have its labels."""
    kept, columns = labelled.copy(), list(series.columns)
    for i in np.flatnonzero(labelled)[::-1]:
        if not _is_footnote(body.values[i]):
            break
        kept[i] = False
    if not kept.any():
        raise InputError(argument, "no row has both its labels and values", "Select the whole table, with its header")
    first, last = np.flatnonzero(kept)[[0, -1]]
    gaps = np.flatnonzero(np.diff(body.rows[last:]) > 1)
    end = last + gaps[0] if gaps.size else len(kept)  # a blank row under the table ends it
    left_out: dict[str, None] = {}
    for i in np.flatnonzero(~labelled):
        row = body.values[i]
        role, cell = next((role, row[j]) for role, j in down.items() if role_of(row[j]) != role)
        numbers = sum(map(is_number, row[columns]))
        remark = i > end and isinstance(cell, str) and not any(map(str.isdigit, cell[:3]))
        if is_aside(cell) or (cell is None and any(map(is_aside, row))) or (numbers and remark):
            left_out[shown(cell or "Total")] = None
        elif is_note(next(filter(None, row), None)) and i > last:
            continue
        elif numbers:
            raise unreadable(cell, role, f"row {body.rows[i]}", argument)
        elif first < i < last and cell and _is_other_heading(row[columns[0]], series):
            raise InputError(argument, f"another table starts in row {body.rows[i]}", "Select one table")
    return kept, [f"Rows labelled {name} are left out" for name in list(left_out)[:3]]


def _is_footnote(row: Any) -> bool:
    """A number and a sentence."""
    cells = [cell for cell in row if cell is not None]
    return len(cells) == 2 and isinstance(cells[1], str) and sum(map(str.isalpha, cells[1].split())) > 2


def _is_other_heading(cell: Any, series: Series) -> bool:
    return cell is not None and not is_value(cell) and cell not in series.tags


def _refuse_mixed_sexes(layout: Layout, request: Request) -> None:
    for column, heading in layout.keys.items():
        values = key_values(layout, column)
        sexes = {sex_of(value, coded=True) or value for value in values}
        if len(sexes) > 1 and (is_sex_heading(heading) or (heading and is_sex_key(values))):
            raise request.several("sexes", list(map(as_text, values)))


def _axis_down(column: _Coded, kept: Bools, role: str, layout: Layout, request: Request) -> tuple[Axis, Ints]:
    codes = column.codes[kept]
    used = np.flatnonzero(np.bincount(codes))
    labels: list[Label] = list(filter(None, (read_label(column.cells[code]) for code in used)))
    try:
        axis, place = sorted_axis(labels, role, request.argument)
    except InputError:
        if role == "year":
            raise request.several("periods, which overlap", list(map(str, labels))) from None
        _refuse_mixed_keys(layout, request, np.arange(codes.size))
        raise
    places = np.zeros(len(column.cells), dtype=np.int64)
    places[used] = place
    return axis, places[codes]


def _refuse_mixed_keys(layout: Layout, request: Request, rows: Ints) -> None:
    for column, heading in layout.keys.items():
        if len(set(layout.body.values[rows, column])) > 1 and heading:
            values = sorted(key_values(layout, column), key=lambda value: not is_aside(value))
            raise request.several(f"values of {shown(heading)}", list(map(as_text, values)))


def _values(layout: Layout, series: Series, down: dict[str, int], argument: str) -> Floats:
    body = layout.body

    def place(index: int) -> str:
        row, column = divmod(index, len(series.columns))
        labels = {role: read_label(body.values[row, j]) for role, j in down.items()}
        if series.across:
            labels["year" if "age" in down else "age"] = series.across[column]
        return f"age {labels['age']}" + (f" in {labels['year']}" if "year" in labels else "")

    return read_numbers(body.values[:, list(series.columns)], body.values, body.mark, place, argument)


def _placed(values: Floats, axes: dict[str, Axis], places: dict[str, Ints], layout: Layout, request: Request) -> Floats:
    width = len(axes["year"]) if "year" in axes else 1
    rows, columns = np.broadcast_arrays(places["age"], places.get("year", np.zeros((1, 1), dtype=np.int64)))
    used = columns >= 0
    flat = rows * width + columns
    if (repeated := np.flatnonzero(np.bincount(flat[used]) > 1)).size:
        twins = np.unique(np.nonzero(used & (flat == repeated[0]))[0])
        _refuse_mixed_keys(layout, request, twins)
        age, year = divmod(int(repeated[0]), width)
        cell = f"age {axes['age'].labels()[age]}" + (f" in {axes['year'].labels()[year]}" if "year" in axes else "")
        numbers = layout.body.rows[twins]
        where = f"in rows {numbers[0]} and {numbers[1]}" if twins.size > 1 else "in two columns"
        raise InputError(request.argument, f"{cell} appears twice, {where}", "Select one table, with each label once")
    grid = np.full(len(axes["age"]) * width, np.nan)
    grid[flat[used]] = values[used]
    return grid.reshape(-1, width)


def _select_table(ages: Axis, values: Floats, argument: str) -> SelectTable:
    select, ultimate = np.isfinite(values[:, :-1]).any(axis=1), np.flatnonzero(np.isfinite(values[:, -1]))
    if not select.any() or not ultimate.size or ages.is_banded:
        raise InputError(argument, "a select table needs select and ultimate rates at single ages", "Select all of it")
    inside = slice(ultimate[0], ultimate[-1] + 1)
    return SelectTable(ages[np.flatnonzero(select)], values[select, :-1], Table(ages[inside], values[inside, -1], "q"))
