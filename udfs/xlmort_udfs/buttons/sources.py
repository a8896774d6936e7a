"""The files that Import is given, as rows of cells."""

import contextlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from xlmort.base.errors import InputError
from xlmort.data import labelled
from xlmort.data.experience import as_experience
from xlmort.data.files import read_file
from xlmort_udfs.cells import clean
from xlmort_udfs.results import to_rows

Table = list[list[Any]]

_KINDS = {"deaths": "deaths", "exposures": "exposures", "initial exposures": "exposures", "m": "rates", "q": "rates"}


@dataclass(frozen=True)
class Source:
    path: Path
    kind: str | None  # deaths, exposures or rates, if the file says so
    tables: dict[str, Table]  # one for each sex, or a single one


def read_source(path: Path) -> Source:
    found = {}
    for column in ("Male", "Female", "Total"):
        with contextlib.suppress(InputError):
            found[column] = read_file(path, column)
    if len(found) < 2:
        found = found or {"": _only_table(path)}
    first = next(iter(found.values()))
    kind = _KINDS.get(getattr(first, "kind", ""))
    return Source(path, kind, {column: _rows(table) for column, table in found.items()})


def _only_table(path: Path) -> Any:
    try:
        return read_file(path)
    except InputError as error:
        refusal = InputError(path.name[:60], error.cause, error.cure)
    try:
        return read_file(path, layout="columns")  # such as a list of policies
    except InputError:
        raise refusal from None


def _rows(table: Any) -> Table:
    return [list(row) for row in to_rows(table)]


def rates_from(deaths: Table, exposures: Table) -> Table:
    """For a template that takes rates alone."""
    found = as_experience(clean(deaths), clean(exposures))
    if not found.dated:
        return _rows(labelled.Table(found.ages, found.rates[:, 0], found.kind))
    return _rows(labelled.Grid(found.ages, found.years, found.rates, found.kind, found.by_cohort))
