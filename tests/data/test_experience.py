"""Deaths and exposures on their way to a fit, MORT_CHECK and MORT_UNGROUP."""

import numpy as np
import pytest

from support.sheet import formula, refusal
from xlmort.base.errors import InputError
from xlmort.data.experience import as_experience
from xlmort.data.labelled import Axis, Table
from xlmort.data.samples import sample
from xlmort.data.ungroup import ungroup

YEARS = [2000, 2001, 2002, 2003]
BANDS = ["60-64", "65-69", "70-74", "75+"]


def grid(values, corner=None, ages=(60, 61, 62), years=YEARS):
    values = np.broadcast_to(np.array(values, dtype=object), (len(ages), len(years))).tolist()
    return [[corner, *years], *([age, *row] for age, row in zip(ages, values, strict=True))]


def changed(rows, value):
    """The cell of the second age in 2002."""
    rows = [list(row) for row in rows]
    rows[2][3] = value
    return rows


COUNTS = [[10, 9, 9, 8], [12, 12, 0, 10], [15, 14, 13, 13]]
DEATHS, EXPOSURES = grid(COUNTS), grid(1000)


def test_zero_deaths_are_data():
    data = as_experience(DEATHS, EXPOSURES)
    assert data.usable.all() and data.rates[1, 2] == 0 and not data.notes
    fitted = formula("MORT_PROJECT", formula("LC_FIT", DEATHS, EXPOSURES), "2000-2003", None, "rate=m; ages=60-62")
    assert 1000 * np.array(fitted[1:])[:, 1:].sum(axis=1) == pytest.approx(np.sum(COUNTS, axis=1))
    assert "61" in (message := refusal("LC_FIT", DEATHS, EXPOSURES, "svd")) and "2002" in message


@pytest.mark.parametrize(
    ("deaths", "exposure", "note"),
    [
        (0, 0, "a blank"),
        (None, 1000, "a blank"),
        (".", 1000, "a blank"),
        (2, 0, "deaths but no exposure"),
        (2, None, "deaths but"),
    ],
)
def test_unusable_cells_take_weight_0_and_are_named(deaths, exposure, note):
    data = as_experience(changed(DEATHS, deaths), changed(EXPOSURES, exposure))
    assert np.argwhere(~data.usable).tolist() == [[1, 2]]
    assert (data.deaths[1, 2], data.exposures[1, 2]) == (0, 0)
    assert len(data.notes) == 1 and note in data.notes[0] and "age 61 in 2002" in data.notes[0]


def test_a_small_population_is_data_and_its_zeros_are_counted():
    counts = np.random.default_rng(2).poisson(300 * 0.0005, (10, 40))
    deaths, exposures = (grid(values, None, range(20, 30), range(1980, 2020)) for values in (counts, 300))
    assert findings(deaths, exposures)["cells with no deaths"][1] == (counts == 0).sum() > 300
    assert as_experience(deaths, exposures).usable.all()


def test_an_age_with_no_deaths_is_named():
    deaths = grid([COUNTS[0], [0] * 4, COUNTS[2]])
    assert "61" in refusal("LC_FIT", deaths, EXPOSURES)
    assert any(row[1] == "no deaths" and "61" in row[2] for row in formula("MORT_CHECK", deaths, EXPOSURES))


def test_deaths_and_exposures_are_matched_by_label():
    lives = [["year", 63, 62, 61, 60], *([year, 1, year + 2, year + 1, year] for year in YEARS[::-1])]
    data = as_experience(DEATHS, lives)
    assert data.exposures.tolist() == [[year + i for year in YEARS] for i in range(3)]
    assert "Exposures cover more" in data.notes[0]


@pytest.mark.parametrize(
    "names", [("Deaths", "Exposure"), ("DEATHS", "exposures"), ("Dx", "Ex"), ("dx", "ex"), ("Dxt", "Ext")]
)
def test_long_form_holds_both(names):
    rows = [[year, age, COUNTS[age - 60][year - 2000], 1000] for year in YEARS for age in (60, 61, 62)]
    source = [["Year", "Age", *names], *rows]
    for data in (as_experience(source), as_experience(source, source)):
        assert data.deaths.tolist() == COUNTS and (data.exposures == 1000).all()


def test_initial_exposures_become_central_and_labelled_rates_become_deaths():
    assert as_experience(DEATHS, grid(1000, "initial exposures")).exposures[0, 0] == 995
    assert as_experience(grid(0.02, "m"), EXPOSURES).deaths[0, 0] == pytest.approx(20)


YOUNG = range(20, 30)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((changed(DEATHS, -1), EXPOSURES), "-1 at age 61 in 2002 is negative"),
        ((DEATHS, changed(EXPOSURES, -5)), "exposures: -5 at age 61 in 2002 is negative"),
        ((EXPOSURES, DEATHS), "swapped"),
        ((DEATHS, DEATHS), "swapped"),
        ((grid(1000, "exposures"), DEATHS), "swapped"),
        ((DEATHS, grid(1.2)), "in thousands"),
        ((grid(12.5),), "12.5 at age 60 in 2000 is too high for a death rate. If these are per 1,000"),
        ((grid(0.8, "q", YOUNG),), "per 1,000"),
        ((grid(COUNTS, "deaths"),), "without exposures"),
        ((grid(0.01), grid(1e5)), "look like rates"),
        ((grid(0.01, "improvement"),), 'labelled "improvement"'),
        (
            (DEATHS, grid([1000, 1100, 1200, 1300], "population")),
            "counts of the population on one day, not years lived (about 1,050",
        ),
        ((DEATHS, grid(1000, years=YEARS[:3])), "no exposures for the year 2003"),
        ((grid(9, ages=(60, 61, "62+")), grid(1000, ages=(60, 61, 62, 63))), "no exposures for the age 62+"),
        ((grid(9, ages=BANDS), grid(1000, ages=range(60, 80))), "no exposures for the age 60 to 64"),
        ((grid(9, "deaths by cohort"), grid(1000, "exposures")), "by cohort"),
        ((DEATHS, EXPOSURES, "55-62"), "not within the data, which cover 60 to 62"),
        ((grid(9, ages=BANDS), grid(1000, ages=BANDS), "60-70"), "cuts the band 70 to 74"),
        ((DEATHS, grid(0)), "no cell"),
    ],
)
def test_faults_are_named(arguments, message):
    with pytest.raises(InputError) as refused:
        as_experience(*arguments)
    assert message in str(refused.value) and len(str(refused.value)) < 255


