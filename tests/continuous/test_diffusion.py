import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from support.shared import hmd
from support.sheet import formula, refusal
from xlmort.base.draws import Draws
from xlmort.base.errors import InputError
from xlmort.base.stored import model_get
from xlmort.models.diffusion import fit_diffusion
from xlmort.products.annuity import annuity_price
from xlmort.risk.annuity_risk import annuity_var
from xlmort.tables.mortality import Projection, Simulation
from xlmort_udfs.results import to_rows

AGES = np.arange(65, 95)
YEARS = AGES + 1940


def australia(sex="Male", **options):
    return fit_diffusion(hmd("AUS", "Deaths", sex), hmd("AUS", "Exposures", sex), "50-99", "1971-2004", **options)


@pytest.mark.parametrize(
    ("sex", "a", "b", "sigma"), [("Male", 4.83e-5, 0.0716, 0.0818), ("Female", 6.55e-4, 0.0367, 0.0793)]
)
def test_australian_estimates_as_recomputed_on_todays_data(sex, a, b, sigma):
    fit = australia(sex)
    assert fit.a == pytest.approx(a, rel=1e-3)
    assert (fit.b, fit.sigma) == pytest.approx((b, sigma), abs=5e-5)
    assert (model_get(fit, "observations"), model_get(fit, "degrees_of_freedom")) == (1617, 388)


def test_principal_components_as_recomputed():
    explained = model_get(australia(), "principal_components")["explained"]
    assert explained[[0, 4, 9, 14, 31]] == pytest.approx([0.254, 0.654, 0.832, 0.916, 1], abs=5e-4)


def test_covariance_and_likelihood_agree_with_statsmodels():
    fit = australia()
    m = fit.observed.values
    design = np.column_stack([np.repeat(np.arange(50, 99), 33), np.ones(1617)])
    theirs = sm.OLS((m[1:, 1:] / m[:-1, :-1] - 1).ravel(), design).fit()
    np.testing.assert_allclose(fit.covariance[:2, :2], theirs.cov_params() * 1615 / 1617)
    assert fit.loglik == pytest.approx(theirs.llf - np.log(m[:-1, :-1]).sum())


def test_recovers_known_parameters():
    truth, generator = np.array([4e-4, 0.05, 0.03]), np.random.default_rng(2)
    m = np.tile(0.004 * np.exp(0.08 * np.arange(40))[:, None], 80)
    for year in range(1, 80):
        m[1:, year] = m[:-1, year - 1] * (
            1 + truth[0] * np.arange(50, 89) + truth[1] + truth[2] * generator.normal(size=39)
        )
    fit = fit_diffusion(pd.DataFrame(m, range(50, 90), range(1940, 2020)))
    assert (np.abs([fit.a, fit.b, fit.sigma] - truth) < 3 * np.sqrt(np.diag(fit.covariance))).all()
    assert abs(model_get(fit, "residual_statistics").at("cohort_autocorrelation", "value")) < 0.06


def test_central_rates_follow_each_cohort():
    fit = australia(entry_improvement=0.02)
    rates = fit.central(Projection()).rates(np.array([66, 51, 70]), np.array([2006, 2007, 1990]))[:, 0]
    last, growth = fit.observed.values[:, -1], 1 + fit.a * np.arange(100) + fit.b
    assert rates == pytest.approx(
        [last[14] * growth[64] * growth[65], last[0] * 0.98**2 * growth[50], fit.observed.values[20, 19]]
    )


@pytest.mark.parametrize("dependence", ["observed", "independent", "perfect"])
def test_a_simulated_year_has_the_fitted_mean_and_covariance(dependence):
    fit = australia(dependence=dependence)
    surface = fit.simulator(2005, Simulation(uncertainty="process"))(Draws(1, 0, 40_000))
    growth = surface.rates(np.arange(51, 100), np.full(49, 2005)) / fit.observed.values[:-1, -1:] - 1
    wanted = {"observed": np.cov(fit.residuals.values), "independent": np.eye(49), "perfect": np.ones((49, 49))}
    np.testing.assert_allclose(growth.mean(axis=1), fit.a * np.arange(50, 99) + fit.b, atol=0.004)
    np.testing.assert_allclose(np.cov(growth) / fit.sigma**2, wanted[dependence], rtol=0.04, atol=0.08)


