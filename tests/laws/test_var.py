import numpy as np
import pytest
import scipy
from statsmodels.tsa.api import VAR, VECM, AutoReg

from xlmort.base.draws import Draws
from xlmort.series import var
from xlmort.series.var import VarPrior

LOOSE = {"lambda1": 1e7, "lambda4": 1e7}
PATHS = 60_000


@pytest.fixture(scope="module")
def series():
    steps = np.random.default_rng(7).normal(size=(45, 3)) @ np.array([[1, -0.8, 0.1], [0, 0.4, 0.2], [0, 0, 2.0]])
    return 5 + np.cumsum(0.2 + steps, axis=0)


def scales(series):
    fits = [AutoReg(own, 2).fit() for own in series.T]
    return np.sqrt([fit.resid @ fit.resid / (fit.nobs - 3) for fit in fits])


def test_the_plain_var_is_statsmodels(series):
    ours, theirs = var.fit_plain(series, 2, VarPrior()), VAR(series).fit(2)
    assert ours.coefficients == pytest.approx(theirs.params)
    assert ours.covariance == pytest.approx(theirs.sigma_u)
    assert ours.forecast(series, 30)[:, :, 0] == pytest.approx(theirs.forecast(series, 30))
    assert ours.largest_root == pytest.approx(1 / np.abs(theirs.roots).min())
    paths = ours.simulate(series, 6, Draws(1, 0, PATHS), parameter_risk=False)
    assert paths[-1].var(axis=1) == pytest.approx(np.diag(theirs.mse(6)[-1]), rel=0.02)


def test_the_bayesian_vars_tend_to_statsmodels_as_the_prior_loosens(series):
    theirs = VAR(series).fit(2)
    gaps = []
    for scale in (1, 10, 100, 1e4):
        ours = var.fit_sims_zha(series, 2, VarPrior(lambda0=scale, mu5=5 / scale, mu6=5 / scale))
        gaps.append(np.abs(ours.coefficients - theirs.params).max())
    assert gaps == sorted(gaps, reverse=True)
    assert gaps[-1] < 1e-4
    assert ours.covariance == pytest.approx(theirs.sigma_u_mle, abs=1e-4)
    assert var.fit_litterman(series, 2, VarPrior(**LOOSE)).coefficients == pytest.approx(theirs.params, abs=1e-8)


def test_sims_zha_draws_match_the_closed_form(series):
    """Njenga's eqs. 4.9 to 4.14, by the normal equations."""
    sigma, start = scales(series), series[:2].mean(axis=0)
    x = np.array([[1, *series[t - 1], *series[t - 2]] for t in range(2, len(series))])
    x = np.vstack([np.hstack([np.zeros((3, 1)), np.diag(start), np.diag(start)]) * 5, np.r_[1, start, start] * 5, x])
    y = np.vstack([5 * np.diag(start), 5 * start, series[2:]])
    precision = np.diag(np.r_[0.9 * 0.05, 0.9 * 0.1 / sigma, 0.9 * 0.1 / (2 * sigma)] ** -2)
    prior = np.vstack([np.zeros(3), np.eye(3), np.zeros((3, 3))])
    spread = np.linalg.inv(precision + x.T @ x)
    mean = spread @ (precision @ prior + x.T @ y)
    scale = y.T @ y - mean.T @ (x.T @ x + precision) @ mean + prior.T @ precision @ prior + np.diag(sigma / 0.9) ** 2
    wishart = scipy.stats.invwishart(43 + 4, scale)

    fit = var.fit_sims_zha(series, 2, VarPrior())
    assert fit.coefficients == pytest.approx(mean, abs=1e-8)
    assert fit.covariance == pytest.approx(wishart.mean())

    coefficients, roots = fit.sample(fit.coefficients, fit.covariance, Draws(1, 0, PATHS))
    covariances = np.einsum("ikp,jkp->ijp", roots, roots)
    assert (np.abs(covariances.mean(axis=2) - wishart.mean()) < 4.5 * np.sqrt(wishart.var() / PATHS)).all()
    assert covariances.var(axis=2) == pytest.approx(wishart.var(), rel=0.04)
    assert_normal_moments(coefficients, mean, np.kron(spread, wishart.mean()))


@pytest.mark.parametrize("prior", ["sims-zha", "litterman"])
def test_a_revised_forecast_is_that_of_a_refit_with_the_new_year(series, prior, monkeypatch):
    held = scales(series)
    monkeypatch.setattr(var, "_own_scales", lambda *_: held)  # the prior is not estimated again
    fit = var.METHODS[prior].fit(series, 2, VarPrior())
    for path in fit.revised(series, 12, Draws(1, 0, 10)).transpose(2, 0, 1)[:3]:
        longer = np.vstack([series, path[0]])
        if prior == "litterman":
            refit = var.litterman_posterior(longer, 2, fit.covariance, VarPrior())
        else:
            refit = var.fit_sims_zha(longer, 2, VarPrior())
        assert path[1:] == pytest.approx(refit.forecast(longer, 11)[:, :, 0], rel=1e-8)


def assert_normal_moments(draws, mean, covariance):
    flat, deviations = draws.reshape(-1, PATHS), np.sqrt(np.diag(covariance))
    assert (np.abs(flat.mean(axis=1) - mean.ravel()) < 4.5 * deviations / np.sqrt(PATHS)).all()
    assert np.abs((np.cov(flat) - covariance) / np.outer(deviations, deviations)).max() < 0.025


def test_litterman_with_unrelated_errors_is_fitted_equation_by_equation(series):
    """Eqs. 2.46 and 2.49."""
    sigma, x = scales(series), var.regressors(series, 2)
    fit = var.litterman_posterior(series, 2, np.diag(sigma**2), VarPrior(lambda2=0.5))
    mean, covariance = np.empty((7, 3)), np.zeros((21, 21))
    for i in range(3):
        lag = np.array([0.1 if j == i else sigma[i] * 0.1 * 0.5 / sigma[j] for j in range(3)])
        precision = np.diag(np.r_[sigma[i] * 0.05, lag, lag / 2] ** -2)
        covariance[i::3, i::3] = spread = np.linalg.inv(precision + x.T @ x / sigma[i] ** 2)
        mean[:, i] = spread @ (precision[:, 1 + i] + x.T @ series[2:, i] / sigma[i] ** 2)
    assert fit.coefficients == pytest.approx(mean)
    assert_normal_moments(fit.sample(fit.coefficients, fit.covariance, Draws(1, 0, PATHS))[0], mean, covariance)


@pytest.mark.parametrize(("lags", "rank"), [(1, 1), (2, 1), (3, 2), (2, 0), (2, 3)])
def test_the_vecm_in_levels_forecasts_as_statsmodels(series, lags, rank):
    theirs = VECM(series, k_ar_diff=lags - 1, coint_rank=rank, deterministic="co").fit().predict(20)
    assert var.fit_vecm(series, lags, VarPrior(rank=rank)).forecast(series, 20)[:, :, 0] == pytest.approx(theirs)


@pytest.mark.parametrize("lags", [1, 2, 3])
def test_arima_forecasts_each_series_alone(series, lags):
    ours = var.fit_arima(series, lags, VarPrior()).forecast(series, 15)[:, :, 0]
    for own, path in zip(series.T, ours.T, strict=True):
        assert path == pytest.approx(own[-1] + np.cumsum(AutoReg(np.diff(own), lags - 1).fit().forecast(15)))
