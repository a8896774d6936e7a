"""The one door through which every host calls a function."""

import logging
import os
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from xlmort.base.errors import InputError, shown
from xlmort_udfs import registry
from xlmort_udfs.cells import Value, clean
from xlmort_udfs.memo import Memo, cell_count
from xlmort_udfs.registry import Caller, Function
from xlmort_udfs.results import MAX_TEXT, Rows, to_rows

# BLAS sums depend on its number of threads, which also spin against xlmort's own. scipy's copy loads later.
threadpool_limits(1)
os.environ["OPENBLAS_NUM_THREADS"] = "1"

RESULTS = Memo(1_000_000)
_NOWHERE = Caller()


@dataclass(frozen=True)
class Failure:
    """The host shows a real error value and, if the function `spills`, the message in the cell to its right."""

    function: str
    message: str
    spills: bool = False
    cell: str = ""
    internal: bool = False  # a fault of xlmort's, not of the input


FAILURES: deque[Failure] = deque(maxlen=200)


def call(name: str, arguments: Sequence[Any], caller: Caller = _NOWHERE) -> Rows | Failure:
    """Never raises. A skipped argument is None, a range is rows of cells, and an error cell is a CellError."""
    function = None
    try:
        function = registry.find(name)
        if function is None:
            raise InputError("function", f"{shown(name)} is not known", "See XLMORT_HELP(), or upgrade xlmort")
        return _remembered(function, _given(function, arguments, caller), caller)
    except InputError as error:
        message, internal = str(error), False
    except MemoryError:
        message, internal = "result: there is not enough memory. Ask for fewer paths, ages or years.", False
    except Exception as error:
        logging.getLogger("xlmort").debug("%s failed", name, exc_info=True)
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:120]
        message, internal = f"xlmort failed on these inputs ({cause}). Check them, and please report it.", True
    failure = Failure(name, message[: MAX_TEXT - 1], bool(function and function.spills), caller.cell, internal)
    if failure in FAILURES:
        FAILURES.remove(failure)
    FAILURES.append(failure)
    return failure


def _given(function: Function, arguments: Sequence[Any], caller: Caller) -> tuple[Value, ...]:
    count = len(function.arguments)
    given = [clean(value) for value in arguments] + [None] * (count - len(arguments))
    if any(value is not None for value in given[count:]):
        raise InputError("arguments", f"{function.name} takes {count} at most", "See XLMORT_HELP")
    return tuple(
        None if caller.blank_is_zero and value == 0 and not argument.kind.takes_number else value
        for argument, value in zip(function.arguments, given, strict=False)
    )


def _remembered(function: Function, given: tuple[Value, ...], caller: Caller) -> Rows:
    if not function.pure:
        return _run(function, given, caller)
    inputs = sum(map(cell_count, given))
    return RESULTS.get(
        (function.name, given), lambda: _run(function, given, caller), lambda rows: inputs + cell_count(rows)
    )


def _run(function: Function, given: tuple[Value, ...], caller: Caller) -> Rows:
    values: dict[str, Any] = {"caller": caller} if function.takes_caller else {}
    for argument, value in zip(function.arguments, given, strict=True):
        if value is not None:
            values[argument.name] = argument.kind.read(value, argument.name)
        elif not argument.optional:
            raise InputError(argument.name, "this is blank or missing", f"Give it: {argument.help.rstrip('.')}")
    options = values.pop("options", {})
    for name in options:
        if name == "caller" or any(name == argument.name for argument in function.arguments):
            raise InputError("options", f"{name} is an argument, not an option", f"Use {function.signature}")
    # Overflow shows up as a result that is not finite, which to_rows refuses.
    with np.errstate(all="ignore"):
        return to_rows(function.run(**values, **options))
