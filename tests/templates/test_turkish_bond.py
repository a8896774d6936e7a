"""The Turkish bond against Karabey, Şahin and Arık's Table 1, a calculation from scratch, and other data."""

import numpy as np
import pytest
from scipy import stats

from support.shared import hmd, shared
from support.sheet import cells
from xlmort_udfs import templates
from xlmort_udfs.commands.maintain import BUILT
from xlmort_workbooks.templates._turkish_data import as_rows, revision_2019

MEAN_AND_TAILS = ("Mean", "VaR 95%", "VaR 99.5%", "Expected shortfall 95%", "Expected shortfall 99.5%")


@pytest.fixture(scope="module")
def built():
    return templates.named_values((BUILT / "turkish-bond.xlsx").read_bytes())


def column(table, heading):
    return {row[0]: row[table[0].index(heading)] for row in table[1:]}


def calculated(changes):
    result = templates.calculate("turkish-bond", {"Basis": "my data", **changes})
    values = templates.named_values(result.data)
    assert (result.failures, values["Status"]) == ((), "All checks pass")
    return values


@pytest.mark.parametrize(
    ("model", "tolerance", "measures"),
    [
        ("Lee-Carter", 0.05, MEAN_AND_TAILS),
        ("Poisson", 0.10, MEAN_AND_TAILS),
        ("CBD", 0.10, MEAN_AND_TAILS[:-1]),  # its shortfall at 99.5% converges to 10.2% high: About says why
    ],
)
def test_table_1(built, model, tolerance, measures):
    printed, ours = (column(built["Table_1"], f"{model} {kind}") for kind in ("printed", "ours"))
    assert [ours[name] for name in measures] == pytest.approx([printed[name] for name in measures], rel=tolerance)


def test_the_published_reading_is_what_about_says_it_is(built):
    """Lee-Carter by plain SVD on the groups, with a year's survival of exp(-5m), and eq. 6 by integration."""
    deaths, exposures = revision_2019(shared("data"))
    log_m = np.log(deaths / exposures)
    a = log_m.mean(axis=1).to_numpy()
    u, s, v = np.linalg.svd(log_m.to_numpy() - a[:, None])
    k, old, t = s[0] * v[0], log_m.index >= 65, np.arange(1, 9)
    future = k[-1] + (k[-1] - k[0]) / 40 * (2052 + t - 1993)
    alive = np.exp(-5 * np.exp(a[old] + u[old, 0] * future).cumsum())
    speed, mean, sigma, rate = 0.11, 0.04, 0.075, 0.04
    root = np.sqrt(speed**2 + 2 * sigma**2)
    below = (root + speed) * np.expm1(root * t) + 2 * root
    level = (2 * root * np.exp((root + speed) * t / 2) / below) ** (2 * speed * mean / sigma**2)
    scale = sigma**2 * -np.expm1(-40 * speed) / (4 * speed)
    later = stats.ncx2(4 * speed * mean / sigma**2, rate * np.exp(-40 * speed) / scale, scale=scale)
    expected = later.expect(lambda r: alive @ (level * np.exp(-2 * np.expm1(root * t) / below * r)), ub=1)
    assert column(built["Table_1"], "Lee-Carter ours")["Mean"] == pytest.approx(expected, rel=0.003)


def test_the_sheet_fits_the_stored_basis_from_the_same_data(built):
    deaths, exposures = revision_2019(shared("data"))
    live = calculated({"Deaths": as_rows(deaths, "deaths"), "Exposures": as_rows(exposures, "exposures")})
    for name in ("Table_1", "Single_values", "Single_bond", "Published_bond"):
        found, stored = (np.array([row[1:] for row in values[name][1:]]) for values in (live, built))
        np.testing.assert_allclose(found, stored, rtol=1e-5, atol=1e-7)


def test_single_ages_of_another_country_are_grouped(built):
    deaths, exposures = hmd("CAN", "Deaths"), hmd("CAN", "Exposures")
    live = calculated({"Deaths": cells(deaths), "Exposures": cells(exposures), "First_age": 50, "Paths": 1000})
    assert column(live["Grouped_deaths"], "101")[2000] == pytest.approx(deaths.loc[70:74, 2000].sum())
    assert column(live["Grouped_exposures"], "107")[2000] == pytest.approx(exposures.loc[100:, 2000].sum() / 5)
    assert column(live["Single_values"], "CBD")["Mean"] > column(built["Single_values"], "CBD")["Mean"] + 1
