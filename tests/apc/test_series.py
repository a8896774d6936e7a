"""Random walks and ARIMA models, against statsmodels and each other."""

import warnings

import numpy as np
import pytest

from xlmort.base.draws import Draws
from xlmort.series.arima import Arima
from xlmort.series.random_walk import RandomWalk, Timing

EVERY_PATH = np.zeros(40_000, np.int64)


def series(ar, ma, d, length=90, seed=4):
    import scipy.signal

    noise = np.random.default_rng(seed).normal(0, 0.3, length + 100)
    values = scipy.signal.lfilter([1, *ma], [1, *(-np.array(ar))], noise)[100:] - 0.5
    return values.cumsum() if d else values


@pytest.mark.parametrize(
    ("ar", "ma", "d", "gaps"),
    [
        ([0.6], [], 1, []),
        ([0.6, 0.3], [], 0, []),
        ([], [-0.5], 1, []),
        ([0.7], [0.4], 0, [20, 87]),
        ([0.5, -0.4], [0.5, 0.3], 1, [40, 41]),
    ],
)
def test_arima_is_that_of_statsmodels(ar, ma, d, gaps):
    from statsmodels.tsa.arima.model import ARIMA

    values, order = series(ar, ma, d), (len(ar), d, len(ma))
    values[gaps] = np.nan
    model = Arima.fit(values[None], 1.0 * np.isfinite(values), 1900, order, "order")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        peer = ARIMA(values, order=order, trend="t" if d else "c").fit()
    assert model.converged[0]
    assert model.loglik[0] == pytest.approx(peer.llf, abs=1e-3)
    np.testing.assert_allclose(np.r_[model.mean, model.ar[0], model.ma[0]], peer.params[:-1], atol=2e-3)
    forecast = peer.get_forecast(15)
    np.testing.assert_allclose(model.central(15)[:, 0, 0], forecast.predicted_mean, atol=5e-3)
    variances = model.forecast_variances(15)
    np.testing.assert_allclose(variances / model.sigma**2, forecast.var_pred_mean / peer.params[-1], rtol=0.005)
    drawn = model.simulate(15, Draws(1, 0, 40_000), "any", EVERY_PATH, False)[:, 0]
    np.testing.assert_allclose(drawn.var(axis=1), variances, rtol=0.03)


def test_the_order_is_chosen():
    for ar, ma, order in (([], [], (0, 1, 0)), ([0.7], [], (1, 1, 0)), ([], [0.8], (0, 1, 1))):
        assert Arima.choose(series(ar, ma, 1, 200)[None], np.ones(200), 1800, 1, "order").order == order


def test_a_batch_is_fitted_as_its_members_are():
    batch = np.array([series([0.5, 0.3], [], 0, seed=seed) for seed in range(4)])
    alone = [Arima.fit(row[None], np.ones(90), 1900, (2, 0, 0), "order") for row in batch]
    together = Arima.fit(batch, np.ones(90), 1900, (2, 0, 0), "order", alone[0])
    np.testing.assert_allclose(
        together.central(5), np.concatenate([each.central(5) for each in alone], axis=2), atol=1e-5
    )


def test_a_weighted_walk_is_the_kalman_filters():
    values, weights = series([], [], 1, 12), np.array([0.5, 1, 1, 0, 0, 0.3, 1, 1, 1, 0.15, 0.25, 0])
    walk = RandomWalk.fit(values[None, None], Timing(np.arange(12.0), weights))
    arima = Arima.fit(values[None], weights, 0, (0, 1, 0), "order")
    np.testing.assert_allclose(walk.central(3), arima.central(3))
    np.testing.assert_allclose([walk.sigma[0], walk.drift_error[0]], [arima.sigma, arima.mean_error])


def test_several_walks_keep_their_covariance_and_stop_at_what_is_known():
    changes = np.random.default_rng(1).normal(size=(3, 40))
    values = (np.array([[1, 0, 0], [0.8, 0.3, 0], [-0.5, 0.2, 0.4]]) @ changes).cumsum(axis=1)
    walk, draws = RandomWalk.fit(values[None], Timing(np.arange(40.0), np.ones(40))), Draws(1, 0, 40_000)
    np.testing.assert_allclose(walk.covariance[0], np.cov(np.diff(values)))
    np.testing.assert_allclose(
        np.cov(walk.simulate(4, draws, "any", EVERY_PATH, False)[3]), 4 * walk.covariance[0], rtol=0.05
    )
    stopped = walk.simulate(4, draws.until(2), "any", EVERY_PATH, False)
    np.testing.assert_allclose((stopped[3] - stopped[1]).T - 2 * walk.drift, 0, atol=1e-12)
