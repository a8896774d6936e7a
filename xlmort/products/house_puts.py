"""The value of a mortgage's strip of puts: by Black's formula, or on simulated house prices."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from xlmort.base.arrays import Floats
from xlmort.base.draws import Sampling
from xlmort.base.errors import InputError
from xlmort.base.kernels import kernel
from xlmort.base.options import flag, word
from xlmort.base.stored import Stored, as_stored
from xlmort.markets import black
from xlmort.markets.house_paths import Batch, Pricing, Singles
from xlmort.markets.house_prices import HousePrices
from xlmort.products.mortgage import Mortgage, MortgageOptions, Strip, read_volatility

_HORIZON = 66  # exit years simulated at least, so that every age from 55 shares one simulation
_MOST_STEPS = 3e9
_RUNAWAY_SHARE = 0.01


class GuaranteeOptions(MortgageOptions, Sampling):
    innovation = word(
        "shifted",
        "centred",
        help="garch, egarch: the variance in pricing follows Esscher's shifted innovation, or one of mean 0.",
    )
    index_return = word("price", "total", help="garch, egarch: returns leave out rent, or include it as Li's do.")
    control_variate = flag(True, "Correct the simulation by a lognormal model on the same random numbers.")
    allow_runaway = flag(False, "Give a cost even if the simulated variance explodes on paths that matter.")


@dataclass(frozen=True)
class Puts:
    """`values` has one put for each exit year; the rest is weighted by the chances of exit."""

    values: Floats
    cost: float
    exposure: float  # the cost's derivative by the log of the home's value
    error: float = 0.0
    paths: int = 0
    exploded: float = 0.0
    exploded_cost: float = 0.0
    collapsed: float = 0.0


def read_house_prices(volatility: Any, options: MortgageOptions) -> float | HousePrices:
    if not isinstance(volatility, Stored):
        return read_volatility(volatility)
    model = as_stored(volatility, HousePrices, "volatility", "HPI_FIT", options)
    if model.returns != "log":
        cause = "this block describes overlapping year-on-year changes, which are not returns over a step"
        raise InputError("volatility", cause, "Fit it with returns=log")
    return model


def value_puts(
    mortgage: Mortgage, strip: Strip, weights: Floats, prices: float | HousePrices, options: GuaranteeOptions
) -> Puts:
    if isinstance(prices, HousePrices) and prices.dynamics.model != "gbm":
        return _simulated(_pricing(mortgage, weights.size, prices, options), strip, weights, options)
    volatility = prices.volatility if isinstance(prices, HousePrices) else prices
    values = strip.puts(volatility)
    deltas = black.put_delta(strip.proceeds, strip.debt, volatility * np.sqrt(strip.sales))
    return Puts(values, float(weights @ values), float(weights @ (deltas * strip.proceeds)))


def require_no_runaway(puts: Puts, options: GuaranteeOptions) -> None:
    """An explosion makes the estimate unsound. After a collapse it is still the model's price, only a low one."""
    if puts.exploded_cost > _RUNAWAY_SHARE * puts.cost and not options.allow_runaway:
        share = min(puts.exploded_cost / max(puts.cost, 1e-300), 1)
        cause = f"the variance explodes before {puts.exploded:.2%} of sales, which give {share:.1%} of the cost"
        raise InputError("volatility", cause, "See NNEG_DETAIL; use another model, or set allow_runaway=TRUE")


def implied_volatility(strip: Strip, weights: Floats, puts: Puts, prices: float | HousePrices) -> float | None:
    """The constant volatility that gives the same cost, if one below 500% does."""
    if not puts.paths:
        return prices.volatility if isinstance(prices, HousePrices) else prices

    def excess(volatility: float) -> float:
        return float(weights @ strip.puts(volatility)) - puts.cost

    if excess(0.0) >= 0:
        return 0.0
    return float(scipy.optimize.brentq(excess, 0.0, 5.0)) if excess(5.0) > 0 else None


