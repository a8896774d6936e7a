"""The quickstart on data that it was not built with."""

import pytest

from support.shared import hmd
from support.sheet import cells
from xlmort.models.lee_carter import fit_lee_carter
from xlmort.products.annuity import annuity_price
from xlmort_udfs import templates


def test_real_deaths_and_exposures_of_another_size():
    deaths, exposures = hmd("CAN", "Deaths"), hmd("CAN", "Exposures")
    changes = {"Deaths": cells(deaths), "Exposures": cells(exposures), "First_age": 0, "First_year": 1800, "Age": 70}
    calculated = templates.calculate("quickstart", changes)
    assert (calculated.failures, templates.failed_checks(calculated.data)) == ((), [])
    fit = fit_lee_carter(deaths.loc[:100, :2019], exposures.loc[:100, :2019])
    assert templates.named_values(calculated.data)["Best_estimate"] == pytest.approx(annuity_price(fit, 70, 0.04))


def test_a_fit_that_fails_turns_the_status_red_and_names_the_cause():
    calculated = templates.calculate("quickstart", {"Method": "poisson"})
    assert templates.named_values(calculated.data)["Status"].startswith("Checks failing")
    assert calculated.failures[0].cell.startswith("Model!")
    assert "exposures" in calculated.failures[0].message


@pytest.mark.parametrize(("last_year", "count"), [(2019, 0), (2021, 1)])
def test_results_count_the_warning_of_a_pandemic_jump_off(last_year, count):
    calculated = templates.calculate("quickstart", {"Last_year": last_year, "Paths": 1000})
    assert templates.named_values(calculated.data)["Fits_with_warnings"] == count
