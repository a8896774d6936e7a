import numpy as np
import pytest
import scipy

from support.shared import hmd
from support.sheet import cells, formula, refusal
from xlmort.base.errors import InputError
from xlmort.data.samples import sample
from xlmort.models.heligman_pollard import fit_heligman_pollard
from xlmort.models.hp_var import fit_hp_var
from xlmort.models.projection import project
from xlmort.products.annuity import annuity_price
from xlmort.risk.annuity_risk import annuity_var
from xlmort.series.var import METHODS
from xlmort.tables import hp_solver
from xlmort.tables.laws import heligman_pollard

AGES = np.arange(86.0)


@pytest.fixture(scope="module")
def block():
    return formula("HP_FIT", formula("MORT_SAMPLE", "us male"), None, None, "1960-2019")


def test_the_kernels_derivatives_are_those_of_the_loss(us_fit):
    weights, logs = 1 / us_fit.history.observed, us_fit.history.logs[-1] * 1.02

    def measure(at):
        slope, gauss, curve = np.empty(8), np.empty((8, 8)), np.empty((8, 8))
        return hp_solver._measure.py_func(at, AGES, weights, slope, gauss, curve), slope, np.tril(gauss + curve)

    loss, slope, hessian = measure(logs)
    assert loss == pytest.approx(((heligman_pollard(np.exp(logs), AGES) * weights - 1) ** 2).sum())
    pairs = [(measure(logs + step), measure(logs - step)) for step in 1e-6 * np.eye(8)]
    assert slope == pytest.approx([(up[0] - down[0]) / 4e-6 for up, down in pairs], rel=1e-5)
    assert hessian == pytest.approx(np.tril([(up[1] - down[1]) / 2e-6 for up, down in pairs]), rel=1e-5, abs=1e-7)


def test_scipy_finds_no_better_fit_from_random_humps():
    """Japanese women, whose hump is hardest to find."""
    m = (hmd("JPN", "Deaths", "Female") / hmd("JPN", "Exposures", "Female")).loc[:85, [1955, 1980, 2005]]
    fit, generator = fit_heligman_pollard(m), np.random.default_rng(1)
    low, high = np.log(fit.history.bounds)
    for q, logs, loss in zip(1 - np.exp(-m.to_numpy().T), fit.history.logs, fit.losses, strict=True):
        found = []
        for _ in range(4):
            start = np.r_[logs[:3], -8, generator.uniform(low[4:6], high[4:6]), logs[6:]]
            residuals = lambda at, q=q: heligman_pollard(np.exp(at), AGES) / q - 1  # noqa: E731
            found.append(2 * scipy.optimize.least_squares(residuals, start, bounds=(low, high)).cost)
        assert loss <= min(found) * (1 + 1e-9)
        assert loss == pytest.approx(min(found), rel=1e-5)


@pytest.mark.parametrize("sex", ["Male", "Female"])
@pytest.mark.parametrize("country", ["AUS", "CAN", "GBRTENW", "GBR_NP", "JPN", "USA"])
def test_every_year_since_1950_converges_and_gives_a_sensible_var(country, sex):
    deaths, exposures = (hmd(country, name, sex).loc[:, 1950:] for name in ("Deaths", "Exposures"))
    fit = fit_heligman_pollard(deaths, exposures)
    assert fit.converged
    model = fit_hp_var(fit)
    observed = annuity_price((deaths / exposures).iloc[:100, -1].rename("m"), 65, 0.04)
    gap = abs(annuity_price(fit, 65, 0.04, year=model.start_year - 1, basis="period") / observed - 1)
    # The law is too light at women's oldest ages, by up to 7% of the annuity, and the block must then say so.
    assert gap < (0.08 if "warning" in model.to_record().summary else 0.03)
    price = annuity_price(model, 65, 0.04)
    one_year, run_off = (
        annuity_var(model, 65, 0.04, paths=2500, view=view) / price for view in ("one-year", "run-off")
    )
    assert 1.01 < one_year < 1.10
    assert one_year < run_off < 1.30


