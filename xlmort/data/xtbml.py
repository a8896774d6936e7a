"""The Society of Actuaries' XTbML files, as the ranges that a user would have pasted."""

from dataclasses import dataclass
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from xlmort.base.errors import InputError, shown
from xlmort.base.values import read_number, read_whole
from xlmort.data.cells import Cells, from_rows, refuse_size
from xlmort.data.choice import listing

_NOT_MORTALITY = (
    "lapse",
    "persistency",
    "claim",
    "termination",
    "recovery",
    "remarriage",
    "selection factor",
    "premium",
)


@dataclass(frozen=True)
class _Part:
    """One <Table>: the names of its axes, and its values by their place on them."""

    axes: tuple[str, ...]
    values: dict[tuple[int, ...], float | None]

    def labels(self, axis: int) -> list[int]:
        return sorted({key[axis] for key in self.values})

    def __str__(self) -> str:
        return " by ".join(f"{name[:12]} {self.labels(i)[0]}-{self.labels(i)[-1]}" for i, name in enumerate(self.axes))


def read_xtbml(text: str, number: int | None) -> Cells:
    """`number` picks one of several tables, counting from 1."""
    root = _parsed(text)
    parts = [_part(table) for table in root.iterfind("Table")]
    if not parts:
        raise InputError("path", "this XML file has no XTbML table", "Give a table from mort.soa.org")
    content = (root.findtext("ContentClassification/ContentType") or "").strip()
    if any(word in content.lower() for word in _NOT_MORTALITY):
        raise InputError(
            "path", f"this table is of {shown(content)}, not of deaths", "Give a mortality table or a scale"
        )
    kind = "improvement" if "projection scale" in content.lower() else "q"
    if number is not None:
        parts = [parts[read_whole(number, "option table", low=1, high=len(parts)) - 1]]
    axes = [part.axes for part in parts]
    if axes == [("age",)]:
        known = parts[0].values
        survivors = kind == "q" and "life table" in content.lower() and max(value or 0 for value in known.values()) > 1
        rows: list[list[Any]] = [
            ["age", "l" if survivors else kind],
            *([age, value] for (age,), value in known.items()),
        ]
    elif axes == [("age", "year")]:
        rows = _rectangle(parts[0], kind, parts[0].labels(0))
    elif axes == [("age", "duration"), ("age",)] and kind == "q":
        ages = sorted({*parts[0].labels(0), *parts[1].labels(0)})
        last = ["ultimate", *(parts[1].values.get((age,)) for age in ages)]
        rows = [[*row, cell] for row, cell in zip(_rectangle(parts[0], "select q", ages), last, strict=True)]
    else:
        described = listing([f"{i}: {part}" for i, part in enumerate(parts, 1)], 120)
        cure = (
            "Choose one by age, or by age and year, with the option table" if len(parts) > 1 else "Give another table"
        )
        raise InputError("path", f"this is not one table, nor select and ultimate; it holds {described}", cure)
    return from_rows(rows, "path")


def _parsed(text: str) -> Element:
    from defusedxml import DefusedXmlException, ElementTree

    refuse_size(text.count("<"), "path")
    try:
        root: Element = ElementTree.fromstring(text.lstrip())
    except DefusedXmlException:
        raise InputError(
            "path", "this XML defines entities, which is unsafe", "Give an XTbML file as published"
        ) from None
    except ParseError as error:
        raise InputError("path", f"the XML is broken at line {error.position[0]}", "Save the file again") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def _part(table: Element) -> _Part:
    axes = tuple(
        (axis.findtext("AxisName") or axis.get("id", "")).strip().lower() for axis in table.iterfind("MetaData/AxisDef")
    )
    if read_number((table.findtext("MetaData/ScalingFactor") or "").strip() or 0, "path (ScalingFactor)") != 0:
        raise InputError("path", "this table has a scaling factor", "Paste its values as plain rates")
    values: dict[tuple[int, ...], float | None] = {}
    for outer in table.iterfind("Values/Axis"):
        first = () if outer.get("t") is None else (_label(outer),)
        for cell in outer.iter("Y"):
            key, text = (*first, _label(cell)), (cell.text or "").strip()
            if key in values:
                raise InputError("path", f"the label {key[-1]} appears twice in a table", "Mend the file")
            values[key] = read_number(text, f"path (label {key[0]})") if text else None
    sizes = set(map(len, values))
    if len(sizes) != 1 or not 0 < min(sizes) <= len(axes):
        raise InputError("path", "a table's values do not fit its axes", "Give an XTbML file as published")
    # An ultimate table may declare a duration axis of one point, which its values leave out.
    return _Part(axes[: min(sizes)], values)


def _label(element: Element) -> int:
    return read_whole(element.get("t"), "path (a label)", low=0, high=9999)


def _rectangle(part: _Part, corner: str, ages: list[int]) -> list[list[Any]]:
    across = part.labels(1)
    refuse_size(len(ages) * len(across), "path")
    return [[corner, *across], *([age, *(part.values.get((age, each)) for each in across)] for age in ages)]
