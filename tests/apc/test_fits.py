"""Cases with a known answer, most of them from faults reported against other packages."""

import numpy as np
import pytest
import scipy

from support.apc import AGES, YEARS, central, exact, grid, paths, simulated
from xlmort.base.errors import InputError
from xlmort.base.stored import model_get
from xlmort.models.apc.likelihood import cell_fit
from xlmort.models.cbd import fit_cbd
from xlmort.models.gapc import MODELS, fit_gapc
from xlmort.models.lee_carter import METHODS, fit_lee_carter

FOUR = range(2000, 2004)
BANDS = ["60-64", "65-69", "70-74", "75+"]


@pytest.mark.parametrize("method", METHODS)
def test_every_method_recovers_exact_parameters(method):
    model = fit_lee_carter(*exact([3, 1, -1, -3], FOUR), method)
    assert model.converged
    np.testing.assert_allclose(np.r_[model.ax, model.bx, model.kt], [-5, -4, -3, 0.5, 0.3, 0.2, 3, 1, -1, -3])
    assert [model_get(model, item) for item in ("method", "constraint", "second_stage")] == [method, "sum", "none"]


def test_constraints_do_not_move_the_rates():
    by_sum, by_squares = (fit_lee_carter(*simulated(), constraint=each) for each in ("sum", "squares"))
    assert (by_squares.bx @ by_squares.bx, by_squares.kt.sum()) == pytest.approx((1, 0), abs=1e-12)
    np.testing.assert_allclose(paths(by_squares, 70, [2000, 2040]), paths(by_sum, 70, [2000, 2040]))


def test_loadings_that_sum_to_0_need_the_other_constraint():
    data = exact([3, 1, -1, -3], FOUR, bx=(0.2, 0, -0.2))
    with pytest.raises(InputError, match="constraint=squares"):
        fit_lee_carter(*data, "svd")
    assert fit_lee_carter(*data, "svd", constraint="squares").deviance == pytest.approx(0, abs=1e-8)


def test_a_cell_with_no_deaths_is_kept_by_poisson_and_named_by_svd():
    deaths = grid([[5, 4, 0, 3], [20, 17, 15, 12], [50, 44, 41, 35]], (60, 61, 62), FOUR)
    model = fit_lee_carter(deaths, deaths * 0 + 1000)
    means = 1000 * model.fitted.values
    np.testing.assert_allclose(means.sum(axis=1), deaths.sum(axis=1))
    assert model.deviance == pytest.approx(2 * scipy.special.kl_div(deaths.values, means).sum())
    assert model_get(model, "zero_cells") == 1
    with pytest.raises(InputError, match=r"age 60 in 2002 is 0.*poisson"):
        fit_lee_carter(deaths, deaths * 0 + 1000, "svd")


def test_a_small_population_is_fitted():
    deaths, exposures = simulated(exposure=40)
    model = fit_lee_carter(deaths, exposures)
    assert model.converged
    assert model_get(model, "zero_cells") == (deaths.values == 0).sum() > 150


def test_cells_without_exposure_are_left_out_and_an_age_without_deaths_is_named():
    deaths, exposures = simulated()
    exposures.iloc[0, :2], deaths.iloc[0, 0] = 0, 0
    assert model_get(fit_lee_carter(deaths, exposures), "cells_left_out") == 2
    deaths.loc[63] = 0
    with pytest.raises(InputError, match="no deaths at age 63"):
        fit_lee_carter(deaths, exposures)


def test_wls_weighs_by_deaths():
    deaths, exposures = simulated(exposure=2000)
    model = fit_lee_carter(deaths, exposures, "wls")
    weighted = deaths.values * np.log(deaths.values / exposures.values / model.fitted.values)
    np.testing.assert_allclose(np.r_[weighted.sum(axis=1), weighted @ model.kt, model.bx @ weighted], 0, atol=1e-5)


@pytest.mark.parametrize("method", ["svd", "wls"])
def test_the_second_stage_matches_each_years_deaths(method):
    deaths, exposures = simulated()
    model = fit_lee_carter(deaths, exposures, method, second_stage="deaths")
    np.testing.assert_allclose((model.fitted.values * exposures).sum(), deaths.sum(), rtol=1e-10)


def test_several_terms_are_the_best_approximation_of_that_rank():
    deaths, exposures = simulated()
    log_rates = np.log(deaths.values / exposures.values)
    singular = np.linalg.svd(log_rates - log_rates.mean(axis=1, keepdims=True), compute_uv=False)
    model = fit_lee_carter(deaths / exposures, terms=3)
    assert ((log_rates - np.log(model.fitted.values)) ** 2).sum() == pytest.approx((singular[3:] ** 2).sum())
    assert model_get(model, "kt").names == ["year", "kt1", "kt2", "kt3"]


