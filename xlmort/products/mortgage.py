"""A roll-up mortgage as a strip of puts, one for each period in which it may end (Li 2007, eq. 5.15)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from xlmort.base.arrays import Floats
from xlmort.base.errors import InputError
from xlmort.base.options import number, table
from xlmort.base.values import read_number
from xlmort.markets import black
from xlmort.markets.curves import Discounting, as_interest, read_force
from xlmort.products.home_exits import ExitOptions, read_schedule

_MOST_MONEY = 1e15


class MortgageOptions(ExitOptions, Discounting):
    delay = number(0.5, "Years from leaving the home to its sale. The loan rolls up meanwhile.", low=0, high=10)
    sale_cost = number(0.0, "Share of the price that is lost on sale.", low=0, below=1)
    drawdowns = table("Further advances, made if the loan is still running.", "two columns: years from now and amounts")


@dataclass(frozen=True)
class Strip:
    """For each period's exits: the time of sale, and today's value of the debt and of the net proceeds then.

    `advances` splits the debt by advance (columns), and `terms` is how long each has rolled up.
    """

    sales: Floats
    discount: Floats
    proceeds: Floats
    advances: Floats
    terms: Floats

    @property
    def debt(self) -> Floats:
        return self.advances.sum(axis=1)

    def puts(self, volatility: float) -> Floats:
        """Li's eq. 5.17."""
        return black.put(self.proceeds, self.debt, volatility * np.sqrt(self.sales))


class Mortgage:
    """The checked terms of one loan. Rates are held as continuous ones."""

    def __init__(
        self,
        house: Any,
        loan: Any,
        rollup: Any,
        interest: Any,
        rental_yield: Any,
        options: MortgageOptions,
        deferment: bool = False,
    ) -> None:
        self.options = options
        self.house = read_number(house, "house", low=1e-6, high=_MOST_MONEY)
        self.loan = read_number(loan, "loan", low=1e-6, high=_MOST_MONEY)
        self.rollup = read_force(rollup, "rollup", options)
        self.interest = as_interest(interest, options)
        self.rental_yield = read_force(rental_yield, "deferment_rate" if deferment else "rental_yield", options)
        self.dates, self.amounts = np.zeros(1), np.array([self.loan])
        if options.drawdowns is not None:
            dates, amounts = read_schedule(options.drawdowns, "option drawdowns", "years and amounts", _MOST_MONEY)
            self.dates, self.amounts = np.append(self.dates, dates), np.append(self.amounts, amounts)

    def strip(self, periods: int, per_year: int = 1) -> Strip:
        """Exits fall in the middle of each period."""
        exits = (np.arange(periods) + 0.5) / per_year
        sales = exits + self.options.delay
        discount = self.interest.discount(sales)
        terms = sales[:, None] - self.dates
        drawn = self.amounts * (self.dates <= exits[:, None])
        proceeds = self.house * (1 - self.options.sale_cost) * np.exp(-self.rental_yield * sales)
        return Strip(sales, discount, proceeds, discount[:, None] * drawn * np.exp(self.rollup * terms), terms)


def read_volatility(value: Any, argument: str = "volatility") -> float:
    volatility = read_number(value, argument, low=0)
    if volatility >= 1:
        raise InputError(argument, f"{volatility:g} would be {volatility * 100:g}% a year", "Write 13% as 13% or 0.13")
    return volatility
