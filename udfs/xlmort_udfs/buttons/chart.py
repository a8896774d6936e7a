"""Chart: native charts that follow the selected block, grid or table."""

from collections.abc import Sequence
from typing import Any

from xlmort.base.errors import InputError
from xlmort_udfs import blocks
from xlmort_udfs.buttons.book import Area, Book, Chart, Dialogs, Series
from xlmort_udfs.buttons.edit import editing
from xlmort_udfs.cells import Range, clean

_MOST_LINES, _MOST_CHARTS = 6, 9
_ROWS_FOR_A_CHART = 17
_SELECT = "Select a model block, a grid or a table with its headings"


def chart(book: Book, dialogs: Dialogs) -> None:
    selected = book.selection()
    area = selected.overlap(book.used(selected.sheet))
    rows = clean(book.read(area)) if area else None
    if area is None or not isinstance(rows, tuple):
        raise InputError("selection", "this is not a table", _SELECT)
    charts = _of_block(area, rows) if rows[0][0] == blocks.MARK else _of_table(area, rows)
    if not charts:
        raise InputError("selection", "it has no numbers against ages, years or terms", _SELECT)
    with editing(book) as edit:
        for i, each in enumerate(charts[:_MOST_CHARTS]):
            edit.add_chart(each, area.part(i * _ROWS_FOR_A_CHART, len(rows[0]) + 1))


def _numbered(labels: Sequence[Any]) -> list[float]:
    """The labels up to the first that is not a number, such as the open age "110+"."""
    return list(labels[: next((i for i, label in enumerate(labels) if type(label) is not float), len(labels))])


def _lines(area: Area, rows: Range) -> tuple[list[float], dict[int, Series]]:
    """The first column's numbers, and a line for each column of numbers beside them."""
    x = _numbered([row[0] for row in rows[1:]])
    if len(set(x)) < 2:
        return x, {}
    columns = [j for j in range(1, len(rows[0])) if any(type(row[j]) is float for row in rows[1 : len(x) + 1])]
    return x, {j: Series(area.part(0, j), area.part(1, 0, len(x)), area.part(1, j, len(x))) for j in columns}


def _of_block(area: Area, rows: Range) -> list[Chart]:
    """A chart for each parameter, since their scales differ."""
    blocks.from_cells(rows, "selection")
    charts = []
    for i, row in enumerate(rows):
        if str(row[0]).startswith("["):
            table = rows[i + 1 : i + 2 + int(float(str(row[1])))]
            x, lines = _lines(area.part(i + 1, 0), table)
            if x == sorted(set(x)):  # kept data repeat their ages
                for j, line in lines.items():
                    name = str(table[0][j])
                    charts.append(Chart(f"{rows[0][1]}: {name}", str(table[0][0]), name, [line], [x[0], x[-1]]))
    return charts


def _of_table(area: Area, rows: Range) -> list[Chart]:
    x, lines = _lines(area, rows)
    years = _numbered(rows[0][1:])
    if type(rows[0][0]) is float:
        raise InputError("selection", "its first row is not headings", _SELECT)
    if len(years) < 2:
        what = str(rows[0][1]) if len(lines) == 1 else "value"
        across = str(rows[0][0] or "age")
        return _chart(f"{what} by {across}", across, what, lines, x, [row[j] for row in rows[1:] for j in lines])
    what, values = str(rows[0][0] or "value"), [cell for row in rows[1:] for cell in row[1:]]
    by_age = {
        i: Series(area.part(i, 0), area.part(0, 1, 1, len(years)), area.part(i, 1, 1, len(years)))
        for i in range(1, len(x) + 1)
    }
    return [
        *_chart(f"{what} by age, for some years", "age", what, _some(lines), x, values),
        *_chart(f"{what} by year, for some ages", "year", what, _some(by_age), years, values),
    ]


def _some(lines: dict[int, Series]) -> dict[int, Series]:
    keys = list(lines)
    picked = {keys[round(i * (len(keys) - 1) / (_MOST_LINES - 1))] for i in range(_MOST_LINES) if keys}
    return {key: line for key, line in lines.items() if key in picked}


def _chart(title: str, across: str, up: str, lines: dict[int, Series], x: list[float], cells: list[Any]) -> list[Chart]:
    values = [cell for cell in cells if type(cell) is float]
    if not lines or not values:
        return []
    # Death rates span several powers of ten.
    logarithmic = min(values) > 0 and max(values) > 100 * min(values)
    return [Chart(title, across, up, list(lines.values()), [min(x), max(x)], logarithmic)]
