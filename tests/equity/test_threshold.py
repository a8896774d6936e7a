"""The threshold life table against scipy's distributions, known parameters and Japan's cohort of 1897."""

import numpy as np
import pytest
from scipy import optimize, stats

from support.shared import hmd
from support.sheet import cells, formula, refusal
from xlmort.data.labelled import Axis, Table
from xlmort.models.threshold_fit import fit_threshold

AGES = np.arange(65, 100)
B, C, N, THETA, GAMMA = 2e-5, 1.105, 92, 4.0, -0.2


def survival(x, b=B, c=C, n=N, theta=THETA, gamma=GAMMA):
    body = stats.gompertz(b / np.log(c), scale=1 / np.log(c)).sf(np.minimum(x, n))
    return body * stats.genpareto(gamma, loc=n, scale=theta).sf(x)


def rates(**changes):
    q = 1 - survival(AGES + 1, **changes) / survival(AGES, **changes)
    return [["age", "q"], *zip(AGES.tolist(), q.tolist(), strict=True)]


def fit(table, options=None, method=None):
    return formula("THRESHOLD_FIT", table, None, method, None, options)


def get(block, *items):
    return [formula("MODEL_GET", block, item) for item in items]


@pytest.mark.parametrize("method", ["likelihood", "wls"])
def test_known_parameters_come_back(method):
    found = get(fit(rates(), method=method), "threshold", "b", "c", "theta", "gamma", "omega")
    assert found == pytest.approx([N, B, C, THETA, GAMMA, 112], rel=1e-7)


@pytest.mark.parametrize("method", ["likelihood", "wls"])
def test_the_standard_error_is_the_spread_over_simulated_cohorts(method):
    rng, q = np.random.default_rng(1), np.array(rates()[1:])[:, 1]
    omegas, errors = [], []
    for _ in range(200):
        deaths = rng.multinomial(10**6, -np.diff(np.append(np.cumprod(np.append(1, 1 - q)), 0)))
        observed = Table(Axis.single(AGES), (deaths / np.cumsum(deaths[::-1])[::-1])[:-1], "q")
        found = fit_threshold(observed, method=method, thresholds=N, lives=10**6)
        omegas.append(found.omega)
        errors.append(found.statistics["omega_error"])
    assert np.mean(omegas) == pytest.approx(112, abs=0.15)
    assert np.mean(errors) == pytest.approx(np.std(omegas), rel=0.15)


def test_a_heavy_tail_has_no_highest_age():
    block = fit(rates(gamma=0.1), "lives=1e5")
    assert "no finite highest age" in get(block, "omega")[0]
    assert not any(row[0] == "omega_low" for row in block)


def test_the_block_is_a_life_table():
    expected = (survival(np.arange(71, 121)) / survival(70) / 1.03 ** np.arange(1, 51)).sum()
    assert formula("ANNUITY_PRICE", fit(rates()), 70, 0.03) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(("lives", "age"), [(1, 65), (1e5, 65), (50, 95)])
def test_the_oldest_death_has_the_distribution_of_a_maximum(lives, age):
    levels, ages = np.array(formula("THRESHOLD_OLDEST", fit(rates()), lives, None, age)[1:]).T
    np.testing.assert_allclose((1 - survival(ages) / survival(age)) ** lives, levels, rtol=1e-4)


def test_japans_cohort_of_1897_is_inside_the_printed_interval():
    deaths, exposures = (cells(hmd("JPN", name, "Total").loc[60:105]) for name in ("Deaths", "Exposures"))
    block = formula("THRESHOLD_FIT", deaths, exposures, None, "65-99", "cohort=1897")
    assert 108.7544 < get(block, "omega")[0] < 116.1580  # Li 2007, Table 4.2
    assert get(block, "rival_omega_low", "rival_omega_high") == pytest.approx([112.55, 118.62], abs=0.01)


def test_both_diagonals_of_that_cohort_give_the_figures_of_a_separate_calculation():
    def pooled(sex):
        deaths, exposures = (
            np.array([hmd("JPN", name, sex).loc[age, [1897 + age, 1898 + age]].sum() for age in AGES])
            for name in ("Deaths", "Exposures")
        )
        return fit_threshold(Table(Axis.single(AGES), deaths / exposures, "m"), conversion="uniform")

    both, men = pooled("Total"), pooled("Male")
    assert (both.threshold, round(both.omega, 1), men.threshold, men.omega) == (95, 114.9, 98, None)


def test_a_fit_that_stops_young_says_so():
    assert "too early" in get(fit(rates()[:26]), "note")[0]


def test_the_profile_is_that_of_a_general_optimiser():
    m = hmd("JPN", "Deaths") / hmd("JPN", "Exposures")
    q = 1 - np.exp(-np.array([m.at[age, 1897 + age] for age in AGES]))
    shares = -np.diff(np.append(np.cumprod(np.append(1, 1 - q)), 0))
    found = fit_threshold(Table(Axis.single(AGES), q, "q"))

    def loss(x, n):  # Li's eq. 4.12
        alive = survival(np.arange(65, 101), np.exp(x[0] - 80 * x[1]), np.exp(x[1]), n, x[2], x[3])
        return -shares @ np.log(np.maximum(-np.diff(np.append(alive, 0)) / alive[0], 1e-300))

    for n in (found.threshold, 98):
        settings = {"xatol": 1e-5, "fatol": 1e-13}
        best = optimize.minimize(loss, [-2.5, 0.1, 3, -0.1], (n,), "Nelder-Mead", options=settings)
        assert found.profile.at(n, "objective") == pytest.approx(-best.fun, abs=1e-9)
        assert found.profile.at(n, "tail_gamma") == pytest.approx(best.x[3], abs=1e-3)


def test_uncertain_improvement_gives_omega_a_distribution():
    model = formula("LC_FIT", formula("MORT_SAMPLE", "us female"), None, None, "65-99", "1970-2019")
    names = ("simulated_omega_low", "simulated_omega_median", "simulated_omega_high", "omega", "paths_not_fitted")
    low, median, high, central, failed = get(fit(model, "cohort=1955; paths=400; thresholds=90"), *names)
    assert low < central < high and median == pytest.approx(central, abs=0.1 * (high - low)) and failed == 0
    low, _, high, central, _ = get(fit(model, "cohort=1910; paths=100"), *names)  # all in the past
    assert low == pytest.approx(central) == high


def test_bad_input_is_refused():
    us = formula("MORT_SAMPLE", "us male")
    assert "several years" in refusal("THRESHOLD_FIT", us)
    assert "needs the column 2023" in refusal("THRESHOLD_FIT", us, None, None, None, "cohort=1950")
    assert "from 68 to 98" in refusal("THRESHOLD_FIT", rates(), None, None, None, "thresholds=99")
    assert "do not rise" in refusal("THRESHOLD_FIT", [[age, 0.1] for age in range(65, 100)])
    assert "nobody lives" in refusal("THRESHOLD_OLDEST", fit(rates()), 10, None, 115)


def test_one_lifetime_on_the_block_has_the_variance_of_its_deaths():
    alive = survival(np.arange(65, 114)) / survival(65)
    chances, paid = -np.diff(alive), np.cumsum(1.02 ** -np.arange(48.0))
    rows = formula("ANNUITY_RISK", fit(rates()), 65, 0.02, 0.95, None, None, "lives=1; timing=advance")
    found = next(row[2] for row in rows if row[0] == "variance")
    assert found == pytest.approx(chances @ paid**2 - (chances @ paid) ** 2, rel=0.05)  # Li's section 4.5.1
