from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from benchmarks.affine_peer import state_space
from support.affine import PEER_NAMES, peer_system, us_cohorts
from support.shared import peer_json
from xlmort.models.affine import kalman
from xlmort.models.affine.news import Uncertainty, yearly_revisions
from xlmort.models.affine.system import RHO, SIGMA, YEARLY, K, yearly
from xlmort.models.affine.variants import VARIANTS

GAUSSIAN = [name for name in PEER_NAMES if name != "cir"]


def peer(model, file="full_fits"):
    found = peer_json(f"affine/{'loglik_bsd_separated_deltas' if model == 'bs-dependent' else file}.json")
    return peer_system(model, found[PEER_NAMES[model]]["parameters"]), found[PEER_NAMES[model]]


def observed(last_year=2014):
    """The US cohorts as they stood in a year."""
    frame = us_cohorts()
    return np.where(frame.columns.to_numpy()[:, None] + frame.index.to_numpy() <= last_year, frame.T, np.nan).copy()


@pytest.mark.parametrize("file", ["full_fits", "loglik_at_start_values"])
@pytest.mark.parametrize("model", PEER_NAMES)
def test_log_likelihood_is_that_of_affinemortality(model, file):
    system, theirs = peer(model, file)
    assert kalman.log_likelihood(system, observed(), floor_each=True) == pytest.approx(
        theirs["loglik_gaussian_all_ages_updated"], abs=1e-4
    )


@pytest.mark.parametrize("last_year", [2014, 1990])
@pytest.mark.parametrize("model", GAUSSIAN)
def test_filter_and_smoother_agree_with_statsmodels(model, last_year):
    system, data = peer(model)[0], observed(last_year)
    theirs = state_space(system, data).smooth()
    filtered, smoothed = kalman.smooth(system, data)
    assert kalman.log_likelihood(system, data) == pytest.approx(theirs.llf, abs=1e-5)
    np.testing.assert_allclose(filtered, theirs.filtered_state.T, atol=1e-8)
    np.testing.assert_allclose(smoothed, theirs.smoothed_state.T, atol=1e-7)


def test_yearly_errors_are_the_terms_of_eq_26():
    average, theirs = peer("afns")
    system, given = replace(average, values=average.values + np.eye(average.values.size)[YEARLY]), theirs["parameters"]
    rows, forces = system.measurement(50), yearly(observed(1990).T).T.copy()
    np.testing.assert_allclose(rows[:, :4], yearly(average.measurement(50)[:, :4]), rtol=1e-12)
    np.testing.assert_allclose(rows[:, 4], given["rc"] + given["r1"] * np.exp(given["r2"] * np.arange(1, 51)))
    assert kalman.log_likelihood(system, forces) == pytest.approx(state_space(system, forces).loglike(), abs=1e-4)


def test_compiled_filter_is_the_plain_one():
    system, data = peer("cir")[0], observed(1990)
    plain = kalman._filter.py_func(
        system.values, True, False, data, np.empty((2, data.size)), np.empty((len(data), 12))
    )
    assert kalman.log_likelihood(system, data) == pytest.approx(plain, abs=1e-6)


def test_score_is_the_gradient():
    system, data = peer("bs", "loglik_at_start_values")[0], observed(1990)
    step = 1e-7 * system.values * np.random.default_rng(1).normal(size=system.values.size)
    score, _ = kalman.score_and_information(np.array([system.values, system.values + step]), False, data)
    up, down = (kalman.log_likelihood(type(system)(system.values + k * step, False), data) for k in (100, -100))
    assert score[0] == pytest.approx((up - down) / 200, rel=1e-3)


@pytest.mark.parametrize(
    ("model", "deltas"),
    [
        ("bs", (0.04, -0.03, -0.09)),
        ("bs", (0.0, 1e-9, 2.0)),
        ("bs-dependent", (-0.05, -0.05, -0.05, 2.4, -1.6, 0.3)),
        ("bs-dependent", (-0.05, -0.05 + 1e-8, 0.0, 0.5, -0.2, 0.01)),
        ("afns", (-0.08,)),
        ("afns-dependent", (1e-10,)),
        ("cir", (-0.22, 0.23, -0.13)),
        ("cir", (0.0, 1e-9, -0.1)),
    ],
)
@pytest.mark.parametrize("scale", [1.0, 1e-6])
def test_loadings_solve_their_differential_equations(model, deltas, scale):
    variant = VARIANTS[model]
    named = {name: 0.001 * scale * (i % 5 + 1) for i, name in enumerate(variant.names)}
    named |= {"kappa_1": 0.1, "kappa_2": 0.4, "theta_1": 0.005, "theta_2": 0.007}
    system = variant.system(variant.named(named | dict(zip(variant.names, deltas, strict=False))))
    k, rho = system.values[K:RHO].reshape(3, 3), system.values[RHO:SIGMA]

    def slope(_, state):
        b = state[1:]
        if variant.square_root:
            return [system.kappa * system.theta @ b, *(rho - k.T @ b - (np.diag(system.sigma) * b) ** 2 / 2)]
        return [-np.sum((b @ system.sigma) ** 2) / 2, *(rho - k.T @ b)]

    terms = np.arange(1, 51)
    solved = solve_ivp(slope, (0, 50), np.zeros(4), "DOP853", terms, rtol=1e-12, atol=1e-30, first_step=1e-3).y / terms
    np.testing.assert_allclose(system.measurement(50)[:, :4], solved.T, rtol=1e-7, atol=1e-20)


def test_yearly_news_removes_the_variance_that_statsmodels_says_it_will():
    system, years = peer("afns")[0], 3
    cohorts = np.arange(1883, 1990)

    def smoothed_covariance(last_year):
        seen = cohorts[:, None] + np.arange(50, 100) <= last_year
        return state_space(system, np.where(seen, 0.0, np.nan)).smooth().smoothed_state_cov.transpose(2, 0, 1)

    counts = np.clip(2000 - 49 - np.arange(1883, 1951), 0, 50)
    cells = 2001 + np.arange(years)[:, None] - np.arange(50, 100) - 1883
    revisions = yearly_revisions(Uncertainty(system, np.zeros((120, 3)), 50, False), counts, cells)
    for year in range(years):
        alive = np.arange(cells[year].min(), cells.max() + 1)
        news = revisions[year, alive - cells.min()]
        removed = (smoothed_covariance(2000 + year) - smoothed_covariance(2001 + year))[alive]
        np.testing.assert_allclose(news @ news.transpose(0, 2, 1), removed, rtol=1e-4, atol=1e-13)
