import math

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

from support.bases import sult
from support.sheet import formula, refusal
from xlmort.base.draws import Draws
from xlmort.markets.cir import cir_model

# The second breaks the Feller condition fourfold.
MODELS = [(0.04, 0.11, 0.04, 0.075), (0.02, 0.2, 0.03, 0.22)]


@pytest.mark.parametrize("parameters", [*MODELS, (0.05, 0.3, 0.02, 0), (0.05, 0.3, 0.02, 1e-6)])
def test_bonds_solve_the_riccati_equations(parameters):
    rate, speed, mean, volatility = parameters

    def slopes(time, state):
        return [-speed * mean * state[1], 1 - speed * state[1] - (volatility * state[1]) ** 2 / 2]

    a, b = solve_ivp(slopes, (0, 50), [0, 0], t_eval=[1, 10, 50], rtol=1e-11, atol=1e-13).y
    assert formula("CIR_BOND", *parameters, [[1, 10, 50]])[0] == approx(np.exp(a - b * rate), rel=1e-9)


@pytest.mark.parametrize("parameters", MODELS)
def test_simulated_moments_and_bonds_match_the_closed_forms(parameters):
    rate, speed, mean, volatility = parameters
    model, draws, decay = cir_model(*parameters), Draws(1, 0, 30_000), math.exp(-speed * 10)
    rates = model.short_rates(10, 1.0, draws)[-1]
    variance = volatility**2 / speed * (1 - decay) * (rate * decay + mean * (1 - decay) / 2)
    assert rates.min() >= 0
    assert rates.mean() == approx(mean + (rate - mean) * decay, abs=4 * math.sqrt(variance / draws.paths))
    assert rates.var() == approx(variance, rel=0.07)
    times = np.array([1.1, 10, 25])
    discounts = model.discount_on_paths(times, draws)
    errors = discounts.std(axis=1) / math.sqrt(draws.paths)
    assert (np.abs(discounts.mean(axis=1) - model.discount(times)) < 4 * errors).all()


def test_a_block_and_its_curve_are_interest_like_any_other():
    block = formula("CIR_MODEL", *MODELS[0])
    by_hand = sum(formula("CIR_BOND", *MODELS[0], t) * formula("LIFE_SURVIVAL", sult(), 65, t) for t in range(1, 26))
    assert formula("ANNUITY_PRICE", sult(), 65, block, 25) == approx(by_hand, rel=1e-12)
    assert formula("ANNUITY_PRICE", sult(), 65, formula("CIR_CURVE", block), 25) == approx(by_hand, rel=1e-12)


@pytest.mark.parametrize("parameters", [(0.04, 0.4, 0.05, 0.08), (0.03, 0.5, 0.04, 0.22)])
def test_the_fit_recovers_known_parameters(parameters):
    history = formula("CIR_SIMULATE", formula("CIR_MODEL", *parameters), 150, "paths=1; frequency=4")
    block = formula("CIR_FIT", history, "compounding=continuous")
    assert formula("MODEL_GET", block, "converged") == "yes"
    assert formula("MODEL_GET", block, "rate") == approx(history[-1][1])
    for name, truth in zip(("speed", "mean", "volatility"), parameters[1:], strict=True):
        error = formula("MODEL_GET", block, f"{name}_error")
        assert error < truth / 3
        assert formula("MODEL_GET", block, name) == approx(truth, abs=3 * error)


def test_a_history_that_only_rises_is_not_passed_off_as_converged():
    rates = 0.01 * np.exp(np.cumsum(np.random.default_rng(1).normal(0.05, 0.005, 40)))
    block = formula("CIR_FIT", [[rate] for rate in rates], "step=1")
    assert "did not converge" in refusal("ANNUITY_PRICE", sult(), 65, block)


def test_negative_rates_are_refused():
    assert "rate 3" in refusal("CIR_FIT", [[2000 + i, 0.01 - 0.005 * i] for i in range(12)])
