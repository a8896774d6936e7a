"""House-price fits against arch, statsmodels and Li's Table 5.1, and their simulation against closed forms."""

import datetime

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

from support.shared import shared
from support.sheet import formula, refusal
from xlmort.base.vector_normals import fill_normals
from xlmort.markets import house_paths
from xlmort.markets.house_fit import fit_house_prices, house_price_model
from xlmort.products.equity_release import nneg_detail, nneg_price

PRINTED = {"c": 0.02278, "phi1": 0.66736, "theta1": 0.82166, "theta2": 0.79242, "theta3": 0.68304}
PRINTED |= {"k": -1.2018, "alpha": 0.84939, "beta": 0.36924, "gamma": 0.17941}
CALM = {"c": 0.004, "phi1": 0.4, "phi2": 0.1, "theta1": -0.2, "k": -0.6, "alpha": 0.9, "beta": 0.15, "gamma": -0.05}
LOAN = (111_000, 30_000, 0.075, 0.0475, 0.02)
LEVELS = (100 * np.exp(np.cumsum(np.random.default_rng(1).normal(0.01, 0.02, 60)))).tolist()


@pytest.fixture(scope="module")
def nationwide():
    index = pd.read_csv(shared("data/nationwide/nationwide_all_houses_quarterly.csv"), index_col=0)["index"]
    return index.loc[:"2006Q1"]


@pytest.fixture(scope="module")
def sult():
    return formula("MORT_SAMPLE", "sult")


@pytest.mark.parametrize("model", ["garch", "egarch"])
def test_with_an_ar_mean_the_likelihood_is_that_of_arch(nationwide, model):
    from arch import arch_model

    returns = np.diff(np.log(nationwide.to_numpy()))
    ours = fit_house_prices(nationwide, model, ar=1, ma=0, presample="backcast")
    # Left to itself arch climbs to an EGARCH maximum with beta < 0, so it starts a little way from ours.
    d = ours.dynamics
    variance = [1e4 * d.k, d.beta] if model == "garch" else [d.k + (1 - d.alpha) * np.log(1e4), d.beta, d.gamma]
    peer = arch_model(100 * returns, mean="AR", lags=1, vol=model, o=int(model == "egarch"))
    theirs = peer.fit(disp="off", starting_values=0.97 * np.array([100 * d.c, *d.phi, *variance, d.alpha]))
    assert ours.loglik == pytest.approx(theirs.loglikelihood + 212 * np.log(100), abs=1e-3)
    assert ours.dynamics.alpha == pytest.approx(theirs.params["beta[1]"], abs=2e-3)


def test_quarterly_returns_reach_the_sound_maximum(nationwide):
    block = formula("HPI_FIT", [["quarter", "index"], *nationwide.items()])
    loglik, beta, count = (formula("MODEL_GET", block, item) for item in ("loglik", "beta", "observations"))
    assert loglik == pytest.approx(587.6, abs=0.5) and beta >= 0 and count == 213
    assert formula("MODEL_GET", block, "converged") == "yes"


def test_year_on_year_changes_give_table_5_1(nationwide, sult):
    fit = fit_house_prices(nationwide, returns="year-on-year")
    assert fit.parameters == pytest.approx(PRINTED, abs=3e-4)
    assert fit.standard_errors[:2] == pytest.approx((0.00566, 0.05766), rel=0.15)
    with pytest.raises(ValueError, match="not returns over a step"):
        nneg_price(sult, 70, *LOAN, fit)


def test_gbm_has_the_textbook_errors_and_ljung_box_test(nationwide):
    from statsmodels.stats.diagnostic import acorr_ljungbox

    fit, returns = fit_house_prices(nationwide, "gbm"), np.diff(np.log(nationwide.to_numpy()))
    assert fit.volatility == pytest.approx(2 * returns.std())
    assert fit.standard_errors == pytest.approx([returns.std() / 213**0.5, returns.var() * (2 / 213) ** 0.5], rel=0.01)
    assert fit.statistics["ljung_box_p"] == pytest.approx(
        acorr_ljungbox(returns, [12]).lb_pvalue.item(), rel=1e-9, abs=0
    )


def test_a_fit_that_stops_short_is_refused_as_a_volatility(nationwide, sult):
    block = formula("HPI_FIT", [["quarter", "index"], *nationwide.items()], "garch", "max_iterations=2")
    assert "did not converge" in refusal("NNEG_PRICE", sult, 70, *LOAN, block)