def test_few_components_keep_each_ages_variance():
    few, every = australia(components=3).loadings, australia().loadings
    assert few.shape == (49, 3)
    np.testing.assert_allclose((few**2).sum(axis=1), (every**2).sum(axis=1))


def test_paths_stay_positive_and_go_on_centrally_when_news_stops():
    fit, draws = australia(), Draws(1, 0, 1000)
    simulate = fit.simulator(2040, Simulation(uncertainty="process"))
    whole, stopped = (simulate(each).rates(AGES, YEARS) for each in (draws, draws.until(5)))
    central = fit.central(Projection()).rates(AGES, YEARS)
    assert whole.min() > 0
    np.testing.assert_array_equal(whole[:5], stopped[:5])
    np.testing.assert_allclose(stopped[-1] / stopped[4], central[-1, 0] / central[4, 0])


def test_a_price_of_risk_takes_volatilities_off_the_drift():
    base, priced = (australia(dependence="independent", price_of_risk=price) for price in (0, 0.2))
    before, after = (fit.central(Projection()).rates(AGES[:1], YEARS[:1])[0, 0] for fit in (base, priced))
    assert (before - after) / base.observed.values[14, -1] == pytest.approx(0.2 * base.sigma)


def test_a_pasted_block_values_as_the_fit_and_orders_its_risks():
    fit = australia(components=10, price_of_risk=0.1)
    block = to_rows(fit)
    price = formula("ANNUITY_PRICE", block, 65, 0.04)
    assert price == pytest.approx(annuity_price(fit, 65, 0.04), rel=1e-12)
    one_year, run_off = (
        formula("ANNUITY_VAR", block, 65, 0.04, None, None, None, f"paths=2000; view={view}")
        for view in ("one-year", "run-off")
    )
    assert price < one_year < run_off
    assert "whole grid" in refusal(
        "ANNUITY_PRICE", [[1990, 70, 0] if row[:2] == (1990, 70) else row for row in block], 65, 0.04
    )


def test_the_one_year_view_estimates_the_drift_again():
    fit, draws = australia(dependence="perfect"), Draws(1, 0, 20)
    surface = fit.one_year_simulator(2030, Simulation())(draws)
    ages, central = np.arange(51, 100), fit.central(Projection())
    for path in range(3):
        news = surface.rates(ages, np.full(49, 2005))[:, path] / central.rates(ages, np.full(49, 2005))[:, 0]
        longer = pd.DataFrame(fit.observed.values, range(50, 100), range(1971, 2005))
        longer[2005] = np.append(longer.loc[50, 2004], central.rates(ages, np.full(49, 2005))[:, 0] * news)
        refit = fit_diffusion(longer).central(Projection()).rates(AGES, YEARS)[:, 0]
        assert surface.rates(AGES, YEARS)[:, path] == pytest.approx(refit, rel=0.012)


def test_a_drift_too_slow_for_old_ages_is_noted():
    assert "annuities may be too dear" in australia().notes


def test_refusals():
    for view in ("run-off", "one-year"):
        with pytest.raises(InputError, match="no bootstrap"):
            annuity_var(australia(), 65, 0.04, view=view, uncertainty="bootstrap")
    with pytest.raises(InputError, match="starts from observed"):
        annuity_price(australia(), 65, 0.04, jump_off="fitted")
    with pytest.raises(InputError, match="only 32"):
        australia(components=40)
    with pytest.raises(InputError, match="no positive rate at age"):
        fit_diffusion(hmd("AUS", "Deaths"), hmd("AUS", "Exposures"), "50-109")
