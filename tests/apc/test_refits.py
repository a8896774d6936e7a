"""The bootstrap, its intervals, and the one-year view."""

import dataclasses

import numpy as np
import pytest
import scipy

from support.apc import AGES, AX, BX, KT, central, paths, simulated
from xlmort.base.draws import Draws
from xlmort.models.apc.ensemble import Future
from xlmort.models.apc.intervals import lee_carter_interval, parameter_intervals
from xlmort.models.apc.poisson import draw_poisson
from xlmort.models.apc.refits import NextYear
from xlmort.models.cbd import fit_cbd
from xlmort.models.gapc import MODELS, fit_gapc
from xlmort.models.lee_carter import fit_lee_carter
from xlmort.tables.mortality import Simulation

FITS = {name: lambda d, e, name=name: fit_gapc(d, e, name, clip=2) for name in MODELS} | {
    "weights": lambda d, e: fit_lee_carter(d, e, weights="2017:0, 2019:0.3", drift_years="2005-2030"),
    "arima": lambda d, e: fit_lee_carter(d, e, arima="1,1,0"),
    "svd": lambda d, e: fit_lee_carter(d, e, "svd", second_stage="deaths"),
    "terms": lambda d, e: fit_lee_carter(d / e, terms=2),
    "least-squares": lambda d, e: fit_cbd(d / e, conversion="uniform"),
    "trendless": lambda d, e: fit_gapc(d, e, "rh", cohort_trend="none"),
}


@pytest.mark.parametrize("mean", [0.3, 9.9, 10, 47.5, 3000])
def test_poisson_draws_have_the_poisson_distribution(mean):
    drawn = draw_poisson(np.random.default_rng(1), np.array([0, mean]), 400_000)
    counts = np.arange(drawn.max() + 1)
    observed = np.bincount(drawn[:, 1].astype(int)).cumsum() / len(drawn)
    assert np.abs(observed - scipy.stats.poisson.cdf(counts, mean)).max() < 1.63 / len(drawn) ** 0.5
    assert not drawn[:, 0].any()


@pytest.mark.parametrize("jump_off", ["fitted", "observed"])
@pytest.mark.parametrize("name", FITS)
def test_the_one_year_view_is_a_plain_refit_on_the_same_deaths(name, jump_off):
    deaths, exposures = simulated(exposure=1e6)  # enough to settle Renshaw-Haberman's cohort trend
    model, draws, cells = FITS[name](deaths, exposures), Draws(5, 0, 3), (AGES, 2020 + np.arange(20))
    surface = model.one_year_simulator(2040, Simulation(jump_off=jump_off))(draws)
    estimator, noise = model.refitting("a test")
    drawn = NextYear(model.ensemble, estimator, noise).responses(
        Future(model.ensemble, 2020, jump_off, draws, True), draws
    )
    for path, response in enumerate(drawn):
        deaths[2020] = response if noise.law != "normal" else np.exp(response) * exposures[2019]
        if model.link == "logit" and noise.law == "normal":
            deaths[2020] /= 1 + np.exp(response) / 2
        exposures[2020] = exposures[2019] + (deaths[2019] - deaths[2020]) / 2 * (noise.law == "binomial")
        plain = central(FITS[name](deaths, exposures), *cells, jump_off=jump_off)
        np.testing.assert_allclose(surface.rates(*cells)[:, path], plain, rtol=2e-5)
    assert surface.failed == 0


def test_one_years_news_moves_the_level_and_the_drift():
    model = fit_lee_carter(*simulated(exposure=1e8, cohorts=0))
    surface = model.one_year_simulator(2040, Simulation(uncertainty="process"))(Draws(1, 0, 2500))
    spread = np.log(surface.rates(np.array([60]), np.array([2040]))).std()
    assert spread == pytest.approx(model.bx[0] * model.sigma * (1 + 20 / 30), rel=0.04)


