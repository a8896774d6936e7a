"""q-forwards, S-forwards and longevity swaps on a population's index. The hedger pays for shedding the risk."""

from typing import Any

import numpy as np
import scipy

from xlmort.base.arrays import Floats
from xlmort.base.draws import Draws, each_path
from xlmort.base.errors import InputError
from xlmort.base.options import number, word
from xlmort.base.values import read_number, read_whole
from xlmort.markets.curves import Discounting, as_interest, read_force
from xlmort.models.basis import Basis, Scenario, SimulatedBasisOptions
from xlmort.products.cashflows import Flows, present_value
from xlmort.products.lives import for_each_age, survival

_MAX_VALUES = 30_000_000


class ForwardOptions(SimulatedBasisOptions, Discounting):
    spread = number(None, "Price the risk by this yearly spread on the expected index.", low=-0.1, high=0.1)
    sharpe = number(None, "Or by this yearly Sharpe ratio: √term standard deviations for each unit.", low=-2, high=2)
    wang = number(None, "Or by the Wang transform, with this shift λ.", low=-3, high=3)


class SwapOptions(ForwardOptions):
    fixed = word("mean", "central", help="The fixed leg: mean simulated survival, or the central projection's.")


def read_term(term: Any, argument: str = "term") -> int:
    return read_whole(term, argument, low=1, high=150)


def death_rate(scenario: Scenario, age: float, term: int) -> Floats:
    """q at this age in the year that ends at maturity, as (1, paths)."""
    scenario.basis.check_age(age)
    return scenario.at(np.array([read_whole(age, "age")]), np.array([scenario.basis.year + term - 1]))


def survivor_index(scenario: Scenario, age: float, term: int) -> Floats:
    """The share of a cohort alive at the end of each year to maturity, as (term, paths)."""
    scenario.basis.check_age(age)
    return survival(scenario, age, np.arange(1.0, term + 1), "uniform")


class _Market:
    def __init__(self, model: Any, term: Any, options: ForwardOptions) -> None:
        if len(given := [name for name in ("spread", "sharpe", "wang") if name in options.given]) > 1:
            raise InputError("options", f"{given[0]} and {given[1]} both price the risk", "Give one of them")
        self.options, self.term, self.basis = options, read_term(term), Basis(model, options, "model")
        if options.paths * self.term > _MAX_VALUES:
            raise InputError("option paths", "there are too many to keep", f"Use {_MAX_VALUES // self.term:,} at most")
        self.simulate = self.basis.simulator(self.basis.year + self.term)

    def survivors(self, age: float) -> Floats:
        return each_path(lambda draws: survivor_index(self.simulate(draws), age, self.term), self.options)

    def forward(self, values: Floats, times: Floats, side: int) -> Floats:
        """The price of each row of values. `side` is 1 if long lives raise them, and −1 if they lower them."""
        options, mean = self.options, values.mean(axis=1)
        if options.spread is not None:
            return mean * np.exp(side * read_force(options.spread, "option spread", options) * times)
        if options.sharpe is not None:
            return mean + side * options.sharpe * np.sqrt(times) * values.std(axis=1, ddof=1)
        if options.wang is not None:
            levels = scipy.special.ndtri(np.linspace(0, 1, values.shape[1] + 1))
            weights = np.diff(scipy.special.ndtr(levels - side * options.wang))
            return np.einsum("tp,p->t", np.sort(values, axis=1), weights)
        return mean

    def fixed_rate(self, values: Floats, side: int, name: str) -> float:
        """The price of a probability at maturity, which must be one itself."""
        fixed = float(self.forward(values, np.array([self.term]), side)[0])
        if not 0 <= fixed <= 1:
            raise InputError("options", f"this price of risk gives a fixed {name} of {fixed:.4g}", "Give a smaller one")
        return fixed


def q_forward(model: Any, age: Any, term: int, **options: Any) -> Any:
    """The fixed death rate that is exchanged for the realised one at this age, in the year that ends at maturity."""
    market = _Market(model, term, ForwardOptions(**options))

    def rate(each: float) -> float:
        def realised(draws: Draws) -> Floats:
            return death_rate(market.simulate(draws), each, market.term)

        return market.fixed_rate(each_path(realised, market.options), -1, "q")

    return for_each_age(age, rate)


def s_forward(model: Any, age: Any, term: int, **options: Any) -> Any:
    """The fixed survival rate that is exchanged for the cohort's realised one at maturity."""
    market = _Market(model, term, ForwardOptions(**options))
    return for_each_age(age, lambda each: market.fixed_rate(market.survivors(each)[-1:], 1, "survival"))


def longevity_swap(model: Any, age: Any, interest: Any, term: int, fee: float = 0, **options: Any) -> Any:
    """The value to a hedger who, each year, receives realised survival and pays (1 + fee) times the fixed leg."""
    settings = SwapOptions(**options)
    market, loading = _Market(model, term, settings), 1 + read_number(fee, "fee", above=-1, below=1)
    times = np.arange(1.0, market.term + 1)
    flows, discounts = Flows(times, times, np.ones(market.term)), as_interest(interest, settings).discount(times)

    def value(each: float) -> float:
        survivors = market.survivors(each)
        fixed = survivors if settings.fixed == "mean" else survivor_index(market.basis.central(), each, market.term)
        net = market.forward(survivors, times, 1) - loading * fixed.mean(axis=1)
        return float(present_value(flows, discounts[:, None], net[:, None])[0])

    return for_each_age(age, value)
