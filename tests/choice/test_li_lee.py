"""Li-Lee: its two stages, coherence, and the basis risk between its populations."""

from functools import cache

import numpy as np
import pytest
import statsmodels.api as sm
from statsmodels.tsa.arima.model import ARIMA

from support.shared import hmd
from support.sheet import cells, formula, refusal
from xlmort.base.draws import Draws
from xlmort.base.errors import InputError
from xlmort.base.stored import from_record
from xlmort.data.samples import sample
from xlmort.models.lee_carter import fit_lee_carter
from xlmort.models.li_lee.fit import fit_li_lee
from xlmort.models.projection import project
from xlmort.tables.mortality import Projection, Simulation

SEXES = ("Male", "Female")
US = {sex: sample(f"us {sex}") for sex in ("male", "female")}


def england(name, last=2019):
    return {sex: hmd("GBRTENW", name, sex).loc[55:89, 1970:last] for sex in SEXES}


@cache
def us_fit(sex):
    return fit_li_lee(US, None, sex, "50-99", "1970-2019")


def log_rates(model, age, year, paths=None, **options):
    cell = np.array([age]), np.array([year])
    if paths is None:
        return np.log(model.central(Projection()).rates(*cell))[0]
    return np.log(model.simulator(year, Simulation(**options))(Draws(1, 0, paths)).rates(*cell))[0]


def test_the_common_factor_is_lee_carter_on_the_total_and_the_own_index_a_poisson_maximum():
    deaths, exposures = england("Deaths"), england("Exposures")
    fit, total = fit_li_lee(deaths, exposures), fit_lee_carter(sum(deaths.values()), sum(exposures.values()))
    assert fit.converged
    assert fit.bx[0] == pytest.approx(total.bx)
    assert fit.kt[0] == pytest.approx(total.kt, abs=1e-6)
    assert (fit.drift, fit.sigma) == pytest.approx((total.drift, total.sigma))
    for column, year in ((0, 1970), (49, 2019)):
        offset = np.log(exposures["Male"][year]) + fit.ax + fit.bx[0] * fit.kt[0, column]
        glm = sm.GLM(deaths["Male"][year], fit.bx[1], sm.families.Poisson(), offset=offset).fit()
        assert glm.params.iloc[0] == pytest.approx(fit.kt[1, column], abs=1e-6)


def test_on_rates_the_own_factor_is_the_leading_singular_term_and_its_ar1_is_statsmodels():
    fit, logs = us_fit("female"), np.log(US["female"].to_pandas().iloc[50:100].loc[:, 1970:2019].to_numpy())
    left = logs - logs.mean(axis=1, keepdims=True) - np.outer(fit.bx[0], fit.kt[0])
    u, s, v = np.linalg.svd(left)
    assert np.outer(fit.bx[1], fit.kt[1]) == pytest.approx(s[0] * np.outer(u[:, 0], v[0]), abs=1e-10)
    peer = ARIMA(fit.kt[1], order=(1, 0, 0)).fit(method="innovations_mle")
    assert fit.populations.at("female", "ar1") == pytest.approx(peer.params[1], abs=1e-3)


@pytest.mark.parametrize("counts", [False, True])
@pytest.mark.parametrize("own_factor", [False, True])
def test_rates_in_a_fixed_ratio_stay_in_it(counts, own_factor):
    """If the rates are exactly Lee-Carter's, nothing is left for an own factor."""
    rates = US["male"].to_pandas().iloc[60:90].loc[:, 1980:2019]
    rates = rates if own_factor else fit_lee_carter(rates).fitted.to_pandas()
    lives = (rates * 0 + 1e5).rename_axis("exposures")
    data = {"light": rates, "heavy": 1.5 * rates}, None
    if counts:
        data = {name: (m * lives).rename_axis("deaths") for name, m in data[0].items()}, dict.fromkeys(data[0], lives)
    light, heavy = (from_record(fit_li_lee(*data, name).to_record()) for name in ("light", "heavy"))
    assert light.converged
    assert bool(light.populations.at("light", "own_sigma")) == own_factor
    for paths in (None, 200):
        ratios = np.exp(log_rates(heavy, 75, 2070, paths) - log_rates(light, 75, 2070, paths))
        assert ratios == pytest.approx(1.5, rel=1e-5)


def test_the_gap_between_populations_settles_where_separate_fits_drift_apart():
    def growth(male, female):
        gaps = [log_rates(male, 70, year) - log_rates(female, 70, year) for year in (3000, 3400)]
        return abs(gaps[1] - gaps[0])[0]

    assert growth(us_fit("male"), us_fit("female")) < 1e-2
    assert growth(*(fit_lee_carter(rates, ages="50-99", years="1970-2019") for rates in US.values())) > 1


def test_simulated_shocks_have_the_estimated_variances_and_correlations():
    male, female = us_fit("male"), us_fit("female")
    paths = [fit.factors.indexes(10, Draws(1, 0, 20_000), np.zeros(20_000, int), False) for fit in (female, male)]
    assert np.array_equal(paths[0][:, 0], paths[1][:, 0])
    first = np.array([paths[0][0, 0], paths[0][0, 1], paths[1][0, 1]])
    assert np.corrcoef(first) == pytest.approx(male.factors.correlation, abs=0.02)
    ar, sigma = (male.populations.at("male", name) for name in ("ar1", "own_sigma"))
    assert paths[1][9, 1].std() == pytest.approx(sigma * np.sqrt((1 - ar**20) / (1 - ar**2)), rel=0.02)


