import numpy as np
import pytest

from support.shared import peer_json
from support.sheet import formula, refusal
from xlmort.base.draws import Draws
from xlmort.series.outliers import OutlierPool, OutlierSearch, as_pool, find_outliers, pattern, search

YEARS = np.arange(1921, 2021)


def walk(seed, length=100):
    return np.cumsum(np.random.default_rng(seed).normal(-1, 1, length))


def rows(series):
    return [["year", "kt"], *zip(YEARS.tolist(), series.tolist(), strict=False)]


@pytest.mark.parametrize("case", ["lc_kt_cval3", "lc_kt_cval2.5", "lc_kt_shocked_cval3", "lc_kt_shocked_cval2.5"])
def test_the_outliers_are_those_of_tsoutliers(case):
    peer = peer_json("timeseries/tsoutliers.json")[case]
    found = find_outliers(list(zip(peer["years"], peer["series"], strict=True)), critical=peer["cval"])
    assert [row[:2] for row in found.to_frame().rows()] == [(each["year"], each["type"]) for each in peer["outliers"]]
    assert found.sizes == pytest.approx([each["effect"] for each in peer["outliers"]], abs=2e-4)
    assert found.t_statistics == pytest.approx([each["tstat"] for each in peer["outliers"]], abs=2e-3)
    assert (found.sigma**2, found.loglik) == pytest.approx((peer["sigma2"], peer["loglik"]), abs=1e-4)


@pytest.mark.parametrize("kind", ["AO", "LS", "TC"])
def test_a_planted_outlier_is_found_and_carried_forward(kind):
    series = walk(3)
    series[95:] += 20 * pattern(kind, 5)
    found = search(YEARS, series, OutlierSearch(critical=4))
    assert [row[:2] for row in found.to_frame().rows()] == [(2016, kind)]
    assert found.adjusted == pytest.approx(walk(3), abs=2.5)
    assert found.carried(3) == pytest.approx(found.sizes[0] * pattern(kind, 8)[5:])


def test_an_innovational_outlier_is_told_from_a_level_shift_when_the_series_has_memory():
    from scipy.signal import lfilter

    innovations = np.random.default_rng(5).normal(size=100)
    innovations[40] += 12
    series = np.cumsum(lfilter([1], [1, -0.7], innovations) - 1)
    series[70:] += 12
    found = search(YEARS, series, OutlierSearch(ar=1, critical=4))
    assert [row[:2] for row in found.to_frame().rows()] == [(1961, "IO"), (1991, "LS")]
    assert found.sizes == pytest.approx([12, 12], abs=2.5)


def test_an_exact_line_has_no_outliers_but_for_one_put_there():
    line = -0.3 * np.arange(30.0)
    assert formula("TS_OUTLIERS", rows(line)) == (("year", "type", "magnitude", "t"),)
    line[10] += 2
    assert [row[:3] for row in formula("TS_OUTLIERS", rows(line))[1:]] == [(1931, "AO", pytest.approx(2))]


def test_recurring_outliers_have_the_mean_of_their_pool():
    pool = OutlierPool(("AO", "LS", "TC"), np.array([30.0, 6.0, -8.0]), 0.12)
    effects = pool.effects(Draws(1, 0, 100_000), 10)
    assert effects[-1].mean() == pytest.approx(0.04 * (30 + 6 * 10 - 8 * (1 - 0.7**10) / 0.3), abs=0.08)
    assert (effects[0] != 0).mean() == pytest.approx(0.12, abs=0.004)


def test_recurrence_extends_with_the_horizon_and_stops_with_the_news():
    pool, draws = as_pool([["Type", "Magnitude"], ["ls", 2], ["LS", -1]], "pool", 4), Draws(1, 0, 50)
    assert np.array_equal(pool.effects(draws, 20)[:5], pool.effects(draws, 5))
    assert np.array_equal(pool.effects(draws.until(2), 9)[-1], pool.effects(draws, 2)[-1])


def test_the_cell_shows_the_adjusted_series_and_a_summary():
    series = walk(3)
    series[50] += 15
    assert formula("TS_OUTLIERS", rows(series), "show=series; critical=4")[51][2] == pytest.approx(walk(3)[50], abs=2)
    assert dict(formula("TS_OUTLIERS", rows(series), "show=summary; critical=4"))["outliers"] == 1


def test_bad_series_are_refused():
    assert "has 5 years" in refusal("TS_OUTLIERS", rows(walk(1, 5)))
    assert "1929 is followed by 1931" in refusal("TS_OUTLIERS", [row for row in rows(walk(1)) if row[0] != 1930])
    assert "not known" in refusal("TS_OUTLIERS", rows(walk(1)), "types=AO,XY")
