"""Each closure on rates that follow its own rule, and on rates that it cannot extend."""

import numpy as np
import pytest
from scipy import special, stats

from support.shared import hmd
from support.sheet import formula, refusal
from xlmort.data.labelled import Axis, Table
from xlmort.models.closed import close_table
from xlmort.models.lee_carter import fit_lee_carter
from xlmort.products.annuity import annuity_price
from xlmort.tables.closure import RULES, Closure, closure_rule

ALL = np.arange(60, 120)
LOGISTIC = special.expit(-11 + 0.105 * ALL)
STANDARD = Table(Axis.span(60, 99), special.expit(-12 + 0.12 * ALL[:40]), "m")
FITTED = [rule for rule in RULES if rule != "none"]


def table(values, kind="m", last=99):
    return [["age", kind], *zip(range(60, last + 1), np.asarray(values).tolist(), strict=False)]


def closed(rows, *arguments):
    return np.array(formula("LIFE_CLOSE", rows, *arguments)[1:])[:, 1]


def needs(rule):
    return {"closure_standard": STANDARD} if rule == "relational" else {}


def test_kannisto_continues_a_logistic_force():
    np.testing.assert_allclose(closed(table(LOGISTIC)), [*-np.expm1(-LOGISTIC), 1])


def test_heligman_pollard_continues_exponential_odds():
    np.testing.assert_allclose(closed(table(LOGISTIC, "q"), "heligman-pollard"), [*LOGISTIC, 1])


def test_the_relational_model_follows_its_standard():
    logits = -12 + 0.12 * ALL + 0.1 * np.sin(ALL / 3)
    standard, m = Table(Axis.single(ALL), special.expit(logits), "m"), special.expit(0.3 + 0.9 * logits)
    np.testing.assert_allclose(
        close_table(table(m), "relational", closure_standard=standard).values[:-1], -np.expm1(-m)
    )
    short = close_table(table(LOGISTIC), "relational", closure_standard=STANDARD)
    np.testing.assert_allclose(short.values[:-1], -np.expm1(-LOGISTIC))


def test_coale_kisker_is_the_printed_recursion():
    m = LOGISTIC[:25].tolist()
    k = np.log(m[-1] / m[-2])
    fall = (26 * k + np.log(m[-1]) - np.log(0.8)) / 351  # Li 2007, eq. 4.7
    for _ in range(26):
        k -= fall
        m.append(m[-1] * np.exp(k))
    found = -np.log1p(-closed(table(LOGISTIC), "coale-kisker", "closure_ages=83-84; closure_m110=0.8")[:-1])
    np.testing.assert_allclose(found[:51], m)
    assert found[50] == pytest.approx(0.8) and (np.diff(found) >= 0).all()


def test_the_cubic_keeps_slope_and_curvature_and_ends_at_105():
    years = ALL[:46] - 99
    quadratic = 0.35 + 0.016 * years + 0.0002 * years**2
    expected = quadratic + (1 - quadratic[-1]) * (np.maximum(years, 0) / 6) ** 3
    np.testing.assert_allclose(closed(table(quadratic, "q"), "cubic"), expected)


def test_the_threshold_closure_ends_at_omega():
    alive = stats.genpareto(-0.22, loc=60, scale=11.1).sf(np.arange(60, 112))
    np.testing.assert_allclose(closed(table(1 - alive[1:] / alive[:-1], "q"), "threshold"), 1 - alive[1:] / alive[:-1])


@pytest.mark.parametrize("rule", FITTED)
def test_lighter_rates_give_slightly_longer_lives_at_every_age(rule):
    def expectancies(factor):
        q = close_table(table(LOGISTIC * factor), rule, **needs(rule)).values
        return np.array([np.cumprod(1 - q[start:]).sum() for start in range(40)])

    gain = expectancies(0.99) / expectancies(1) - 1
    assert gain.min() > 0 and gain.max() < 0.025


