"""Unit roots, VAR and cointegration, against urca, statsmodels and plain recursions."""

import numpy as np
import pandas as pd
import pytest
import scipy

from support.shared import peer_json, shared
from support.sheet import formula, refusal
from xlmort import error_correction, fit_cbd, johansen, sample, unit_root, vector_autoregression
from xlmort.series.trends.cointegration import limit_law
from xlmort.series.var import VarPrior, fit_plain

URCA = {"none": "constant", "const": "restricted-constant", "trend": "restricted-trend"}
CASES = [*URCA.values(), "trend", "none"]


@pytest.fixture(scope="module")
def tied():
    """Two series that share one random walk, and a third with its own."""
    noise = np.random.default_rng(3).standard_normal((4, 120))
    walk, other = (noise[:2] + 0.3).cumsum(axis=1)
    return pd.DataFrame({"year": range(1900, 2020), "a": walk + noise[2], "b": 2 * walk + noise[3], "c": other})


def rows(table):
    return [list(table.columns), *table.to_numpy().tolist()]


def numbers(frame, names="abc"):
    return np.column_stack([frame[name] for name in names])


@pytest.mark.parametrize("case", URCA)
def test_johansen_and_the_vecm_are_urcas(case):
    series, peer = (
        pd.read_csv(shared("peers/timeseries/johansen_input.csv")),
        peer_json("timeseries/johansen.json")[case],
    )
    found, names = johansen(series, trend=URCA[case]), series.columns[1:]
    for ours, theirs in (("eigenvalue", "eigenvalues"), ("trace", "trace"), ("max_eigen", "max_eigen")):
        assert found[ours] == pytest.approx(peer[theirs], rel=1e-8)
    if case != "none":  # urca's table for a free constant supposes series without drift
        assert found["trace_critical"] == pytest.approx(np.array(peer["trace_critical_10_5_1"])[:, 1], rel=0.025)
        assert found["max_critical"] == pytest.approx(np.array(peer["max_eigen_critical_10_5_1"])[:, 1], rel=0.025)
    beta = error_correction(series, 1, trend=URCA[case], show="relations")["relation1"]
    assert beta == pytest.approx(list(peer["rank1"]["beta"].values()), rel=1e-6)
    coefficients = error_correction(series, 1, trend=URCA[case], show="coefficients")
    assert numbers(coefficients, names) == pytest.approx(np.array(peer["rank1"]["coefficients"]), rel=1e-5)


@pytest.mark.parametrize(("trend", "order"), [("none", -1), ("constant", 0), ("trend", 1)])
def test_critical_values_are_close_to_mackinnon_haug_and_michelis(trend, order):
    from statsmodels.tsa.coint_tables import c_sja, c_sjt

    for statistic, table in (("trace", c_sjt), ("max", c_sja)):
        shape, scale = limit_law(statistic, trend, np.arange(1.0, 13))
        expected = [table(n, order)[1] for n in range(1, 13)]
        assert scipy.stats.gamma.ppf(0.95, shape, scale=scale) == pytest.approx(expected, rel=0.015)


def test_the_rank_of_known_series_is_found(tied):
    assert "1 long-run relation ties" in formula("TS_JOHANSEN", rows(tied))[2][-1]
    assert error_correction(tied).at("rank", "value") == 1
    assert error_correction(tied, show="relations")["relation1"] == pytest.approx([1, -0.5, 0], abs=0.05)
    assert "imposed" in error_correction(tied, 2).at("meaning", "value")


@pytest.mark.parametrize("trend", CASES)
@pytest.mark.parametrize("lags", [1, 3])
def test_the_tests_are_likelihood_ratios_of_the_fits(tied, trend, lags):
    logliks = np.array([error_correction(tied, rank, lags, trend=trend).at("loglik", "value") for rank in range(4)])
    assert johansen(tied, lags, trend=trend)["max_eigen"] == pytest.approx(2 * np.diff(logliks), abs=1e-6)


