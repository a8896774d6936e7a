import numpy as np
import pytest
import scipy
import statsmodels.api as sm

from support.shared import england_and_wales, peer_json
from support.sheet import cells, formula, refusal
from xlmort.data.labelled import Axis, Table
from xlmort.models.law_fit import fit_law, law_table
from xlmort.tables.laws import LAWS, heligman_pollard

PEER = "mortalitylaws/fits_2011.json"
MAKEHAM = [[0.00022, 2.7e-6, 1.124]]
TYPICAL = [0.0005, 0.01, 0.1, 0.0008, 10.0, 21.0, 4e-5, 1.1]


@pytest.mark.parametrize("law", ["gompertz", "makeham", "kannisto", "kannisto_makeham"])
def test_poisson_fits_reach_the_best_known_likelihood(law):
    best = peer_json(PEER)[law]["best_known"]
    fit = fit_law(*england_and_wales(), law, "60-99", 2011)
    assert fit.converged
    assert fit.measures["loglik"] == pytest.approx(best["loglik"], abs=1e-6)
    assert fit.measures["deviance"] == pytest.approx(best["deviance"], abs=1e-6)
    assert np.log(fit.parameters["c"]) == pytest.approx(best["parameters"]["B"], rel=1e-6)


def test_heligman_pollard_reaches_the_best_known_loss():
    best = peer_json(PEER)["HP2_LF1"]["best_known"]
    fit = fit_law(*england_and_wales(), "heligman-pollard", "0-89", 2011, conversion="uniform")
    assert fit.measures["loss"] == pytest.approx(best["loss"], rel=1e-10)
    assert fit.values == pytest.approx(list(best["parameters"].values()), rel=1e-5)


def test_the_heligman_pollard_kernel_is_the_printed_formula():
    a, b, c, d, e, f, g, h = TYPICAL
    x = np.arange(1, 121)
    printed = a ** ((x + b) ** c) + d * np.exp(-e * np.log(x / f) ** 2) + g * h**x / (1 + g * h**x)
    assert heligman_pollard(np.array(TYPICAL), x) == pytest.approx(printed, rel=1e-12)
    assert heligman_pollard(np.array(TYPICAL), [0]) == pytest.approx([a ** (b**c) + g / (1 + g)], rel=1e-12)


def test_makeham_gives_the_standard_ultimate_life_table():
    """Dickson, Hardy and Waters, table D.1: 100,000 lives at 20 leave 94,579.73 at 65."""
    q = np.array(formula("LAW_TABLE", "Makeham", MAKEHAM, "20-120")[1:])[:, 1]
    assert 1e5 * np.prod(1 - q[:45]) == pytest.approx(94_579.73, abs=0.005)
    assert q[-1] == 1


def test_gompertz_integrates_its_force():
    hazard = scipy.integrate.quad(lambda x: 3e-5 * 1.1**x, 70, 71)[0]
    assert law_table("gompertz", {"c": 1.1, "B": 3e-5}, 70).values == pytest.approx([1 - np.exp(-hazard)])


def test_pooled_gompertz_with_empty_cells_is_the_poisson_regression():
    x, exposures = np.arange(60, 100), np.full(40, 30.0)
    deaths = np.random.default_rng(3).poisson(exposures * 2e-5 * 1.1**x).astype(float)
    assert (deaths == 0).any()
    glm = sm.GLM(deaths, sm.add_constant(x), sm.families.Poisson(), exposure=exposures).fit()
    fit = fit_law(Table(Axis.single(x), deaths, "deaths"), Table(Axis.single(x), exposures, "exposures"))
    assert fit.measures["loglik"] == pytest.approx(glm.llf, abs=1e-7)


@pytest.mark.parametrize(
    ("law", "values"),
    [
        ("gompertz", [3e-5, 1.1]),
        ("makeham", MAKEHAM[0]),
        ("kannisto", [1e-5, 1.12]),
        ("kannisto-makeham", [0.002, 1e-5, 1.12]),
        ("heligman-pollard", TYPICAL),
    ],
)
def test_a_law_is_recovered_from_its_own_table_in_cells(law, values):
    table = formula("LAW_TABLE", law, [values])
    block = formula("LAW_FIT", table, None, law)
    found = [formula("MODEL_GET", block, name) for name in LAWS[law].parameters]
    assert found == pytest.approx(values, rel=1e-5)
    again = formula("LAW_TABLE", block, None, "60-120")
    assert np.array(again[1:]) == pytest.approx(np.array(table[61:]), rel=1e-6)


def test_years_are_pooled_by_exposure():
    deaths, exposures = england_and_wales()
    pooled = [cells(grid.loc[:, 2009:2011].sum(axis=1), name) for grid, name in ((deaths, "d"), (exposures, "e"))]
    pooled[0][0][1], pooled[1][0][1] = "deaths", "exposures"
    block = formula("LAW_FIT", *pooled)
    assert formula("MODEL_GET", block, "c") == pytest.approx(fit_law(deaths, exposures, years="2009-2011").values[1])


def test_a_fit_that_is_cut_short_says_so_and_is_refused():
    block = formula("LAW_FIT", *map(cells, england_and_wales()), "makeham", None, 2011, "max_iterations=2")
    assert formula("MODEL_GET", block, "converged") == "no"
    assert "did not converge" in refusal("LAW_TABLE", block)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("weibull", MAKEHAM), "not known"),
        (("gompertz", MAKEHAM), "2 parameters, not 3"),
        (("gompertz",), "2 parameters, not 0"),
        (("gompertz", [["a", 1e-5], ["b", 1.1]]), "not the law's"),
        (("gompertz", [[1e-5, 0.1]]), "parameters (c)"),
        (("makeham", MAKEHAM, "60-130"), "ages"),
    ],
)
def test_bad_laws_are_refused(arguments, words):
    assert words in refusal("LAW_TABLE", *arguments)


def test_rates_that_fall_with_age_are_refused():
    table = formula("LAW_TABLE", "heligman-pollard", [TYPICAL])
    assert "do not rise" in refusal("LAW_FIT", table, None, "gompertz", "1-8")
    assert "only 2 of the ages" in refusal("LAW_FIT", table, None, "gompertz", "60-61")
    assert "no accident hump" in refusal("LAW_FIT", table, None, "gompertz", None, None, "f_max=30")
