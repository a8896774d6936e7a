"""Backtests against hand calculations, and on data whose law is known."""

import numpy as np
import pytest

from support.sheet import formula, refusal
from xlmort.data.labelled import Axis, Grid
from xlmort.data.samples import sample
from xlmort.models.choice.backtest import backtest
from xlmort.models.choice.candidates import NAMES
from xlmort.models.heligman_pollard import fit_heligman_pollard
from xlmort.models.hp_var import fit_hp_var
from xlmort.models.projection import project

DATA = sample("simulated deaths"), sample("simulated exposures")
RATES = sample("us male").to_pandas().iloc[60:80].loc[:, 1980:2019]


def lee_carter_by_hand(first, origin, horizon):
    logs = np.log(RATES.loc[:, first:origin].to_numpy())
    level = logs.mean(axis=1, keepdims=True)
    u, s, v = np.linalg.svd(logs - level)
    index = v[0, -1] + (v[0, -1] - v[0, 0]) / (origin - first) * np.arange(1, horizon + 1)
    return np.exp(level + s[0] * np.outer(u[:, 0], index)), RATES.loc[:, origin + 1 : origin + horizon].to_numpy()


@pytest.mark.parametrize(("window", "firsts"), [("expanding", [1980] * 3), ("sliding", [1980, 1981, 1982])])
def test_a_rolling_origin_gives_the_errors_worked_by_hand(window, firsts):
    pairs = [lee_carter_by_hand(first, origin, 5) for first, origin in zip(firsts, (2012, 2013, 2014), strict=True)]
    forecast, observed = np.transpose(pairs, (1, 0, 2, 3))
    relative, options = forecast / observed - 1, {"origins": 3, "window": window}
    found = backtest(RATES, None, "lc", horizon=5, **options)
    assert found.at("lc", "mape") == pytest.approx(np.abs(relative).mean())
    assert found.at("lc", "rmse") == pytest.approx(np.sqrt(np.mean((forecast - observed) ** 2)))
    assert found.at("lc", "cells") == 300
    for by, axes, first in (("origin", (1, 2), 2012), ("age", (0, 2), 60), ("horizon", (0, 1), 1)):
        table = backtest(RATES, None, "lc", horizon=5, by=by, measure="bias", **options)
        assert table[by][0] == first
        assert table["lc"] == pytest.approx(relative.mean(axis=axes))


def test_heligman_pollard_is_fitted_from_birth_and_scored_at_the_ages_asked():
    rates = sample("us male")
    model = fit_hp_var(fit_heligman_pollard(rates, None, "0-79", "1980-2009"), lags=1)
    forecast = -np.log1p(-project(model, "2010-2019").to_pandas().loc[60:79].to_numpy())
    found = backtest(rates, None, "hp-var(lags=1)", "60-79", "1980-2019")
    assert found["mape"][0] == pytest.approx(np.abs(forecast / RATES.loc[:, 2010:].to_numpy() - 1).mean())


def test_intervals_cover_what_they_claim_when_the_model_is_true():
    generator, ages, years, coverage = np.random.default_rng(1), Axis.span(60, 69), Axis.span(1960, 2019), []
    exposures = Grid(ages, years, np.full((10, 60), 50_000.0), "exposures")
    for _ in range(80):
        index = np.cumsum(generator.normal(-0.015, 0.02, 60))
        deaths = generator.poisson(exposures.values * np.exp(np.linspace(-4, -3, 10)[:, None] + index))
        data = Grid(ages, years, deaths, "deaths"), exposures
        found = [backtest(*data, "lc", horizon=2, level=0.8, paths=400, chance=chance) for chance in (True, False)]
        coverage.append([each["coverage"][0] for each in found])
    with_chance, without = np.mean(coverage, axis=0)
    assert with_chance == pytest.approx(0.8, abs=0.06)
    assert without < with_chance - 0.1


def test_every_family_is_scored():
    names = [name for name in NAMES if name not in ("cir", "afns-dependent", "bs", "bs-dependent", "multi-cohort")]
    other = {"other_deaths": Grid(DATA[0].ages, DATA[0].years, DATA[0].values[:, ::-1], "deaths")}
    found = backtest(*DATA, names, "60-79", horizon=3, clip=3, paths=200, other_exposures=DATA[1], **other)
    assert found["note"].tolist() == [None] * len(names)
    assert found["mape"].max() < 1
    assert found.at("lc", "mape") < found.at("age", "mape") / 3
    assert found.at("hp-var", "coverage") > 0
    assert found.at("naive", "coverage") is None


def test_years_of_weight_0_are_not_scored():
    rates = sample("us male")
    weighted = backtest(rates, None, "lc, naive", "60-79", "1980-2022", 8, weights="2020-2022:0")
    assert weighted["mape"] == pytest.approx(backtest(RATES, None, "lc, naive", horizon=5)["mape"])


def test_a_model_that_fails_gets_a_note_and_no_rank():
    rates = formula("MORT_SAMPLE", "us male")
    header, first, second = formula("MODEL_BACKTEST", rates, None, [["m7"], ["lc"]], "60-79", "1980-2019")
    assert first[:3] == ("m7", "", "")
    assert "needs deaths and exposures" in first[header.index("note")]
    assert second[1] == 1
    assert formula("MODEL_BACKTEST", rates, None, "m7, lc", "60-79", None, 2, "by=year")[0][1] == "m7 (failed)"


@pytest.mark.parametrize(
    ("models", "horizon", "options", "message"),
    [
        ("m7", 10, None, "needs deaths and exposures"),
        ("lc, m9", 10, None, "not known"),
        ("lc(metod=svd), cbd", 10, None, "not an option"),
        ("lc(years=2000-2019)", 10, None, "not an option of a fit"),
        ("lc(", 10, None, "not a list of models"),
        ("lc", 88, None, "the earliest fit"),
        ("lc", 10, "origin=2015", "run past the data"),
        ("diffusion", 10, "weights=2000:0", "takes no weights"),
        ("li-lee", 10, None, "second population"),
        ("lc", 10, "level=99.5%", "too few"),
    ],
)
def test_refusals(models, horizon, options, message):
    rates = formula("MORT_SAMPLE", "us male")
    assert message in refusal("MODEL_BACKTEST", rates, None, models, "60-79", None, horizon, options)
