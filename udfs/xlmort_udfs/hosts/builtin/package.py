"""An .xlsx file's formulas, read and given values in place.

Only the cells of formulas are rewritten, so styles, charts, macros and all else stay byte for byte. No library does
this: openpyxl drops stored values and charts, and formualizer's own writer cannot call Python.
"""

import html
import io
import math
import posixpath
import re
import zipfile
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any
from xml.sax.saxutils import escape

from defusedxml import ElementTree

from xlmort.base.errors import InputError
from xlmort_udfs.cells import CellError
from xlmort_udfs.hosts.builtin.addresses import Place, address, column_letters, column_number, place, places

Block = Sequence[Sequence[Any]]
_Cell = tuple[str, str]  # its attributes, but for its address, and its contents

MAX_UNPACKED = 1 << 30
MAX_ARRAY_CELLS = 5_000_000
_CLASSIC_ERRORS = {"#NULL!", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#N/A"}
_UNWRITABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f]")
_KEEP_SPACE = ' xml:space="preserve"'
_ATTRIBUTE = re.compile(r"""([\w:]+)\s*=\s*(?:"([^"]*)"|'([^']*)')""")
_ADDRESS = re.compile(r"""\sr\s*=\s*["']([A-Za-z]{1,3})\d+["']""")


def _element(name: str) -> re.Pattern[str]:
    """Matches one element, whatever its prefix. The groups are its attributes and its contents."""
    return re.compile(rf"<(?:\w+:)?{name}(\s[^>]*?)?(?:/>|>(.*?)</(?:\w+:)?{name}>)", re.DOTALL)


_DATA, _ROW, _CELL, _FORMULA, _DIMENSION = map(_element, ("sheetData", "row", "c", "f", "dimension"))


def _attributes(text: str | None) -> dict[str, str]:
    return {name: double or single for name, double, single in _ATTRIBUTE.findall(text or "")}


def _written(attributes: Mapping[str, str]) -> str:
    return "".join(f' {name}="{value}"' for name, value in attributes.items())


@lru_cache(4096)
def _emptied(attributes: str) -> str:
    """Those of a cell's attributes that do not describe its value."""
    return _written({name: text for name, text in _attributes(attributes).items() if name in ("s", "cm")})


@dataclass(frozen=True)
class Formula:
    """A formula without its "=". An array formula fills `height` by `width`; a dynamic one, whatever it needs."""

    text: str
    height: int = 1
    width: int = 1
    array: bool = False
    dynamic: bool = False


@dataclass(frozen=True)
class ListTable:
    """What Excel calls a table. Its corners take in its rows of headers and of totals."""

    name: str
    sheet: str
    first: Place
    last: Place
    columns: tuple[str, ...]
    headers: int
    totals: int


