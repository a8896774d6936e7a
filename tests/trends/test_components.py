"""Components, factors, standardised rates and improvements."""

import numpy as np
import pandas as pd
import pytest

from support.shared import hmd
from support.sheet import cells, formula, refusal
from xlmort import Axis, Grid, common_factors, improvement_rates, principal_components, sample, standardise
from xlmort.series.trends.components import fit_factors
from xlmort.series.trends.rates import WHO

DEATHS, EXPOSURES = sample("simulated deaths"), sample("simulated exposures")
RATES = DEATHS.values / EXPOSURES.values


@pytest.mark.parametrize(
    ("of", "variables"),
    [
        ("levels", np.log(RATES)),
        ("period", np.diff(np.log(RATES))),
        ("cohort", np.log(RATES[1:, 1:] / RATES[:-1, :-1])),
    ],
)
def test_components_agree_with_statsmodels(of, variables):
    from statsmodels.multivariate.pca import PCA

    peer = PCA(variables.T, 5, standardize=False, normalize=False)
    assert principal_components(DEATHS, EXPOSURES, of)["cumulative"] == pytest.approx(peer.rsquare[1:])
    loadings, scores = (
        principal_components(DEATHS, EXPOSURES, of, show=show)["pc1"] for show in ("loadings", "scores")
    )
    assert np.outer(scores, loadings) == pytest.approx(np.outer(peer.factors[:, 0], peer.loadings[:, 0]), abs=1e-9)


@pytest.fixture(scope="module")
def two_factors():
    generator = np.random.default_rng(5)
    loadings = np.array([np.linspace(1, 0.1, 8), np.linspace(0.1, 1, 8)]).T
    logs = loadings @ generator.standard_normal((2, 200)) + 0.5 * generator.standard_normal((8, 200))
    return Grid(Axis.span(60, 67), Axis.span(1820, 2019), 0.01 * np.exp(logs / 10), "m")


@pytest.mark.filterwarnings("ignore")
def test_factors_are_counted_and_agree_with_statsmodels(two_factors):
    from statsmodels.multivariate.factor import Factor

    assert common_factors(two_factors, band=1).at("factors", "value") == 2
    assert "too few" in common_factors(two_factors, band=1, factors=1).at("meaning", "value")
    found = common_factors(two_factors, band=1, show="loadings")
    peer = Factor(np.log(two_factors.values).T, 2, method="ml").fit()
    assert found["communality"] == pytest.approx(peer.communality, abs=1e-3)
    assert found["factor1"] ** 2 + found["factor2"] ** 2 == pytest.approx(found["communality"])


def test_the_factor_statistic_is_bartletts(two_factors):
    correlation = np.corrcoef(np.log(two_factors.values))
    fit = fit_factors(correlation, 200, 2)
    fitted = fit.loadings @ fit.loadings.T
    np.fill_diagonal(fitted, 1)
    ratio = np.log(np.linalg.det(fitted) / np.linalg.det(correlation))
    assert (fit.statistic, fit.freedom) == (pytest.approx((199 - 21 / 6 - 4 / 3) * ratio, rel=1e-3), 13)


def test_standardised_rates_are_the_weighted_rates_of_the_bands():
    deaths, exposures = hmd("AUS", "Deaths"), hmd("AUS", "Exposures")
    bands = np.minimum(deaths.index // 5, 20)
    rates = (deaths.groupby(bands).sum() / exposures.groupby(bands).sum()).loc[:, 1963:2007]
    found = standardise(deaths, exposures, years="1963-2007")["rate"]
    assert found == pytest.approx(np.average(rates, axis=0, weights=WHO.values))
    assert standardise((deaths / exposures).loc[:100], years="1963-2007")["rate"] == pytest.approx(found, rel=0.02)


def test_a_population_as_its_own_standard_gives_the_crude_rate():
    own = cells(EXPOSURES.column(0).to_pandas())
    found = formula("MORT_STANDARDISE", cells(DEATHS.to_pandas()), cells(EXPOSURES.to_pandas()), own)
    assert found[1] == (1970, pytest.approx(DEATHS.values[:, 0].sum() / EXPOSURES.values[:, 0].sum()))


def test_weights_follow_the_bands_of_the_data():
    coarse = [["age", "m"], ["62 to 64", 0.01], ["65 to 84", 0.03], ["85+", 0.2]]
    weights = [3.72 * 3 / 5, 2.96 + 2.21 + 1.52 + 0.91, 0.44 + 0.15 + 0.04 + 0.005]
    assert standardise(coarse)["rate"] == pytest.approx([np.average([0.01, 0.03, 0.2], weights=weights)])


@pytest.mark.parametrize("smooth", [1, 5])
def test_a_steady_improvement_is_recovered_across_gaps(smooth):
    years = np.array([2000, 2001, 2002, 2005, 2006, 2007])
    q = pd.DataFrame(np.outer([0.01, 0.02, 0.03], 0.98 ** (years - 2000)), [60, 61, 62], years)
    q.loc[61, 2007] = np.nan
    found = improvement_rates(cells(q, "q"), smooth=smooth).values
    assert np.isnan(found[1, -1])
    assert np.delete(found, 9) == pytest.approx([0.02] * 14)


def test_refusals():
    rates = pd.DataFrame(RATES, columns=range(1970, 2020))
    assert "more years than bands" in refusal("MORT_FACTORS", cells(rates), None, None, None, "2000-2019")
    assert "no weight" in refusal("MORT_STANDARDISE", cells(rates), None, [[105, 1], [106, 1]])
    rates.loc[10, 1980] = 0
    assert "age 10 in 1980" in refusal("MORT_PCA", cells(rates))
    rates.loc[10, 1980] = np.nan
    assert "age 10 in 1980" in refusal("MORT_STANDARDISE", cells(rates))