def _pricing(mortgage: Mortgage, years: int, model: HousePrices, options: GuaranteeOptions) -> Pricing:
    sales = np.arange(max(years, _HORIZON)) + 0.5 + options.delay
    steps = math.ceil(sales[-1] * model.steps_per_year - 1e-9)
    if steps * options.paths > _MOST_STEPS:
        cause = f"{options.paths:,} paths of {steps} steps would take too long"
        raise InputError("option paths", cause, f"Ask for {int(_MOST_STEPS / steps):,} or fewer")
    drift = -np.diff(np.log(mortgage.interest.discount(np.arange(steps + 1) / model.steps_per_year)))
    if options.index_return == "price":
        drift -= mortgage.rental_yield / model.steps_per_year
    shifted = options.innovation == "shifted"
    return Pricing(model, tuple(drift.tolist()), tuple(sales.tolist()), shifted, options.paths, options.seed)


@kernel
def _shortfalls(prices: Singles, debt: Floats, proceeds: Floats, weights: Floats, by_path: Floats) -> Floats:
    """Adds each path's weighted shortfall to `by_path`. Returns sums by sale: shortfalls, and short proceeds."""
    sums = np.zeros((2, weights.size))
    for sale in range(weights.size):
        row, owed, scale, weight = prices[sale], debt[sale], proceeds[sale], weights[sale]
        # Whole numbers can be added in any order, so this loop vectorises where a sum of floats would not.
        count, units, unit = 0, 0, owed * 2.0**-50
        for path in range(by_path.size):
            shortfall = owed - scale * row[path]
            shortfall = shortfall if shortfall > 0.0 else 0.0
            by_path[path] += weight * shortfall
            count += shortfall > 0.0
            units += int(shortfall * (1 / unit))
        sums[0, sale], sums[1, sale] = units * unit, count * owed - units * unit
    return sums


def _simulated(pricing: Pricing, strip: Strip, weights: Floats, options: GuaranteeOptions) -> Puts:
    debt, proceeds, years = strip.debt, strip.proceeds, weights.size
    later = np.append(np.cumsum(weights[::-1])[::-1], 0.0)

    def total(batch: Batch) -> tuple[Floats, Floats, Floats, Floats]:
        by_path = np.zeros((2, batch.prices.shape[1]))
        both = zip((batch.prices, batch.controls), by_path, strict=True)
        sums = np.array([_shortfalls(prices, debt, proceeds, weights, row) for prices, row in both]) / 2
        by_pair, path = by_path.reshape(2, 2, -1).mean(axis=1), np.flatnonzero(batch.unexploded < years)
        after = np.arange(years) >= batch.unexploded[path, None]
        lost = np.maximum(debt - proceeds * batch.prices[:years, path].T, 0) * after @ weights
        shares = [
            later[np.minimum(calm, years).astype(np.int64)].sum() for calm in (batch.unexploded, batch.uncollapsed)
        ]
        moments = np.vstack([by_pair, np.ones(by_pair.shape[1])])
        return sums, np.einsum("ip,jp->ij", moments, moments), np.array(shares) / 2, lost.sum() / 2

    sums, products, shares, lost = (np.sum(part, axis=0) for part in zip(*pricing.each_batch(total), strict=True))
    pairs = products[2, 2]
    covariance = (products[:2, :2] - np.outer(products[2, :2], products[2, :2]) / pairs) / (pairs - 1)
    slope = 0.0
    if options.control_variate and covariance[1, 1] > 0:
        # A slope outside these limits rests on a handful of paths.
        slope = float(np.clip(covariance[0, 1] / covariance[1, 1], 0, 2))
    deviations = pricing.control_deviations()[:years]
    exact = [black.put(proceeds, debt, deviations), -black.put_delta(proceeds, debt, deviations) * proceeds]
    values, short = np.maximum(sums[0] / pairs - slope * (sums[1] / pairs - exact), 0.0)
    variance = covariance[0, 0] - 2 * slope * covariance[0, 1] + slope**2 * covariance[1, 1]
    exploded, collapsed = shares / (pairs * max(later[0], 1e-300))
    error = math.sqrt(max(variance, 0.0) / pairs)
    return Puts(
        values,
        float(weights @ values),
        -float(weights @ short),
        error,
        2 * int(pairs),
        exploded,
        lost / pairs,
        collapsed,
    )
