"""References that formualizer cannot follow, written out: named formulas, tables' columns and spills."""

import re
from collections.abc import Callable
from functools import lru_cache

from xlmort_udfs.hosts.builtin.addresses import Place, address, place
from xlmort_udfs.hosts.builtin.package import ListTable, Package

TEXT = r'"(?:[^"]|"")*"'
SHEET = r"(?:'(?:[^']|'')*'|[\w.\[\]]+)!"
_ITEM = r"(?:'.|[^\[\]'])*"  # inside a table's brackets, ' escapes the next character
_NAME = re.compile(rf"{TEXT}|({SHEET})?([\w.\\$]+)(\[(?:'.|[^\[\]']|\[{_ITEM}\])*\]|\()?")
_FIXED_RANGE = re.compile(rf"{SHEET}(\$[A-Z]+|\$\d+|:)+")
_CELL = rf"({SHEET})?(\$?[A-Z]{{1,3}}\$?\d+)"
_SPILL = re.compile(rf"{TEXT}|(?:_xlfn\.)?ANCHORARRAY\({_CELL}\)|{_CELL}#", re.IGNORECASE)
_MAX_EXPANSIONS = 1000


def written_out(text: str, package: Package, sheet: str, at: Place) -> str:
    """The formula of this cell, with no table's name in it and no defined name but those of fixed ranges."""
    tables = {table.name.lower(): table for table in package.tables}
    if not tables and _all_fixed(tuple(package.names.values())):
        return text
    expansions = 0

    def expand(found: re.Match[str], within: tuple[str, ...] = ()) -> str:
        nonlocal expansions
        name = (found[2] or "").lower()
        if found[3] == "(":
            return found[0]
        if name in tables:
            return _table_range(tables[name], found[3] or "", at)
        meaning = package.names.get((_sheet(found[1], sheet).lower(), name)) or package.names.get((None, name))
        if meaning is None or _FIXED_RANGE.fullmatch(meaning):
            return found[0]
        expansions += 1
        if name in within or expansions > _MAX_EXPANSIONS:
            return "#REF!"
        from openpyxl.formula.translate import Translator

        moved = Translator(f"={meaning}", "A1").translate_formula(address(at))[1:]  # a file holds it as seen from A1
        return f"({_NAME.sub(lambda inner: expand(inner, (*within, name)), moved)})"

    return _NAME.sub(expand, text)


def with_ranges(text: str, sheet: str, size: Callable[[str, Place], tuple[int, int] | None]) -> str:
    """Each reference to a spill, B2#, as the range that it has. `size` is None where nothing spills."""

    def as_range(found: re.Match[str]) -> str:
        prefix, cell = found[1] or found[3] or "", found[2] or found[4]
        if not cell:
            return found[0]
        row, column = place(cell)
        extent = size(_sheet(prefix, sheet), (row, column))
        return prefix + _range((row, column), (row + extent[0] - 1, column + extent[1] - 1)) if extent else "#REF!"

    return _SPILL.sub(as_range, text) if "#" in text or "ANCHORARRAY" in text.upper() else text


def is_one_cell(text: str, package: Package, sheet: str) -> bool:
    """Whether this is the address of one cell, or a name for it."""
    name = text.lower()
    meaning = package.names.get((sheet.lower(), name)) or package.names.get((None, name), text)
    return re.fullmatch(_CELL, meaning, re.IGNORECASE) is not None


@lru_cache(1)
def _all_fixed(meanings: tuple[str, ...]) -> bool:
    return all(map(_FIXED_RANGE.fullmatch, meanings))


def _table_range(table: ListTable, brackets: str, at: Place) -> str:
    inner = brackets[1:-1].strip()
    listed = re.findall(rf"\[({_ITEM})\]|([^,:\s][^,:]*)", inner) if inner.startswith("[") else [(inner, "")]
    items = [re.sub("'(.)", r"\1", closed or bare).lower() for closed, bare in listed if closed or bare]
    (top, left), (bottom, right) = table.first, table.last
    body = range(top + table.headers, bottom - table.totals + 1)
    parts = {
        "#all": range(top, bottom + 1),
        "#data": body,
        "#headers": range(top, body.start),
        "#totals": range(body.stop, bottom + 1),
        "#this row": range(at[0], at[0] + (at[0] in body)),
    }
    headings = [column.lower() for column in table.columns]
    spans = [parts[item] for item in items if item in parts] or [body]
    if not all(spans) or any(item not in parts and item not in headings for item in items):
        return "#REF!"
    columns = [left + headings.index(item) for item in items if item not in parts] or [left, right]
    sheet = table.sheet.replace("'", "''")
    return f"'{sheet}'!{_range((spans[0][0], min(columns)), (spans[-1][-1], max(columns)))}"


def _range(first: Place, last: Place) -> str:
    return ":".join(address(corner, fixed=True) for corner in dict.fromkeys((first, last)))


def _sheet(prefix: str | None, default: str) -> str:
    return (prefix or "")[:-1].strip("'").replace("''", "'") or default
