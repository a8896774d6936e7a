"""The model-choice template on data that it was not built with."""

import pytest

from support.shared import hmd
from support.sheet import cells
from xlmort.models.gapc import fit_gapc
from xlmort.products.annuity import annuity_price
from xlmort_udfs import templates


def test_england_and_wales_with_its_pandemic_year_and_two_countries():
    deaths, exposures = (hmd("GBRTENW", name).loc[:99, 1961:] for name in ("Deaths", "Exposures"))
    changes = {"Deaths": cells(deaths), "Exposures": cells(exposures), "First_year": 1900, "Last_year": 2022}
    for sex, country in (("Male", "AUS"), ("Female", "JPN")):
        changes |= {f"{name}_{sex}": cells(hmd(country, name).loc[60:94, 1970:]) for name in ("Deaths", "Exposures")}
    calculated = templates.calculate("model-choice", changes | {"First_age": 65, "Origins": 1, "Paths": 1000})
    assert (calculated.failures, templates.failed_checks(calculated.data)) == ((), [])
    fit = fit_gapc(deaths, exposures, "lc", "65-89", clip=3, weights="2020:0")
    assert templates.named_values(calculated.data)["Lee_Carter_price"] == pytest.approx(annuity_price(fit, 65, 0.04))
