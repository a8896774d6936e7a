import numpy as np
import pandas as pd
import pytest
import scipy

from support.sheet import cells, formula, refusal
from xlmort.models.brass import fit_brass
from xlmort.tables.relativities import fit_duration, fit_smoker_ratio, smoker_ratio

AGES, YEARS = np.arange(30, 90), np.arange(1982, 2002)
W = -0.025 + 0.0002 * (AGES - 30)
H2 = 1.4 - 0.01 * (AGES - 30)
LOG_M = (-9.5 + 0.085 * AGES)[:, None] + np.outer(W, YEARS - 1982)
SCALE = [["age", "w", "v"], *([int(age), float(w), 0.0004] for age, w in zip(AGES, W, strict=True))]


def grid(values):
    return pd.DataFrame(np.broadcast_to(values, LOG_M.shape), AGES, YEARS, dtype=float)


def insured(seed, lives=200_000, sigma=0.03, h2=H2):
    rng = np.random.default_rng(seed)
    logs = LOG_M[:, :1] - 0.3 + h2[:, None] * (LOG_M - LOG_M[:, :1]) + sigma * rng.normal(size=LOG_M.shape)
    return grid(rng.poisson(lives * np.exp(logs))), grid(lives)


def brass(data, **options):
    return fit_brass(*data, grid(np.exp(LOG_M)), SCALE, **options)


@pytest.mark.parametrize(("method", "lives"), [("poisson", 200_000), ("poisson", 4000), ("least-squares", 200_000)])
def test_h2_and_z_are_recovered_and_intervals_cover(method, lives):
    fits = [brass(insured(seed, lives), method=method) for seed in range(25)]
    assert all(fit.converged for fit in fits)
    h2, errors = (np.array([fit.relation[name] for fit in fits]) for name in ("h2", "h2_se"))
    assert (h2 - H2).mean() == pytest.approx(0, abs=0.03)
    assert 0.935 < (np.abs(h2 - H2) < scipy.stats.t.ppf(0.975, 18) * errors).mean() < 0.98
    assert np.mean([fit.scale["z"] for fit in fits], axis=0) == pytest.approx(
        H2 * W, abs=0.001 if lives > 4000 else 0.008
    )


def test_the_limits_of_eq_3_33_cover_the_future_of_the_insured():
    rng, covered = np.random.default_rng(0), []
    for seed in range(40):
        scale = brass(insured(seed)).scale
        future = H2 * rng.normal(20 * W, np.sqrt(20 * 0.0004)) + 0.03 * np.sqrt(2) * rng.normal(size=AGES.size)
        covered.append(
            np.abs(future - 20 * scale["z"]) < 1.96 * np.sqrt(scale["u1"] + 20 * scale["u2"] + 400 * scale["u3"])
        )
    assert 0.935 < np.mean(covered) < 0.98


def test_least_squares_is_scipys_regression_put_into_eq_3_32():
    deaths, exposures = insured(1)
    fit = brass((deaths, exposures), method="least-squares", intervals=0)
    y = np.log(deaths / exposures).loc[60].to_numpy()
    line = scipy.stats.linregress(LOG_M[30], y)
    variance = ((y - line.intercept - line.slope * LOG_M[30]) ** 2).sum() / 18
    u = 2 * variance, (line.slope**2 + line.stderr**2) * 0.0004, (line.stderr * W[30]) ** 2
    assert list(fit.scale.rows())[30] == pytest.approx((60, line.slope * W[30], *u))
    assert brass((deaths / exposures, None), intervals=0).scale["z"] == pytest.approx(fit.scale["z"])


def test_graduating_first_finds_the_same_scale():
    assert brass(insured(1), method="graduated").scale["z"][10:] == pytest.approx((H2 * W)[10:], abs=0.003)


def test_a_deterioration_is_kept_only_if_significant():
    slight, strong = (np.full(AGES.size, h2) for h2 in (-0.03, -1.5))
    assert np.median(brass(insured(1, h2=slight)).scale["z"]) == 0
    assert np.median(brass(insured(1, h2=slight), floor=False).scale["z"]) > 0
    assert brass(insured(1, h2=strong)).scale["z"].min() > 0


