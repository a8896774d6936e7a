"""Functions of single values, applied to each cell of a range, as in SUMPRODUCT(LEN(A1:A9)).

formualizer would take the first cell or fail. So such a call is sent here, and calculated cell by cell in a scratch
workbook.
"""

import re
from collections.abc import Callable, Container
from typing import Any

import formualizer

from xlmort_udfs.hosts.builtin.addresses import address
from xlmort_udfs.hosts.builtin.references import SHEET, TEXT

EACH = "XLMORT_EACH"
_EVERY = range(255)
_OF_VALUES = re.compile(
    r"""LENB?|LEFTB?|RIGHTB?|MIDB?|UPPER|LOWER|PROPER|TRIM|CLEAN|EXACT|FINDB?|SEARCHB?|SUBSTITUTE|REPLACEB?|REPT|T|N
    |(UNI)?(CODE|CHAR)|CONCATENATE|TEXT(BEFORE|AFTER)?|(NUMBER|DATE|TIME)?VALUE|FIXED|DOLLAR|NOT|SWITCH|IFS|IFNA
    |IS(TEXT|NONTEXT|NUMBER|BLANK|LOGICAL|ERROR|ERR|NA|EVEN|ODD)|ERROR\.TYPE|ABS|EXP|LN|LOG|LOG10|SQRT|POWER|INT|TRUNC
    |M?ROUND(UP|DOWN)?|MOD|QUOTIENT|SIGN|(CEILING|FLOOR)(\.\w+)?|EVEN|ODD|FACT|COMBIN|PERMUT|GAMMA(LN)?(\.PRECISE)?
    |A?(SIN|COS|TAN)H?|ATAN2|ERFC?|PHI|GAUSS|STANDARDIZE|FISHER|POISSON|WEIBULL|[\w.]+(DIST|INV)(\.RT|\.2T)?
    |YEAR|MONTH|DAY|HOUR|MINUTE|SECOND|WEEKDAY|WEEKNUM|DATE|TIME|EDATE|EOMONTH|YEARFRAC|DATEDIF|DAYS|DAYS360
    |PV|FV|[IP]?PMT|NPER|RATE|EFFECT|NOMINAL""",
    re.VERBOSE,
)
# Functions that take ranges too, and the positions of their single values.
_MIXED: list[tuple[re.Pattern[str], Container[int]]] = [
    (re.compile(r"X?MATCH|X?LOOKUP|X?NPV|RANK(\.\w+)?|FORECAST(\.LINEAR)?"), {0}),
    (re.compile(r"[VH]LOOKUP"), {0, 2}),
    (re.compile(r"(COUNT|SUM|AVERAGE)IF|LARGE|SMALL|(PERCENTILE|QUARTILE|PERCENTRANK)(\.\w+)?"), {1}),
    (re.compile(r"INDEX"), {1, 2}),
    (re.compile(r"COUNTIFS"), range(1, 255, 2)),
    (re.compile(r"(SUM|AVERAGE|MAX|MIN)IFS"), range(2, 255, 2)),
]
_GIVE_ONE = re.compile(r"SUM(PRODUCT|SQ)?|COUNT(A|BLANK)?|AVERAGE|MAX|MIN|MEDIAN|PRODUCT|AND|OR|ROWS|COLUMNS")
_MAY_GIVE_MANY = re.compile(r"XLOOKUP|OFFSET|INDIRECT|SEQUENCE|TEXTSPLIT|MUNIT|RANDARRAY|\w+_\w+")
_NO_INDEX = re.compile(r",\s*0?\s*[,)]")
_TOKEN = re.compile(
    rf"{TEXT}|(?P<call>[^\W\d][\w.]*)\(|{SHEET}|\d[\d.]*(?:E[+-]?\d+)?|(?P<word>[\w.$\\]+)|.", re.DOTALL | re.I
)


def _positions(name: str) -> Container[int]:
    if _OF_VALUES.fullmatch(name):
        return _EVERY
    return next((positions for names, positions in _MIXED if names.fullmatch(name)), ())


