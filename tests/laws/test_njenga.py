"""Njenga (2011), chapter 7: from the raw data, and in the template."""

import numpy as np
import openpyxl
import pytest

from support.shared import hmd, shared
from support.sheet import cells
from xlmort.models.hp_var import fit_hp_var
from xlmort.models.projection import project
from xlmort.products.annuity import annuity_price, annuity_stress
from xlmort.risk.annuity_risk import annuity_var
from xlmort.risk.stresses import equivalent_shock, stress_by_age
from xlmort_udfs import blocks, templates
from xlmort_udfs.cells import clean
from xlmort_udfs.commands.maintain import BUILT
from xlmort_workbooks.kit.template import read_bases
from xlmort_workbooks.templates import apra_stress
from xlmort_workbooks.templates._apra_results import AGES
from xlmort_workbooks.templates._apra_thesis import LINE, TABLE_7_1, TABLE_7_2, TABLE_7_2_VAR, TABLE_7_3

THESIS = {"basis": "period", "last_age": 99}


def stored(name):
    return blocks.from_cells(clean(read_bases("apra-stress")[name]), "model")


@pytest.fixture(scope="module", params=["raw data", "stored basis"])
def model(request):
    return fit_hp_var(request.getfixturevalue("australian_fit") if request.param == "raw data" else stored("Men"))


def test_table_7_2(model):
    for shock, printed in TABLE_7_2.items():
        assert annuity_stress(model, AGES, 0.04, shock, **THESIS) == pytest.approx(printed, rel=0.015)
    assert annuity_var(model, AGES, 0.04, **THESIS) == pytest.approx(TABLE_7_2_VAR, rel=0.015)


def test_table_7_3(model):
    for deferment, rows in TABLE_7_3.items():
        (flat, tail, _), ages, terms = np.array(rows).T, AGES[: len(rows)], {"deferment": deferment, **THESIS}
        price = annuity_price(model, ages, 0.04, **terms)
        assert annuity_stress(model, ages, 0.04, -0.25, **terms) - price == pytest.approx(flat, abs=0.04)
        assert annuity_var(model, ages, 0.04, **terms) - price == pytest.approx(tail, abs=0.04)


def test_the_equivalent_shock_and_the_line(model):
    assert equivalent_shock(model, AGES, 0.04, **THESIS) == pytest.approx([-0.125] * 7, abs=0.025)
    line = stress_by_age(model, "65-84", basis="period", show="line")
    assert line["shock"] == pytest.approx(LINE[0] + LINE[1] * line["age"], abs=0.008)


def test_table_7_1_lies_between_the_changes_from_observed_and_from_fitted_rates(australian_fit):
    m = (hmd("AUS", "Deaths") / hmd("AUS", "Exposures")).loc[65:99, 2007].to_numpy()
    model = fit_hp_var(australian_fit)
    fitted = project(model, 2007, ages="65-99").values[:, 0]
    for level, printed in zip((None, 0.005), TABLE_7_1["Model", "period"], strict=True):
        q = project(model, 2008, level, ages="65-99").values[:, 0]
        assert np.mean(q / (m / (1 + m / 2))) < 1 + printed < np.mean(q / fitted)


def test_the_stored_bases_are_the_fits_and_hold_no_data():
    for name, fit in apra_stress.store(shared("data")).items():
        assert stored(name).history.parameters == pytest.approx(fit.history.parameters, rel=1e-4)
        assert stored(name).history.observed is None


def test_the_template_has_its_charts():
    assert len(openpyxl.load_workbook(BUILT / "apra-stress.xlsx")["Results"]._charts) == 8


def test_the_template_on_canadian_women():
    data = {f"{kind}_Female": cells(hmd("CAN", kind, "Female").loc[:100]) for kind in ("Deaths", "Exposures")}
    inputs = {
        "Basis": "my data",
        "Sex": "women",
        "Paths": 2000,
        "Fit_from": 1900,
        "Last_age": 120,
        "Prior": "litterman",
    }
    calculated = templates.calculate("apra-stress", data | inputs)
    assert calculated.failures == ()
    assert templates.failed_checks(calculated.data) == []
    values = templates.named_values(calculated.data)
    assert values["Valuation_year"] == 2020
    assert values["Shock_run_off"] < values["Shock_period"] < 0
