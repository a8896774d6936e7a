"""The kinds of argument, and the arguments that several functions share, so that a word always means one thing."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

from xlmort.base import values
from xlmort.base.arrays import Floats
from xlmort.base.errors import InputError, shown
from xlmort.base.stored import Stored
from xlmort.data.intake import as_labelled
from xlmort_udfs import blocks
from xlmort_udfs.cells import Range, Value, clean, refuse_errors
from xlmort_udfs.memo import Memo, cell_count

PARSED = Memo(500_000)


@dataclass(frozen=True)
class Kind:
    """How cells become a Python value. Where no number is due, Calc's 0 for a blank cell counts as a blank."""

    read: Callable[[Any, str], Any]
    help: str
    takes_number: bool


def number(help: str) -> Kind:
    """One number. The core checks its range."""
    return Kind(_checked(values.read_number), help, True)


def numbers(help: str) -> Kind:
    """One number, or a range of them as a two-dimensional array."""
    return Kind(_checked(_read_numbers), help, True)


def text(help: str) -> Kind:
    return Kind(_checked(values.read_text), help, False)


def cells(help: str, *, takes_number: bool = False) -> Kind:
    """A block as its model; anything else as it came (a cell, or a tuple of rows), for the core to read."""
    return Kind(_read_cells, help, takes_number)


def _checked(read: Callable[[Any, str], Any]) -> Callable[[Value, str], Any]:
    def read_checked(value: Value, argument: str) -> Any:
        refuse_errors(value, argument)
        return read(value, argument)

    return read_checked


def _read_numbers(value: Value, argument: str) -> float | Floats:
    if not isinstance(value, tuple):
        return values.read_number(value, argument)
    return values.read_array(value, argument)


def _remembered(value: Value, argument: str, read: Callable[[], Any]) -> Any:
    return PARSED.get((argument, value), read, lambda _: cell_count(value))


def _read_cells(value: Value, argument: str) -> Any:
    if blocks.is_block(value):
        return _remembered(value, argument, lambda: blocks.from_cells(value, argument))
    refuse_errors(value, argument)
    return value


def _read_mortality(value: Value, argument: str) -> Any:
    if blocks.is_block(value):
        return _read_cells(value, argument)
    return _remembered(value, argument, lambda: as_labelled(_read_cells(value, argument), argument, "q"))


def _read_block(value: Value, argument: str) -> Stored:
    found = _read_cells(value, argument)
    if not isinstance(found, Stored):
        raise InputError(argument, "this is not a model block", "Select all that a _FIT function spills")
    return found


def block(help: str) -> Kind:
    return Kind(_read_block, help, False)


def mortality(help: str) -> Kind:
    """A table, a grid or a block, parsed once however many cells refer to it."""
    return Kind(_read_mortality, help, False)


def read_options(value: Value, argument: str) -> dict[str, Any]:
    """Text such as "timing=advance; frequency=12", or a range of names and values. The core checks both."""
    refuse_errors(value, argument)
    if isinstance(value, tuple) and len(value[0]) > 1:
        pairs = _options_in_range(value, argument)
    else:
        lines = [row[0] for row in value] if isinstance(value, tuple) else [value]
        pairs = [pair for line in lines if line is not None for pair in _options_in_text(line, argument)]
    options: dict[str, Any] = {}
    for name, setting in pairs:
        if values.plain(name) in options:
            raise InputError(argument, f"{shown(name)} is given twice", "Give it once")
        options[values.plain(name)] = setting
    return options


def _options_in_text(line: object, argument: str) -> list[tuple[str, Any]]:
    pairs = []
    for part in re.split(r"[;\n]", values.read_text(line, argument)):
        name, equals, setting = part.partition("=")
        if part.strip() and (not equals or not name.strip() or "=" in setting):
            cure = 'Write name=value, with semicolons between: "timing=advance; frequency=12"'
            raise InputError(argument, f"{shown(part)} is not one name and its value", cure)
        if equals:
            pairs.append((name, setting.strip()))
    return pairs


def _options_in_range(rows: Range, argument: str) -> list[tuple[str, Any]]:
    """A name's value is everything to its right, down to the next name: one cell, or a whole table."""
    starts = [i for i, row in enumerate(rows) if row[0] is not None]
    if not starts or clean(rows[: starts[0]]) is not None:
        raise InputError(
            argument, "a value has no name beside it", "Put names in the first column, values next to them"
        )
    pairs: list[tuple[str, Any]] = []
    for start, stop in zip(starts, [*starts[1:], len(rows)], strict=True):
        name = values.read_text(rows[start][0], argument)
        setting = clean([row[1:] for row in rows[start:stop]])
        if name.lower() == "options" and str(setting).lower() not in ("value", "values"):
            pairs += read_options(setting, argument).items()
        else:
            pairs.append((name, _read_cells(setting, f"option {name[:30]}")))
    if (
        pairs
        and pairs[0][0].lower() in ("option", "options", "name")
        and str(pairs[0][1]).lower() in ("value", "values")
    ):
        del pairs[0]
    return pairs


OPTIONS = Kind(
    read_options,
    'Text such as "name=value; name=value", a two-column range of names and values, or XLMORT_OPTIONS.',
    False,
)

EXAMPLE_MODEL = 'LC_FIT(MORT_SAMPLE("us male"), , , "50-100", "1970-2019")'

Mortality = Annotated[Any, mortality("A life table, a grid of rates by age and year, or a model block.")]
Model = Annotated[Any, mortality("A model block, as LC_FIT and the other _FIT functions spill it.")]
Block = Annotated[Stored, block("A model block, as any _FIT function spills it.")]
Deaths = Annotated[Any, cells("Deaths, with ages down and years across; without exposures, death rates.")]
Exposures = Annotated[Any, cells("Central exposures to risk, with the same ages and years.")]
Ages = Annotated[Any, cells('The ages to use: "60-89" or two numbers. Default: all.')]
Years = Annotated[Any, cells('The years to use: "1961-2011" or two numbers. Default: all.')]
Age = Annotated[
    float | Floats, numbers("Age in years at the valuation date. A range of ages spills a range of results.")
]
OneAge = Annotated[float, number("Age in years at the valuation date.")]
Interest = Annotated[
    Any, cells("A yearly rate, two columns of terms and spot rates, or a CIR block.", takes_number=True)
]
Term = Annotated[float | None, number("Years that it runs for, after any deferment. Default: for life.")]
Deferment = Annotated[float, number("Years before it starts. Default: 0.")]
Level = Annotated[float, number("Confidence level. Default: 99.5%.")]
Levels = Annotated[float | Floats, numbers("One confidence level or a range of them. Default: 99.5%.")]
