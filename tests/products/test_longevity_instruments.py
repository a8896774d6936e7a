import math

import numpy as np
from pytest import approx

from support.bases import sult, us_block
from support.sheet import formula, refusal


def test_the_bond_is_equation_5():
    survival = np.ravel(formula("LIFE_SURVIVAL", sult(), 65, [list(range(1, 26))]))
    expected = (np.exp((0.002 - 0.04) * np.arange(1, 26)) * survival).sum()
    assert formula("LONGEVITY_BOND", sult(), 65, 0.04, 25, 0.002, "compounding=continuous") == approx(expected)
    assert formula("LONGEVITY_BOND", sult(), 65, 0.04, 25) == approx(formula("ANNUITY_PRICE", sult(), 65, 0.04, 25))


def test_the_spread_undoes_the_price():
    price = formula("LONGEVITY_BOND", us_block(), 65, 0.04, 25, 0.002)
    assert formula("LONGEVITY_SPREAD", us_block(), 65, 0.04, 25, price) == approx(0.002, abs=1e-12)
    assert "price" in refusal("LONGEVITY_SPREAD", us_block(), 65, 0.04, 25, 1e9)


def test_the_bond_on_mean_survival_is_the_mean_annuity():
    mean = next(row[2] for row in formula("ANNUITY_RISK", us_block(), 65, 0.04, None, 25) if row[0] == "mean")
    assert formula("LONGEVITY_BOND", us_block(), 65, 0.04, 25, 0, "survival=mean") == approx(mean, rel=1e-12)


def test_q_forwards_match_the_lognormal():
    model, term = us_block(), 9
    spread = dict(formula("MODEL_GET", model, "bx"))[60] * formula("MODEL_GET", model, "sigma") * math.sqrt(term)
    central = formula("MORT_PROJECT", model, "2028-2028", None, "ages=60-60")[1][1]

    def fixed(pricing):
        return formula("Q_FORWARD", model, 60, term, f"uncertainty=process; paths=40000; {pricing}")

    mean = fixed("")
    assert mean == approx(central * math.exp(spread**2 / 2), rel=1.5e-3)
    assert fixed("spread=0.2%") == approx(mean / 1.002**term)
    assert 1 - fixed("sharpe=0.25") / mean == approx(0.25 * math.sqrt(term) * spread, rel=0.03)
    assert math.log(mean / fixed("wang=0.4")) == approx(0.4 * spread, rel=0.03)


def test_a_fair_swap_is_worth_nothing_and_is_a_strip_of_forwards():
    model = us_block()
    assert formula("LONGEVITY_SWAP", model, 65, 0.04, 30) == approx(0, abs=1e-13)
    mean = formula("LONGEVITY_BOND", model, 65, 0.04, 30, 0, "survival=mean")
    assert formula("LONGEVITY_SWAP", model, 65, 0.04, 30, 0.02) == approx(-0.02 * mean)
    premiums = [formula("S_FORWARD", model, 65, t, "wang=0.3") - formula("S_FORWARD", model, 65, t) for t in (1, 2, 3)]
    assert min(premiums) > 0
    strip = sum(premium / 1.04**t for t, premium in enumerate(premiums, start=1))
    assert formula("LONGEVITY_SWAP", model, 65, 0.04, 3, 0, "wang=0.3") == approx(strip)


def test_one_price_of_risk_at_a_time():
    assert "Give one" in refusal("S_FORWARD", us_block(), 65, 10, "wang=0.3; sharpe=0.2")


def test_a_forward_on_survival_cannot_pass_one():
    assert "fixed survival of 1." in refusal("S_FORWARD", us_block(), 45, 10, "spread=1%; paths=100")
