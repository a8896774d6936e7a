"""A relative change to q, the same at every age or given by age."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from xlmort.base.arrays import Floats
from xlmort.base.errors import InputError
from xlmort.base.values import read_number
from xlmort.data.intake import as_frame
from xlmort.data.labelled import Table
from xlmort.tables.rates import scaled


@dataclass(frozen=True, eq=False)
class Shock:
    """Linear between its ages, and level outside them."""

    ages: Floats
    sizes: Floats

    def apply(self, q: Floats, first_age: int) -> Floats:
        """Stress the (years, paths) rates of a life that has `first_age` in the first year."""
        return scaled(q, 1 + np.interp(first_age + np.arange(len(q)), self.ages, self.sizes)[:, None])


def as_shock(source: Any, argument: str = "shock") -> Shock:
    """One number, or two columns of ages and shocks."""
    if isinstance(source, Real | str) or source is None:
        pairs = [(0, source)]
    elif isinstance(source, Table):
        pairs = list(zip(source.ages.middles.tolist(), source.values.tolist(), strict=True))
    else:
        frame = as_frame(source, argument)
        if len(frame.names) != 2 or not len(frame):
            raise InputError(argument, "a shock by age has two columns", "Select the ages and their shocks")
        pairs = [(age, size) for age, size in frame.rows()]
    points = sorted((read_number(age, f"{argument} (ages)", low=0), _read_size(size, argument)) for age, size in pairs)
    ages, sizes = np.array(points).T
    if (repeated := ages[1:][np.diff(ages) == 0]).size:
        raise InputError(argument, f"the age {repeated[0]:g} appears twice", "Give each age once")
    return Shock(ages, sizes)


def _read_size(size: object, argument: str) -> float:
    change = read_number(size, argument)
    if not -1 <= change <= 10:
        raise InputError(argument, f"{change:g} would change q by {change:.0%}", "Write a fall of a fifth as -20%")
    return change
