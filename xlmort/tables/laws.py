"""Laws of mortality: a few parameters that give a rate at every age."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from xlmort.base import vector_math
from xlmort.base.arrays import Floats, Ints
from xlmort.base.errors import InputError, shown
from xlmort.base.kernels import kernel
from xlmort.base.values import is_blank, read_number, read_word


@dataclass(frozen=True)
class Law:
    """`rates(parameters, ages)` gives m or q, as `kind` says, for the year of age that starts at each age."""

    name: str
    parameters: Mapping[str, Mapping[str, float]]  # each with the limits that `read_number` takes
    kind: Literal["m", "q"]
    rates: Callable[[Floats, ArrayLike], Floats]

    def read(self, source: Any, argument: str) -> Floats:
        """Parameters from one row or column in the law's order, or from names beside or above their values."""
        names = list(self.parameters)
        cure = f"Give {', '.join(names)} for {self.name}, in that order or each with its name"
        cells = np.array(list(source.items()) if hasattr(source, "items") else source, dtype=object)
        given = [cell for cell in cells.ravel() if not is_blank(cell)]
        labels = [cell.strip().lower() for cell in given if isinstance(cell, str) and cell.strip().isalpha()]
        numbers = [cell for cell in given if not (isinstance(cell, str) and cell.strip().isalpha())]
        if len(numbers) != len(names):
            raise InputError(argument, f"the law has {len(names)} parameters, not {len(numbers)}", cure)
        if labels and sorted(labels) != names:
            raise InputError(argument, f"the names {shown(', '.join(labels))} are not the law's", cure)
        named = dict(zip(labels or names, numbers, strict=True))
        return self.check([named[name] for name in names], argument)

    def check(self, values: Iterable[object], argument: str) -> Floats:
        """Parameters in the law's order, each within its limits."""
        pairs = zip(values, self.parameters.items(), strict=True)
        return np.array([read_number(value, f"{argument} ({name})", **limits) for value, (name, limits) in pairs])


def gompertz(parameters: Floats, ages: ArrayLike) -> Floats:
    """The force b c^x, integrated over each year of age."""
    b, c = parameters
    return b * c ** np.asarray(ages) * (1.0 if c == 1 else (c - 1) / np.log(c))


def kannisto(parameters: Floats, ages: ArrayLike) -> Floats:
    """The force b c^x / (1 + b c^x), at the middle of each year of age."""
    b, c = parameters
    return 1 / (1 + c ** -(np.asarray(ages) + 0.5) / b)


def heligman_pollard(parameters: Floats, ages: ArrayLike) -> Floats:
    """q = A^((x + B)^C) + D exp(−E ln²(x/F)) + G H^x / (1 + G H^x), capped at 1 (Njenga 2011, eq. 2.16)."""
    x = np.asarray(ages, dtype=np.float64).ravel()
    return heligman_pollard_paths(np.log(parameters).reshape(1, 8, 1), np.zeros(x.size, dtype=np.int64), x)[:, 0]


def heligman_pollard_paths(logs: Floats, rows: Ints, ages: ArrayLike) -> Floats:
    """q of shape (cells, paths), from log parameters of shape (tables, 8, paths) and each cell's table and age."""
    q = np.empty((rows.size, logs.shape[2]))
    _heligman_pollard(np.require(logs, np.float64, ["C", "W"]), np.array(rows, np.int64), np.array(ages, np.float64), q)
    return q


@kernel
def _heligman_pollard(logs: Floats, rows: Ints, ages: Floats, q: Floats) -> None:
    exp, log = vector_math.exp, vector_math.log
    for cell in range(rows.size):
        x, table, out = ages[cell], logs[rows[cell]], q[cell]
        first, second, third = table[0], table[1], table[2]
        for path in range(out.size):
            out[path] = exp(first[path] * exp(exp(third[path]) * log(x + exp(second[path]))))
        if x > 0:
            first, second, third, log_x = table[3], table[4], table[5], log(x)
            for path in range(out.size):
                distance = log_x - third[path]
                out[path] += exp(first[path] - exp(second[path]) * distance * distance)
        first, second = table[6], table[7]
        for path in range(out.size):
            total = out[path] + 1.0 / (1.0 + exp(-first[path] - second[path] * x))
            out[path] = 1.0 if total > 1.0 else total


def _plus_constant(rates: Callable[[Floats, ArrayLike], Floats]) -> Callable[[Floats, ArrayLike], Floats]:
    return lambda parameters, ages: parameters[0] + rates(parameters[1:], ages)


_SHARE = {"above": 0.0, "below": 1.0}
_SENESCENT = {"b": {"above": 0.0, "high": 10.0}, "c": {"low": 0.5, "high": 2.0}}
_WITH_CONSTANT = {"a": {"low": 0.0, "below": 1.0}, **_SENESCENT}
_HUMP = {"d": _SHARE, "e": {"above": 0.0, "high": 1e4}, "f": {"above": 0.0, "high": 1e3}}
_CHILDHOOD = {"a": _SHARE, "b": {"above": 0.0, "high": 100.0}, "c": {"above": 0.0, "high": 10.0}}

HELIGMAN_POLLARD = Law(
    "heligman-pollard", {**_CHILDHOOD, **_HUMP, "g": _SHARE, "h": {"low": 1.0, "high": 2.0}}, "q", heligman_pollard
)
LAWS = {
    law.name: law
    for law in (
        Law("gompertz", _SENESCENT, "m", gompertz),
        Law("makeham", _WITH_CONSTANT, "m", _plus_constant(gompertz)),
        Law("kannisto", _SENESCENT, "m", kannisto),
        Law("kannisto-makeham", _WITH_CONSTANT, "m", _plus_constant(kannisto)),
        HELIGMAN_POLLARD,
    )
}


def find_law(name: object, argument: str = "law") -> Law:
    return LAWS[read_word(name, argument, list(LAWS))]
