"""Formulas rewritten so that formualizer and Calc treat xlmort's functions as Excel would."""

import re
from collections.abc import Callable
from functools import cache

from xlmort_udfs import registry
from xlmort_udfs.hosts.builtin.references import SHEET, TEXT

_TOKEN = re.compile(rf"{TEXT}|(?P<call>(?:{SHEET})?[^\W\d][\w.]*)\(|{SHEET}|\[[^\]]*\]|[\w.]+|.", re.DOTALL)
_MAY_CALL = re.compile(r"_\w+\(|XLMORT\.", re.IGNORECASE)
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
    if not _MAY_CALL.search(text):
        return text, set()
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


def for_calc(text: str, is_array: bool, is_cell: Callable[[str], bool]) -> str:
    """The formula without two faults of Calc's add-ins. `is_cell` says whether an argument refers to one cell.

    A blank cell would arrive as 0. And text in an add-in's table is not in the workbook's pool of strings, by which
    Calc compares text, until an operator has made it anew; only an array formula can do that to a whole table.
    """
    if not _MAY_CALL.search(text):
        return text
    # For each open bracket: what opened it, the xlmort function if it is one, and its arguments so far.
    brackets: list[tuple[str, str | None, list[str]]] = [("", None, [""])]
    for token in _TOKEN.finditer(text):
        piece = token[0]
        if token["call"] or piece in "({":
            brackets.append((piece, _declared(token["call"]) if token["call"] else None, [""]))
            continue
        if piece == ",":
            brackets[-1][2].append("")
            continue
        if piece in ")}" and len(brackets) > 1:
            opening, name, arguments = brackets.pop()
            if name:
                arguments = [f'IF(ISBLANK({a}),"",{a})' if is_cell(a.strip()) else a for a in arguments]
            piece = f"{opening}{','.join(arguments)}{piece}"
            if name and is_array and not any(outer for _, outer, _ in brackets):
                piece = f'IF(ISTEXT({piece}),{piece}&"",{piece})'
        brackets[-1][2][-1] += piece
    return ",".join(brackets[0][2]) if len(brackets) == 1 else text
