"""Curves, histories of rates and projected capital, as they are pasted."""

import datetime

import pytest
from pytest import approx

from support.bases import sult
from support.sheet import formula, refusal

POINTS = [(0.5, 0.021), (1, 0.025), (10, 0.035), (30, 0.04)]


def price(curve):
    return formula("ANNUITY_PRICE", sult(), 65, curve, None, None, "frequency=4")


CURVES = {
    "months": [["Term (months)", "Rate"], *([12 * t, r] for t, r in POINTS)],
    "per cent": [["Maturity", "Spot (%)"], *([t, 100 * r] for t, r in POINTS)],
    "shown as per cent": [["Maturity", "Spot (%)"], *map(list, POINTS)],
    "discount factors": [["Term", "Discount factor"], *([t, (1 + r) ** -t] for t, r in POINTS)],
    "more columns": [["Term", "Forward", "Spot rate", "DF"], *([t, 0.05, r, 0.9] for t, r in POINTS)],
    "symbols": [["m", "i"], *POINTS],
    "long names": [["Years to maturity", "Yield to maturity"], *POINTS],
    "rates first": [["Rate", "Term"], *([r, t] for t, r in POINTS)],
    "tenors": [[tenor, r] for tenor, (_, r) in zip(("6M", "1Y", "10 years", "30Y"), POINTS, strict=True)],
    "across": [["Term", *(t for t, _ in POINTS)], ["Spot", *(r for _, r in POINTS)]],
}


@pytest.mark.parametrize("name", CURVES)
def test_a_curve_in_any_form(name):
    assert price(CURVES[name]) == approx(price(POINTS), rel=1e-12)


@pytest.mark.parametrize("name", ["months", "per cent", "discount factors"])
def test_a_curve_from_a_file(name, tmp_path):
    (tmp_path / "curve.csv").write_text("\n".join(f"{term},{rate}" for term, rate in CURVES[name]))
    assert price(formula("MORT_READ", str(tmp_path / "curve.csv"))) == approx(price(POINTS), rel=1e-12)


@pytest.mark.parametrize(
    ("curve", "named"),
    [
        ([["Term", "Forward"], *POINTS], "needs spot rates"),
        ([["Term", "Par yield"], *POINTS], "needs spot rates"),
        ([["Term", "Spot (continuous)"], *POINTS], "compounding=continuous"),
        ([["Term", "Euro", "Sterling"], [1, 0.02, 0.04]], "which column"),
        ([["Term", "Discount"], *POINTS], "not a likely discount factor"),
        ([[1, 0.05, 0.95], [2, 0.05, 0.9]], "which column"),
        ([[1, 0.97], [10, 0.7]], "discount factors"),
        ([[1, 0.1], [30, 0.45]], "from 10% to 45%"),
        ([[1, -0.4], [30, 0.1]], "from -40% to 10%"),
        ([[1, 2.5], [30, 4]], "250%"),
        ([["Term", "%"], [1, 0.45], [30, 0.4]], "0.45% or 45%"),
    ],
)
def test_a_curve_that_would_be_misread_is_refused(curve, named):
    assert named in refusal("ANNUITY_PRICE", sult(), 65, curve)


def test_very_high_rates_are_still_a_curve():
    assert price([[1, 0.45], [30, 0.45]]) == approx(price(0.45))


def test_a_history_of_rates_under_any_dates():
    paths = formula("CIR_SIMULATE", formula("CIR_MODEL", 0.04, 0.5, 0.04, 0.075), 15, "paths=1; frequency=4")

    def fitted(header, label, scale=1, more=()):
        rows = [[label(2000 + i // 4, i % 4, i), rate * scale] for i, (_, rate) in enumerate(paths[1:])]
        return formula("MODEL_GET", formula("CIR_FIT", [header, *rows, *more]), "volatility")

    expected = formula("MODEL_GET", formula("CIR_FIT", paths), "volatility")
    quarters = fitted(["Date", "Rate (%)"], lambda year, quarter, i: f"{year}Q{quarter + 1}", 100, [["2015Q2", "."]])
    assert quarters == approx(expected, rel=1e-5)
    assert fitted(["Quarter", "Rate"], lambda year, quarter, i: i + 1) == approx(expected, rel=1e-5)
    days = fitted(["Date", "Rate"], lambda year, quarter, i: datetime.date(year, 3 * quarter + 1, 15))
    assert days == fitted(["Date", "Rate"], lambda year, quarter, i: f"15/{3 * quarter + 1}/{year}")
    assert days == approx(expected, rel=0.01)


def test_capital_needs_every_year():
    margin = formula("RISK_MARGIN", [["Year", "SCR"], [0, 100], [1, 50]], 0.03, 0.06)
    assert margin == approx(6 / 1.03 + 3 / 1.03**2)
    assert "by one" in refusal("RISK_MARGIN", [["Year", "Capital"], [0, 100], [5, 50]], 0.03, 0.06)
