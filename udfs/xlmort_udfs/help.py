"""A function's declaration in words, for XLMORT_HELP and the reference."""

import textwrap
from typing import Any

from xlmort.base.options import Option, declarations
from xlmort_udfs.registry import Function
from xlmort_udfs.results import MAX_TEXT


def default_of(option: Option[Any]) -> str:
    if isinstance(option.default, tuple):
        return ", ".join(map(str, option.default))
    if isinstance(option.default, bool):
        return str(option.default).upper()
    if isinstance(option.default, float):
        return f"{option.default:g}"
    return "" if option.default is None else str(option.default)


def shown_default(option: Option[Any]) -> str:
    """Blank where the default depends on the other inputs, and the option's help says how."""
    return "" if "Default:" in option.help else default_of(option)


def describe(function: Function) -> list[tuple[str, ...]]:
    """Rows of name, meaning, allowed values and default."""
    rows: list[tuple[str, ...]] = [(function.name, function.summary), ("syntax", function.signature)]
    rows += [("", line) for line in textwrap.wrap(function.details, MAX_TEXT)]
    rows += [(argument.name, argument.help) for argument in function.arguments]
    if function.options:
        rows.append(("option", "meaning", "allowed", "default"))
        options = declarations(function.options).items()
        rows += [(name, option.help, option.allowed, shown_default(option)) for name, option in options]
    # Without its "=", so that the example stays text when it is pasted as values.
    lines = textwrap.wrap(function.example.removeprefix("="), MAX_TEXT)
    return rows + [("" if i else "example", line) for i, line in enumerate(lines)]
