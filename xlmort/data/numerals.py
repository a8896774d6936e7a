"""Numbers written as text, with either decimal mark."""

import math
import re
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xlmort.base.arrays import Floats
from xlmort.base.errors import InputError, shown

MISSING = {".", "..", "...", "…", ":", "na", "n/a", "n.a.", "nan", "null", "missing", "suppressed", "not applicable"}
_GAP = re.compile(r"(?<=\d)[ '’\u00a0\u202f\u2009](?=\d{3}(?!\d))")
_FORMS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other}]\d{{2,3}})*[{other}]\d{{3}})(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][+-]?\d{1,3})?",
        re.ASCII,
    )
    for mark, other in ((".", ","), (",", "."))
}
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_NOT_PLAIN = str.maketrans("", "", "0123456789.+-eE")


def number_in(text: str, mark: str) -> float | None:
    """The number, if the text is one when `mark` is the decimal mark."""
    if len(text) > 60:
        return None
    digits = _GAP.sub("", text.lstrip("'").replace("−", "-"))
    scale = 100.0 if digits.endswith("%") else 1.0
    digits = digits.removesuffix("%").rstrip()
    if not _FORMS[mark].fullmatch(digits):
        return None
    number = float(digits.replace("," if mark == "." else ".", "").replace(",", ".")) / scale
    return number if math.isfinite(number) else None


def is_number(cell: object) -> bool:
    if isinstance(cell, str):
        return number_in(cell, ".") is not None or number_in(cell, ",") is not None
    return cell is not None


def is_value(cell: object) -> bool:
    """A number, or a mark for a missing one."""
    return (isinstance(cell, str) and cell.lower() in MISSING) or is_number(cell)


def read_numbers(
    cells: NDArray[Any], around: NDArray[Any], mark: str | None, place: Callable[[int], str], argument: str
) -> Floats:
    """Cells as numbers, NaN where missing. The table `around` them settles the decimal mark if they do not."""
    listed = cells.ravel().tolist()
    types = set(map(type, listed))
    if str not in types:
        return cells.astype(float)
    texts = listed if len(types) == 1 else [cell for cell in listed if type(cell) is str]
    mark = mark or decimal_mark(texts, around, argument)
    if mark == "." and not "".join(texts).translate(_NOT_PLAIN):
        try:
            numbers = np.array([math.nan if cell == "." or cell is None else float(cell) for cell in listed])
            if not np.isinf(numbers).any():
                return numbers.reshape(cells.shape)
        except ValueError:
            pass  # the loop below names the cell
    known = {text: math.nan if text.lower() in MISSING else number_in(text, mark) for text in dict.fromkeys(texts)}
    for text, number in known.items():
        if number is None:
            cure = (
                "Use one decimal mark throughout" if is_number(text) else "Give a number, or a blank if it is missing"
            )
            raise InputError(argument, f"{shown(text)} at {place(listed.index(text))} is not a number", cure)
    return np.array([known.get(cell, cell) for cell in listed], dtype=float).reshape(cells.shape)


def decimal_mark(texts: list[str], around: NDArray[Any], argument: str) -> str:
    if mark := _evident_mark(texts):
        return mark
    doubtful = [text for text in texts if _EITHER.fullmatch(text)]
    if not doubtful:
        return "."
    if mark := _evident_mark(cell for cell in around[:2000].flat if type(cell) is str):
        return mark
    cause = f"the mark in {shown(doubtful[0])} could be for thousands or for decimals"
    raise InputError(argument, cause, "Store the cells as numbers; for a file, set decimal=point or decimal=comma")


def _evident_mark(texts: Iterable[str]) -> str | None:
    """The mark of the first number that can be read in one way only."""
    for text in texts:
        if len(text) > 1 and ("." in text or "," in text):
            point, comma = number_in(text, "."), number_in(text, ",")
            if (point is None) != (comma is None):
                return "," if point is None else "."
    return None