class Sheet:
    """One worksheet's XML, cut into cells."""

    def __init__(self, part: str, xml: str) -> None:
        data = _DATA.search(xml)
        if data is None:
            raise ValueError(f"{part} has no cells")
        self.part = part
        self._head, self._tail = xml[: data.start()], xml[data.end() :]
        self._prefix = data[0][1 : data[0].index("sheetData")]
        self._rows: dict[int, dict[str, str]] = {}
        self._cells: dict[Place, _Cell] = {}
        self.formulas: dict[Place, Formula] = {}
        self._shared: dict[str, tuple[str, Place]] = {}
        row = 0
        for row_attributes, contents in _ROW.findall(data[2] or ""):
            attributes = _attributes(row_attributes)
            row, column = int(attributes.pop("r", row + 1)), 0
            attributes.pop("spans", None)
            self._rows[row] = attributes
            for own, inner in _CELL.findall(contents):
                named = _ADDRESS.search(own)
                column = column_number(named[1]) if named else column + 1
                self._cells[row, column] = own.replace(named[0], "") if named else own, inner
                if "f" in inner and (found := _FORMULA.search(inner)):
                    self._read_formula((row, column), _attributes(found[1]), html.unescape(found[2] or ""))
        if sum(formula.height * formula.width for formula in self.formulas.values()) > MAX_ARRAY_CELLS:
            raise InputError("workbook", f"its formulas fill over {MAX_ARRAY_CELLS:,} cells of a sheet", "Shrink them")

    def _read_formula(self, at: Place, attributes: dict[str, str], text: str) -> None:
        kind = attributes.get("t")
        if kind == "dataTable":
            raise InputError("workbook", f"{address(at)} is a what-if data table", "Calculate it in a spreadsheet")
        if kind == "array":
            bottom, right = place(attributes.get("ref", address(at)).split(":")[-1])
            dynamic = "cm" in _attributes(self._cells[at][0])
            self.formulas[at] = Formula(text, bottom - at[0] + 1, right - at[1] + 1, True, dynamic)
        elif kind == "shared" and not text:
            from openpyxl.formula.translate import Translator

            master, origin = self._shared[attributes["si"]]
            self.formulas[at] = Formula(Translator(f"={master}", address(origin)).translate_formula(address(at))[1:])
        elif text:
            self.formulas[at] = Formula(text)
            if kind == "shared":
                self._shared[attributes["si"]] = text, at

    def occupied(self) -> set[Place]:
        """The cells that are in the way of a spill."""
        taken = {at for at, (_, inner) in self._without_results.items() if inner}
        for corner, formula in self.formulas.items():
            taken.update([corner] if formula.dynamic else places(corner, formula.height, formula.width))
        return taken

    def with_formulas(self, texts: Mapping[Place, str]) -> str:
        """The XML with these plain formulas in place of its own."""
        cells, f = dict(self._without_results), f"{self._prefix}f"
        cells.update({at: ("", f"<{f}>{escape(text)}</{f}>") for at, text in texts.items()})
        return self._xml(cells)

    def with_values(self, results: Mapping[Place, Block]) -> str:
        """The XML with the result of each formula stored from its cell on."""
        cells, f, v = dict(self._without_results), f"{self._prefix}f", f"{self._prefix}v"
        for corner, block in results.items():
            formula, height, width = self.formulas[corner], len(block), len(block[0])
            span = ""
            if formula.array or height * width > 1:
                last = address((corner[0] + height - 1, corner[1] + width - 1))
                span = f' t="array" ref="{address(corner)}{f":{last}" if height * width > 1 else ""}"'
            for at, value in zip(places(corner, height, width), (value for row in block for value in row), strict=True):
                kind, stored = _stored(value)
                own = f"<{f}{span}>{escape(formula.text)}</{f}>" if at == corner else ""
                kept = _emptied(cells[at][0]) if at in cells else ""
                cells[at] = kept + kind, f"{own}<{v}{_KEEP_SPACE * (stored != stored.strip())}>{stored}</{v}>"
        return self._xml(cells)

    @cached_property
    def _without_results(self) -> dict[Place, _Cell]:
        cells = dict(self._cells)
        for corner, formula in self.formulas.items():
            for at in places(corner, formula.height, formula.width):
                if at in cells:
                    cells[at] = _emptied(cells[at][0]), ""
        return cells

    def _xml(self, cells: Mapping[Place, _Cell]) -> str:
        p = self._prefix
        rows: dict[int, list[str]] = defaultdict(list, {row: [] for row in self._rows})
        for (row, column), (attributes, inner) in sorted(cells.items()):
            start = f'<{p}c r="{column_letters(column)}{row}"{attributes}'
            rows[row].append(f"{start}>{inner}</{p}c>" if inner else f"{start}/>")
        body = "".join(
            f'<{p}row r="{row}"{_written(self._rows.get(row, {}))}>{"".join(rows[row])}</{p}row>'
            for row in sorted(rows)
        )
        last = address((max(rows, default=1), max((column for _, column in cells), default=1)))
        head = _DIMENSION.sub(f'<{p}dimension ref="A1:{last}"/>', self._head)
        return f"{head}<{p}sheetData>{body}</{p}sheetData>{self._tail}"


@lru_cache(64, typed=True)  # most cells of a template are padding
def _stored(value: Any) -> _Cell:
    if isinstance(value, CellError):  # the file format has no code for newer errors, such as #SPILL!
        return ' t="e"', value.code if value.code in _CLASSIC_ERRORS else "#VALUE!"
    if isinstance(value, str):
        return ' t="str"', escape(_UNWRITABLE.sub(lambda found: f"_x{ord(found[0]):04X}_", value))
    if isinstance(value, bool):
        return ' t="b"', str(int(value))
    number = float(value or 0)
    return ("", repr(number).removesuffix(".0")) if math.isfinite(number) else (' t="e"', "#NUM!")


