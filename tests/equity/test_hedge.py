"""Delta hedging of the guarantee."""

import numpy as np
import pytest
from scipy import stats

from support.sheet import formula, refusal
from xlmort.base.draws import Draws
from xlmort.data.samples import sample
from xlmort.markets.house_fit import house_price_model
from xlmort.markets.house_paths import STREAM
from xlmort.risk.nneg_hedge import nneg_hedge

LOAN = (81_000, 30_000, 0.075, 0.0475, 0.02)


def hedge(volatility=0.12, **options):
    return nneg_hedge(sample("sult"), 85, *LOAN, volatility, **({"paths": 4000} | options))


def spread(**options):
    return hedge(**options).at("standard_deviation", "ratio_to_price")


def test_the_error_falls_as_the_square_root_of_the_step():
    block = house_price_model({"c": 0.008, "k": 0.12**2 / 4}, "gbm", steps_per_year=4)
    yearly, quarterly, monthly = (
        spread(volatility=block, rebalance=word) for word in ("yearly", "quarterly", "monthly")
    )
    assert yearly / quarterly == pytest.approx(2, rel=0.1)
    assert quarterly / monthly == pytest.approx(3**0.5, rel=0.1)


@pytest.mark.parametrize("lighter", [1, 0.8])
def test_the_errors_are_the_sum_of_lis_equations_5_28_to_5_36(lighter):
    house, loan, u, r, g, sigma, growth, cost = 81_000, 50_000, 0.075, 0.0475, 0.02, 0.12, 0.06, 0.002
    q = np.array([0.1, 0.2, 0.3, 0.4, 0.5, 1])
    real = np.append(lighter * q[:-1], 1)

    def value(t, price):
        """The hedge's value and delta for one survivor."""
        total, delta, alive = 0, 0, 1
        for k, rate in enumerate(q[t:], 1):
            strike = loan * np.exp(u * (t + k))
            d1 = (np.log(price / strike) + (r - g + sigma**2 / 2) * k) / (sigma * k**0.5)
            held = -np.exp(-g * k) * stats.norm.cdf(-d1)
            total += alive * rate * (strike * np.exp(-r * k) * stats.norm.cdf(sigma * k**0.5 - d1) + held * price)
            delta, alive = delta + alive * rate * held, alive * (1 - rate)
        return total, delta

    price, alive, errors = np.full(500, float(house)), 1, 0
    for t, z in enumerate(Draws(1, 0, 500).normal(STREAM, 6), 1):
        (worth, delta), later = value(t - 1, price), price * np.exp(growth - sigma**2 / 2 + sigma * z)
        grown = delta * later * np.exp(g) + (worth - delta * price) * np.exp(r)
        (needed, new_delta), short = value(t, later), np.maximum(loan * np.exp(u * t) - later, 0)
        died = real[t - 1]
        traded = later * abs((1 - died) * new_delta - died * (short > 0) - delta * np.exp(g))
        errors += alive * np.exp(-r * t) * (died * short + (1 - died) * needed - grown + cost * traded)
        price, alive = later, alive * (1 - died)
    table = [["q", *range(2003, 2010)], *([90 + k, q[k], *[real[k]] * 6] for k in range(6))]
    options = f"compounding=continuous; rebalance=yearly; paths=500; growth={growth}; trading_cost={cost}"
    options += "; year=2004; hedge_year=2003"
    rows = formula("NNEG_HEDGE", table, 90, house, loan, u, r, g, sigma, 0.9, options)
    expected = [value(0, house)[0], errors.mean(), errors.std(ddof=1), np.quantile(errors, 0.9)]
    assert [row[2] for row in rows[1:5]] == pytest.approx(expected, abs=0.003 * errors.std())


def test_without_a_risk_premium_the_mean_error_is_zero():
    found = hedge(prepayment=0.02, second_age=82, sale_cost=0.03, drawdowns=[[2, 5000], [4, 5000]])
    assert abs(found.at("mean", "value")) < 3 * found.at("mean", "standard_error")


def test_basis_risk_adds_to_the_error_and_its_variance_to_the_mean():
    assert spread(tracking_error=0.03) > 1.5 * spread()
    found = hedge(basis_volatility=0.05)
    extra = hedge(0.13).at("price", "value") - found.at("price", "value")
    assert abs(found.at("mean", "value") - extra) < 3 * found.at("mean", "standard_error")


def test_a_garch_block_of_constant_variance_hedges_as_gbm_does():
    steady = {"c": 0.008, "k": 0.12**2 / 4}
    garch = house_price_model(steady | {"alpha": 0, "beta": 0}, "garch", steps_per_year=4)
    expected = spread(volatility=house_price_model(steady, "gbm", steps_per_year=4))
    assert spread(volatility=garch, hedge_volatility=0.12) == pytest.approx(expected)
    with pytest.raises(ValueError, match="no monthly prices"):
        hedge(garch, rebalance="monthly")


def test_stochastic_mortality_adds_to_the_error():
    model = formula("LC_FIT", formula("MORT_SAMPLE", "us male"), None, None, "60-99", "1970-2019")
    spreads = [
        formula("NNEG_HEDGE", model, 75, *LOAN, 0.12, None, f"paths=1000; rebalance=monthly; mortality_risk={risk}")[3][
            2
        ]
        for risk in (False, True)
    ]
    assert spreads[1] > 1.05 * spreads[0]


def test_what_cannot_be_hedged_is_refused():
    start = ("NNEG_HEDGE", formula("MORT_SAMPLE", "sult"), 85, *LOAN)
    assert "fixed" in refusal(*start, 0.12, None, "mortality_risk=TRUE")
    assert "same in every year" in refusal(*start, 0.12, None, "hedge_year=2003")
    assert "no delta hedge" in refusal(*start, 0)
    assert "too long" in refusal(*start, 0.12, None, "paths=1e7")
