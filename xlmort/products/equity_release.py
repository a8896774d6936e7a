"""The cost of the no-negative-equity guarantee (Li 2007, section 5.4)."""

from __future__ import annotations

from typing import Any

import numpy as np

from xlmort.base.arrays import Floats
from xlmort.base.values import read_number
from xlmort.products.home_exits import Household
from xlmort.products.mortgage import Mortgage, MortgageOptions, read_volatility


class GuaranteeOptions(MortgageOptions):
    pass


def nneg_price(
    mortality: Any,
    age: Any,
    house: Any,
    loan: Any,
    rollup: Any,
    interest: Any,
    rental_yield: Any,
    volatility: Any,
    **options: Any,
) -> float | Floats:
    """The guarantee's cost in money; an array of ages gives an array."""
    chosen = GuaranteeOptions(**options)
    household, mortgage = Household(mortality, chosen), Mortgage(house, loan, rollup, interest, rental_yield, chosen)
    sigma = read_volatility(volatility)

    def cost(one: Any) -> float:
        weights = household.central(read_number(one, "age")).guaranteed[:, 0]
        return float(weights @ mortgage.strip(weights.size).puts(sigma))

    return np.vectorize(cost, otypes=[float])(age) if np.ndim(age) else cost(age)
