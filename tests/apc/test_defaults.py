"""Whole national files and thin data, with default arguments."""

from functools import cache

import numpy as np
import pytest
import scipy

from support.apc import AGES, YEARS, central, grid, simulated
from support.shared import hmd, shared
from support.sheet import cells, formula, refusal
from xlmort.base.errors import InputError
from xlmort.base.stored import from_record
from xlmort.models.cbd import fit_cbd
from xlmort.models.gapc import MODELS, fit_gapc
from xlmort.models.lee_carter import fit_lee_carter
from xlmort.products.annuity import annuity_price
from xlmort.risk.annuity_risk import annuity_var


@cache
def read(country, name, *column):
    return formula("MORT_READ", str(shared(f"data/hmd/{country}/{name}_1x1.txt")), *column)


def counts(country, sex="Male"):
    return hmd(country, "Deaths", sex), hmd(country, "Exposures", sex)


def notes(model):
    return " ".join(text for name, text in model.goodness.remarks.items() if name.startswith("note_"))


def observed_annuity(deaths, exposures):
    """At 65 and 4%, on the crude rates of 2019."""
    survival = np.exp(-(deaths[2019] / exposures[2019]).loc[65:100].cumsum())
    return survival @ 1.04 ** -np.arange(1.0, 37)


@pytest.mark.parametrize("sex", ["Male", "Female"])
@pytest.mark.parametrize("country", ["AUS", "CAN", "GBRTENW", "GBR_NP", "JPN", "USA"])
def test_the_main_job_on_whole_files(country, sex):
    block = formula("LC_FIT", read(country, "Deaths", sex), read(country, "Exposures", sex))
    price = formula("ANNUITY_PRICE", block, 65, 0.04)
    assert price == pytest.approx(observed_annuity(*counts(country, sex)), rel=0.08)
    assert price < formula("ANNUITY_VAR", block, 65, 0.04, None, None, None, "paths=1000") < 1.1 * price
    assert 0 < formula("NNEG_PRICE", block, 70, 111000, 30000, 0.075, 0.0475, 0.02, 0.13) < 30000


@pytest.mark.parametrize("name", [name for name in MODELS if name != "age"])
def test_every_model_takes_whole_files(name):
    model = fit_gapc(*counts("AUS"), name)
    assert annuity_price(model, 65, 0.04) == pytest.approx(observed_annuity(*counts("AUS")), rel=0.17)
    assert ("born before" in notes(model)) == (name in ("apc", "rh", "plat", "apci"))


def test_renshaw_haberman_does_not_keep_trends_that_only_cancel_in_the_data():
    model = fit_gapc(*counts("GBR_NP"), "rh")
    assert "held at 0" in notes(model)
    assert annuity_price(model, 65, 0.04) == pytest.approx(observed_annuity(*counts("GBR_NP")), rel=0.05)


def test_a_line_in_age_takes_pension_ages_unless_told():
    rates = formula("MORT_SAMPLE", "us male")
    default, chosen, whole = (formula("CBD_FIT", rates, None, ages) for ages in (None, "55-89", "0-100"))
    assert formula("ANNUITY_PRICE", default, 65, 0.04) == formula("ANNUITY_PRICE", chosen, 65, 0.04)
    assert "only 55 to 89" in formula("MODEL_GET", default, "note_1")
    assert "does not suit ages below 40" in formula("MODEL_GET", whole, "note_1")
    assert fit_cbd(*simulated()).ages.starts.tolist() == AGES.tolist()


def test_there_is_no_rate_below_the_fitted_ages():
    with pytest.raises(InputError, match="no rates at 59"):
        central(fit_cbd(*simulated()), 59, 2030)


@pytest.mark.parametrize("source", [("GBR_NP", "Mx", "Male"), ("JPN", "mltper")])
def test_rates_with_gaps_at_the_top_stop_at_99(source):
    default, chosen = (formula("LC_FIT", read(*source), None, None, ages) for ages in (None, "0-99"))
    assert formula("ANNUITY_PRICE", default, 65, 0.04) == formula("ANNUITY_PRICE", chosen, 65, 0.04)
    assert "only ages 0 to 99" in formula("MODEL_GET", default, "note_1")
    assert "has no log" in refusal("LC_FIT", read(*source), None, None, "0-110")