def test_only_the_chosen_window_is_checked():
    assert as_experience(changed(DEATHS, -1), EXPOSURES, "61+", "2000-2001").deaths.tolist() == [[12, 12], [15, 14]]


def test_bands_are_fitted_as_bands_and_valued_only_when_ungrouped():
    rates = grid(np.outer([0.01, 0.017, 0.028, 0.1], [1, 0.98, 0.97, 0.94]), "m", BANDS)
    assert "MORT_UNGROUP" in refusal("ANNUITY_PRICE", formula("LC_FIT", rates), 65, 0.04)
    assert 8 < formula("ANNUITY_PRICE", formula("LC_FIT", formula("MORT_UNGROUP", rates)), 65, 0.04) < 14


def test_the_drift_over_uneven_years_is_per_calendar_year():
    rates = np.exp(np.array([[-4], [-6], [-7], [-7]]) + np.outer([0.25] * 4, [0, -5, -20]))
    assert formula(
        "MODEL_GET", formula("LC_FIT", grid(rates, "m", (0, 1, 5, 10), [2000, 2005, 2020])), "drift"
    ) == pytest.approx(-1)


def findings(*arguments):
    return {item: (status, finding) for status, item, finding in formula("MORT_CHECK", *arguments)}


def test_check_passes_clean_data_and_says_what_it_understood():
    report = findings(formula("MORT_SAMPLE", "simulated deaths"), formula("MORT_SAMPLE", "simulated exposures"))
    assert report["verdict"][0] == "ok"
    assert (report["data: years"][1], report["cells used"][1]) == ("1970 to 2019 (50, single)", 5050)
    assert findings(formula("MORT_SAMPLE", "sult"))["verdict"][0] == "ok"


def test_check_finds_slips():
    deaths, exposures = (
        list(map(list, formula("MORT_SAMPLE", f"simulated {name}"))) for name in ("deaths", "exposures")
    )
    deaths[71][11] *= 10
    for row in (*deaths[1:], *exposures[1:]):
        row[31] = row[30]
    for row in exposures[1:]:
        row[50] *= 2
    report = findings(deaths, exposures)
    assert "age 70 in 1980" in report["spike"][1]
    assert "2000" in report["repeated year"][1] and "2019" in report["jump"][1]


def test_check_reports_an_error_as_a_row():
    report = findings(EXPOSURES, DEATHS)
    assert report["verdict"][0] == "error" and "swapped" in report["deaths"][1] and "data: ages" in report
    assert findings([[60, 0.1], [61, None], [62, 0.2]])["gap"][0] == "error"


@pytest.mark.parametrize("seed", range(10))
def test_ungrouping_keeps_totals_and_signs(seed):
    random = np.random.default_rng(seed)
    widths = random.choice([1, 4, 5, 10], 8)
    starts = np.cumsum(widths) - widths + random.integers(0, 2) * 30
    totals = np.round(random.lognormal(4, 3, 8)) * (random.random(8) > 0.2)
    single = ungroup(Table(Axis(starts, widths), totals, "deaths"))
    assert single.ages.is_consecutive and (single.values >= 0).all()
    assert np.add.reduceat(single.values, starts - starts[0]) == pytest.approx(totals, rel=1e-10)


@pytest.mark.parametrize("kind", ["m", "q", "l"])
def test_ungrouping_recovers_gompertz_exactly(kind):
    m = 0.01 * 1.1 ** np.arange(30)
    q, living = -np.expm1(-m), np.exp(m - np.cumsum(m))
    deaths, lived = (values.reshape(6, 5).sum(axis=1) for values in (living * q, living * q / m))
    bands = {"m": deaths / lived, "q": deaths / living[::5], "l": living[::5]}[kind]
    single = ungroup(Table(Axis(np.arange(60, 90, 5), np.full(6, 5)), bands, kind)).values
    assert single == pytest.approx({"m": m, "q": q, "l": living[:26]}[kind], rel=1e-4)


def test_ungrouping_leaves_the_open_age_gaps_and_single_ages_alone():
    rows = formula("MORT_UNGROUP", [["age", "deaths"], *zip(BANDS, [500, None, 900, 7000], strict=True)])
    assert (rows[-1], rows[6], len(rows)) == (("75+", 7000), (65, ""), 17)
    np.testing.assert_allclose(ungroup(sample("sult")).values, sample("sult").values)
    assert "counts or rates" in refusal("MORT_UNGROUP", [[band, 5] for band in BANDS])
    assert "after 60 to 64 is missing" in refusal("MORT_UNGROUP", [["60-64", 5], ["70-74", 6]], "holds=counts")
