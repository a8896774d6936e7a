"""Residuals and comparisons."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from support.shared import england_and_wales, peer_json
from support.sheet import formula, refusal
from xlmort.base.errors import InputError
from xlmort.data.samples import sample
from xlmort.models.cbd import fit_cbd
from xlmort.models.choice.comparison import compare_models
from xlmort.models.choice.residuals import model_residuals
from xlmort.models.diffusion import fit_diffusion
from xlmort.models.gapc import fit_gapc
from xlmort.models.heligman_pollard import fit_heligman_pollard
from xlmort.models.law_fit import fit_law
from xlmort.models.lee_carter import fit_lee_carter
from xlmort.tables.psplines import fit_pspline

DATA = sample("simulated deaths"), sample("simulated exposures")
WINDOW = "60-79", "2000-2019"
DEATHS, EXPOSURES = (grid.to_pandas().loc[60:79, 2000:2019].to_numpy() for grid in DATA)


@cache
def fit(model, **options):
    return fit_gapc(*DATA, model, *WINDOW, **options)


@pytest.mark.parametrize("link", ["log", "logit"])
def test_residuals_are_those_of_statsmodels(link):
    ages, years = np.indices(DEATHS.shape).reshape(2, -1)
    design = np.hstack([np.eye(20)[years], np.eye(20)[years] * ages[:, None]])
    deaths, exposures = DEATHS.ravel(), EXPOSURES.ravel()
    if link == "log":
        peer = sm.GLM(deaths, design, sm.families.Poisson(), exposure=exposures).fit()
    else:
        peer = sm.GLM(np.column_stack([deaths, exposures - deaths / 2]), design, sm.families.Binomial()).fit()
    model = fit("cbd", link=link)
    assert model_residuals(model).values.ravel() == pytest.approx(peer.resid_deviance, abs=1e-5)
    assert model_residuals(model, type="pearson").values.ravel() == pytest.approx(peer.resid_pearson, abs=1e-5)
    scaled = peer.resid_deviance / np.sqrt(peer.deviance / peer.df_resid)
    assert model_residuals(model, "cell", *DATA, scaled=True).values.ravel() == pytest.approx(scaled, abs=1e-5)


def test_squared_residuals_sum_to_the_deviance_under_weights_clipping_and_every_law():
    negbin = fit_lee_carter(*DATA, "negbin", *WINDOW)
    for model in (fit("m7", clip=3), fit("lc", weights="2005:0, 2010:25%"), negbin):
        assert np.nansum(model_residuals(model).values ** 2) == pytest.approx(model.deviance)
    for model in (fit_pspline(*DATA, *WINDOW, age_lambda=10, year_lambda=10), fit_law(*DATA, "makeham", "60-79", 2010)):
        deviance = model.to_record().summary["deviance"]
        assert np.nansum(model_residuals(model, "cell", *DATA).values ** 2) == pytest.approx(deviance)


@pytest.mark.parametrize("by", ["age", "year", "cohort"])
def test_summaries_are_those_of_pandas_and_a_fitted_effect_balances_its_deaths(by):
    long = model_residuals(fit("apc")).to_pandas().stack()
    age, year = (long.index.get_level_values(level) for level in (0, 1))
    groups, found = long.groupby({"age": age, "year": year, "cohort": year - age}[by]), model_residuals(fit("apc"), by)
    assert found[by].tolist() == list(groups.groups)
    assert found["mean"] == pytest.approx(groups.mean().to_numpy())
    assert found["actual_to_expected"] == pytest.approx(1)


def test_lee_carter_leaves_the_english_cohort_of_1919_in_its_residuals():
    found = model_residuals(fit_lee_carter(*england_and_wales(), ages="55-89"), "cohort")
    assert found.at(1919, "mean") < -2 < 2 < found.at(1920, "mean")


def test_other_families_are_judged_on_what_they_fit():
    rates = sample("us male")
    laws = fit_heligman_pollard(rates, years="2018-2019")
    observed = rates.to_pandas().iloc[:86].loc[:, 2018:2019].to_numpy()
    expected = np.log(observed / -np.log1p(-laws.history.fitted().values))
    assert model_residuals(laws, "cell", rates).values == pytest.approx(expected)
    diffusion = fit_diffusion(rates, None, *WINDOW)
    growth = 1 + diffusion.a * np.arange(60, 79)[:, None] + diffusion.b
    steps = np.expm1(model_residuals(diffusion).values) * growth / diffusion.sigma
    assert steps == pytest.approx(diffusion.residuals.values)


def test_affine_residuals_follow_the_cohorts_of_its_own():
    rates = formula("MORT_SAMPLE", "us male")
    block = formula("AFFINE_FIT", rates, None, "afns", "60-79", "1900-1930", "keep_data=TRUE")
    ours, own = formula("MODEL_RESIDUALS", block, None, rates), formula("MODEL_GET", block, "residuals")
    observed = sample("us male").to_pandas().loc[60, 1960]
    assert ours[0][1:3] == (1960, 1961)
    assert observed * -np.expm1(-ours[1][1]) == pytest.approx(own[1][1])
    assert ours[2][1] == ""
    assert formula("MODEL_COMPARE", block, block)[1][:3] == ("afns (1)", 1, 0)
    other = formula("AFFINE_FIT", rates, None, "afns", "60-79", "1901-1930")
    assert "different data" in refusal("MODEL_COMPARE", block, other)


def test_the_ranking_on_england_and_wales_is_stmomo_s():
    names = ["lc", "cbd", "apc", "m6", "m7", "plat"]
    fits = [fit_gapc(*england_and_wales(), name, "55-89", link="logit", clip=3) for name in names]
    found = compare_models(fits)
    peers = pd.DataFrame([peer_json(f"stmomo/{name}_logit_55_89_clip3.json") for name in names])
    bic = peers["npar"] * np.log(peers["nobs"]) - 2 * peers["loglik"]
    assert found["model"].tolist() == names
    assert found["bic"] == pytest.approx(bic.to_numpy(), abs=0.05)
    assert found["rank"].tolist() == bic.rank().tolist()
    assert compare_models(fits, measure="loglik")["rank"].tolist() == (-peers["loglik"]).rank().tolist()


def test_likelihoods_from_different_data_or_laws_are_not_ranked():
    others = {
        "error law": [fit("cbd"), fit_lee_carter(*DATA, "negbin", *WINDOW), fit_diffusion(*DATA, *WINDOW)],
        "different data": [fit("apc", clip=1), fit("lc", weights="2019:50%"), fit_law(*DATA, "gompertz", *WINDOW)],
        "no likelihood": [sample("sult")],
    }
    for cause, models in others.items():
        for model in models:
            with pytest.raises(InputError, match=cause):
                compare_models([fit("lc"), model])
            assert "rank" not in compare_models([fit("lc"), model], measure="none")
    rates = sample("us male")
    with pytest.raises(InputError, match="error law"):
        compare_models([fit_lee_carter(rates, None, None, *WINDOW), fit_cbd(rates, None, *WINDOW)])


def test_a_spline_on_the_same_deaths_is_ranked_with_the_family():
    spline = fit_pspline(*DATA, *WINDOW, age_lambda=10, year_lambda=10)
    found = compare_models({"Lee-Carter": fit("lc"), "Spline": spline})
    assert found["bic"] == pytest.approx([fit("lc").bic, spline.bic])


def test_errors_rank_any_models_on_the_cells_that_all_fit():
    clipped = fit("apc", clip=2)
    found = compare_models([fit("lc"), clipped, fit("cbd")], measure="mape", deaths=DATA[0], exposures=DATA[1])
    errors = (fit("lc").fitted.values - DEATHS / EXPOSURES)[np.isfinite(clipped.fitted.values)]
    assert found["cells_compared"].tolist() == [394] * 3
    assert found.at("lc", "rmse") == pytest.approx(np.sqrt(np.mean(errors**2)))
    assert found["rank"].tolist() == pd.Series(found["mape"]).rank().tolist()


def test_refusals_from_cells():
    data = [formula("MORT_SAMPLE", f"simulated {name}") for name in ("deaths", "exposures")]
    block = formula("LC_FIT", *data, None, *WINDOW)
    stopped = formula("GAPC_FIT", *data, "rh", *WINDOW, "max_iterations=2")
    assert "keep_data" in refusal("MODEL_RESIDUALS", block)
    assert "none of the data's cells" in refusal("MODEL_RESIDUALS", block, "age", *data, "20-30")
    assert refusal("MODEL_COMPARE", block, stopped).startswith("model_2: this fit did not converge")
    assert "2 names" in refusal("MODEL_COMPARE", block, block, *[None] * 8, "names=a, b, c")
