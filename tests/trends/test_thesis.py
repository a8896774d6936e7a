"""Njenga (2011), chapters 5 and 6: the manual's tables are what the code gives."""

import numpy as np
import pytest

import xlmort
from support.shared import ROOT, hmd

COUNTRIES = {"Australia": "AUS", "Japan": "JPN", "UK": "GBR_NP", "USA": "USA"}
SEXES = {"men": "Male", "women": "Female"}


def manual(heading):
    """The table under a heading, as {label: (printed, ours)}; each cell reads "printed / ours"."""
    section = (ROOT / "docs/papers/njenga-trends.md").read_text("utf-8").split(heading)[1].split("\n#")[0]
    rows = [line.strip("|").split("|") for line in section.splitlines() if line.startswith("|")][2:]
    return {row[0].strip(): np.array([cell.split("/") for cell in row[1:]], dtype=float).T for row in rows}


def data(country, sex):
    return hmd(COUNTRIES[country], "Deaths", SEXES[sex]), hmd(COUNTRIES[country], "Exposures", SEXES[sex])


def forecast_errors(sex):
    """MAPE in per cent, by year and model."""
    deaths, exposures = data("Australia", sex)
    m, window = (deaths / exposures).loc[:89, 1996:2007].to_numpy(), {"ages": "0-89", "years": "1946-1995"}
    laws = xlmort.fit_heligman_pollard(deaths, exposures, conversion="uniform", **window)
    models = [xlmort.fit_hp_var(laws, prior) for prior in ("arima", "sims-zha", "none")]
    models.append(xlmort.fit_lee_carter(deaths, exposures, "poisson", **window))
    q = np.array([xlmort.project(model, "1996-2007", ages="0-89", conversion="uniform").values for model in models])
    return 100 * np.abs(q / (m / (1 + m / 2)) - 1).mean(axis=1).T


def dimensions(country, sex):
    """The first component's share of the levels; components of the changes; factors of all three."""

    def first(analyse, of, item):
        return analyse(*data(country, sex), of, "0-104", "1947-2007", band=5, show="summary").at(item, "value")

    return [
        first(xlmort.principal_components, "levels", "first_share"),
        *(first(xlmort.principal_components, of, "needed") for of in ("period", "cohort")),
        *(first(xlmort.common_factors, of, "factors") for of in ("levels", "period", "cohort")),
    ]


@pytest.mark.parametrize("sex", SEXES)
def test_table_6_8(sex):
    errors, shown = forecast_errors(sex), [ours for _, ours in manual(f"### {sex.title()}").values()]
    assert np.array(shown) == pytest.approx(np.vstack([errors, errors.mean(axis=0)]), abs=0.05)


@pytest.mark.parametrize("country", ["Australia", "USA"])
@pytest.mark.parametrize("sex", SEXES)
def test_components_and_factors(country, sex):
    found, (printed, shown) = dimensions(country, sex), manual("## Components and factors")[f"{country}, {sex}"]
    assert found == pytest.approx(shown, abs=0.006)
    assert found[0] == pytest.approx(printed[0], abs=0.015)
    assert found[1] == pytest.approx(printed[1], abs=1)
