"""One declaration for each worksheet function. Every host, the help and the reference are made from it."""

import importlib
import inspect
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, get_args

from xlmort.base.options import Options
from xlmort_udfs import functions
from xlmort_udfs.arguments import OPTIONS, Kind

F = TypeVar("F", bound=Callable[..., Any])


@dataclass(frozen=True)
class Caller:
    """Where a formula stands, as far as its host can tell."""

    folder: Path | None = None  # of the workbook
    cell: str = ""
    blank_is_zero: bool = False  # Calc hands over one blank cell as 0


@dataclass(frozen=True)
class Argument:
    name: str
    kind: Kind
    optional: bool

    @property
    def help(self) -> str:
        return self.kind.help


@dataclass(frozen=True)
class Function:
    name: str
    run: Callable[..., Any]
    arguments: tuple[Argument, ...]
    options: type[Options] | None
    summary: str
    details: str
    example: str
    spills: bool
    pure: bool
    takes_caller: bool

    @property
    def signature(self) -> str:
        names = (f"[{argument.name}]" if argument.optional else argument.name for argument in self.arguments)
        return f"{self.name}({', '.join(names)})"


_FUNCTIONS: dict[str, Function] = {}


def sheet_function(
    *, example: str, options: type[Options] | None = None, spills: bool = False, pure: bool = True
) -> Callable[[F], F]:
    """Declare a worksheet function.

    Each parameter is annotated with its Kind. With `options`, the function takes `**options` and the sheet gets
    a last argument of that name. A keyword-only `caller` receives the Caller. The docstring's first paragraph is
    the one-line help. `example` is a formula that needs no cells. `spills` marks a function that always returns a
    table, and `pure=False` one that reads a file or a log, whose result is not remembered.
    """

    def declare(run: F) -> F:
        parameters = inspect.signature(run, eval_str=True).parameters
        arguments = [
            Argument(name, get_args(parameter.annotation)[-1], parameter.default is not parameter.empty)
            for name, parameter in parameters.items()
            if parameter.kind is parameter.POSITIONAL_OR_KEYWORD
        ]
        if options:
            arguments.append(Argument("options", OPTIONS, True))
        summary, _, details = (inspect.getdoc(run) or "").partition("\n\n")
        _FUNCTIONS[run.__name__] = Function(
            name=run.__name__,
            run=run,
            arguments=tuple(arguments),
            options=options,
            summary=" ".join(summary.split()),
            details=details,
            example=example,
            spills=spills,
            pure=pure,
            takes_caller="caller" in parameters,
        )
        return run

    return declare


@cache
def _modules() -> list[str]:
    return [module.name for module in pkgutil.iter_modules(functions.__path__)]


def find(name: str) -> Function | None:
    """The function of this name. Modules that share its prefix are tried first, so a first formula loads little."""
    name = name.upper()
    if name not in _FUNCTIONS:
        prefix = name.lower().partition("_")[0]
        for module in sorted(_modules(), key=lambda module: module.partition("_")[0] != prefix):
            importlib.import_module(f"{functions.__name__}.{module}")
            if name in _FUNCTIONS:
                break
    return _FUNCTIONS.get(name)


def all_functions() -> list[Function]:
    """Every function, by name."""
    for module in _modules():
        importlib.import_module(f"{functions.__name__}.{module}")
    return [_FUNCTIONS[name] for name in sorted(_FUNCTIONS)]
