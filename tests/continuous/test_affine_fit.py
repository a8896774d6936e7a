import numpy as np
import pandas as pd
import pytest

from support.affine import peer_system, us_cohorts, us_fit
from support.shared import hmd, peer_json
from support.sheet import cells, formula, refusal
from xlmort.base.errors import InputError
from xlmort.base.stored import model_get
from xlmort.models.affine.cohort_factor import fit_cohort_factor
from xlmort.models.affine.fit import fit_affine
from xlmort.models.affine.kalman import log_likelihood
from xlmort.models.affine.survival import affine_survival
from xlmort.models.affine.system import averaged
from xlmort.models.lee_carter import fit_lee_carter
from xlmort.products.annuity import annuity_price
from xlmort.risk.annuity_risk import annuity_var

BEST_OF_PEER = {"bs": 9947.0, "bs-dependent": 10039.0, "afns": 9744.1, "afns-dependent": 10006.3, "cir": 10044.3}


def us_rates():
    return (hmd("USA", "Deaths") / hmd("USA", "Exposures")).loc[50:99]


@pytest.mark.parametrize("model", BEST_OF_PEER)
def test_reaches_the_peers_likelihood_and_forecasts_the_next_cohort(model):
    fit = us_fit(model)
    assert fit.converged
    assert fit.loglik >= BEST_OF_PEER[model]
    actual = np.exp(-np.cumsum([us_rates().loc[age, 1916 + age] for age in range(50, 100)]))
    error = np.sqrt(np.mean((affine_survival(fit, 1916)["best_estimate"][1:] - actual) ** 2))
    assert error < 0.02  # Table 2 of Sherris (2019) has 0.007 to 0.032


@pytest.mark.parametrize("model", BEST_OF_PEER)
@pytest.mark.parametrize("country", ["AUS", "CAN", "GBRTENW", "GBR_NP", "JPN"])
def test_converges_on_other_populations(country, model):
    fit = fit_affine(hmd(country, "Deaths"), hmd(country, "Exposures"), model, "60-89", "1900-1935", last_year=2019)
    assert fit.converged
    assert fit.by_age["mape_survival"].mean() < 0.01


def test_the_cir_fit_does_not_lean_on_the_floor():
    fit = us_fit("cir")
    floored = log_likelihood(fit.system, fit.observed.copy(), floor_each=True)
    assert floored >= BEST_OF_PEER["cir"]
    assert floored == pytest.approx(fit.loglik, abs=40)  # at AffineMortality's own fit they are 34 apart
    assert fit.rmse < 0.001


@pytest.mark.parametrize(("country", "sex"), [("JPN", "Female"), ("GBRTENW", "Male"), ("GBR_NP", "Male")])
def test_the_default_fit_values_living_cohorts(country, sex):
    deaths, exposures = hmd(country, "Deaths", sex), hmd(country, "Exposures", sex)
    fit, peer = fit_affine(deaths, exposures), fit_lee_carter(deaths, exposures, ages="50-99", years="1970-2019")
    assert (fit.variant.yearly, fit.converged) == (True, True)
    price = annuity_price(fit, [50, 65], 0.04)
    assert price == pytest.approx(annuity_price(peer, [50, 65], 0.04), rel=0.06)
    assert (annuity_var(fit, [50, 65], 0.04, 0.95, paths=200) / price < 1.15).all()


def test_a_search_cut_short_says_so_and_is_refused():
    block = formula("AFFINE_FIT", cells(us_cohorts(), "average force"), None, None, None, None, "max_iterations=3")
    assert formula("MODEL_GET", block, "converged") == "no"
    assert "did not converge" in refusal("ANNUITY_PRICE", block, 65, 0.04)


def test_recovers_known_parameters_within_its_standard_errors():
    given = peer_json("affine/full_fits.json")["AFNSi"]["parameters"] | {"sigma": [3e-4, 1e-4, 5e-5], "rc": 1e-9}
    system, generator = peer_system("afns", given), np.random.default_rng(4)
    rows, state, curves = system.measurement(50), system.values[:3], []
    for _ in range(60):
        mean, _, noise = system.step(state)
        state = generator.multivariate_normal(mean, noise)
        curves.append(rows[:, 0] + rows[:, 1:4] @ state + np.sqrt(rows[:, 4]) * generator.normal(size=50))
    fit = fit_affine(
        pd.DataFrame(np.transpose(curves), pd.RangeIndex(50, 100, name="average force"), range(1850, 1910))
    )
    errors = dict(zip(fit.parameters, fit.standard_errors, strict=True))
    for name, true in (("delta", given["delta"]), ("sigma_11", 3e-4), ("sigma_22", 1e-4), ("r2", given["r2"])):
        assert abs(fit.parameters[name] - true) < 3.5 * errors[name] < 0.5 * abs(true)


