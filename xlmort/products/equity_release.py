"""The cost of the no-negative-equity guarantee (Li 2007, section 5.4), and the PRA's Effective Value Test."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import scipy

from xlmort.base.arrays import Floats
from xlmort.base.errors import InputError
from xlmort.base.frame import Frame
from xlmort.base.options import number, word
from xlmort.base.values import read_number
from xlmort.markets import black
from xlmort.products.home_exits import Household
from xlmort.products.house_puts import (
    GuaranteeOptions,
    implied_volatility,
    read_house_prices,
    require_no_runaway,
    value_puts,
)
from xlmort.products.lives import for_each_age
from xlmort.products.mortgage import Mortgage, MortgageOptions, Strip, read_volatility


class DetailOptions(GuaranteeOptions):
    show = word("summary", "years", help="The summary, or a row for each year of exit.")


class EffectiveValueOptions(MortgageOptions):
    expenses = number(0.0, "Today's value of the loan's expenses.", low=0, high=1e15)
    adjustments = number(0.0, "Today's value of any other deductions from economic value.", low=-1e15, high=1e15)
    effective_value = number(None, "Value of all tranches plus the matching-adjustment benefit.", low=0, high=1e15)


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
    prices = read_house_prices(volatility, chosen)

    def cost(one: float) -> float:
        weights = household.central(one).guaranteed[:, 0]
        puts = value_puts(mortgage, mortgage.strip(weights.size), weights, prices, chosen)
        require_no_runaway(puts, chosen)
        return puts.cost

    return for_each_age(age, cost)


def nneg_detail(
    mortality: Any,
    age: Any,
    house: Any,
    loan: Any,
    rollup: Any,
    interest: Any,
    rental_yield: Any,
    volatility: Any,
    **options: Any,
) -> Frame:
    """The cost with its yield, error and sensitivities, or with `show="years"` by year of exit."""
    chosen, age = DetailOptions(**options), read_number(age, "age")
    exits = Household(mortality, chosen).central(age)
    mortgage = Mortgage(house, loan, rollup, interest, rental_yield, chosen)
    prices, weights, ending = read_house_prices(volatility, chosen), exits.guaranteed[:, 0], exits.total[:, 0]
    strip, years = mortgage.strip(weights.size), np.arange(weights.size)
    puts = value_puts(mortgage, strip, weights, prices, chosen)
    if chosen.show == "years":
        require_no_runaway(puts, chosen)
        columns = {"year": years + 1, "age": age + years, "exit": ending, "prepaid": exits.repaid[:, 0]}
        return Frame(columns | {"debt": strip.debt / strip.discount, "put": puts.values, "cost": weights * puts.values})
    implied, vega = implied_volatility(strip, weights, puts, prices), None
    if implied is not None:
        roots = np.sqrt(strip.sales)
        vega = 0.01 * weights @ (black.put_vega(strip.proceeds, strip.debt, implied * roots) * roots)
    items = {
        "cost": puts.cost,
        "share_of_loan": puts.cost / mortgage.loan,
        "yield": _yield(mortgage, strip, ending, puts.cost),
        "standard_error": puts.error,
        "delta": puts.exposure / mortgage.house,
        "vega": vega,
        "implied_volatility": implied,
        "years_to_exit": ending @ (years + 0.5),
        "paths": puts.paths,
        "variance_exploded": puts.exploded,
        "cost_after_explosion": puts.exploded_cost,
        "variance_collapsed": puts.collapsed,
    }
    return Frame.from_rows(["item", "value"], items.items())


def _yield(mortgage: Mortgage, strip: Strip, ending: Floats, cost: float) -> float | None:
    """The part of the roll-up rate that pays for the guarantee (Li's eq. 5.19). None if no part is enough."""

    def excess(margin: float) -> float:
        return float(ending @ (strip.advances * -np.expm1(-margin * np.maximum(strip.terms, 0))).sum(axis=1)) - cost

    if not excess(20.0) > 0:
        return None
    margin = float(scipy.optimize.brentq(excess, 0.0, 20.0, xtol=1e-15))
    return margin if mortgage.options.compounding == "continuous" else -math.exp(mortgage.rollup) * math.expm1(-margin)


def effective_value_test(
    mortality: Any,
    age: Any,
    house: Any,
    loan: Any,
    rollup: Any,
    interest: Any,
    deferment_rate: Any,
    volatility: Any,
    **options: Any,
) -> Frame:
    """A loan's economic value in the form of the PRA's SS3/17, and the test if an effective value is given."""
    chosen = EffectiveValueOptions(**options)
    exits = Household(mortality, chosen).central(read_number(age, "age"))
    mortgage = Mortgage(house, loan, rollup, interest, deferment_rate, chosen, deferment=True)
    if mortgage.rental_yield < 0:
        raise InputError("deferment_rate", "it is negative", "Give at least the minimum that the PRA publishes")
    ending = exits.total[:, 0]
    strip = mortgage.strip(ending.size)
    guarantee = exits.guaranteed[:, 0] @ strip.puts(read_volatility(volatility))
    # Later advances are paid out by the lender, in the years whose exits then owe them.
    drawn = ending @ (strip.advances[:, 1:] > 0)
    advances = drawn @ (mortgage.amounts[1:] * mortgage.interest.discount(mortgage.dates[1:]))
    risk_free = ending @ strip.debt
    economic = risk_free - advances - guarantee - chosen.expenses - chosen.adjustments
    items = {
        "risk_free_value": risk_free,
        "further_advances": advances,
        "nneg": guarantee,
        "expenses": chosen.expenses,
        "adjustments": chosen.adjustments,
        "economic_value": economic,
        "deferred_possession": ending @ strip.proceeds,
    }
    if (effective := chosen.effective_value) is not None:
        items |= {"effective_value": effective, "headroom": economic - effective}
        items["test_met"] = "yes" if effective < economic else "no"
    return Frame.from_rows(["item", "value"], items.items())
