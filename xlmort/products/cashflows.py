"""The one cash-flow routine: value = Σ amount × discount × the chance that it is paid."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from xlmort.base.arrays import Floats
from xlmort.tables.survival import INSTANT


@dataclass(frozen=True)
class Flows:
    """Amounts `paid` at some times, each to those alive at its `observed` time.

    The two differ under a guarantee, which asks only for life at its start, and for a death benefit, which is an
    amount for life at the start of a period less the same for life at its end.
    """

    paid: Floats
    observed: Floats
    amounts: Floats

    def __add__(self, other: Flows) -> Flows:
        return Flows(
            np.append(self.paid, other.paid),
            np.append(self.observed, other.observed),
            np.append(self.amounts, other.amounts),
        )

    def after(self, horizon: float, *, inclusive: bool) -> Flows:
        """What remains at `horizon` for those alive then, timed from then."""
        kept = self.paid > horizon + (-INSTANT if inclusive else INSTANT)
        paid, observed = (np.maximum(times[kept] - horizon, 0) for times in (self.paid, self.observed))
        return Flows(paid, observed, self.amounts[kept])


def present_value(flows: Flows, discounts: Floats, chances: Floats) -> Floats:
    """The value on each path. Discounts and chances are (flows, paths), or (flows, 1) where they are fixed."""
    # einsum, not BLAS, whose sums change with its own threads.
    if discounts.shape[1] == 1:
        return np.einsum("t,tp->p", flows.amounts * discounts[:, 0], chances)
    return np.einsum("t,tp,tp->p", flows.amounts, discounts, chances)