class Package:
    """An .xlsx or .xlsm file."""

    def __init__(self, data: bytes) -> None:
        try:
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                if sum(item.file_size for item in archive.infolist()) > MAX_UNPACKED:
                    raise InputError("workbook", "it unpacks to more than 1 GB", "Split it")
                self._parts = {name: archive.read(name) for name in archive.namelist()}
            self._main = next(part for kind, part in self._related("").values() if kind == "officeDocument")
            self.sheets = self._read_sheets()
            self.tables = self._read_tables()
            self.names = self._read_names()  # by sheet, if local to one, and name, both in lower case
        except InputError:
            raise
        except Exception as error:  # a damaged file fails in zipfile, zlib, the XML parser or here
            raise InputError(
                "workbook", "this is not a readable .xlsx file", "Save it as .xlsx, with no password"
            ) from error

    def _related(self, part: str) -> dict[str, tuple[str, str]]:
        folder, name = posixpath.split(part)
        links = ElementTree.fromstring(self._parts.get(posixpath.join(folder, "_rels", f"{name}.rels"), b"<none/>"))
        return {
            link.attrib["Id"]: (
                link.attrib["Type"].rpartition("/")[2],
                posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/"),
            )
            for link in links
        }

    def _read_sheets(self) -> dict[str, Sheet]:
        related, sheets = self._related(self._main), {}
        for entry in ElementTree.fromstring(self._parts[self._main]).iterfind("{*}sheets/{*}sheet"):
            kind, part = related[next(value for name, value in entry.attrib.items() if name.endswith("}id"))]
            if kind == "worksheet":
                sheets[entry.attrib["name"]] = Sheet(part, self._parts[part].decode("utf-8-sig"))
        return sheets

    def _read_tables(self) -> list[ListTable]:
        tables = []
        for name, sheet in self.sheets.items():
            for kind, part in self._related(sheet.part).values():
                if kind == "table":
                    root = ElementTree.fromstring(self._parts[part])
                    corners = [place(corner) for corner in root.attrib["ref"].split(":")]
                    columns = tuple(column.attrib["name"] for column in root.iterfind("{*}tableColumns/*"))
                    edges = int(root.get("headerRowCount", 1)), int(root.get("totalsRowCount", 0))
                    tables.append(ListTable(root.attrib["displayName"], name, corners[0], corners[-1], columns, *edges))
        return tables

    def _read_names(self) -> dict[tuple[str | None, str], str]:
        root = ElementTree.fromstring(self._parts[self._main])
        sheets = [entry.attrib["name"].lower() for entry in root.iterfind("{*}sheets/{*}sheet")]
        names = {}
        for entry in root.iterfind("{*}definedNames/*"):
            scope = sheets[int(entry.attrib["localSheetId"])] if "localSheetId" in entry.attrib else None
            names[scope, entry.attrib["name"].lower()] = entry.text or "#REF!"
        return names

    def with_formulas(self, texts: Mapping[str, Mapping[Place, str]]) -> bytes:
        """A copy for an engine to load, with other formulas."""
        changed = {sheet.part: sheet.with_formulas(texts[name]) for name, sheet in self.sheets.items()}
        return self._zipped(changed, zipfile.ZIP_STORED)

    def with_values(self, results: Mapping[str, Mapping[Place, Block]]) -> bytes:
        """The file with these results stored, each keyed by its sheet and its formula's cell."""
        changed = {
            sheet.part: sheet.with_values(results[name]) for name, sheet in self.sheets.items() if sheet.formulas
        }
        return self._zipped(changed, zipfile.ZIP_DEFLATED)

    def without_arrays(self) -> bytes:
        """The file with each array formula's stored values in its place. Calc would calculate them on loading."""

        def kept(formula: re.Match[str]) -> str:
            return "" if _attributes(formula[1]).get("t") == "array" else formula[0]

        parts = (sheet.part for sheet in self.sheets.values())
        return self._zipped(
            {part: _FORMULA.sub(kept, self._parts[part].decode()) for part in parts}, zipfile.ZIP_STORED
        )

    def _zipped(self, changed: Mapping[str, str], compression: int) -> bytes:
        output = io.BytesIO()
        with zipfile.ZipFile(output, "w") as archive:
            for name, contents in self._parts.items():  # a ZipInfo has a fixed date, so equal files have equal bytes
                archive.writestr(zipfile.ZipInfo(name), changed.get(name, contents), compression)
        return output.getvalue()
