import pytest

from support.shared import hmd
from xlmort.data.samples import sample
from xlmort.models.heligman_pollard import fit_heligman_pollard
from xlmort.models.hp_var import fit_hp_var


@pytest.fixture(scope="session")
def us_fit():
    return fit_heligman_pollard(sample("us male"), years="1960-2019")


@pytest.fixture(scope="session")
def us_model(us_fit):
    return fit_hp_var(us_fit)


@pytest.fixture(scope="session")
def australian_fit():
    deaths, exposures = hmd("AUS", "Deaths"), hmd("AUS", "Exposures")
    return fit_heligman_pollard(deaths, exposures, years="1946-2007", conversion="uniform")