def _bare(call: str) -> str:
    return call.upper().removeprefix("_XLFN.")


def lifted(text: str, is_cell: Callable[[str], bool]) -> str:
    """The formula, with EACH in place of every call that may get several cells where it takes one."""
    if "(" not in text:
        return text
    pieces: list[str] = []
    # For each open bracket: its piece, its function and whether each argument so far may be several cells.
    brackets: list[tuple[int, str, list[bool]]] = [(0, "", [False])]
    for token in _TOKEN.finditer(text):
        piece, word, many = token[0], token["word"], brackets[-1][2]
        if token["call"] or piece in "({":
            brackets.append((len(pieces), token["call"] or "", [piece == "{"]))
        elif piece == ",":
            many.append(False)
        elif piece in ")}" and len(brackets) > 1:
            start, call, _ = brackets.pop()
            name = _bare(call)
            positions = _positions(name)
            if spread := any(several and i in positions for i, several in enumerate(many)):
                pieces[start] = f'{EACH}("{call}",'
            passed_on = any(many) and not positions and not _GIVE_ONE.fullmatch(name)
            whole_line = name == "INDEX" and bool(_NO_INDEX.search("".join(pieces[start:]) + ")"))
            brackets[-1][2][-1] |= spread or passed_on or whole_line or bool(_MAY_GIVE_MANY.fullmatch(name))
        elif piece == ":" or (word and word.upper() not in ("TRUE", "FALSE") and not is_cell(word)):
            many[-1] = True
        pieces.append(piece)
    return "".join(pieces)


def each(call: str, *arguments: Any) -> Any:
    """As in an array formula, a single row or column is repeated, and other spare cells are #N/A."""
    if _bare(call) == "ISERROR" and len(arguments) == 1 and isinstance(arguments[0], list):
        # A template's checks ask this of whole sheets.
        return [[isinstance(cell, dict) for cell in row] for row in arguments[0]]
    positions = _positions(_bare(call))
    tables = [value if isinstance(value, list) else [[value]] for value in arguments]
    spread = {k: rows for k, rows in enumerate(tables) if k in positions}
    height, width = max(map(len, spread.values())), max(len(rows[0]) for rows in spread.values())
    settings = formualizer.EvaluationConfig()
    settings.enable_parallel = False
    book = formualizer.Workbook(config=formualizer.WorkbookConfig(eval_config=settings, enable_changelog=False))
    book.set_temporal_egress("serial")
    book.add_sheet("cases")
    ranges = {}
    for k, rows in enumerate(tables):
        if k not in spread and isinstance(arguments[k], list):
            book.add_sheet(f"range_{k}")
            book.set_values_batch(f"range_{k}", 1, 1, rows)
            ranges[k] = f"range_{k}!A1:{address((len(rows), len(rows[0])))}"
    cases: dict[str, int] = {}  # equal arguments, such as a table's padding, share a row
    values: list[list[Any]] = []

    def case(i: int, j: int) -> int:
        given = [None if k in ranges else _at(rows, i, j) for k, rows in enumerate(tables)]
        if (row := cases.setdefault(repr(given), len(values) + 1)) > len(values):
            values.append(given)
        return row

    layout = [[case(i, j) for j in range(width)] for i in range(height)]
    book.set_values_batch("cases", 1, 2, values)
    found: dict[float, Any] = {}
    book.register_function("KEEP", found.__setitem__)
    for row in cases.values():
        given = ",".join(ranges.get(k) or address((row, k + 2)) for k in range(len(tables)))
        book.set_formula("cases", row, 1, f"=KEEP({row},{call}({given}))")
    book.evaluate_all()
    firsts = {row: value[0][0] if isinstance(value, list) else value for row, value in found.items()}
    return found[1] if height == width == 1 else [[firsts[row] for row in line] for line in layout]


def _at(rows: list[list[Any]], i: int, j: int) -> Any:
    i, j = i if len(rows) > 1 else 0, j if len(rows[0]) > 1 else 0
    return rows[i][j] if i < len(rows) and j < len(rows[0]) else {"type": "Error", "kind": "Na"}
