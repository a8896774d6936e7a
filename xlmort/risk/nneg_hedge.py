"""What delta hedging leaves of the guarantee's liability (Li 2007, section 5.4.6).

The hedging errors of eqs. 5.31 to 5.36 telescope: their present value is the claims, less the price, less the gains
on the hedge. So only the hedge's delta is needed at each step, and it is tabulated once against the house price.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from xlmort.base.arrays import Floats
from xlmort.base.draws import Draws, each_path
from xlmort.base.errors import InputError
from xlmort.base.frame import Frame
from xlmort.base.options import flag, number, whole, word
from xlmort.base.values import read_number
from xlmort.markets import black
from xlmort.markets.curves import read_force
from xlmort.markets.house_paths import STREAM, real_world_returns
from xlmort.markets.house_prices import HousePrices
from xlmort.products.home_exits import Household
from xlmort.products.house_puts import read_house_prices
from xlmort.products.mortgage import Mortgage, MortgageOptions
from xlmort.risk.measures import COLUMNS, Row, expected_shortfall, moments, read_levels, value_at_risk
from xlmort.tables.mortality import Simulation

_PER_YEAR = {"quarterly": 4, "yearly": 1, "monthly": 12}
_POINTS = 4  # of the delta's grid, to one step's standard deviation
_REACH = 7  # standard deviations beyond which a normal tail counts as 0
_MOST_STEPS, _MOST_CELLS = 1e8, 1e7


class HedgeOptions(MortgageOptions, Simulation):
    rebalance = word(*_PER_YEAR, help="How often the hedge is reset.")
    trading_cost = number(0.0, "Share of each trade's value that it costs.", low=0, high=0.2)
    mortality_risk = flag(False, "Let deaths follow simulated futures, while the hedge keeps the central basis.")
    hedge_year = whole(
        None, "Price and hedge on this year's period table, while deaths follow the basis.", low=1, high=2500
    )
    basis_volatility = number(
        0.0, "Yearly volatility of the home around the index. The hedger does not see it.", low=0, below=1
    )
    tracking_error = number(0.0, "Yearly volatility of the hedging asset around the index.", low=0, below=1)
    growth = number(
        None, "Expected growth of prices. Default: the block's, or interest less rental yield.", low=-0.2, high=0.3
    )
    hedge_volatility = number(
        None, "Volatility in the hedger's formula. Default: that of the paths.", low=0.005, below=1
    )


@dataclass(frozen=True)
class _Hedge:
    """Money is in today's value, and x is the log of the index over its forward price."""

    debt: Floats
    proceeds: Floats
    remaining: Floats  # σ√T from the end of each step to the sale of those who left in it
    grid: Floats
    short: Floats  # (steps, grid): the short position for each loan still running, per unit of exp(x)
    price: float

    def position(self, x: Floats) -> Floats:
        place = np.clip((x - self.grid[0]) / (self.grid[1] - self.grid[0]), 0, self.grid.size - 1.000001)
        left, steps = place.astype(np.int64), np.arange(len(x))[:, None]
        below = self.short[steps, left]
        return below + (place - left) * (self.short[steps, left + 1] - below)


def _hedge(mortgage: Mortgage, claims: Floats, in_force: Floats, per_year: int, volatility: float) -> _Hedge:
    strip, ends = mortgage.strip(claims.size, per_year), np.arange(1, claims.size + 1) / per_year
    debt, proceeds, step = strip.debt, strip.proceeds, volatility / math.sqrt(per_year)
    remaining = volatility * np.sqrt(np.maximum(strip.sales - ends, 0.0))
    moneyness, widest = np.log(debt / proceeds), volatility * math.sqrt(ends[-1] + mortgage.options.delay)
    margin, spacing = _REACH * widest + widest**2, step / _POINTS
    if not (np.ptp(moneyness) + 2 * margin) / spacing * claims.size < _MOST_CELLS:
        cause = f"a volatility of {volatility:.1%} is too small beside these rates to tabulate the hedge"
        raise InputError("volatility", cause, "Rebalance less often, or raise hedge_volatility")
    grid = np.arange(moneyness.min() - margin, moneyness.max() + margin, spacing)
    # N(−d1) is an expectation under which x drifts up by half its variance, so each step back is one convolution.
    reach = _REACH * _POINTS
    smoothing = np.exp(-0.5 * (np.arange(-reach, reach + 1) / _POINTS - step / 2) ** 2)
    short, later = np.empty((claims.size, grid.size)), np.zeros(grid.size)
    for j in reversed(range(claims.size)):
        own = -black.put_delta(proceeds[j] * np.exp(grid), debt[j], np.hypot(remaining[j], step))
        later = np.correlate(np.pad(later, reach, "edge"), smoothing / smoothing.sum()) + claims[j] * proceeds[j] * own
        short[j] = later / in_force[j] if in_force[j] > 1e-300 else 0.0
    price = claims @ black.put(proceeds, debt, np.hypot(remaining, volatility * np.sqrt(ends)))
    return _Hedge(debt[:, None], proceeds[:, None], remaining[:, None], grid, short, float(price))


