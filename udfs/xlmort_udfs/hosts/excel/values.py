"""Cells as COM delivers them."""

from typing import Any

from xlmort_udfs.cells import CellError

FAILED = "#XLMORT! "  # Python cannot return an error value, so the VBA makes one from text that begins with this

_ERROR_BASE = -2146828288  # COM gives an error value as this plus Excel's number for it
_ERRORS = {
    2000: "#NULL!",
    2007: "#DIV/0!",
    2015: "#VALUE!",
    2023: "#REF!",
    2029: "#NAME?",
    2036: "#NUM!",
    2042: "#N/A",
    2045: "#SPILL!",
    2050: "#CALC!",
}


def from_com(value: Any) -> Any:
    """A cell or rows of cells, with errors marked. A cell's number is always a float, so an int is an error code."""
    if isinstance(value, tuple | list):
        return [cell if type(cell) is float else from_com(cell) for cell in value]
    if type(value) is int and 0 <= value - _ERROR_BASE < 0x10000:
        return CellError(_ERRORS.get(value - _ERROR_BASE, "#VALUE!"))
    return value
