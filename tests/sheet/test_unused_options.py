"""An option that would have no effect is refused."""

import pytest

from support.sheet import formula, refusal


@pytest.fixture(scope="module")
def model():
    return formula("LC_FIT", formula("MORT_SAMPLE", "us male"), None, None, "60-95", "1990-2019")


@pytest.mark.parametrize("option", ["refits=20", "bootstrap=residual"])
def test_the_bootstraps_settings_need_the_bootstrap(model, option):
    assert "uncertainty=bootstrap" in refusal("ANNUITY_VAR", model, 65, 0.04, None, None, None, option)


@pytest.mark.parametrize("option", ["expectation=curtate", "a0=0.1"])
def test_a_fan_of_q_takes_no_setting_of_life_expectancy(model, option):
    assert "expectancy" in refusal("MORT_FAN", model, 65, "q", 3, None, option)
