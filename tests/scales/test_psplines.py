import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import BSpline

from support.shared import england_and_wales, peer_grid, peer_json
from support.sheet import cells, formula, refusal
from xlmort.models.basis import Basis, BasisOptions
from xlmort.tables.psplines import fit_pspline

AGES, YEARS = np.arange(60, 90), np.arange(1990, 2020)
TRUTH = -10 + 0.09 * AGES[:, None] - 0.02 * (YEARS - 1990) + 0.1 * np.sin(AGES[:, None] / 6)


def simulated(seed=1, lives=20_000):
    exposures = pd.DataFrame(float(lives), AGES, YEARS)
    return pd.DataFrame(np.random.default_rng(seed).poisson(lives * np.exp(TRUTH)), AGES, YEARS), exposures


@pytest.mark.parametrize("smoothing", ["lambda1", "lambda100", "lambda10000", "bic"])
@pytest.mark.parametrize("cut", ["year2011", "age65"])
def test_a_curve_is_that_of_mortalitysmooth(cut, smoothing):
    peer = peer_json("mortalitysmooth/fits.json")[f"1d_{cut}_{smoothing}"]
    window, name = (("55-89", 2011), "age_lambda") if cut == "year2011" else ((65, None), "year_lambda")
    fit = fit_pspline(*england_and_wales(), *window, **({} if smoothing == "bic" else {name: peer["lambda"]}))
    assert max(fit.lambdas) == pytest.approx(peer["lambda"])
    assert np.log(fit.fitted().values).ravel() == pytest.approx(peer["log_rates"], abs=1e-6)
    assert (fit.effective_dimension, fit.loglik) == pytest.approx(
        (peer["effective_dimension"], peer["loglik"]), abs=1e-3
    )


@pytest.mark.parametrize("case", ["2d_lambda10_10", "2d_lambda1000_100", "2d_bic"])
def test_a_surface_is_that_of_mortalitysmooth(case):
    peer = peer_json("mortalitysmooth/fits.json")[case]
    given = {} if case == "2d_bic" else dict(zip(("age_lambda", "year_lambda"), peer["lambda"], strict=True))
    fit = fit_pspline(*england_and_wales(), "55-89", **given)
    assert fit.lambdas == pytest.approx(peer["lambda"])
    assert np.log(fit.fitted().values) == pytest.approx(peer_grid(f"mortalitysmooth/{case}_log_rates.csv"), abs=1e-6)
    assert (fit.effective_dimension, fit.deviance) == pytest.approx(
        (peer["effective_dimension"], peer["deviance"]), abs=1e-3
    )


def test_the_forecast_and_its_errors_solve_the_equations_with_the_kronecker_product():
    deaths, exposures = simulated()
    fit = fit_pspline(deaths, exposures, age_lambda=30, year_lambda=200, to_year=2040, keep_data=True)
    bases, penalties = [], []
    for margin, points in zip(fit.margins, (AGES, np.arange(1990, 2041)), strict=True):
        knots = margin.start + margin.step * np.arange(-3, margin.intervals + 4)
        bases.append(BSpline.design_matrix(points, knots, 3).toarray())
        differences = np.diff(np.eye(margin.size), 2, axis=0)
        penalties.append(differences.T @ differences)
    basis, (a, y) = np.kron(*bases), fit.coefficients.shape
    penalty = 30 * np.kron(penalties[0], np.eye(y)) + 200 * np.kron(np.eye(a), penalties[1])
    d, e = (np.pad(table.to_numpy(), ((0, 0), (0, 21))).ravel() for table in (deaths, exposures))
    expected = e * fit.fitted().values.ravel()
    assert basis.T @ (d - expected) == pytest.approx(penalty @ fit.coefficients.ravel(), abs=1e-2)
    covariance = np.linalg.inv(basis.T * expected @ basis + penalty)
    assert fit.standard_errors().values.ravel() ** 2 == pytest.approx(((basis @ covariance) * basis).sum(axis=1))


