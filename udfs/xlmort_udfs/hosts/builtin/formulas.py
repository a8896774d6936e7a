"""Formulas rewritten so that formualizer passes to xlmort what Excel would."""

import re
from collections.abc import Callable
from functools import cache

from xlmort_udfs import registry
from xlmort_udfs.hosts.builtin.addresses import Place, address, place

_TEXT = r'"(?:[^"]|"")*"'
_SHEET = r"(?:'(?:[^']|'')*'|[\w.\[\]]+)!"
_TOKEN = re.compile(rf"{_TEXT}|(?P<call>(?:{_SHEET})?[^\W\d][\w.]*)\(|{_SHEET}|\[[^\]]*\]|[\w.]+|.", re.DOTALL)
_CELL = rf"({_SHEET})?(\$?[A-Z]{{1,3}}\$?\d+)"
_SPILL = re.compile(rf"{_TEXT}|(?:_xlfn\.)?ANCHORARRAY\({_CELL}\)|{_CELL}#", re.IGNORECASE)
_CALC_PREFIX = "ORG.XLMORT."


@cache
def _declared(call: str) -> str | None:
    """The xlmort function behind a name as files hold it: plain, linked to an add-in, or as Calc 7.4 saves it."""
    name = call.rpartition("!")[2].upper().removeprefix("_XLUDF.")
    if name.startswith(_CALC_PREFIX):
        bare = name.rpartition(".")[2].replace("_", "")
        return next((f.name for f in registry.all_functions() if f.name.replace("_", "") == bare), None)
    # Every xlmort name has an underscore and no dot, so Excel's own functions load no declaration.
    return name if "_" in name and "." not in name and registry.find(name) else None


def prepared(text: str, where: str) -> tuple[str, set[str]]:
    """The formula as the engine needs it, and the xlmort functions that it calls.

    Each call gains two first arguments, its cell and its position, since the engine does not tell a function who
    called it. A skipped argument becomes "", since the engine would pass 0.
    """
    pieces: list[str] = []
    called: set[str] = set()
    ours: list[bool] = []  # for each open bracket, whether it holds an xlmort function's arguments
    skipped = False
    for token in _TOKEN.finditer(text):
        piece = token[0]
        if piece.isspace():
            pieces.append(" ")
            continue
        if piece in ",)" and skipped:
            pieces.append('""')
        name = _declared(token["call"]) if token["call"] else None
        if token["call"] or piece in "({":
            ours.append(name is not None)
        elif piece in ")}" and ours:
            ours.pop()
        skipped = name is not None or (piece == "," and ours[-1:] == [True])
        if name:
            called.add(name)
            piece = '{}("{}",{},'.format(name, where.replace('"', '""'), token.start())
        pieces.append(piece)
    return "".join(pieces), called


def with_ranges(text: str, sheet: str, size: Callable[[str, Place], tuple[int, int] | None]) -> str:
    """Each reference to a spill, B2#, as the range that it has. `size` is None where nothing spills."""

    def as_range(found: re.Match[str]) -> str:
        prefix, cell = found[1] or found[3] or "", found[2] or found[4]
        if not cell:
            return found[0]
        row, column = place(cell)
        extent = size(prefix[:-1].strip("'").replace("''", "'") or sheet, (row, column))
        if extent is None:
            return "#REF!"
        corners = (address(at, fixed=True) for at in ((row, column), (row + extent[0] - 1, column + extent[1] - 1)))
        return prefix + ":".join(corners)

    return _SPILL.sub(as_range, text)