def test_a_fit_on_a_bound_converges_and_names_its_years():
    rates = formula("MORT_SAMPLE", "us male")
    free = formula("HP_FIT", rates, None, None, "2015-2019")
    held = formula("HP_FIT", rates, None, None, "2015-2019", "f_max=20")
    assert formula("MODEL_GET", free, "on_a_bound") == "none"
    assert formula("MODEL_GET", held, "on_a_bound") == "in 2015 to 2019"
    assert formula("MODEL_GET", held, "converged") == "yes"
    assert [row[1] for row in formula("MODEL_GET", held, "f")[1:]] == pytest.approx([20] * 5)


def test_the_notes_speak_only_of_the_fitted_ages(australian_fit):
    assert australian_fit.notes == ""  # the file has empty cells, but only above age 100


def test_one_table_is_a_basis_as_it_stands(us_fit):
    block = formula("HP_FIT", cells(sample("us male").to_pandas()[2019], "m"))
    table = formula("LAW_TABLE", "heligman-pollard", [list(us_fit.history.parameters[-1])])
    assert formula("ANNUITY_PRICE", block, 65, 0.04) == pytest.approx(formula("ANNUITY_PRICE", table, 65, 0.04))
    assert np.array(formula("LAW_TABLE", block)[1:]) == pytest.approx(np.array(table[1:]), rel=1e-5)


def test_ages_without_deaths_are_left_out_and_counted():
    m = sample("us male").to_pandas()[2019].rename("m")
    m[[7, 9]] = 0
    fit = fit_heligman_pollard(m)
    assert fit.cells_left_out == 2
    assert fit.losses == pytest.approx(fit_heligman_pollard(m.drop([7, 9])).losses)


def test_noisy_small_populations_converge():
    m, generator = sample("us female").to_pandas().iloc[:86, 30:], np.random.default_rng(5)
    for lives in (10_000, 50_000):
        assert fit_heligman_pollard(m * 0 + generator.poisson(m * lives) / lives).converged


@pytest.mark.parametrize("prior", METHODS)
def test_a_block_gives_the_answers_of_its_model(block, us_fit, prior):
    model, pasted = fit_hp_var(us_fit, prior), formula("HP_VAR_FIT", block, prior)
    for options in ({}, {"view": "one-year"}, {"jump_off": "observed"}, {"view": "horizon", "horizon": 5}):
        listed = [[name, value] for name, value in (options | {"paths": 500}).items()]
        value = formula("ANNUITY_VAR", pasted, 65, 0.04, 0.95, None, None, listed)
        assert value == pytest.approx(annuity_var(model, 65, 0.04, 0.95, paths=500, **options), rel=1e-8)
    assert annuity_var(model, 65, 0.04, 0.5, paths=2500) == pytest.approx(annuity_price(model, 65, 0.04), rel=0.01)


def test_a_plain_table_of_parameters_gives_the_same_model(block):
    table = formula("MODEL_GET", block, "parameters")
    expected = formula("ANNUITY_VAR", formula("HP_VAR_FIT", block), 70, 0.03)
    for given in (table, table[1:]):
        assert formula("ANNUITY_VAR", formula("HP_VAR_FIT", given), 70, 0.03) == pytest.approx(expected, rel=1e-9)


def test_parameter_risk_widens_the_bayesian_models(us_fit):
    for prior in ("sims-zha", "litterman"):
        model = fit_hp_var(us_fit, prior)
        both, process = (annuity_var(model, 65, 0.04, paths=2500, uncertainty=u) for u in ("parameter", "process"))
        assert both > process + 0.05
    with pytest.raises(InputError, match="no parameter risk"):
        annuity_var(fit_hp_var(us_fit, "none"), 65, 0.04, uncertainty="parameter")


