"""Finding the table among the cells: its header, its labels and its columns of values."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from xlmort.base.errors import InputError, shown
from xlmort.data import vocabulary
from xlmort.data.cells import HEAD, Cells
from xlmort.data.exports import ordinary
from xlmort.data.labels import Label, is_date, read_label, role_of, unreadable
from xlmort.data.numerals import is_number, is_value
from xlmort.data.vocabulary import heading_role, is_aside, is_per_cent, is_sex_heading, kind_of, scale_of, sex_of

_SELECT_ALL = "Select the values with their ages and, for a grid, their years"


@dataclass(frozen=True)
class Series:
    """One table or grid among the cells: a column of values or, under the labels `across`, several."""

    tags: tuple[str, ...]
    kind: str | None
    sex: str | None
    scale: float
    columns: tuple[int, ...]
    age_column: int | None
    across: tuple[Label, ...] = ()
    per_cent: bool = False

    @property
    def name(self) -> str:
        return " ".join(self.tags) or "values"


@dataclass(frozen=True)
class Layout:
    """`body` is the rows under the header. `keys` are the columns, such as sex, that say whose a row is."""

    form: str
    body: Cells
    series: list[Series]
    year_column: int | None = None
    keys: dict[int, str] = field(default_factory=dict)
    by_cohort: bool = False
    notes: tuple[str, ...] = ()


def find_layout(cells: Cells, argument: str) -> Layout:
    if not cells.values.size:
        raise InputError(argument, "this is empty", _SELECT_ALL)
    cells = _upright(ordinary(cells))
    column, role, first = _label_column(cells.values[:HEAD], argument)
    last = column == cells.values.shape[1] - 1
    top = first - 1 if last and first else _header_row(cells.values, column, role, first)
    header = [None] * cells.values.shape[1] if top is None else cells.values[top].tolist()
    start = first if top is None else top + 1
    while top is None and start and is_number(cells.values[start - 1, -1]):
        start -= 1  # values under a label that cannot be read, which must be reported
    above = cells.values[: start if top is None else top].tolist()
    body = cells.take(slice(start, None))
    units = [row for row in cells.values[start:first] if not any(map(is_value, row)) and not any(map(is_aside, row))]
    titles = [cell for row in [*above, *units] for cell in row if isinstance(cell, str)]
    if (
        above
        and heading_role(above[-1][column]) == role != heading_role(header[column])
        and any(above[-1][column + 1 :])
    ):
        # Names over a row of units, or sexes over a row of symbols.
        header = [
            upper if lower is None or heading_role(upper) else lower
            for upper, lower in zip(above[-1], header, strict=True)
        ]
    labelled = [j for j, cell in enumerate(header) if read_label(cell) and j > column]
    if "select" in vocabulary.words(header[column]) and labelled:
        return _select(body, header, column, argument)
    across = [j for j in labelled if role_of(header[j]) not in (None, role)]
    if across and "age" not in map(heading_role, header[across[0] :]):
        layout = _grid(body, header, column, role, argument)
    elif labelled and role == "age" and "year" not in map(role_of, header):
        cause = f"the columns are headed {header[labelled[0]]!s:.10} and so on, which are not calendar years"
        cure = 'Head a grid with years, and a select table "select q", 1, 2, ..., "ultimate"'
        raise InputError(argument, cause, cure)
    else:
        layout = _columns(body, header, above, column, role, argument)
    return _with_titles(layout, titles, argument)


def _upright(cells: Cells) -> Cells:
    """A grid with its ages on the right, or a table with its ages along a row, is turned round."""
    values = cells.values
    if any(heading_role(row[-1]) == "age" and set(map(role_of, row[:-1])) == {"year"} for row in values[:20]):
        return replace(cells, values=values[:, ::-1])
    if len(values) > 20 or values.shape[1] < 3:
        return cells
    for i, row in enumerate(values):
        filled = [cell for cell in row if cell is not None]
        named = heading_role(row[0]) == "age" and not any(map(read_label, values[i + 1 :, 0]))
        bare = len(values) == 2 and i == 0 and not role_of(values[1, 0]) and is_number(values[1, 0])
        if len(filled) > 2 and (named or bare) and all(role_of(cell) == "age" for cell in filled[1:]):
            rows = [each for each in values[i:] if any(map(is_number, each[1:]))]
            return Cells(np.array(rows, dtype=object).T, np.arange(values.shape[1]) + 1, cells.mark)
    return cells


def _label_column(head: Any, argument: str) -> tuple[int, str, int]:
    """The leftmost column of ages or years, which of them it holds, and the row of the first."""
    wide = np.not_equal(head, np.array(None)).sum(axis=1) > 1
    for column in range(min(head.shape[1], 30)):
        if column == head.shape[1] - 1 and "age" not in map(heading_role, head[:, column]):
            break
        rows = [i for i in np.flatnonzero(wide).tolist() if head[i, column] is not None]
        roles = {i: role for i in rows if (role := role_of(head[i, column]))}
        if not roles:
            continue
        counts = Counter(roles.values())
        role = "age" if counts["age"] >= counts["year"] else "year"
        first = next(i for i in roles if roles[i] == role)
        below = [head[i, column] for i in rows if i >= first and not is_aside(head[i, column])]
        if 2 * counts[role] < len(below) and 2 * (counts[role] + sum(map(is_date, below))) < len(below):
            continue
        if head[first, column] in (0.0, "0") and _counts_up(head[first, column + 1 :]):
            first += 1  # a blank corner that a formula turned into 0
        return column, role, first
    raise InputError(argument, "there is no column of ages here", _SELECT_ALL)


def _counts_up(row: Any) -> bool:
    years = [label.start for label in map(read_label, row) if label and label.role == "year"]
    return len(years) == len(row) > 2 and bool((np.diff(years) == 1).all())


def _header_row(values: Any, column: int, role: str, first: int) -> int | None:
    """The nearest row above the first label that names columns, passing over rows of values and lone lines."""
    lone = None
    for i in range(first - 1, -1, -1):
        corner, cells = values[i, column], [cell for cell in values[i, column + 1 :] if cell is not None]
        if not cells:
            lone = i if heading_role(corner) and len(vocabulary.words(corner)) <= 2 else lone
            continue
        if lone is not None and not all(map(role_of, cells)):
            break
        if is_aside(corner) and sex_of(corner) is None:
            continue
        if not is_date(corner) and _is_header(corner, cells, role):
            # Under a row of years, this is a row of units, or of deaths that look like years and have lost their age.
            while (
                i
                and heading_role(values[i, column]) != role
                and _is_axis(values[i - 1, column + 1 :], len(cells), role)
            ):
                i -= 1
            return i
    return lone


def _is_axis(row: Any, count: int, role: str) -> bool:
    return 2 * sum(role_of(cell) not in (None, role) for cell in row) > max(count, 2)


def _is_header(corner: Any, cells: list[Any], role: str) -> bool:
    """Names, or the labels of the other axis, or small whole numbers such as durations."""
    numbers = [cell for cell in cells if is_value(cell)]
    if not numbers or "select" in vocabulary.words(corner):
        return True
    if heading_role(corner) and (len(vocabulary.words(corner)) == 1 or any(map(role_of, numbers))):
        return True
    if 2 * sum(role_of(cell) not in (None, role) for cell in cells) >= len(cells):
        return True
    return len(numbers) > 1 and all(map(read_label, numbers)) and (not corner or kind_of(corner) is not None)


def _holds_values(body: Cells, column: int) -> bool:
    cells = body.values[:, column]
    filled = [cell for cell in cells[:20] if cell is not None] or [cell for cell in cells if cell is not None][:20]
    return 2 * sum(map(is_value, filled)) >= max(len(filled), 1)


def _grid(body: Cells, header: list[Any], column: int, role: str, argument: str) -> Layout:
    other = "year" if role == "age" else "age"
    across = {
        j: label for j, label in enumerate(map(read_label, header)) if label and label.role == other and j > column
    }
    start = min(across)
    named = [j for j in range(start) if heading_role(header[j]) == role and any(map(role_of, body.values[:HEAD, j]))]
    column = named[-1] if named else column
    if role_of(header[column]) == other == "year":
        raise InputError(
            argument, f"the first column is headed {shown(header[column])}, so there are no ages", _SELECT_ALL
        )
    keys, notes = {}, []
    for j, heading in enumerate(header):
        if j == column or j in across:
            continue
        if is_aside(heading):
            notes.append(f"The column {shown(heading)} is left out")
        elif j < column or is_sex_heading(heading) or not _holds_values(body, j):
            keys[j] = str(heading or "")
        else:
            raise unreadable(heading, other, f"column {j + 1} of the table", argument)
    corner = header[column]
    series = Series(
        (), kind_of(corner), sex_of(corner), scale_of(corner), tuple(across), column if role == "age" else None,
        tuple(across.values()), is_per_cent(corner),
    )  # fmt: skip
    form = "ages down and years across" if role == "age" else "years down and ages across"
    year_column = None if role == "age" else column
    return Layout(form, body, [series], year_column, keys, vocabulary.is_cohort(corner), tuple(notes))


def _select(body: Cells, header: list[Any], column: int, argument: str) -> Layout:
    *durations, last = header[column + 1 :]
    starts = [label.start if label else None for label in map(read_label, durations)]
    if (
        not starts
        or starts not in (list(range(len(starts))), list(range(1, len(starts) + 1)))
        or not str(last).lower().startswith("ult")
    ):
        raise InputError(argument, "this is not a whole select table", 'Head it "select q", 1, 2, ..., "ultimate"')
    columns = tuple(range(column + 1, len(header)))
    return Layout("select and ultimate", body, [Series((), "q", None, scale_of(header[column]), columns, column)])


def _columns(body: Cells, header: list[Any], above: list[list[Any]], column: int, role: str, argument: str) -> Layout:
    """Named columns: ages, perhaps years and keys, and values. Each column of values reads the ages to its left."""
    roles = [heading_role(cell) for cell in header]
    holds = [set(map(role_of, body.values[:20, j])) if each else set() for j, each in enumerate(roles)]
    ages = [j for j, each in enumerate(roles) if each == "age" and "age" in holds[j]]
    years = [j for j, each in enumerate(roles) if each in ("year", "cohort") and "year" in holds[j]]
    if not ages:
        if role != "age" or roles[column] or role_of(header[column]):
            cure = 'Include the header, and head the ages "Age"' if any(header) else "Include the header row"
            raise InputError(argument, "no column is headed as ages", cure)
        if len(header) > 2 and any(_numbers_rows(body, j) for j in range(column + 1, len(header))):
            raise InputError(argument, "two columns could be the ages", 'Head one "Age", or leave out the other')
        ages = [column]
    year_column = min(years, key=lambda j: roles[j] == "cohort", default=None)
    coded = {"m", "f"} <= {str(cell).lower() for cell in header}
    series, keys = [], {}
    for j, heading in enumerate(header):
        if j in ages or j in years or (j < min(ages + years) and heading is None):
            continue
        if (is_sex_heading(heading) and not sex_of(heading)) or not (
            _holds_values(body, j) or _names_values(heading, body, j)
        ):
            keys[j] = str(heading or "")
        else:
            age_column = max((each for each in ages if each < j and each - 1 not in ages), default=ages[0])
            series.append(_series(j, age_column, header, above, coded))
    if not series:
        raise InputError(argument, "there are ages here but no column of numbers", _SELECT_ALL)
    if len(series) > 1 and (bare := [each for each in series if header[each.columns[0]] is None]):
        cause = f"column {bare[0].columns[0] + 1} of the table has values but no heading"
        raise InputError(argument, cause, "Include the row of years or names, or select only ages and one column")
    if len(series) == 1 and not series[0].kind and not roles[ages[0]]:
        series = [replace(series[0], kind=kind_of(header[ages[0]]))]
    if {"deaths", "d"} & (kinds := {each.kind for each in series}) and not {"q", "l"} & kinds and "e" in kinds:
        series = [
            replace(each, kind={"d": "deaths", "e": "exposures"}.get(each.kind or "", each.kind)) for each in series
        ]
    form = "a column of ages" if year_column is None else "long form"
    return Layout(form, body, series, year_column, keys, year_column is not None and roles[year_column] == "cohort")


def _numbers_rows(body: Cells, column: int) -> bool:
    """Whether a column goes up by one in each row, as ages do."""
    labels = [read_label(cell) for cell in body.values[:10, column]]
    starts = [label.start for label in labels if label and label.role == "age"]
    return len(starts) == len(labels) > 4 and bool((np.diff(starts) == 1).all())


def _names_values(heading: object, body: Cells, column: int) -> bool:
    """A column headed as deaths or rates holds values even if most of them are mistyped."""
    return kind_of(heading) is not None and any(map(is_number, body.values[:HEAD, column]))


def _series(column: int, age_column: int, header: list[Any], above: list[list[Any]], coded: bool) -> Series:
    """A heading may take up to three rows, and an upper one reaches to the right until the next."""
    tags = [header[column]]
    for row in reversed(above[-2:]):
        filled = [j for j, cell in enumerate(row) if cell is not None]
        if len(filled) < 2 or not all(isinstance(row[j], str) for j in filled):
            break
        if any(name in header[filled[0] :] for name in header[: filled[0]] if name and not heading_role(name)):
            break  # it does not stand at the left of its group, so its reach is unknown
        if reach := [j for j in filled if j <= column and row[j] not in tags and not heading_role(row[j])]:
            tags.append(row[reach[-1]])
    names = [f"{tag:g}" if isinstance(tag, float) else tag for tag in tags if tag is not None]
    sex = next(filter(None, (sex_of(name, coded=coded) for name in names)), None)
    short = [name for i, name in enumerate(names) if (i == 0 or len(name) <= 30) and not (coded and len(name) == 1)]
    kind = next(filter(None, map(kind_of, short)), None)
    scale = next((scale for scale in map(scale_of, short) if scale != 1), 1.0)
    return Series(tuple(reversed(names)), kind, sex, scale, (column,), age_column, (), any(map(is_per_cent, short)))


def _with_titles(layout: Layout, titles: list[str], argument: str) -> Layout:
    """What the lines above the header say, where the header itself does not."""
    kinds = set(filter(None, map(vocabulary.title_kind, titles)))
    sexes = set(filter(None, map(sex_of, titles))) - {"total"}
    kind, sex = (kinds.pop() if len(kinds) == 1 else None), (sexes.pop() if len(sexes) == 1 else None)
    series = [replace(each, kind=each.kind or kind, sex=each.sex or sex) for each in layout.series]
    scaled = next((title for title in titles if scale_of(title) != 1), None)
    if scaled and len(series) == 1 and series[0].scale == 1 and series[0].kind != "l":
        cause = f"the title {shown(scaled)} gives a unit, and the header does not"
        raise InputError(argument, cause, 'Put it in the header, as in "q per 1000", or leave the title out')
    return replace(layout, series=series, by_cohort=layout.by_cohort or any(map(vocabulary.is_cohort_title, titles)))