@pytest.mark.parametrize(
    ("date", "steps"),
    [
        (lambda i: 1950 + i, 1),
        (lambda i: 1950 + i / 4, 4),
        (lambda i: f"Q{i % 4 + 1} {1990 + i // 4}", 4),
        (lambda i: f"{1990 + i // 12}-{i % 12 + 1:02}", 12),
        (lambda i: datetime.date(1990 + i // 12, i % 12 + 1, 28), 12),
    ],
)
def test_the_step_comes_from_the_dates_in_either_order(date, steps):
    rows = [[date(i), level] for i, level in enumerate(LEVELS)]
    block = formula("HPI_FIT", rows[::-1], "gbm")
    assert formula("MODEL_GET", block, "steps_per_year") == steps
    assert formula("MODEL_GET", block, "c") == pytest.approx(np.diff(np.log(LEVELS)).mean())


def test_bad_indexes_and_parameters_are_refused():
    rows = [[1950 + i, level] for i, level in enumerate(LEVELS)]
    assert "1959 is followed by a gap" in refusal("HPI_FIT", rows[:10] + rows[11:])
    assert "appears twice" in refusal("HPI_FIT", rows + rows[:1])
    assert "no value for 1949" in refusal("HPI_FIT", [[1949, None], *rows])
    assert "too few" in refusal("HPI_FIT", rows[:20])
    assert "never change" in refusal("HPI_FIT", [[1950 + i, 1.05**i] for i in range(60)])
    for change, words in (({"phi1": 1.1}, "not stationary"), ({"theta1": -0.82}, "not invertible"), ({"mu": 0}, "mu")):
        assert words in refusal("HPI_MODEL", list((PRINTED | change).items()), "egarch", "steps_per_year=4")
    assert "steps_per_year" in refusal("HPI_MODEL", list(PRINTED.items()))


def test_the_kernels_normals_are_independent_standard_normals():
    z = np.empty(400_000)
    fill_normals(np.random.SFC64(1).random_raw(z.size // 2), z)
    first, second = z.reshape(2, -1)
    for sample in (first, second, (first + second) / 2**0.5):
        assert stats.kstest(sample, "norm").pvalue > 0.01
    assert stats.kstest(np.arctan2(first, second), "uniform", (-np.pi, 2 * np.pi)).pvalue > 0.01
    assert np.mean(np.abs(z) > 3) == pytest.approx(2 * stats.norm.sf(3), rel=0.1)


def simulated(model, sales, paths):
    steps = int(np.ceil(sales[-1] * model.steps_per_year))
    pricing = house_paths.Pricing(model, (0.007,) * steps, sales, True, paths, 1)
    return np.concatenate(
        pricing.each_batch(lambda batch: batch.prices.reshape(len(sales), 2, -1).swapaxes(0, 1)), axis=2
    )


def test_discounted_prices_are_a_martingale():
    pairs = simulated(house_price_model(CALM, steps_per_year=4), (0.1, 1.0, 10.3, 30.0), 40_000).mean(
        axis=0, dtype=float
    )
    assert (np.abs(pairs.mean(axis=1) - 1) < 3 * pairs.std(axis=1) / 20_000**0.5).all()


@pytest.mark.parametrize("model", ["egarch", "garch"])
def test_the_kernel_is_the_plain_recursion(model):
    p = (
        CALM
        if model == "egarch"
        else {name: CALM[name] for name in list(CALM)[:4]} | {"k": 1e-4, "alpha": 0.8, "beta": 0.1}
    )
    block = house_price_model(p, model, index=[[1950 + i / 4, level] for i, level in enumerate(LEVELS)])
    y, a, h, total = list(block.state.returns), block.state.innovations[0], block.state.variance, 0
    z = np.empty(6)
    for bits in house_paths.Draws(1, 0, 12).generator(house_paths.STREAM).bit_generator.random_raw((40, 3)):
        fill_normals(bits, z)
        step = 0.007 - h / 2 + np.sqrt(h) * z
        a = step - p["c"] - p["phi1"] * y[0] - p["phi2"] * y[1] - p["theta1"] * a
        y, total, e = [step, y[0]], total + step - 0.007, a / np.sqrt(h)
        if model == "garch":
            h = p["k"] + p["alpha"] * h + p["beta"] * a**2
        else:
            h = np.exp(p["k"] + p["alpha"] * np.log(h) + p["beta"] * (abs(e) - (2 / np.pi) ** 0.5) + p["gamma"] * e)
    np.testing.assert_allclose(simulated(block, (3.3, 10.0), 12)[0, 1], np.exp(total), rtol=1e-6)


def test_with_constant_variance_the_simulation_gives_the_closed_form(sult):
    block = house_price_model(
        {"c": 0.01, "phi1": 0.5, "k": 0.13**2 / 4, "alpha": 0, "beta": 0}, "garch", steps_per_year=4
    )
    exact = nneg_detail(sult, 70, *LOAN, 0.13, delay=0.4)
    plain = nneg_detail(sult, 70, *LOAN, block, delay=0.4, control_variate=False, paths=40_000)
    assert abs(plain.at("cost", "value") - exact.at("cost", "value")) < 3 * plain.at("standard_error", "value")
    controlled = nneg_detail(sult, 70, *LOAN, block, delay=0.4)
    for item in ("cost", "delta", "vega", "implied_volatility"):
        assert controlled.at(item, "value") == pytest.approx(exact.at(item, "value"), rel=1e-6)


def test_the_reported_error_is_the_spread_over_seeds(sult):
    block = house_price_model(CALM, steps_per_year=4)
    runs = [nneg_detail(sult, 70, *LOAN, block, seed=seed, paths=1000) for seed in range(60)]
    costs, errors = np.array([[run.at("cost", "value"), run.at("standard_error", "value")] for run in runs]).T
    assert errors.mean() == pytest.approx(costs.std(), rel=0.25)
    plain = nneg_detail(sult, 70, *LOAN, block, paths=1000, control_variate=False)
    assert errors.mean() < plain.at("standard_error", "value") / 2


def test_one_simulation_serves_every_loan_and_no_result_depends_on_it(sult, monkeypatch):
    block = house_price_model(CALM, steps_per_year=4)
    house_paths.forget_simulations()
    first = nneg_price(sult, [60, 70, 80], *LOAN, block)
    nneg_price(sult, 65, 90_000, 20_000, 0.06, *LOAN[3:], block)
    assert house_paths._kept_small.cache_info().misses == 1
    house_paths.forget_simulations()
    monkeypatch.setenv("XLMORT_THREADS", "1")
    assert nneg_price(sult, 70, *LOAN, block) == first[1]


def test_runaway_variance_is_reported(nationwide, sult):
    printed = formula("HPI_MODEL", list(PRINTED.items()), "egarch", "steps_per_year=4")
    assert "variance explodes" in refusal("NNEG_PRICE", sult, 70, *LOAN, printed)
    detail = dict(formula("NNEG_DETAIL", sult, 70, *LOAN, printed))
    assert detail["variance_exploded"] > 0.005 and detail["variance_collapsed"] == 0
    assert formula("NNEG_PRICE", sult, 70, *LOAN, printed, "allow_runaway=TRUE") == detail["cost"]


def test_a_collapsing_variance_is_reported(nationwide, sult):
    block = fit_house_prices(nationwide)
    detail = nneg_detail(sult, 60, *LOAN, block)
    assert detail.at("variance_collapsed", "value") > 0.2
    assert "can collapse" in str(block.to_record().summary)
    assert nneg_price(sult, 60, *LOAN, block) == detail.at("cost", "value")
    assert nneg_price(sult, 60, *LOAN, block, innovation="centred") > detail.at("cost", "value")


@pytest.mark.parametrize("phi", [0, 0.7])
def test_the_block_says_when_momentum_makes_its_volatility_too_low(phi):
    returns = signal.lfilter([1], [1, -phi], np.random.default_rng(1).normal(0, 0.01, 4000))
    rows = [[1100 + i / 4, level] for i, level in enumerate(np.exp(np.cumsum(returns)).tolist())]
    found = fit_house_prices(rows, "gbm").statistics
    lags = np.abs(np.subtract.outer(np.arange(20), np.arange(20)))
    expected = 0.01 * np.sqrt((float(phi) ** lags).sum() / (1 - phi**2) / 5)
    assert found["five_year_volatility"] == pytest.approx(expected, rel=0.08)
    assert ("momentum" in found.get("note", "")) == (phi > 0)
