"""The annuity book on a user's own policies, curve and mortality."""

import pandas as pd
import pytest

import xlmort
from xlmort_udfs import templates

POLICIES = pd.DataFrame(
    {
        "Amount": [1000, 2500, 400],
        "Sex": ["F", "M", "M"],
        "Date of birth": ["1950-06-30", "1944-01-15", "1958-11-02"],
    }
)
CURVE = [[3, 0.02], [12.5, 0.035], [25, 0.03]]


def test_a_file_of_policies_on_deaths_and_exposures(tmp_path):
    POLICIES.to_csv(tmp_path / "book.csv", index=False)
    changes = {
        "Source": "file",
        "Policy_file": str(tmp_path / "book.csv"),
        "Curve": CURVE,
        "Deaths_Male": '=MORT_SAMPLE("simulated deaths")',
        "Exposures_Male": '=MORT_SAMPLE("simulated exposures")',
        "First_age": 60,
        "First_year": 1970,
        "Valuation_year": 2023,
        "Standard": "own",
        "Taper": 0.9,
        "Taper_floor": 0.25,
        "Swap_term": 70,
        "Swap_share": 1,
        "Paths": 1000,
    }
    calculated = templates.calculate("annuity-book", changes)
    assert calculated.failures == ()
    assert templates.failed_checks(calculated.data) == []

    window = {"ages": "60-100", "years": "1970-2019"}
    men = xlmort.fit_lee_carter(xlmort.sample("simulated deaths"), xlmort.sample("simulated exposures"), **window)
    women = xlmort.fit_lee_carter(xlmort.sample("us female"), **window)
    options = {"female_mortality": women, "year": 2023, "valuation_date": "2022-12-31"}
    base, stressed = (xlmort.portfolio_value(POLICIES, men, CURVE, shock=shock, **options) for shock in (0, -0.15))
    values = templates.named_values(calculated.data)
    assert values["Best_estimate"] == pytest.approx(base)
    assert values["Shock_capital"] == pytest.approx(stressed - base)
    assert values["Fee_value"] == pytest.approx(0.04 * base)