def test_period_rates_cohort_rates_and_average_forces_are_one_input():
    rates, ages = us_rates(), range(60, 80)
    by_cohort = pd.DataFrame({c: [rates.loc[x].get(c + x) for x in ages] for c in range(1925, 1956)}, ages, dtype=float)
    forces = pd.DataFrame(averaged(by_cohort.to_numpy()), ages, by_cohort.columns)
    sources = (cells(rates, "m"), cells(by_cohort, "m by cohort"), cells(forces, "average force"))
    fits = [fit_affine(source, None, "afns", "60-79", "1925-1955") for source in sources]
    assert fits[0].counts[-1] == 6  # ages 60 to 65 by 2020
    assert fits[0].start_year == 2021
    assert [fit.loglik for fit in fits[1:]] == pytest.approx([fits[0].loglik] * 2, abs=0.01)


def test_by_period_fits_each_years_table():
    fit = fit_affine(us_rates(), ages="50-89", cohorts="1980-2015", basis="period")
    assert fit.start_year == 2016
    fitted = fit.rates(np.arange(55, 85), np.full(30, 2010))
    np.testing.assert_allclose(fitted, us_rates().loc[55:84, 2010], rtol=0.12)


def test_diagnostics_follow_from_the_residuals():
    fit, data = us_fit("afns"), us_cohorts().to_numpy()
    residuals, loadings, smoothed = (model_get(fit, item) for item in ("residuals", "loadings", "smoothed"))
    fitted = loadings["a"][:, None] + sum(np.outer(loadings[f"b{j}"], smoothed[f"smoothed_{j}"]) for j in (1, 2, 3))
    np.testing.assert_allclose(residuals.values, data - fitted, atol=1e-12)
    assert fit.rmse == pytest.approx(np.sqrt(np.mean((data - fitted) ** 2)))
    np.testing.assert_allclose(model_get(fit, "mape")["mape"], np.abs(fitted / data - 1).mean(axis=1))
    assert fit.bic - fit.aic == pytest.approx(13 * (np.log(1650) - 2))


def test_cohort_factor_recovers_the_closed_form():
    # The first group of Sherris (2019), Table 4, through eq. 44.
    phi, sigma, z, terms = 0.06791, 0.00558, 0.00163, np.arange(1, 51)
    b = -np.expm1(-phi * terms) / phi
    a = sigma**2 / (2 * phi**3) * (-np.expm1(-2 * phi * terms) / 2 - 2 * phi * b + phi * terms)
    residuals = np.tile((b * z - a) / terms, (15, 1))
    residuals[10:, 20:] = np.nan
    factor = fit_cohort_factor(residuals, np.ones(50), 1884, 10)
    assert factor.starts.tolist() == [1884, 1894]
    np.testing.assert_allclose([factor.phi, factor.sigma, factor.z], [[phi] * 2, [sigma] * 2, [z] * 2], rtol=1e-3)


def test_a_group_above_the_common_curve_keeps_the_volatility_of_its_factor():
    phi, terms = 0.1, np.arange(1, 51)
    b, z = -np.expm1(-phi * terms) / phi, 0.002 + 1e-5 * (-1) ** np.arange(10)
    factor = fit_cohort_factor(np.outer(z, b / terms) + 1e-9 * terms, np.ones(50), 1884, 10)
    assert factor.sigma == pytest.approx([2e-5], rel=0.01)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"model": "vasicek"}, "not known"),
        ({"ages": "50-53"}, "single ages"),
        ({"cohorts": "1700-1800"}, "0 are observed"),
        ({"ages": "50-99", "cohorts": "1930-1960"}, "Fit fewer ages"),
        ({"model": "multi-cohort", "basis": "period"}, "follows cohorts"),
        ({"group": 5}, "only the multi-cohort"),
    ],
)
def test_refusals(arguments, words):
    with pytest.raises(InputError, match=words):
        fit_affine(us_rates(), **arguments)
