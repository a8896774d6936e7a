"""Choosing one table among the columns and keys of a layout."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from xlmort.base.errors import InputError, shown
from xlmort.data.labels import read_label
from xlmort.data.layout import Layout, Series
from xlmort.data.vocabulary import is_aside, is_sex_heading, kind_of, sex_of, words

# What will do, in order, when a caller wants a kind.
_PREFERENCES = {
    "q": ("q", "m", "l"),
    "m": ("m", "q", "l"),
    "deaths": ("deaths", "m", "q"),
    "exposures": ("exposures", "initial exposures", "population"),
}
_MEASURES = {"measure", "indicator", "indic", "variable", "type", "series", "item", "dataflow", "unit"}


@dataclass(frozen=True)
class Request:
    """`want` is a kind, taken if it is there. `column` is the user's own choice, or None if they have none."""

    argument: str
    want: str | None = None
    column: str | None = None

    def several(self, what: str, names: list[str]) -> InputError:
        cause = f"there are several {what}: {listing(names)}"
        if self.column is None:
            return InputError(self.argument, cause, "Select only one of them, with its labels")
        return InputError("column", cause, "Name one; put commas between several choices")


def listing(names: list[str], room: int = 130) -> str:
    """As many of the names as fit in a message."""
    text = ""
    for name in dict.fromkeys(" ".join(name.split()) for name in names):
        short = name if len(name) <= 36 else f"...{name[-33:]}"
        if len(text) + len(short) > room:
            return f"{text}and more"
        text += f"{short}, "
    return text.removesuffix(", ")


def key_values(layout: Layout, column: int) -> list[Any]:
    return [value for value in dict.fromkeys(layout.body.values[:, column].tolist()) if value is not None]


def as_text(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def choose(layout: Layout, request: Request) -> tuple[Layout, Series]:
    """The layout cut down to the chosen rows, and the chosen series."""
    settled: set[int] = set()
    for term in [request.column] if request.column else []:
        layout = _narrowed(layout, term, settled)
    layout = _by_measure(layout, request)
    series = layout.series
    for kind in _PREFERENCES.get(request.want or "", (request.want,) if request.want else ()):
        if fitting := [each for each in series if each.kind == kind]:
            series = fitting
            break
    if len(series) > 1:
        raise request.several("columns of values", [each.name for each in series])
    return layout, series[0]


def _narrowed(layout: Layout, term: str, settled: set[int]) -> Layout:
    """A term is matched whole if it can be, then between its commas, then word by word."""
    if (found := _by_key(layout, term, settled) or _by_name(layout, term)) is not None:
        return found
    parts = [part.strip() for part in re.split(r"[,;]" if re.search(r"[,;]", term) else r"\s", term) if part.strip()]
    if parts == [term] or len(parts) > 12:
        names = [each.name for each in layout.series if each.tags] + [
            each.sex for each in layout.series if each.sex and not each.tags
        ]
        names += [
            as_text(value)
            for column in layout.keys
            if column not in settled
            for value in key_values(layout, column)[:4]
        ]
        cure = f"Choose from: {listing(names)}" if names else "Leave it out: there is one table"
        raise InputError("column", f"nothing here is called {shown(term)}", cure)
    for part in parts:
        layout = _narrowed(layout, part, settled)
    return layout


def _with_rows(layout: Layout, column: int, values: list[Any]) -> Layout:
    kept = [cell in values for cell in layout.body.values[:, column].tolist()]
    return replace(layout, body=layout.body.take(np.array(kept, dtype=bool)))


def _by_key(layout: Layout, term: str, settled: set[int]) -> Layout | None:
    asked = words(term)
    sex = sex_of(term, coded=True) if len(asked) == 1 else None
    for column in [*layout.keys, layout.year_column]:
        if column is None or column in settled or (column == layout.year_column and not term[0].isdigit()):
            continue
        values = key_values(layout, column)
        matches = [value for value in values if words(as_text(value)) == asked]
        if sex and (is_sex_key(values) or is_sex_heading(layout.keys.get(column))):
            matches = [value for value in values if sex_of(value, coded=True) == sex]
            _refuse_stray_sex(layout, column, matches)
        if matches:
            settled.add(column)
            narrowed = _with_rows(layout, column, matches)
            dated = column != layout.year_column or layout.series[0].age_column is None
            return narrowed if dated else replace(narrowed, year_column=None)
    return None


def _refuse_stray_sex(layout: Layout, column: int, chosen: list[Any]) -> None:
    """A row whose sex is mistyped or blank, and whose age and year the chosen sex lacks, would leave a silent gap."""
    body, down = layout.body, [j for j in (layout.series[0].age_column, layout.year_column) if j is not None]
    sexes = body.values[:, column].tolist()
    strays = {sex for sex in set(sexes) if not sex_of(sex, coded=True) and not is_aside(sex)}
    if not (chosen and strays):
        return
    labels = list(map(tuple, body.values[:, down].tolist()))
    held = {label for label, sex in zip(labels, sexes, strict=True) if sex in chosen}
    for i, (label, sex) in enumerate(zip(labels, sexes, strict=True)):
        lost = sex in strays and label not in held and all(map(read_label, label))
        if lost and not any(map(is_aside, body.values[i])):
            cause = f"the sex in row {body.rows[i]} is {shown(sex)}"
            raise InputError("path", cause, "Write Male or Female in every row")


def is_sex_key(values: list[Any]) -> bool:
    return 0 < len(values) < 12 and all(sex_of(value, coded=True) for value in values)


def _by_name(layout: Layout, term: str) -> Layout | None:
    asked = words(term)
    one = len(asked) == 1
    tests = (
        lambda each: term == each.name or term in each.tags,
        lambda each: one and each.kind is not None and each.kind == kind_of(term),
        lambda each: one and each.sex is not None and each.sex == sex_of(term, coded=True),
        lambda each: asked == words(each.name) or any(asked == words(tag) for tag in each.tags),
        lambda each: one and not sex_of(term) and asked[0] in words(each.name),
    )
    for test in tests:
        if series := list(filter(test, layout.series)):
            return replace(layout, series=series)
    return None


def _by_measure(layout: Layout, request: Request) -> Layout:
    """In the longest form a key, not a heading, says which rows are deaths and which exposures."""
    for column, heading in layout.keys.items():
        if not _MEASURES.intersection(words(heading)) or any(each.kind for each in layout.series):
            continue
        kinds = {value: "e" if value == "YR" else kind_of(value) for value in key_values(layout, column)}
        offered = list(dict.fromkeys(kinds.values()))
        order = _PREFERENCES.get(request.want or "", (request.want,))
        kind = offered[0] if len(offered) == 1 else next((each for each in order if each and each in offered), None)
        if kind:
            layout = _with_rows(layout, column, [value for value in kinds if kinds[value] == kind])
            layout = replace(layout, series=[replace(each, kind=kind) for each in layout.series])
    return layout
