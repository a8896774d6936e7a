"""Help, errors, the version, and the two functions that shape ranges for other functions."""

from typing import Annotated, Any

from xlmort.base.errors import InputError, shown
from xlmort.base.frame import Frame
from xlmort.base.values import nearest, read_whole
from xlmort.version import VERSION
from xlmort_udfs import dispatch, registry
from xlmort_udfs.arguments import Kind, number, text
from xlmort_udfs.cells import Value, refuse_errors
from xlmort_udfs.help import describe
from xlmort_udfs.registry import sheet_function
from xlmort_udfs.results import MAX_COLUMNS, MAX_ROWS

_MAX_PADDED = 2_000_000


def _as_rows(value: Value, argument: str) -> Any:
    refuse_errors(value, argument)
    return value if isinstance(value, tuple) else ((value,),)


Name = Annotated[str | None, text("The name of an option.")]
Setting = Annotated[Any, Kind(_as_rows, "Its value: a word, a number, a table or a model block.", True)]


@sheet_function(example='=XLMORT_HELP("ANNUITY_PRICE")', spills=True)
def XLMORT_HELP(topic: Annotated[str | None, text("A function's name. Default: list them all.")] = None) -> Any:
    """Every xlmort function, or the arguments, options and an example of one."""
    functions = registry.all_functions()
    if topic is None:
        return Frame({"function": [f.signature for f in functions], "what it gives": [f.summary for f in functions]})
    function = registry.find(topic)
    if function is None:
        guess = nearest(topic, [f.name for f in functions])
        cure = f"Try {guess}, or leave it out for a list" if guess else "Leave it out for a list"
        raise InputError("topic", f"{shown(topic)} is not an xlmort function", cure)
    return describe(function)


@sheet_function(example="=XLMORT_ERRORS()", spills=True, pure=False)
def XLMORT_ERRORS() -> Frame:
    """The messages of recent failures, newest first.

    It reads a log, so enter it again or recalculate to see newer ones. A failure stays listed after it is mended.
    """
    rows = [(failure.function, failure.message, failure.cell) for failure in reversed(list(dispatch.FAILURES))]
    return Frame.from_rows(("function", "message", "cell"), rows or [("", "No formula has failed.", "")])


@sheet_function(example="=XLMORT_VERSION()")
def XLMORT_VERSION() -> str:
    """The version of xlmort that is calculating this workbook."""
    return VERSION


@sheet_function(example='=XLMORT_OPTIONS("timing", "advance", "frequency", 12)', spills=True)
def XLMORT_OPTIONS(
    name_1: Annotated[str, text("The name of an option.")],
    value_1: Setting = None,
    name_2: Name = None,
    value_2: Setting = None,
    name_3: Name = None,
    value_3: Setting = None,
    name_4: Name = None,
    value_4: Setting = None,
    name_5: Name = None,
    value_5: Setting = None,
    name_6: Name = None,
    value_6: Setting = None,
    name_7: Name = None,
    value_7: Setting = None,
    name_8: Name = None,
    value_8: Setting = None,
) -> Any:
    """Gathers names and values into one `options` argument. Use it for a value that is a cell, a table or a block.

    The name "options" takes more options, as text, a range or another XLMORT_OPTIONS.
    """
    names = (name_1, name_2, name_3, name_4, name_5, name_6, name_7, name_8)
    settings = (value_1, value_2, value_3, value_4, value_5, value_6, value_7, value_8)
    rows: list[tuple[Any, ...]] = []
    for position, (name, setting) in enumerate(zip(names, settings, strict=True), 1):
        if name is not None:
            rows += [(None if i else name, *row) for i, row in enumerate(setting or ((None,),))]
        elif setting not in (None, ((0.0,),)):
            raise InputError(f"name_{position}", "this is blank, but has a value", "Name the option")
    return rows


@sheet_function(example='=XLMORT_PAD(XLMORT_OPTIONS("timing", "advance"), 3, 2)', spills=True)
def XLMORT_PAD(
    table: Annotated[Any, Kind(_as_rows, "A result that spills.", True)],
    height: Annotated[float, number("Rows in the array formula's range.")],
    width: Annotated[float, number("Columns in the array formula's range.")],
) -> Any:
    """Fills a result out to a fixed size with empty text, for array formulas in Calc and in Excel before 365.

    Without it the spare cells show #N/A. A result that does not fit is an error, never cut short.
    """
    rows = read_whole(height, "height", low=1, high=MAX_ROWS)
    columns = read_whole(width, "width", low=1, high=min(MAX_COLUMNS, _MAX_PADDED // rows))
    if len(table) > rows or len(table[0]) > columns:
        cause = f"it has {len(table)} rows and {len(table[0])} columns, and the range has {rows} and {columns}"
        raise InputError("table", cause, "Enlarge the array formula, or use fewer ages or years")
    return [(*row, *(None,) * (columns - len(row))) for row in table] + [()] * (rows - len(table))