def test_the_one_year_view_is_the_projection_from_the_updated_state(us_model):
    generator, logs = np.random.default_rng(2), us_model.history.logs
    constant, first, second = np.split(us_model.coefficients, [1, 9])
    before = np.tile(logs[-1], (20_000, 1))
    state = constant + logs[-1] @ first + logs[-2] @ second
    state = state + generator.multivariate_normal(np.zeros(8), us_model.covariance, 20_000)
    alive, value = 1.0, 0.0
    for year, x in enumerate(range(80, 100)):
        a, b, c, d, e, f, g, h = np.clip(np.exp(state), *us_model.history.bounds).T
        alive *= 1 - a ** ((x + b) ** c) - d * np.exp(-e * np.log(x / f) ** 2) - g * h**x / (1 + g * h**x)
        value += alive / 1.04 ** (year + 1)
        state, before = constant + state @ first + before @ second, state
    price = annuity_price(us_model, 80, 0.04, 20)
    capital = annuity_var(us_model, 80, 0.04, 0.95, 20, view="one-year", uncertainty="process") - price
    assert capital == pytest.approx(np.quantile(value, 0.95) - price, rel=0.04)


def test_the_one_year_view_carries_parameter_risk_or_refuses_it(us_fit, us_model):
    both, process = (
        annuity_var(us_model, 65, 0.04, paths=1250, view="one-year", uncertainty=u) for u in ("parameter", "process")
    )
    assert process + 0.01 < both < annuity_var(us_model, 65, 0.04, paths=1250)
    for view in ("run-off", "one-year"):
        with pytest.raises(InputError, match="no bootstrap"):
            annuity_var(us_model, 65, 0.04, view=view, uncertainty="bootstrap")
        with pytest.raises(InputError, match="no parameter risk"):
            annuity_var(fit_hp_var(us_fit, "arima"), 65, 0.04, view=view, uncertainty="parameter")


def test_the_projection_joins_the_fit_and_follows_its_forecast(us_fit, us_model):
    q = project(us_model, "2019-2030", ages="0-85").values
    assert q[:, 0] == pytest.approx(us_fit.history.fitted().values[:, -1])
    assert q[:, -1] == pytest.approx(heligman_pollard(np.array(list(us_model.forecast(11).rows())[-1][1:]), AGES))
    shifted = project(us_model, "2020-2020", ages="0-85", jump_off="observed").values[:, 0]
    assert shifted / us_fit.history.observed == pytest.approx(q[:, 1] / q[:, 0])


def test_a_fixed_parameter_stays_out_of_the_var():
    fit = fit_heligman_pollard(sample("us female"), years="1960-2019", f_min=20, f_max=20)
    for prior in METHODS:
        model = fit_hp_var(fit, prior)
        assert model.covariance.shape == (7, 7)
        assert model.forecast()["f"] == pytest.approx(20)
        assert annuity_var(model, 65, 0.04, paths=500) > annuity_price(model, 65, 0.04)


def test_bad_input_is_refused(block):
    rates, table = formula("MORT_SAMPLE", "us male"), formula("MODEL_GET", block, "parameters")
    assert "whole of life" in refusal("HP_FIT", rates, None, "60-89")
    assert "40 and over" in refusal("HP_FIT", rates, None, "0-30")
    assert "above f_max" in refusal("HP_FIT", rates, None, None, None, "f_min=50")
    assert "HP_VAR_FIT" in refusal("ANNUITY_PRICE", block, 65, 0.04)
    assert "did not converge" in refusal("HP_VAR_FIT", formula("HP_FIT", rates, None, None, None, "max_iterations=2"))
    assert "needs 28 years" in refusal("HP_VAR_FIT", table[:20], "none")
    assert "1969 is missing" in refusal("HP_VAR_FIT", table[:10] + table[11:])
    assert "nine columns" in refusal("HP_VAR_FIT", rates)
    assert "does not use it" in refusal("HP_VAR_FIT", block, "none", 2, "lambda1=0.2")
    assert "do not change" in refusal("HP_VAR_FIT", [[row[0], *table[1][1:]] for row in table[1:]])
    trend = [[1960 + t, *(value * 1.0001**t for value in table[1][1:])] for t in range(40)]
    assert all("without noise" in refusal("HP_VAR_FIT", trend, prior) for prior in METHODS)
    assert "no observed rates" in refusal(
        "ANNUITY_PRICE", formula("HP_VAR_FIT", table), 65, 0.04, None, None, "jump_off=observed"
    )
