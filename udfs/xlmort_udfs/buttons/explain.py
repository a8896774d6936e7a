"""Why this error? and Help."""

import re
from collections.abc import Iterator

from xlmort_udfs import dispatch, registry
from xlmort_udfs.buttons.book import Area, Book, Dialogs, Formula
from xlmort_udfs.buttons.formulas import all_errors, formula_at, links
from xlmort_udfs.help import describe
from xlmort_udfs.hosts.builtin.addresses import place

_CELL = r"(\$?[A-Z]{1,3}\$?\d+)"
# Excel writes Data!B2:C3, and Calc $Data.B2:C3.
_REFERENCE = re.compile(rf"(?<![\w.])(?:\$?(?:'((?:[^']|'')*)'|(\w+))[!.])?{_CELL}(?::{_CELL})?(?![\w(])")
_PASSED_ON = re.compile(r"(is|has) the error #")
_MEANINGS = {
    "#NAME?": "A function or a name is not known. Check its spelling; if it is xlmort's, press Relink.",
    "#SPILL!": "The result needs more room. Clear the cells below it and to its right.",
    "#REF!": "The formula refers to cells that were deleted.",
    "#DIV/0!": "The formula divides by zero or by a blank.",
    "#N/A": "A lookup found nothing, or an array formula's range is larger than its result (see XLMORT_PAD).",
}


def why(book: Book, dialogs: Dialogs) -> None:
    errors, selected = all_errors(book), book.selection()
    if not errors:
        dialogs.say("No formula in this workbook shows an error.")
        return
    in_view = _first_error(errors, [selected])
    start = in_view or errors[0].part(0, 0)
    source, reason = _trace(book, start, errors)
    lead = "" if in_view else "The selection has no error. "
    lead += "" if source == start else f"The error in {start} comes from {source}. "
    dialogs.say(f"{lead}{source}: {reason}")


def _first_error(errors: list[Area], areas: list[Area]) -> Area | None:
    return next((found.part(0, 0) for area in areas for error in errors if (found := error.overlap(area))), None)


def _trace(book: Book, cell: Area, errors: list[Area]) -> tuple[Area, str]:
    """Follow an error back to the formula that made it."""
    names = {name.lower(): area for name, area in book.names().items()}
    seen: list[Formula] = []
    while (formula := formula_at(book, cell)) and formula not in seen:
        seen.append(formula)
        failure = _failure(book, formula)
        earlier = _first_error(errors, list(_precedents(formula, names)))
        if failure and not (earlier and _PASSED_ON.search(failure)):
            return cell, failure
        if earlier is None:
            break
        cell = earlier
    code = book.read(cell)[0][0]
    return cell, _MEANINGS.get(code, f"No xlmort function failed here, so {code} comes from the spreadsheet's own.")


def _failure(book: Book, formula: Formula) -> str | None:
    """Calculate a formula again and see what it logs. The innermost function fails first."""
    called = set(links().calls(formula.text).values())
    if not called:
        return None
    before = list(dispatch.FAILURES)
    book.calculate(formula)
    fresh = (each for each in dispatch.FAILURES if each.function in called and all(each is not old for old in before))
    return next((f"{each.function}, {each.message}" for each in fresh), None)


def _precedents(formula: Formula, names: dict[str, Area]) -> Iterator[Area]:
    text = re.sub(r'"[^"]*"', "", formula.text)
    for quoted, bare, first, last in _REFERENCE.findall(text):
        (top, left), (bottom, right) = place(first), place(last or first)
        sheet = quoted.replace("''", "'") or bare or formula.area.sheet
        yield Area(sheet, top - 1, left - 1, bottom - top + 1, right - left + 1)
    yield from (names[word] for word in re.findall(r"\w+", text.lower()) if word in names)


def show_help(book: Book, dialogs: Dialogs) -> None:
    try:
        formula = formula_at(book, book.selection().part(0, 0))
    except Exception:  # no workbook is open, or a chart is selected
        formula = None
    called = dict.fromkeys(links().calls(formula.text).values()) if formula else {}
    functions = {function.name: function for function in registry.all_functions()}
    rows = [row for name in called for row in (*describe(functions[name]), ())]
    rows = rows or [("function", "what it gives"), *((each.signature, each.summary) for each in functions.values())]
    width = max(map(len, rows))
    book.show([[*row, *[""] * (width - len(row))] for row in rows])