def test_cbd_on_rates_is_a_line_through_each_years_logits():
    deaths, exposures = simulated()
    q = (deaths / (exposures + deaths / 2)).rename_axis("q")
    slope, level = np.polyfit(AGES - AGES.mean(), np.log(q / (1 - q)), 1)
    for model in (fit_cbd(q), fit_cbd(deaths, exposures, method="least-squares")):
        np.testing.assert_allclose(model.kt, [level, slope], rtol=1e-8)


def test_bands_and_census_years():
    years = [2000, 2005, 2020]
    data = exact(np.array([0, -5, -20]) / 10, years, (-5, -4.5, -4, -3), (0.4, 0.3, 0.2, 0.1), BANDS)
    for method in ("poisson", "svd"):
        model = fit_lee_carter(*data, method)
        assert model.drift == pytest.approx(-0.1)
        assert np.log(central(model, 65, [2010, 2021])) == pytest.approx([-4.5 - 0.3, -4.5 - 0.63])
    np.testing.assert_allclose(fit_cbd(*data).bx[1], [-7.5, -2.5, 2.5, 7.5])


def test_periods_of_five_years_stand_at_their_middles():
    model = fit_lee_carter(*exact([1, 0.4, 0, -0.5], ["1950-1954", "1955-1959", "1960-1964", "1965-1969"]))
    assert (model.drift, model.start_year) == pytest.approx((-0.1, 1970))
    assert np.log(central(model, 60, 1970)) == pytest.approx(-5 + 0.5 * (-0.5 - 0.3))
    assert np.log(paths(model, 60, 1970, uncertainty="process")).std() == pytest.approx(
        0.5 * model.sigma * 3**0.5, rel=0.02
    )


def test_cohort_models_refuse_bands():
    data = exact(np.linspace(1, -1, 30), YEARS, (-5, -4.5, -4, -3), (0.4, 0.3, 0.2, 0.1), BANDS)
    with pytest.raises(InputError, match="does not pick out one cohort"):
        fit_gapc(*data, "apc")


def test_the_jump_off_is_the_same_centrally_and_on_paths():
    deaths, exposures = simulated()
    model, observed = fit_lee_carter(deaths, exposures), deaths.loc[70, 2019] / exposures.loc[70, 2019]
    step, fitted = np.exp(model.bx[10] * model.drift), model.fitted.values[10, -1]
    assert central(model, 70, [2019, 2020], jump_off="observed") == pytest.approx([fitted, observed * step])
    assert central(model, 70, 2020) == pytest.approx(fitted * step)
    np.testing.assert_allclose(paths(model, 70, 2030, jump_off="observed") / paths(model, 70, 2030), observed / fitted)


@pytest.mark.parametrize(("recent", "drift"), [(None, -1.5), (3, -1), ("2002-2004", -1), (2002, -1), ("2000-2002", -2)])
def test_the_drift_can_come_from_some_years(recent, drift):
    model = fit_lee_carter(*exact([0, -2, -4, -5, -6], range(2000, 2005)), drift_years=recent)
    assert (model.drift, model.sigma) == pytest.approx((drift, np.std([2, 2, 1, 1], ddof=1)))


@pytest.mark.parametrize(
    "weights", ["2020-2021:0", "2020:0, 2021:0%", {2020: 0, 2021: 0}, [["year", "weight"], [2020, 0], [2021, 0]]]
)
def test_years_of_weight_0_are_a_gap(weights):
    model = fit_lee_carter(*exact([0, -1, 2, 1, -7], range(2018, 2023)), weights=weights)
    assert (model.drift, model.start_year) == pytest.approx((-7 / 4, 2023))
    assert model.sigma**2 == pytest.approx((-1 + 7 / 4) ** 2 + (-6 + 21 / 4) ** 2 / 3)


def test_a_light_last_year_moves_the_start_by_its_weight():
    data = exact([0, -1.1, -2, -2.9, -4, 1], range(2015, 2021))
    model = fit_lee_carter(*data, weights="2020:25%")
    assert model.period.start[0, 0] == pytest.approx(0.25 * model.kt[-1] + 0.75 * (model.kt[-2] + model.drift))
    assert model.drift == pytest.approx((-4 + 0.25 * 5) / 4.25)
    faint, absent = (fit_lee_carter(*data, weights={2020: weight}) for weight in (1e-5, 0))
    assert central(faint, 60, 2030) == pytest.approx(central(absent, 60, 2030), rel=1e-3)
    assert faint.sigma == pytest.approx(absent.sigma, rel=0.01)


