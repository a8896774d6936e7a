"""A table or grid with its oldest ages written out."""

from typing import Any

import numpy as np

from xlmort.base.arrays import Floats
from xlmort.base.errors import InputError
from xlmort.base.options import whole
from xlmort.data.intake import as_span
from xlmort.data.labelled import Axis, Grid, Table
from xlmort.models.basis import Basis
from xlmort.models.fixed import FixedRates, as_mortality
from xlmort.tables.mortality import Projection


class CloseOptions(Projection):
    year = whole(
        None, "Close one year of a grid or model. Default: all of a grid, or a model's next.", low=1, high=2500
    )


def close_table(mortality: Any, closure: str | None = None, **options: Any) -> Table | Grid:
    """q up to the age at which it is 1. Each column of a grid is closed on its own."""
    chosen = CloseOptions(closure=closure, **options)
    source = as_mortality(mortality, chosen)
    if not isinstance(source, FixedRates):
        return _table(source, chosen)
    if source.select:
        raise InputError("mortality", "this is a select table", "Close its ultimate rates, or use the option closure")
    if source.years is None:
        return _table(_kept(source, 0, chosen), chosen)
    labels = source.years.labels()
    if chosen.year is not None and chosen.year not in labels:
        raise InputError("option year", f"the grid ({source.years}) has no such column", "Give one of its years")
    closed = []
    for column in range(len(labels)) if chosen.year is None else [labels.index(chosen.year)]:
        try:
            closed.append(_table(_kept(source, column, chosen), chosen))
        except InputError as error:
            raise InputError(f"{error.argument} ({labels[column]})", error.cause, error.cure) from None
    if chosen.year is not None:
        return closed[0]
    ages = Axis.span(source.ages.first, max(table.ages.last for table in closed))
    return Grid(ages, source.years, np.column_stack([_padded(table, ages) for table in closed]), "q", source.by_cohort)


def _kept(rates: FixedRates, column: int, options: CloseOptions) -> Table:
    """One column, without the ages that the closure is to replace: they may have gaps."""
    span = as_span(options.closure_ages, "option closure_ages")
    kept = slice(None) if span is None else slice(max(int(np.searchsorted(rates.ages.starts, span[1], "right")), 1))
    return Table(rates.ages[kept], rates.values[kept, column], rates.kind)


def _table(source: Any, options: CloseOptions) -> Table:
    basis = Basis(source, options)
    ages = np.arange(basis.first_age, basis.closing_age + 1)
    q = basis.central().at(ages, np.full(ages.size, basis.year))[:, 0]
    end = int(np.argmax(q >= 1)) + 1
    return Table(Axis.single(ages[:end]), q[:end], "q")


def _padded(table: Table, ages: Axis) -> Floats:
    return np.interp(ages.starts, table.ages.starts, table.values, left=np.nan, right=1.0)
