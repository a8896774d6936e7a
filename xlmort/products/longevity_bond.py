"""A bond whose coupons follow a cohort's survivor index (Karabey, Şahin and Arık 2014, eq. 5)."""

from typing import Any

import numpy as np
import scipy

from xlmort.base.arrays import Floats
from xlmort.base.draws import Draws, each_batch
from xlmort.base.errors import InputError
from xlmort.base.options import word
from xlmort.base.values import read_number, read_whole
from xlmort.markets.curves import Discounting, as_interest, read_force
from xlmort.models.basis import Basis, SimulatedBasisOptions
from xlmort.products.cashflows import Flows, present_value
from xlmort.products.lives import for_each_age, survival
from xlmort.tables.survival import Fractional

_WIDEST_SPREAD = 0.4


class BondOptions(SimulatedBasisOptions, Discounting, Fractional):
    survival = word("central", "mean", help="The central index, or its mean over paths. Only mean simulates.")


class _Bond:
    def __init__(self, mortality: Any, interest: Any, term: Any, options: BondOptions) -> None:
        self.options, self.basis = options, Basis(mortality, options)
        self.times = np.arange(1.0, read_whole(term, "term", low=1, high=150) + 1)
        self.discounts = as_interest(interest, options).discount(self.times)[:, None]
        simulated = options.survival == "mean" and self.basis.mortality.is_random
        self._simulate = self.basis.simulator(self.basis.year + self.times.size + 1) if simulated else None

    def index(self, age: float) -> Floats:
        self.basis.check_age(age)
        simulate, fractional = self._simulate, self.options.fractional
        if simulate is None:
            return survival(self.basis.central(), age, self.times, fractional)

        def total(draws: Draws) -> Floats:
            return survival(simulate(draws), age, self.times, fractional).mean(axis=1, keepdims=True) * draws.paths

        return np.sum(each_batch(total, self.options), axis=0) / self.options.paths

    def price(self, index: Floats, force: float) -> float:
        coupons = Flows(self.times, self.times, np.exp(force * self.times))
        return float(present_value(coupons, self.discounts, index)[0])


def longevity_bond(mortality: Any, age: Any, interest: Any, term: int, spread: float = 0, **options: Any) -> Any:
    """The price of yearly coupons of 1 times the survivor index. A positive spread raises it."""
    bond = _Bond(mortality, interest, term, BondOptions(**options))
    force = read_force(spread, "spread", bond.options)
    return for_each_age(age, lambda each: bond.price(bond.index(each), force))


def longevity_spread(mortality: Any, age: Any, interest: Any, term: int, price: float, **options: Any) -> Any:
    """The spread at which `longevity_bond` gives this price."""
    bond, target = _Bond(mortality, interest, term, BondOptions(**options)), read_number(price, "price", above=0)

    def spread(each: float) -> float:
        index = bond.index(each)
        low, high = bond.price(index, -_WIDEST_SPREAD), bond.price(index, _WIDEST_SPREAD)
        if not low < target < high:
            cause = f"no spread within ±{_WIDEST_SPREAD:.0%} gives {target:g}"
            raise InputError("price", cause, f"Give the price of coupons of 1, near {bond.price(index, 0):.4g}")
        force = scipy.optimize.brentq(
            lambda force: bond.price(index, force) - target, -_WIDEST_SPREAD, _WIDEST_SPREAD, xtol=1e-15
        )
        return float(force if bond.options.compounding == "continuous" else np.expm1(force))

    return for_each_age(age, spread)