def test_the_age_model_is_the_pooled_rate_for_ever():
    deaths, exposures = simulated()
    model, pooled = fit_gapc(deaths, exposures, "age"), deaths.sum(axis=1) / exposures.sum(axis=1)
    np.testing.assert_allclose(central(model, AGES, 2060), pooled)
    np.testing.assert_allclose(paths(model, 60, 2060), pooled[60])


@pytest.mark.parametrize("link", ["log", "logit"])
@pytest.mark.parametrize("name", MODELS)
def test_past_years_give_the_fitted_rates_and_paths_centre_on_the_projection(name, link):
    model = fit_gapc(*simulated(), name, link=link)
    np.testing.assert_allclose(central(model, AGES[:, None], YEARS), model.fitted.values.ravel())
    cells = [60, 79, 65], [2020, 2020, 2040]
    np.testing.assert_allclose(np.median(paths(model, *cells), axis=1), central(model, *cells), rtol=0.01)


def test_the_drifts_error_widens_the_paths_by_the_known_amount():
    model = fit_lee_carter(*simulated())
    for uncertainty, variance in (("process", 30), ("parameter", 30 + 30**2 / 29)):
        spread = np.log(paths(model, 60, 2049, uncertainty=uncertainty)).std()
        assert spread == pytest.approx(model.bx[0] * model.sigma * variance**0.5, rel=0.02)


def test_log_likelihoods_are_those_of_scipy():
    deaths, sizes, rates = (
        np.array([[0.0, 3, 15, 16, 2500]]),
        np.full((1, 5), 1e4),
        np.array([[1, 4, 12, 20, 2400]]) / 1e4,
    )
    laws = {
        "poisson": scipy.stats.poisson(sizes * rates),
        "binomial": scipy.stats.binom(10_000, rates),
        "negbin": scipy.stats.nbinom(20, 1 / (1 + 0.05 * sizes * rates)),
    }
    for law, peer in laws.items():
        loglik, deviance = cell_fit(law, deaths, sizes, rates, 0.05)
        np.testing.assert_allclose(loglik, peer.logpmf(deaths), rtol=1e-10)
        np.testing.assert_allclose(
            deviance, 2 * (cell_fit(law, deaths, sizes, deaths / sizes, 0.05)[0] - loglik), atol=1e-8
        )


def test_dispersions_are_recovered_and_may_be_0():
    model = fit_lee_carter(*simulated(alpha=0.01, cohorts=0), "negbin")
    assert model.alpha.mean() == pytest.approx(0.01, rel=0.2)
    assert model.goodness.parameters == 3 * 20 + 30 - 2
    data = simulated(cohorts=0)
    plain = fit_lee_carter(*data, "negbin")
    assert plain.converged
    assert (plain.alpha == 0).sum() >= 8
    assert plain.loglik >= fit_lee_carter(*data).loglik
    assert model_get(plain, "lr_p_value") > 0.5


def test_outliers_leave_the_trend_and_may_recur():
    index = np.cumsum(np.random.default_rng(3).normal(-0.05, 0.01, 30)) + 0.3 * (YEARS == 2019)
    plain, adjusted, recurring = (
        fit_lee_carter(*exact(index, YEARS), outliers=each) for each in ("none", "adjust", "recur")
    )
    assert adjusted.sigma < 0.015 < 0.05 < plain.sigma
    assert np.log(central(adjusted, 60, 2020)) == pytest.approx(-5 + 0.5 * (index[-2] - 0.1), abs=0.01)
    struck = np.log(paths(recurring, 60, 2025) / paths(adjusted, 60, 2025)) > 0.1
    assert struck.mean() == pytest.approx(1 / 30, rel=0.15)
    pooled = fit_lee_carter(*exact(index, YEARS), pool=[["type", "magnitude"], ["LS", 1.0]], pool_years=10)
    assert np.log(paths(pooled, 60, 2029) / paths(adjusted, 60, 2029)).mean() == pytest.approx(0.5, rel=0.03)


def test_young_ages_with_hardly_any_deaths_are_fitted():
    deaths, exposures = simulated()
    deaths.iloc[:10], exposures.iloc[:10] = np.random.default_rng(1).poisson(300 * 0.0005, (10, 30)), 300
    model = fit_lee_carter(deaths, exposures)
    assert model.converged
    assert model_get(model, "zero_cells") > 240


def test_a_warning_about_the_data_reaches_the_block():
    deaths, exposures = simulated()
    exposures.loc[62, 1995] = 0
    assert "age 62 in 1995" in model_get(fit_lee_carter(deaths, exposures), "note_1")