def test_top_ages_with_a_death_or_none_are_left_out_unless_asked_for():
    assert fit_lee_carter(*counts("AUS"), years="1961-2000").ages.last == 99
    chosen = fit_lee_carter(*counts("AUS"), ages="0-110", years="1961-2000")
    assert (chosen.ages.last, chosen.converged, chosen.method.stabilised) == (110, True, True)


def test_the_observed_jump_off_passes_over_centenarians_without_a_rate():
    deaths, exposures = (each.copy() for each in counts("JPN"))
    deaths.loc[[5, 105], 2020] = 0
    model = fit_lee_carter(deaths, exposures)
    assert central(model, 105, 2030, jump_off="observed") == central(model, 105, 2030)
    with pytest.raises(InputError, match="at age 5 is 0"):
        central(model, 5, 2030, jump_off="observed")


def test_refits_survive_ages_with_a_few_deaths():
    whole, sound = (fit_lee_carter(*counts("JPN"), ages=ages, years="1950-1990") for ages in (None, "0-99"))
    ours, theirs = (annuity_var(each, 65, 0.04, 0.9, view="one-year", paths=1000) for each in (whole, sound))
    assert ours == pytest.approx(theirs, rel=0.002)


def mostly_zeros(seed):
    deaths = grid(np.random.default_rng(seed).poisson(300 * 0.0005, (10, 30)), range(5, 15), YEARS)
    return deaths, deaths * 0 + 300


@pytest.mark.parametrize("seed", [0, 1, 3])
def test_a_population_with_years_without_deaths_is_fitted(seed):
    deaths, exposures = mostly_zeros(seed)
    assert (deaths.sum() == 0).any()
    block = formula("LC_FIT", cells(deaths), cells(exposures))
    assert [formula("MODEL_GET", block, item) for item in ("converged", "stabilised")] == ["yes", "yes"]
    assert formula("MODEL_GET", block, "zero_cells") == (deaths.values == 0).sum()
    assert "Too few deaths" in formula("MODEL_GET", block, "note_1")


def test_a_stabilised_fit_is_the_plain_fit_to_padded_data_and_is_scored_on_the_real():
    deaths, exposures = mostly_zeros(0)
    model = fit_lee_carter(deaths, exposures, keep_data=True)
    padded = fit_lee_carter(deaths + 0.5, exposures.add(0.5 * exposures.sum(axis=1) / deaths.sum(axis=1), axis=0))
    np.testing.assert_allclose(model.fitted.values, padded.fitted.values, rtol=1e-5)
    assert model.loglik == pytest.approx(scipy.stats.poisson.logpmf(deaths, 300 * model.fitted.values).sum())
    assert from_record(model.to_record()).method == model.method


@pytest.mark.parametrize("name", ["lc", "apc", "m7", "apci"])
def test_ten_lives_at_each_age_are_fitted(name):
    assert all(fit_gapc(*simulated(seed, exposure=10), name).converged for seed in (1, 5))


def test_a_year_of_zeros_in_a_large_population_is_a_fault_in_the_data():
    deaths, exposures = simulated()
    deaths[2000] = 0
    with pytest.raises(InputError, match=r"no deaths in 2000, where [\d,]+ are expected"):
        fit_lee_carter(deaths, exposures)


def test_projections_that_should_not_be_trusted_are_noted():
    england = counts("GBRTENW")
    whole = fit_lee_carter(*england)
    assert "weights=2020:0" in notes(whole)
    ratio = (whole.fitted.values[70:80, -1] @ england[1].loc[70:79, 2020]) / england[0].loc[70:79, 2020].sum()
    assert f"in their 70s are {ratio:.0%} of the observed" in notes(whole)
    assert not notes(fit_lee_carter(*england, ages="55-89", years="1971-2020", weights="2020:0"))
    rising = fit_gapc(*counts("JPN"), "m6", "55-89", "1970-2019")
    now, later = central(rising, 80, [2019, 2039])
    assert f"projected to change by {(later / now) ** 0.05 - 1:+.1%}" in notes(rising)
    assert not notes(fit_gapc(*simulated(), "apci"))
