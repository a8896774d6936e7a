"""The family against StMoMo, demography and statsmodels, and on real populations."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

from support.apc import central, paths, simulated
from support.shared import england_and_wales, hmd, peer_grid, peer_json, shared
from xlmort.base.stored import from_record, model_get
from xlmort.models.cbd import fit_cbd
from xlmort.models.gapc import fit_gapc
from xlmort.models.lee_carter import fit_lee_carter

VARIANTS = {"m8xc110": ("m8", {"xc": 110}), "plat3": ("plat", {"terms": 3}), "rh": ("rh", {"cohort_trend": "free"})}
NAMES = ("lc", "cbd", "apc", "rh", "m6", "m7", "m8", "m8xc110", "plat", "plat3")
FITS = ["lc_log_0_100", "lc_log_55_89", *(f"{name}_{link}_55_89_clip3" for name in NAMES for link in ("log", "logit"))]
FUTURE = np.arange(2012, 2062)


def fit_like(name):
    variant, link, low, high, *clip = name.split("_")
    model, options = VARIANTS.get(variant, (variant, {}))
    return fit_gapc(*england_and_wales(), model, f"{low}-{high}", link=link, clip=3 * len(clip), **options)


def numbers(values):
    return np.squeeze(np.array(values, dtype=float))


def test_every_converged_fit_of_stmomo_is_covered():
    summary = pd.read_csv(shared("peers/stmomo/summary.csv"))
    assert set(FITS) == {name for name in summary.id[summary.converged] if not name.startswith("rhapprox")}


@pytest.mark.parametrize("name", FITS)
def test_the_fit_is_that_of_stmomo(name):
    model, peer = fit_like(name), peer_json(f"stmomo/{name}.json")
    assert model.converged
    assert (model.loglik, model.deviance) == pytest.approx((peer["loglik"], peer["deviance"]), abs=1e-5)
    assert (model.aic, model.bic) == pytest.approx((peer["AIC"], peer["BIC"]), abs=1e-4)
    assert (model.goodness.parameters, model.goodness.observations) == (peer["npar"], peer["nobs"])
    fitted = peer_grid(f"stmomo/{name}_fitted.csv")
    np.testing.assert_allclose(np.where(fitted.isna(), np.nan, model.fitted.values), fitted, rtol=1e-5)
    for item in ("ax", "bx", "kt", "gc"):
        if peer[item]:
            tolerance = 2e-3 if name.startswith("rh") else 1e-5  # its likelihood is nearly flat in one direction
            np.testing.assert_allclose(getattr(model, item), numbers(peer[item]), atol=tolerance)


@pytest.mark.parametrize("name", [name for name in FITS if "xc110_logit" not in name])  # R's is not stationary
def test_the_forecast_is_that_of_stmomo(name):
    model, peer = fit_like(name), peer_json(f"stmomo/{name}.json")["forecast"]
    np.testing.assert_allclose(model.drift, numbers(peer["kt_drift"]), rtol=1e-3)
    np.testing.assert_allclose(np.squeeze(model.period.covariance), numbers(peer["kt_sigma"]), rtol=1e-3)
    models = [(model, 1.5e-3 if model.gc.size else 1e-7)]  # R stops its ARIMA search early
    if model.gc.size:
        record, names = model.to_record(), {"intercept": "mean"}
        theirs = {f"cohort_{names.get(key, key)}": value for key, value in peer["gc"]["coef"].items()}
        with_theirs = from_record(dataclasses.replace(record, summary={**record.summary, **theirs}))
        assert model.ensemble.trends.cohort.loglik[0] >= with_theirs.ensemble.trends.cohort.loglik[0] - 1e-6
        # With xc = 110, R ends at the edge of stationarity, far below the maximum of the exact likelihood.
        models = [(with_theirs, 1e-4), *models[: "xc110" not in name]]
    for each, tolerance in models:
        for age in (65, 75, 85):
            np.testing.assert_allclose(central(each, age, FUTURE), peer["rates"][str(age)], rtol=tolerance)


def test_lc_fit_and_cbd_fit_are_members_of_the_family():
    deaths, exposures = england_and_wales()
    assert fit_lee_carter(deaths, exposures).loglik == pytest.approx(-36908.5074, abs=5e-5)
    weights = peer_grid("data/weights_clip3_55_89.csv")
    for options in ({"clip": 3}, {"weights": weights}):
        assert fit_cbd(deaths, exposures, "55-89", **options).deviance == pytest.approx(15951.0761767746, abs=1e-5)


def test_simulated_indexes_have_the_limits_of_stmomo():
    model, peer = fit_like("lc_log_55_89"), peer_json("stmomo/lc_log_55_89.json")["forecast"]
    index = (np.log(paths(model, 65, FUTURE, uncertainty="process")) - model.ax[10]) / model.bx[10]
    lower, upper = np.quantile(index, [0.025, 0.975], axis=1)
    np.testing.assert_allclose(upper - lower, numbers(peer["kt_upper95"]) - numbers(peer["kt_lower95"]), rtol=0.025)


@pytest.mark.parametrize("ages", ["0_100", "55_89"])
@pytest.mark.parametrize(("adjust", "stage"), [("none", "none"), ("dt", "deaths"), ("e0", "life-expectancy")])
def test_svd_is_that_of_demography(adjust, stage, ages):
    peer = peer_json("demography/lca.json")[f"{adjust}_{ages}"]
    model = fit_lee_carter(*england_and_wales(), "svd", ages.replace("_", "-"), second_stage=stage)
    expected = np.exp(numbers(peer["ax"])[:, None] + np.outer(peer["bx"], peer["kt"]))
    np.testing.assert_allclose(model.fitted.values, expected, rtol=1e-5)  # its roots are good to 1e-4 in kt
    np.testing.assert_allclose(central(model, 65, FUTURE), peer["forecast_rates"]["65"], rtol=1e-5)
    assert model_get(model, "variance_explained") == pytest.approx(peer["varprop"])
    assert model.loglik == pytest.approx(peer["loglik"], abs=0.1)
    assert (model.bx.sum(), model.kt.sum()) == pytest.approx((1, 0), abs=1e-9)


def test_apci_is_the_glm_of_statsmodels():
    import statsmodels.api as sm

    deaths, exposures = (each.iloc[:8, :12] for each in simulated())
    age, year = np.indices(deaths.shape).reshape(2, -1)
    design = np.hstack([np.eye(8)[age], np.eye(8)[age] * year[:, None], np.eye(12)[year], np.eye(19)[year - age + 7]])
    basis = np.linalg.svd(design, full_matrices=False)[0][:, : np.linalg.matrix_rank(design)]
    peer = sm.GLM(deaths.values.ravel(), basis, sm.families.Poisson(), exposure=exposures.values.ravel()).fit()
    model = fit_gapc(deaths, exposures, "apci")
    assert (model.loglik, model.goodness.parameters) == pytest.approx((peer.llf, basis.shape[1]))
    np.testing.assert_allclose((model.fitted.values * exposures.values).ravel(), peer.fittedvalues, rtol=1e-7)
    np.testing.assert_allclose(np.vander(np.arange(12), 2).T @ model.kt, 0, atol=1e-10)
    np.testing.assert_allclose(np.vander(np.arange(19), 3).T @ model.gc, 0, atol=1e-10)


@pytest.mark.parametrize(("sex", "least", "poisson"), [("Male", -42_014, -55_985), ("Female", -39_594.2, -45_244)])
def test_canada_is_over_dispersed_and_has_an_outlier_in_1937(sex, least, poisson):
    data = hmd("CAN", "Deaths", sex), hmd("CAN", "Exposures", sex)
    model = fit_lee_carter(*data, "negbin", "0-99", "1921-2001", outliers="adjust")
    assert model.converged
    assert model.loglik >= least
    assert model_get(model, "poisson_loglik") == pytest.approx(poisson, abs=0.5)
    assert model_get(model, "lr_p_value") < 1e-6
    assert model_get(model, "outliers").at(1937, "type") == "AO"


@pytest.mark.parametrize("name", ["lc", "cbd", "apc", "rh", "m7", "plat", "apci"])
def test_2020_with_weight_0_projects_as_the_data_to_2019(name):
    data = hmd("GBRTENW", "Deaths"), hmd("GBRTENW", "Exposures")
    short = fit_gapc(*data, name, "60-89", "1980-2019", clip=3)
    weighted = fit_gapc(*data, name, "60-89", "1980-2020", clip=3, weights="2020:0")
    ages, years = np.arange(60, 90), np.arange(2020, 2050)
    for jump_off in ("fitted", "observed"):
        expected = central(short, ages, years, jump_off=jump_off)
        np.testing.assert_allclose(central(weighted, ages, years, jump_off=jump_off), expected, rtol=1e-6)
    np.testing.assert_allclose(paths(weighted, 61, [2020, 2030]), paths(short, 61, [2020, 2030]), rtol=1e-5)
    assert weighted.goodness.fingerprint == short.goodness.fingerprint


def test_renshaw_haberman_without_a_cohort_trend_reaches_hunt_and_villegas():
    peer = peer_json("stmomo/rhapprox_log_55_89_clip3.json")
    model = fit_gapc(*england_and_wales(), "rh", "55-89", clip=3, cohort_trend="none")
    assert peer["loglik"] <= model.loglik < peer["loglik"] + 0.05
    assert model.goodness.parameters == peer["npar"]
    assert abs(np.polyfit(np.arange(79), model.gc[3:-3], 1)[0]) < 1e-9


def test_a_cohort_trend_that_runs_off_is_held_and_reported():
    arguments = hmd("USA", "Deaths"), hmd("USA", "Exposures"), "rh", "55-89", "1961-2011"
    model = fit_gapc(*arguments, clip=3)
    assert model.converged
    assert model_get(model, "cohort_trend") == "none"
    assert any("held at 0" in str(remark) for remark in model.goodness.remarks.values())
    assert not fit_gapc(*arguments, clip=3, cohort_trend="free", max_iterations=150).converged


def test_whole_hmd_files_fit_as_they_come():
    model = fit_lee_carter(hmd("GBRTENW", "Deaths"), hmd("GBRTENW", "Exposures"))
    assert model.converged
    assert model_get(model, "cells_left_out") > 0 < model_get(model, "zero_cells")
