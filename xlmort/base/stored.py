"""Fitted results that can be written down whole and read back: what a model block holds."""

from __future__ import annotations

import importlib
import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self, TypeVar

import numpy as np

from xlmort.base import values
from xlmort.base.arrays import Floats
from xlmort.base.errors import InputError, shown
from xlmort.base.frame import Frame
from xlmort.base.options import Options, flag

REFIT = "Fit the model again, or paste its whole block"
_FAMILIES: dict[str, type[Stored]] = {}
_PACKAGES = ("models", "tables", "markets", "series")

S = TypeVar("S", bound="Stored")


class Convergence(Options):
    allow_unconverged = flag(False, "Use a model whose fit did not converge.")


@dataclass(frozen=True)
class Record:
    """A fit as plain values. Users can edit a block, so the readers below check what they return.

    The summary starts with method, ages, years, loglik and converged, where the family has them. A NaN in a table
    means "not estimated". Names are lower case, with underscores.
    """

    family: str
    summary: Mapping[str, float | str | bool]
    tables: Mapping[str, Frame]

    def _entry(self, name: str) -> object:
        if name not in self.summary:
            raise InputError("model", f'the block has no row "{name}"', REFIT)
        return self.summary[name]

    def number(self, name: str, **limits: float) -> float:
        return values.read_number(self._entry(name), f"model ({name})", **limits)

    def whole(self, name: str, **limits: int) -> int:
        return values.read_whole(self._entry(name), f"model ({name})", **limits)

    def flag(self, name: str) -> bool:
        return values.read_flag(self._entry(name), f"model ({name})")

    def text(self, name: str) -> str:
        return values.read_text(self._entry(name), f"model ({name})")

    def word(self, name: str, *choices: str) -> str:
        return values.read_word(self._entry(name), f"model ({name})", choices)

    def column(self, table: str, name: str, *, gaps: bool = False) -> Floats:
        """A column of numbers, as a new array; with `gaps` it may hold NaN."""
        if table not in self.tables or name not in self.tables[table]:
            raise InputError("model", f'the block has no column "{name}" in a table "{table}"', REFIT)
        column = self.tables[table][name]
        if column.dtype != np.float64 or not (gaps or np.isfinite(column).all()):
            raise InputError("model", f'column "{name}" of the block holds something that is not a number', REFIT)
        return column.copy()


class Stored(ABC):
    """A result that a cell spills as a block. A subclass names the block families that it reads."""

    families: ClassVar[tuple[str, ...]] = ()
    converged: bool

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        _FAMILIES.update(dict.fromkeys(vars(cls).get("families", ()), cls))

    @abstractmethod
    def to_record(self) -> Record: ...

    @classmethod
    @abstractmethod
    def from_record(cls, record: Record) -> Self: ...

    def derived(self) -> Mapping[str, Any]:
        """Items of MODEL_GET that the block does not hold, each as a function without arguments."""
        return {}

    def require_converged(self, argument: str, options: Convergence) -> None:
        if not (self.converged or options.allow_unconverged):
            cure = "Refit on other ages or years, or with more iterations; or set the option allow_unconverged=TRUE"
            raise InputError(argument, "this fit did not converge", cure)


def as_stored(source: object, kind: type[S], argument: str, made_by: str, options: Convergence) -> S:
    """A converged block of one kind; `made_by` names the function that spills it."""
    if not isinstance(source, kind):
        raise InputError(argument, f"this is not a block from {made_by}", f"Select all that {made_by} spills")
    source.require_converged(argument, options)
    return source


def from_record(record: Record) -> Stored:
    for package in _PACKAGES:
        if record.family not in _FAMILIES:
            _import_all(f"xlmort.{package}")
    if record.family not in _FAMILIES:
        raise InputError("model", f"the family {shown(record.family)} is not known", "Upgrade xlmort, or fit it again")
    return _FAMILIES[record.family].from_record(record)


def _import_all(package: str) -> None:
    for module in pkgutil.walk_packages(importlib.import_module(package).__path__, f"{package}."):
        importlib.import_module(module.name)


def model_get(model: Stored, item: str) -> Any:
    """A summary value, a table, a column with its labels, or a derived item of a fit."""
    if not isinstance(model, Stored):
        raise InputError("model", "this is not a model block", "Select all that a _FIT function spills")
    record, derived = model.to_record(), model.derived()
    stored: dict[str, Any] = {"family": record.family, **record.tables}
    for frame in record.tables.values():
        key = frame.names[0]
        for name in frame.names[1:]:
            stored.setdefault(name, Frame({key: frame[key], name: frame[name]}))
    stored |= record.summary
    name = values.read_word(item, "item", [*derived, *(name for name in stored if name not in derived)])
    return derived[name]() if name in derived else stored[name]