def _index(
    prices: float | HousePrices, mortgage: Mortgage, steps: int, options: HedgeOptions
) -> tuple[Callable[[Draws], Floats], float]:
    """Real-world changes in x at each step, and the volatility that a hedger would use on them."""
    per_year = _PER_YEAR[options.rebalance]
    discount = mortgage.interest.discount(np.arange(steps + 1) / per_year)
    forward = -np.diff(np.log(discount))[:, None] - mortgage.rental_yield / per_year
    if isinstance(prices, HousePrices) and prices.dynamics.model != "gbm":
        return _garch_index(prices, forward, options), options.hedge_volatility or 0.0
    volatility, growth = prices, None
    if isinstance(volatility, HousePrices):
        growth = (volatility.dynamics.c + volatility.dynamics.k / 2) * volatility.steps_per_year
        volatility = volatility.volatility
    if options.growth is not None:
        growth = read_force(options.growth, "option growth", options)
    excess = 0.0 if growth is None else growth / per_year - forward
    sigma = volatility
    return lambda draws: excess + _noise(draws, STREAM, sigma, steps, per_year), options.hedge_volatility or sigma


def _garch_index(model: HousePrices, forward: Floats, options: HedgeOptions) -> Callable[[Draws], Floats]:
    group, rest = divmod(model.steps_per_year, _PER_YEAR[options.rebalance])
    if rest:
        cause = f"the block has {model.steps_per_year} steps a year, which give no {options.rebalance} prices"
        raise InputError("option rebalance", cause, "Rebalance less often, or give a constant volatility")
    if options.growth is not None:
        raise InputError("option growth", "a garch or egarch block has its own growth", "Leave it out")
    if options.hedge_volatility is None:
        cause = "the hedge is Black's, and a garch or egarch block has no one volatility to put in it"
        raise InputError("option hedge_volatility", cause, 'Set it, as in "hedge_volatility=13%"')

    def changes(draws: Draws) -> Floats:
        returns, exploded = real_world_returns(model, len(forward) * group, draws)
        if exploded:
            raise InputError(
                "volatility", "the block's variance explodes on some real-world paths", "Use another model"
            )
        return returns.reshape(len(forward), group, -1).sum(axis=1) - forward

    return changes


def _noise(draws: Draws, stream: str, volatility: float, steps: int, per_year: int) -> Floats:
    """Changes in the log of a lognormal martingale."""
    if not volatility:
        return np.zeros((steps, draws.paths))
    step = volatility / math.sqrt(per_year)
    return step * (draws.normal(stream, steps) - step / 2)


def nneg_hedge(
    mortality: Any,
    age: Any,
    house: Any,
    loan: Any,
    rollup: Any,
    interest: Any,
    rental_yield: Any,
    volatility: Any,
    levels: Any = (0.7, 0.9, 0.95),
    **options: Any,
) -> Frame:
    """The distribution of today's value of hedging errors and trading costs, in money and as a ratio to the price."""
    chosen, age = HedgeOptions(**options), read_number(age, "age")
    wanted = read_levels(levels, chosen.paths)
    household, per_year = Household(mortality, chosen), _PER_YEAR[chosen.rebalance]
    mortgage, central = Mortgage(house, loan, rollup, interest, rental_yield, chosen), household.central(age, per_year)
    steps = len(central.guaranteed)
    if steps * chosen.paths > _MOST_STEPS:
        cause = f"{chosen.paths:,} paths of {steps} steps would take too long"
        raise InputError("option paths", cause, f"Ask for {int(_MOST_STEPS / steps):,} or fewer")
    index, sigma = _index(read_house_prices(volatility, chosen), mortgage, steps, chosen)
    if sigma < 0.005:
        raise InputError("volatility", "below 0.5% there is no delta hedge to simulate", "Give a higher one")
    assumed = central
    if chosen.hedge_year is not None:
        if household.bases.first.mortality.start_year is None:
            raise InputError("option hedge_year", "these rates are the same in every year", "Give a grid or a model")
        assumed = Household(mortality, chosen.replace(basis="period", year=chosen.hedge_year)).central(age, per_year)
    hedge = _hedge(mortgage, assumed.guaranteed[:, 0], assumed.in_force[:, 0], per_year, sigma)
    if hedge.price < 1e-12 * mortgage.loan:
        raise InputError("loan", "the guarantee is worth nothing, so there is nothing to hedge", "Check loan and house")
    lives = household.simulator(age, per_year) if chosen.mortality_risk else lambda _: central

    def unhedged(draws: Draws) -> Floats:
        exits, changes = lives(draws), index(draws)
        after = np.cumsum(changes, axis=0)
        level, before = np.exp(after), after - changes
        home = level * np.exp(np.cumsum(_noise(draws, "own house", chosen.basis_volatility, steps, per_year), axis=0))
        claims = exits.guaranteed * black.put(hedge.proceeds * home, hedge.debt, hedge.remaining)
        held = exits.in_force[:-1] * hedge.position(before) * np.exp(before)
        grown = held * np.exp(changes + _noise(draws, "hedging asset", chosen.tracking_error, steps, per_year))
        loss = (claims + grown - held).sum(axis=0) - hedge.price
        if chosen.trading_cost:
            # As in Li, the position against claims that fall due is delivered, not bought back.
            raised = hedge.proceeds * level
            needed = -exits.guaranteed * black.put_delta(raised, hedge.debt, hedge.remaining) * raised
            needed[:-1] += held[1:]
            loss += chosen.trading_cost * np.abs(needed - grown).sum(axis=0)
        return loss

    losses = each_path(unhedged, chosen)
    rows: list[Row] = [("price", None, hedge.price, None), *moments(losses)[:2]]
    rows += [("value_at_risk", level, *value_at_risk(losses, level)) for level in wanted]
    rows += [("expected_shortfall", level, *expected_shortfall(losses, level)) for level in wanted]
    return Frame.from_rows([*COLUMNS, "ratio_to_price"], [(*row, float(row[2] or 0) / hedge.price) for row in rows])