@pytest.mark.parametrize("order", [1, 2, 3])
def test_a_curve_goes_on_past_its_knots_as_it_would_have_been_fitted(order):
    options = {"year_lambda": 50, "order": order}
    short, long = fit_pspline(*simulated(), 70, **options), fit_pspline(*simulated(), 70, to_year=2050, **options)
    rates = short.central(BasisOptions()).rates(np.full(61, 70), np.arange(1990, 2051))
    assert rates[:, 0] == pytest.approx(long.fitted().values[0], rel=1e-5)


def test_intervals_cover_the_true_curve():
    covered = []
    for seed in range(60):
        fit = fit_pspline(*simulated(seed), None, 1990, age_lambda=30)
        covered.append(np.abs(np.log(fit.fitted().values) - TRUTH[:, :1]) < 1.96 * fit.standard_errors().values)
    assert 0.93 < np.mean(covered) < 0.99


def test_sparse_data_with_gaps_keep_their_total():
    deaths, exposures = simulated(lives=30)
    deaths, exposures = deaths.astype(float), exposures.copy()
    deaths.iloc[3, 4], deaths.iloc[:, 10], exposures.iloc[:, 10] = np.nan, 0, 0
    fit = fit_pspline(deaths, exposures)
    assert fit.converged
    assert fit.cells == 900 - 31
    assert (fit.fitted().values * exposures * deaths.notna()).sum().sum() == pytest.approx(deaths.sum().sum())


def test_the_block_gives_the_same_rates_and_errors_and_is_a_mortality():
    deaths, exposures = simulated()
    fit = fit_pspline(deaths, exposures, keep_data=True, to_age=100)
    block = formula("PSPLINE_FIT", cells(deaths), cells(exposures), None, None, "keep_data=TRUE; to_age=100")
    assert np.array(formula("MODEL_GET", block, "upper")[1:])[:, 1:] == pytest.approx(fit.fitted(1.96).values)
    life = Basis(fit, BasisOptions()).central().life(65, 10)[:, 0]
    steps = np.arange(10)
    truth = -10 + 0.09 * (65 + steps) - 0.02 * (30 + steps) + 0.1 * np.sin((65 + steps) / 6)
    assert life == pytest.approx(1 - np.exp(-np.exp(truth)), rel=0.05)


def test_an_undated_table_gives_a_table():
    deaths, exposures = (table[1990] for table in simulated())
    block = formula("PSPLINE_FIT", cells(deaths, "deaths"), cells(exposures, "exposures"))
    assert formula("MODEL_GET", block, "fitted")[0] == ("age", "m")
    assert formula("MODEL_GET", block, "se")[1][1] > 0


def test_what_cannot_be_smoothed_is_refused():
    deaths, exposures = simulated()
    data = cells(deaths), cells(exposures)
    assert "needs counts" in refusal("PSPLINE_FIT", cells(deaths / exposures))
    assert "deaths" in refusal("PSPLINE_FIT", cells(deaths * 0), data[1])
    assert "one year" in refusal("PSPLINE_FIT", *data, None, "2000", "to_year=2030")
    assert "limit is 2,500" in refusal("PSPLINE_FIT", *data, None, None, "age_intervals=99; year_intervals=99")
    assert "keep_data" in refusal("MODEL_GET", formula("PSPLINE_FIT", *data), "se")


@pytest.mark.parametrize("turn", [0, 0.05])
def test_a_trend_that_turns_at_the_end_is_pointed_out(turn):
    years = np.arange(25)
    logs = -4 + 0.1 * np.arange(10)[:, None] - 0.02 * years + turn * np.maximum(years - 20, 0)
    deaths, exposures = (
        pd.DataFrame(1e6 * each, range(70, 80), 1990 + years) for each in (np.exp(logs), np.ones_like(logs))
    )
    assert ("last trend in m, +" in fit_pspline(deaths, exposures).notes) == (turn > 0)
