"""Old-age closure: rates for the ages past the end of a table or a fit."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from xlmort.base import vector_math
from xlmort.base.arrays import Floats, Ints
from xlmort.base.errors import InputError
from xlmort.base.kernels import kernel
from xlmort.base.options import word
from xlmort.tables.rates import Conversion

CLOSING_AGE = 120  # q = 1 here in a table that a rule has closed
OLD_ENOUGH = 110  # rates that reach this age are not extended unless a rule is named


class Closure(Conversion):
    closure = word("kannisto", "none", help="How rates that stop short go on to 120; none puts q = 1 at the next age.")


@dataclass(frozen=True)
class Rule:
    """A rule reads the rates at `anchors` and gives m at each age from `first` up.

    `extend(m, targets)` takes m of shape (tables, anchors, paths) and one target age for each table, and returns m
    of shape (tables, paths); infinity means q = 1. It is called for every batch of a simulation.
    """

    anchors: Ints
    first: int
    extend: Callable[[Floats, Ints], Floats]


def closure_rule(first_age: int, last_age: int, options: Closure) -> Rule:
    """The rule named in the options, for rates known at these single ages."""
    anchors = np.arange(max(first_age, last_age - 9), last_age + 1)
    if anchors.size < 3:
        cause = f"the rates stop at age {last_age} with q below 1, and are too few to extend"
        raise InputError("mortality", cause, "Give more ages, end with q = 1, or set closure=none")
    return Rule(anchors, last_age + 1, lambda m, targets: _kannisto(anchors, m, targets))


def _kannisto(anchors: Ints, m: Floats, targets: Ints) -> Floats:
    """Least squares on logit m, which makes the extended logit a weighted sum of the anchors' logits."""
    centred = anchors - anchors.mean()
    weights = 1 / anchors.size + np.outer(targets - anchors.mean(), centred / (centred @ centred))
    extended = np.zeros((m.shape[0], m.shape[2]))
    _weigh_logits(m, weights, extended)
    return extended


@kernel
def _weigh_logits(m: Floats, weights: Floats, out: Floats) -> None:
    for table in range(m.shape[0]):
        total = out[table]
        for anchor in range(m.shape[1]):
            rates, weight = m[table, anchor], weights[table, anchor]
            for path in range(total.size):
                rate = rates[path]
                rate = 0.99 if rate > 0.99 else rate  # the law stays below 1; a simulated rate may not
                total[path] += weight * vector_math.log(rate / (1.0 - rate))
        for path in range(total.size):
            total[path] = 1.0 / (1.0 + vector_math.exp(-total[path]))