@pytest.mark.parametrize("trend", CASES)
@pytest.mark.parametrize("rank", [0, 1])
def test_the_forecast_follows_from_the_tables_shown(tied, trend, rank):
    beta, short, forecast = (
        error_correction(tied, rank, trend=trend, show=show) for show in ("relations", "coefficients", "forecast")
    )
    path = list(numbers(tied))
    for _ in range(10):
        levels = dict(zip("abc", path[-1], strict=True)) | {"constant": 1, "trend": len(path)}
        terms = {f"{name} change 1": change for name, change in zip("abc", path[-1] - path[-2], strict=True)}
        terms |= {name: beta[name] @ [levels[term] for term in beta["term"]] for name in beta.names[1:]}
        terms |= {"constant": 1, "trend": len(path) + 1}
        path.append(path[-1] + [terms[term] for term in short["term"]] @ numbers(short))
    assert numbers(forecast) == pytest.approx(np.array(path[-10:]), rel=1e-7)
    assert forecast["year"][0] == 2020


def test_the_var_is_the_one_that_the_models_simulate(tied):
    plain, forecast = fit_plain(numbers(tied), 2, VarPrior()), vector_autoregression(tied, 2, show="forecast")
    assert numbers(vector_autoregression(tied, 2, show="coefficients")) == pytest.approx(plain.coefficients)
    assert numbers(forecast) == pytest.approx(plain.forecast(numbers(tied), 10)[:, :, 0])
    assert forecast["a_high"][0] - forecast["a"][0] == pytest.approx(1.959964 * plain.covariance[0, 0] ** 0.5)
    assert vector_autoregression(tied, 2).at("largest_root", "value") == pytest.approx(plain.largest_root)


def test_lags_are_chosen_and_too_few_are_noticed():
    noise = np.random.default_rng(1).standard_normal((300, 2))
    series = scipy.signal.lfilter([1], [1, -0.2, 0.7], noise, axis=0).tolist()
    assert vector_autoregression(series).at("lags", "value") == 2
    assert vector_autoregression(series, show="lags")["bic"].argmin() == 1
    assert "no autocorrelation" in vector_autoregression(series).at("meaning", "value")
    assert "try more lags" in vector_autoregression(series, 1).at("meaning", "value")


@pytest.mark.filterwarnings("ignore")
def test_unit_roots_agree_with_statsmodels(tied):
    from statsmodels.tsa.stattools import adfuller, kpss

    found = unit_root(tied[["year", "c"]], lags=3)
    assert found["statistic"][0] == pytest.approx(adfuller(tied["c"], 3, "ct", autolag=None)[0])
    assert found["statistic"][2] == pytest.approx(kpss(tied["c"], "ct", 3)[0])
    assert list(found["stationary"]) == ["no"] * 3
    assert list(unit_root(tied[["year", "c"]], differences=1, trend="constant")["stationary"]) == ["yes"] * 3


def test_years_are_never_taken_for_a_series(tied):
    expected = johansen(tied)["trace"]
    for source in (rows(tied)[1:], rows(tied[::-1]), tied.set_index("year"), tied[["a", "b", "c"]]):
        assert johansen(source)["trace"] == pytest.approx(expected)
    assert johansen(tied, years="1950-2019")["trace"] == pytest.approx(johansen(rows(tied[50:]))["trace"])


def test_a_block_gives_its_indexes():
    assert len(unit_root(fit_cbd(sample("simulated deaths"), sample("simulated exposures"), "60-89"), "adf")) == 2


@pytest.mark.parametrize("name", ["TS_VAR", "TS_JOHANSEN", "TS_VECM"])
def test_refusals(tied, name):
    assert "follows exactly" in refusal(name, rows(tied.assign(c=tied.a - tied.b)))
    assert "straight line" in refusal(name, rows(tied.assign(c=3.0)))
    assert "1949 is followed by 1951" in refusal(name, rows(tied.drop(50)))
    assert "1 series" in refusal(name, rows(tied[["year", "a"]]))
    assert "too few" in refusal(name, rows(tied[:12].assign(d=tied.a**2, e=tied.b**2)))
