"""The core's results as rows of cells."""

import math
from typing import Any

import numpy as np

from xlmort.base.errors import InputError
from xlmort.base.frame import Frame
from xlmort.base.stored import Stored
from xlmort.data.labelled import Grid, SelectTable, Table
from xlmort_udfs import blocks

MAX_ROWS, MAX_COLUMNS, MAX_TEXT = 65_535, 16_384, 255  # what a VBA function can hand back to Excel

Rows = tuple[tuple[float | str, ...], ...]


def to_rows(result: Any) -> Rows:
    """A rectangle of finite numbers and text. A gap in a grid or a table is empty text; any other NaN is refused."""
    rows = _layout(result)
    width = max(map(len, rows))
    if len(rows) > MAX_ROWS or width > MAX_COLUMNS:
        cause = f"it has {len(rows):,} rows and {width:,} columns, and a formula can spill {MAX_ROWS:,} rows"
        raise InputError("result", cause, "Ask for fewer ages, years or rows")
    return tuple((*map(_cell, row), *("",) * (width - len(row))) for row in rows)


def _layout(result: Any) -> list[Any]:
    if isinstance(result, Stored):
        return blocks.to_cells(result)
    if isinstance(result, Frame):
        return [result.names, *result.rows()]
    if isinstance(result, Grid):
        return [[result.label, *result.years.labels()], *_with_labels(result.ages.labels(), result.values)]
    if isinstance(result, Table):
        return [["age", result.kind or "value"], *_with_labels(result.ages.labels(), result.values[:, None])]
    if isinstance(result, SelectTable):
        return _select_layout(result)
    if isinstance(result, np.ndarray):
        return (result if result.ndim == 2 else result.reshape(-1, 1)).tolist()
    return list(result) if isinstance(result, list | tuple) else [[result]]


def _with_labels(labels: list[Any], values: np.ndarray) -> list[list[Any]]:
    cells = np.where(np.isnan(values), np.array(None), values).tolist()
    return [[label, *row] for label, row in zip(labels, cells, strict=True)]


def _select_layout(table: SelectTable) -> list[Any]:
    ages = np.union1d(table.ages.starts, table.ultimate.ages.starts)
    period = table.select.shape[1]
    values = np.full((ages.size, period + 1), np.nan)
    values[np.searchsorted(ages, table.ages.starts), :period] = table.select
    values[np.searchsorted(ages, table.ultimate.ages.starts), period] = table.ultimate.values
    return [["select q", *range(1, period + 1), "ultimate"], *_with_labels(ages.tolist(), values)]


def _cell(value: Any) -> float | str:
    if value is None:
        return ""
    if isinstance(value, str):
        return value if len(value) <= MAX_TEXT else value[: MAX_TEXT - 3] + "..."
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not math.isfinite(value):
        raise InputError("result", "these inputs give no finite value", "Check them for extreme numbers")
    return float(value)