def test_the_order_of_the_populations_changes_no_path():
    swapped = fit_li_lee(dict(reversed(US.items())), None, 2, "50-99", "1970-2019")
    assert np.array_equal(log_rates(swapped, 70, 2040, 50), log_rates(us_fit("male"), 70, 2040, 50))


def test_one_year_of_news_moves_the_drift_as_a_refit_would():
    fit, cell = us_fit("male"), (np.array([70, 70]), np.array([2020, 2050]))
    surface = fit.one_year_simulator(2050, Simulation())(Draws(1, 0, 5))
    next_year = fit.factors.indexes(1, Draws(1, 0, 5), np.zeros(5, int), True)[0]
    drift = (next_year[0] - fit.kt[0, 0]) / 50
    ar, mean = (fit.populations.at("male", name) for name in ("ar1", "own_mean"))
    later = np.array([next_year[0] + 30 * drift, mean + ar**30 * (next_year[1] - mean)])
    assert np.log(surface.rates(*cell))[1] == pytest.approx(fit.ax[20] + fit.bx[:, 20] @ later)


def test_pandemic_years_of_weight_0_project_as_the_data_before_them():
    weighted = fit_li_lee(US, None, "male", "50-99", "1970-2022", weights="2020-2022:0")
    assert weighted.start_year == 2023
    assert project(weighted, "2023-2060").values == pytest.approx(project(us_fit("male"), "2023-2060").values)
    assert log_rates(weighted, 70, 2040, 50) == pytest.approx(log_rates(us_fit("male"), 70, 2040, 50))
    counts = [
        fit_li_lee(england("Deaths", last), england("Exposures", last), weights="2020:0") for last in (2019, 2020)
    ]
    assert log_rates(counts[1], 80, 2050) == pytest.approx(log_rates(counts[0], 80, 2050), abs=1e-5)


def test_a_light_weight_lands_between_none_and_all():
    fits = [fit_li_lee(US, None, "male", "50-99", "1970-2020", weights={2020: weight}) for weight in (0, 0.25, 1)]
    none, some, whole = (log_rates(fit, 70, 2030)[0] for fit in fits)
    assert none < some < whole


def test_a_start_from_a_pandemic_year_is_noted():
    assert "pandemic year" in str(fit_li_lee(US, None, "male", "50-99", "1970-2021").goodness.remarks)


def named(**grids):
    return formula("XLMORT_OPTIONS", *(part for pair in grids.items() for part in pair))


@cache
def us_block(sex):
    rates = named(**{name: formula("MORT_SAMPLE", f"us {name}") for name in US})
    return formula("LILEE_FIT", rates, None, sex, "45-100", "1970-2019")


def measure(report, name, column):
    return next(row[column] for row in report if row[0] == name)


def test_a_hedge_on_the_other_population_leaves_basis_risk():
    book = [["age", "amount"], [70, 1000]]
    hedges = [["Kind", "Age", "Term"], ["index-swap", 70, 50]]

    def removed(sex):
        options = named(reference=us_block(sex), options="chance=FALSE; paths=2000")
        return measure(formula("HEDGE_EFFECT", book, us_block("male"), 0.04, hedges, 0.95, options), "variance", 3)

    assert removed("male") > 0.999
    assert 0.3 < removed("female") < 0.95


def test_men_and_women_of_one_fit_diversify_a_book_but_not_as_independent_lives_would():
    def variance(*sexes):
        book = [["age", "sex", "amount"], *([70, sex, 1000] for sex in sexes)]
        options = named(female_mortality=us_block("female"), options="chance=FALSE; paths=2000")
        return measure(formula("PORTFOLIO_RISK", book, us_block("male"), 0.04, 0.95, options), "variance", 2)

    men, women, both = variance("M"), variance("F"), variance("M", "F")
    assert 0.5 < (both - men - women) / (2 * np.sqrt(men * women)) < 0.98


def test_deaths_and_exposures_from_cells_give_the_core_s_fit():
    deaths, exposures = england("Deaths"), england("Exposures")
    ranges = [named(**{sex: cells(grid) for sex, grid in each.items()}) for each in (deaths, exposures)]
    block = formula("LILEE_FIT", *ranges, "Female", None, None, "keep_data=TRUE; drift_years=20")
    fit = fit_li_lee(deaths, exposures, "female", drift_years=20)
    assert formula("MODEL_GET", block, "population") == "female"
    assert formula("MODEL_GET", block, "drift") == pytest.approx((fit.kt[0, -1] - fit.kt[0, -20]) / 19)
    squares = sum(cell**2 for row in formula("MODEL_RESIDUALS", block)[1:] for cell in row[1:])
    assert squares == pytest.approx(fit.deviance)


def test_bad_input_is_refused():
    male = formula("MORT_SAMPLE", "us male")
    assert "not named populations" in refusal("LILEE_FIT", male)
    assert "from 2 to" in refusal("LILEE_FIT", named(male=male))
    assert "male, female" in refusal("LILEE_FIT", named(male=male, female=male), None, "children")
    assert "no bootstrap" in refusal("ANNUITY_VAR", us_block("male"), 65, 0.04, *[None] * 3, "uncertainty=bootstrap")
    edited = [[row[0], 1.5, *row[2:]] if row[0] == "male" else row for row in us_block("male")]
    assert refusal("ANNUITY_PRICE", edited, 65, 0.04).startswith("mortality")
    with pytest.raises(InputError, match="every population has"):
        fit_li_lee({"a": US["male"], "b": US["female"].take(slice(50))})
    with pytest.raises(InputError, match="8 or more"):
        fit_li_lee(US, years="2015-2019")
    stopped = fit_li_lee(england("Deaths"), england("Exposures"), max_iterations=1)
    with pytest.raises(InputError, match="did not converge"):
        project(stopped, 5)
