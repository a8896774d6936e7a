"""Options, declared once: the declaration checks the value and writes the help.

class Simulation(Options):
    paths = whole(10_000, "Number of simulated futures.", low=100)

Groups combine by inheritance. A public function takes `**options` and reads them with its own group.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, Generic, Self, TypeVar

from xlmort.base import values
from xlmort.base.errors import InputError, shown

T = TypeVar("T")
Group = TypeVar("Group", bound="Options")
MaybeFloat = TypeVar("MaybeFloat", float, float | None)
MaybeInt = TypeVar("MaybeInt", int, int | None)


@dataclass
class Option(Generic[T]):
    """One option. `read(value, argument)` checks it; `allowed` says in words what it may be."""

    default: T
    help: str
    read: Callable[[Any, str], T]
    allowed: str
    name: str = ""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, options: Options, owner: type) -> T:
        return options.given.get(self.name, self.default)

    def __set__(self, options: Options, value: T) -> None:
        raise AttributeError("options are frozen; use replace()")


class Options:
    """A checked, frozen set of options. A blank value takes the default."""

    def __init__(self, /, **options: Any) -> None:
        declared = declarations(type(self))
        self.given: dict[str, Any] = {}
        for spelling, value in options.items():
            name = values.plain(spelling)
            if name not in declared:
                guess = values.nearest(name, declared)
                cure = f'Did you mean "{guess}"? XLMORT_HELP lists them' if guess else "XLMORT_HELP lists them"
                raise InputError("options", f"{shown(spelling)} is not an option here", cure)
            if name in self.given:
                raise InputError("options", f"{name} is given twice", "Give it once")
            if not values.is_blank(value):
                self.given[name] = declared[name].read(value, f"option {name}")

    def replace(self, **changes: Any) -> Self:
        """A copy with some options changed; None puts one back to its default."""
        copy = type(self)(**changes)
        copy.given |= {name: value for name, value in self.given.items() if name not in changes}
        return copy

    def only(self, group: type[Group]) -> Group:
        """Those of these options that belong to another group."""
        part = group()
        part.given = {name: value for name, value in self.given.items() if name in declarations(group)}
        return part

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.given})"


def declarations(group: type[Options]) -> dict[str, Option[Any]]:
    """The options of a group by name, its own first."""
    return _declared(group.__mro__)


@cache
def _declared(owners: tuple[type, ...]) -> dict[str, Option[Any]]:
    found: dict[str, Option[Any]] = {}
    for owner in owners:
        for name, member in vars(owner).items():
            if isinstance(member, Option):
                found.setdefault(name, member)
    return found


def word(*choices: str, help: str) -> Option[str]:
    """One of some words; the first is the default."""
    return Option(choices[0], help, partial(values.read_word, choices=choices), ", ".join(choices))


def number(
    default: MaybeFloat,
    help: str,
    *,
    low: float | None = None,
    high: float | None = None,
    above: float | None = None,
    below: float | None = None,
) -> Option[MaybeFloat]:
    read = partial(values.read_number, low=low, high=high, above=above, below=below)
    return Option(default, help, read, f"a number {values.limits(low, high, above, below)}".strip())


def whole(default: MaybeInt, help: str, *, low: int, high: int) -> Option[MaybeInt]:
    read = partial(values.read_whole, low=low, high=high)
    return Option(default, help, read, f"a whole number {values.limits(low, high)}")


def flag(default: bool, help: str) -> Option[bool]:
    return Option(default, help, values.read_flag, "TRUE, FALSE")


def text(help: str) -> Option[str | None]:
    return Option(None, help, values.read_text, "text")


def table(help: str, allowed: str = "a table") -> Option[Any]:
    """A range, a block or a pandas table, handed on as it is for its user to read."""
    return Option(None, help, lambda value, argument: value, allowed)