def test_the_block_is_a_scale():
    data = insured(1)
    block = formula("BRASS_FIT", *map(cells, data), cells(grid(np.exp(LOG_M)), "m"), SCALE)
    base = cells(grid(np.exp(LOG_M))[2001], "m")
    improved = formula("SCALE_APPLY", base, block, 2001, "2011")
    assert np.array(improved[1:])[:, 1] == pytest.approx(np.exp(LOG_M[:, -1] + 10 * brass(data).scale["z"]))


def test_what_brass_cannot_fit_is_refused():
    population = cells(grid(np.exp(LOG_M)), "m")
    data, sparse = list(map(cells, insured(1))), list(map(cells, insured(1, 1500)))
    assert "no w and v" in refusal("BRASS_FIT", *data, population)
    assert "no trend" in refusal("BRASS_FIT", *data, cells(grid(0.01), "m"), SCALE)
    assert "at age 30 it has no row" in refusal("BRASS_FIT", *data, population, [SCALE[0], *SCALE[2:]])
    assert "no logarithm" in refusal("BRASS_FIT", *sparse, population, SCALE, None, None, "method=least-squares")
    assert "fewer than 4 years" in refusal("BRASS_FIT", *map(cells, insured(1, 50)), population, SCALE)


def groups(seed, log_ratio, lives=20_000):
    rng = np.random.default_rng(seed)
    first, second = rng.poisson(lives * np.exp(LOG_M + log_ratio)), rng.poisson(50_000 * np.exp(LOG_M))
    return grid(first), grid(lives), grid(second), grid(50_000)


def test_theta_is_recovered_from_sparse_data_and_the_trend_test_has_its_size():
    fits = [fit_duration(*groups(seed, -0.5, 200)).summary for seed in range(100)]
    assert np.mean([fit["theta"] for fit in fits]) == pytest.approx(-0.5, abs=0.01)
    assert 0.01 <= np.mean([fit["trend_p"] < 0.05 for fit in fits]) <= 0.1


@pytest.mark.parametrize("method", ["binomial", "least-squares"])
def test_a_trend_in_the_effect_of_duration_is_found(method):
    data = map(cells, groups(1, -0.5 + 0.01 * (YEARS - 1982)))
    block = formula("DURATION_FIT", *data, None, None, f"method={method}")
    assert formula("MODEL_GET", block, "trend") == pytest.approx(0.01, abs=0.0015)
    assert formula("MODEL_GET", block, "trend_p") < 1e-6
    assert formula("MODEL_GET", block, "theta_t")[1][1] == pytest.approx(-0.5, abs=0.04)


def test_theta_is_that_of_a_binomial_glm():
    import statsmodels.api as sm

    deaths, exposures, others, other_exposures = data = groups(2, -0.4)
    outcome = np.column_stack([deaths.to_numpy().ravel(), others.to_numpy().ravel()])
    offset = np.log(exposures / other_exposures).to_numpy().ravel()
    peer = sm.GLM(outcome, np.ones(len(outcome)), sm.families.Binomial(), offset=offset).fit()
    fit = fit_duration(*data).summary
    assert (fit["theta"], fit["theta_se"] / fit["dispersion"] ** 0.5) == pytest.approx((peer.params[0], peer.bse[0]))


def test_the_smoker_ratio_is_eq_3_40_and_is_recovered():
    assert formula("SMOKER_RATIO", 45, 1e-7, 2, 2.2) == pytest.approx(1 + 1e-7 * 60**2 * 45**2.2)
    assert formula("SMOKER_RATIO", [[0], [105], [120]], 1e-7, 2, 2.2) == ((1,), (1,), (1,))
    truth = smoker_ratio(AGES, 1e-7, 2, 2.2)
    fit = fit_smoker_ratio(*groups(1, np.log(truth)[:, None]))
    assert fit.converged
    assert fit.tables["by_age"]["ratio"] == pytest.approx(truth, rel=0.03)
    assert abs(fit.summary["l2"] - 2) < 3 * fit.summary["l2_se"]
    assert smoker_ratio(AGES, *(fit.summary[name] for name in ("l1", "l2", "l3"))) == pytest.approx(truth, rel=0.03)


def test_groups_that_cannot_be_compared_are_refused():
    data = list(map(cells, groups(1, -0.5)))
    assert "smokers first" in refusal("SMOKER_FIT", *data)
    assert "ultimate_deaths" in refusal("DURATION_FIT", *data[:2], data[2][:-1], data[3][:-1])