def test_failed_refits_are_counted():
    model = fit_lee_carter(*simulated())
    hurried = dataclasses.replace(model, method=dataclasses.replace(model.method, max_iterations=1))
    surface = hurried.one_year_simulator(2030, Simulation())(Draws(1, 0, 20))
    assert surface.failed == 20
    assert np.isfinite(surface.rates(AGES, AGES + 1960)).all()
    sparse = fit_lee_carter(*simulated(exposure=35))
    assert sparse.bootstrap(refits=100).failed == 0
    sparse = dataclasses.replace(sparse, method=dataclasses.replace(sparse.method, max_iterations=10))
    refits = sparse.bootstrap(refits=100)
    assert 0 < refits.failed == 100 - len(refits.ensemble.parameters)


@pytest.mark.parametrize("kind", ["parametric", "residual"])
@pytest.mark.parametrize("name", FITS)
def test_every_model_can_be_bootstrapped(name, kind):
    model = FITS[name](*simulated())
    drawn = paths(model, 65, [2010, 2030], Draws(1, 0, 2000), uncertainty="bootstrap", bootstrap=kind, refits=40)
    np.testing.assert_allclose(np.median(drawn, axis=1), central(model, 65, [2010, 2030]), rtol=0.03)
    assert 0.001 < np.log(drawn[0]).std() < 0.05


@pytest.mark.parametrize(
    ("method", "alpha", "options", "kind"),
    [
        ("poisson", 0, {}, "parametric"),
        ("poisson", 0, {}, "residual"),
        ("negbin", 0.004, {}, "parametric"),
        ("poisson", 0.004, {"overdispersion": True}, "parametric"),
        ("svd", 0, {}, "parametric"),
        ("wls", 0, {}, "parametric"),
    ],
)
def test_intervals_cover_the_truth(method, alpha, options, kind):
    covered = []
    for seed in range(12):
        model = fit_lee_carter(*simulated(seed, alpha=alpha, cohorts=0), method, **options)
        for item, truth in (("ax", AX), ("bx", BX), ("kt", KT)):
            found = parameter_intervals(model, item, refits=300, bootstrap=kind)
            covered += list((found["lower"] <= truth) & (truth <= found["upper"]))
    assert np.mean(covered) == pytest.approx(0.945, abs=0.03)


def test_intervals_for_the_dispersion_cover_the_truth_and_reach_0():
    found = [
        parameter_intervals(fit_lee_carter(*simulated(seed, alpha=0.01, cohorts=0), "negbin"), "alpha")
        for seed in range(10)
    ]
    assert np.mean([(each["lower"] <= 0.01) & (each["upper"] >= 0.01) for each in found]) == pytest.approx(
        0.93, abs=0.04
    )
    assert (parameter_intervals(fit_lee_carter(*simulated(cohorts=0), "negbin"), "alpha")["lower"] == 0).mean() >= 0.9


def test_the_drifts_interval_is_students():
    model = fit_lee_carter(*simulated())
    found = parameter_intervals(model, "drift", 0.9)
    assert (found["lower"][0], found["upper"][0]) == pytest.approx(
        scipy.stats.ttest_1samp(np.diff(model.kt), 0).confidence_interval(0.9)
    )


def test_results_do_not_depend_on_the_threads(monkeypatch):
    results = []
    for threads in "13":
        monkeypatch.setenv("XLMORT_THREADS", threads)
        results.append(fit_gapc(*simulated(), "apc").bootstrap(refits=110).ensemble.parameters.flat())
    np.testing.assert_array_equal(*results)


def test_lee_and_carters_interval_adds_its_four_variances():
    deaths, exposures = simulated()
    model, log_rates = fit_lee_carter(deaths, exposures, "svd"), np.log(deaths / exposures).loc[65]
    found = lee_carter_interval(model, 65, "2029-2029")
    of_b = parameter_intervals(model, "bx", bootstrap="residual").at(65, "error") ** 2
    variance = log_rates.var() / 30 + np.mean((log_rates - np.log(model.fitted.values[5])) ** 2)
    variance += (model.bx[5] ** 2 + of_b) * 10 * model.sigma**2 + of_b * (model.kt[-1] + 10 * model.drift) ** 2
    assert found["m"] == pytest.approx(central(model, 65, 2029))
    assert np.log([found["upper"] / found["m"], found["m"] / found["lower"]]) == pytest.approx(1.959964 * variance**0.5)