@pytest.mark.parametrize("rule", FITTED)
def test_paths_are_closed_as_single_tables_are_and_stray_ones_stay_rates(rule):
    found = closure_rule(60, 99, Closure(closure=rule, **needs(rule)))
    sound, targets = LOGISTIC[found.anchors - 60], np.array([100, 104, 119])
    paths = np.column_stack([sound, 1.1 * sound, sound[::-1], 0 * sound, 9 * sound, np.append(sound[:-1], 0)])
    together = found.extend(np.array([paths] * 3), targets)
    for path in (0, 1):
        np.testing.assert_allclose(together[:, [path]], found.extend(np.array([paths[:, [path]]] * 3), targets))
    assert (together >= 0).all() and (together[2] >= together[0] * (1 - 1e-9)).all()


@pytest.mark.parametrize("rule", [rule for rule in FITTED if rule != "relational"])
def test_unsound_last_rates_are_refused(rule):
    assert "is 0 at age 99" in refusal("LIFE_CLOSE", table([*LOGISTIC[:39], 0]), rule)
    assert "do not rise" in refusal("LIFE_CLOSE", table(np.linspace(0.2, 0.1, 40)), rule)


def test_the_option_gives_the_table_that_life_close_shows():
    for rule in ("cubic", "threshold", "none"):
        shown = formula("LIFE_CLOSE", table(LOGISTIC), rule)
        direct = formula("ANNUITY_PRICE", table(LOGISTIC), 90, 0.02, None, None, f"closure={rule}")
        assert formula("ANNUITY_PRICE", shown, 90, 0.02) == pytest.approx(direct)


def test_closure_ages_replace_unsound_rates():
    broken = table([*LOGISTIC[:38], 1.4, 0.2])
    assert "m is 1.4 at age 98" in refusal("LIFE_CLOSE", broken)
    np.testing.assert_allclose(closed(broken, None, "closure_ages=85-95"), closed(table(LOGISTIC)))
    assert "belongs to the cubic" in refusal("LIFE_CLOSE", broken, None, "closure_end=110")
    assert "needs a standard" in refusal("LIFE_CLOSE", broken, "relational")


def test_a_grid_is_closed_column_by_column():
    us = formula("MORT_SAMPLE", "us male")
    grid = formula("LIFE_CLOSE", us, "kannisto", "closure_ages=85-95")
    one = closed(us, "kannisto", "closure_ages=85-95; year=2000")
    np.testing.assert_allclose([row[grid[0].index(2000)] for row in grid[1:]], one)


@pytest.mark.parametrize("last", [99, 125])
@pytest.mark.parametrize("rule", ["kannisto", "none"])
def test_closure_ages_reopen_a_closed_table_in_a_valuation(rule, last):
    q = -np.expm1(-LOGISTIC[:36])
    shut = table([*q, *[0.9] * (last - 96), 1], "q", last)
    found = formula("ANNUITY_PRICE", shut, 90, 0.02, None, None, f"closure={rule}; closure_ages=86-95")
    assert found == pytest.approx(formula("ANNUITY_PRICE", table(q, "q"), 90, 0.02, None, None, f"closure={rule}"))
    assert "from 60 to" in refusal("ANNUITY_PRICE", shut, 90, 0.02, None, None, "closure_ages=50-95")


def test_rates_past_105_are_extended_however_ragged():
    np.testing.assert_allclose(closed(table(LOGISTIC, last=107)), closed(table(LOGISTIC)))
    for end in ([1.4, 0.2, 0], [0, 0, 0.1]):
        m = -np.log1p(-closed(table([*LOGISTIC[:47], *end], last=109))[50:-1])
        assert (np.diff(m) >= 0).all() and LOGISTIC[45] < m[0] <= m[-1] < 1


@pytest.mark.parametrize(("country", "sex"), [("GBRTENW", "Male"), ("JPN", "Female")])
def test_the_last_fitted_age_hardly_moves_an_annuity(country, sex):
    data = [hmd(country, name, sex) for name in ("Deaths", "Exposures")]
    fits = [fit_lee_carter(*data, ages=(60, last), years="1975-2015") for last in (100, 105, 109, 110)]
    prices = np.array([annuity_price(fit, [65, 95], 0.02) for fit in fits])
    np.testing.assert_allclose(prices / prices[0], 1, atol=0.002)


def test_a_pareto_tail_is_not_fitted_to_the_eighties():
    assert "too early" in refusal("LIFE_CLOSE", table(LOGISTIC, last=89), "threshold")
