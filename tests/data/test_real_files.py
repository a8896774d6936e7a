"""Files as their publishers issue them, against figures worked out from them without xlmort."""

import numpy as np
import pytest

from support.shared import england_and_wales, hmd, shared
from support.sheet import formula
from xlmort.base.errors import InputError
from xlmort.data.experience import as_experience
from xlmort.data.files import read_file
from xlmort.data.ungroup import ungroup

ONS, ABS = "samples/ons_nationallifetables3yruk.xlsx", "samples/abs_3302055001DO001_20212023.xlsx"
WONDER = "samples/cdc_wonder_year_agegroup_mechanism.txt"


def read(path, column=None, **options):
    return read_file(shared(path), column, **options)


def at(found, age, year=None):
    row = found.values[found.ages.starts.tolist().index(age)]
    return row if year is None else row[found.years.starts.tolist().index(year)]


@pytest.mark.parametrize(
    ("country", "years", "male", "female"),
    [
        ("AUS", "1921 to 2019", 68_067, 63_919),
        ("CAN", "1921 to 2019", 114_901, 111_264),
        ("GBRTENW", "1841 to 2020", 253_852, 284_402),
        ("GBR_NP", "1922 to 2020", 288_604, 322_584),
        ("USA", "1933 to 2020", 1_201_964, 1_246_324),
        ("JPN", "1947 to 2020", 552_479, 463_377),
    ],
)
def test_hmd_deaths_and_exposures(country, years, male, female):
    for sex, total in (("Male", male), ("Female", female)):
        deaths, exposures = (read(f"data/hmd/{country}/{name}_1x1.txt", sex) for name in ("Deaths", "Exposures"))
        assert (deaths.kind, exposures.kind) == ("deaths", "exposures")
        assert (str(deaths.ages), str(deaths.years)) == ("0 to 110+", years)
        assert as_experience(deaths, exposures).usable.any()
        assert deaths.values[:, 2003 - deaths.years.first].sum() == pytest.approx(total, abs=0.6)
    np.testing.assert_array_equal(exposures.values, hmd(country, "Exposures", "Female"))


@pytest.mark.parametrize("path", ["GBR_NP/Mx", "USA/cMx", "CAN/cMx", "GBRTENW/cMx", "GBRTENW/cExposures"])
def test_hmd_rates_and_cohort_files(path):
    grid = read(f"data/hmd/{path}_1x1.txt", "Male")
    assert (grid.kind, grid.by_cohort) == ("m" if "Mx" in path else "exposures", "/c" in path)
    np.testing.assert_array_equal(grid.values, hmd(*path.split("/")))
    assert grid.kind != "m" or as_experience(grid).by_cohort == grid.by_cohort


@pytest.mark.parametrize(("path", "e65"), [("JPN/m", 17.98), ("JPN/f", 22.95), ("USA/m", 16.52), ("USA/f", 19.32)])
def test_hmd_life_tables(path, e65):
    path = f"data/hmd/{path}ltper_1x1.txt"
    assert at(read(path, "ex"), 65, 2003) == e65
    assert [read(path, column).kind for column in (None, "mx", "lx", "Lx")] == ["q", "m", "l", "L"]


@pytest.mark.parametrize(
    ("path", "column", "sheet", "age", "year", "value"),
    [
        (ONS, "Male ex", "2018-2020", 65, None, 18.53),
        (ONS, "Females, e", "2018-2020", 65, None, 20.97),
        (ABS, "Males ex", "Table 9", 65, None, 20.08),
        (ABS, "Female ex", "table 9", 65, None, 22.70),
        ("samples/estat_demo_mlexpec.tsv.gz", "Male, TR", None, 65, 2019, 16.6),
        (WONDER, "Total, Deaths", None, 15, 2020, 35_816),
        (WONDER, "Drowning, Population", None, 1, 1999, 15_339_782),
        ("samples/cdc_wonder_single_year_ages.txt", "Deaths", None, 100, None, 415_384),
        ("data/turkey/wpp2019_mx_5x5.csv", "Male", None, 65, 2010, 0.02132),
        ("data/turkey/wpp2024_mx_5x5.csv", "Female", None, 65, 2010, 0.01433),
        ("data/turkey/TRH2010.csv", "ex male", None, 0, None, 71.93),
        ("data/turkey/TRH2010.csv", "ex_female", None, 65, None, 16.63),
        ("data/turkey/turkstat_life_expectancy.csv", "Female, 2020-2022", None, 0, None, 80.30),
    ],
)
def test_published_figures(path, column, sheet, age, year, value):
    assert at(read(path, column, sheet=sheet), age, year) == pytest.approx(value, rel=4e-4)


def test_bands_and_periods():
    rates = read("data/turkey/wpp2019_mx_5x5.csv", "Male")
    assert rates.ages.labels()[:3] + rates.ages.labels()[-1:] == [0, "1 to 4", "5 to 9", "100+"]
    assert rates.years.labels()[-1] == "2015 to 2019"
    people = [read("data/turkey/wpp2019_population_5x5.csv", sex).values[:, -1] for sex in ("Male", "Female")]
    assert np.sum(people) == pytest.approx(84.339e6, abs=500)
    assert len(read("samples/hmd_CAN_Mx_5x1.txt", "Total").ages) == 24
    assert read("samples/hmd_CAN_Deaths_5x1.txt", "Male", years=2003).values.sum() == pytest.approx(114_901, abs=0.6)


def test_centenarians_by_year_of_birth():
    women, men = (read("data/japan/centenarian_cohort_deaths.csv", sex) for sex in ("female", "male"))
    assert (np.nansum(women.values), np.nansum(men.values), men.by_cohort) == (98_846, 23_925, True)


@pytest.mark.parametrize(
    ("number", "kind", "count"),
    [(2790, "q", 98), (1439, "q", 110), (2798, "improvement", 3038), (3610, "improvement", 8686)],
)
def test_xtbml(number, kind, count):
    found = read(f"samples/soa_t{number}.xml")
    assert (found.kind, np.isfinite(found.values).sum()) == (kind, count)


def test_xtbml_select_and_ultimate():
    table = read("samples/soa_t3265.xml")
    assert (table.select.shape, str(table.ultimate.ages), table.select[0, 1]) == ((78, 25), "18 to 120", 0.00072)


def test_nationwide():
    stem = "data/nationwide/uk-house-prices-since-1952"
    indexes = [
        read(f"{stem}.xlsx"),
        read(f"{stem}_2014.xls"),
        read("data/nationwide/nationwide_all_houses_quarterly.csv"),
    ]
    assert list(map(len, indexes)) == [289, 246, 289]
    assert [each.at("2007Q3", "index") for each in indexes] == pytest.approx([9738.56] * 3, abs=0.005)
    assert read(f"{stem}.xlsx", "All Houses Price").at("2024Q4", "price") == pytest.approx(268_518, abs=0.5)


def test_eiopa_curve_values_an_annuity():
    path = str(shared("samples/EIOPA_RFR_20170531_Term_Structures.xlsx"))
    curve = formula("MORT_READ", path, "Euro", "sheet=RFR_spot_no_VA")
    assert (len(curve), curve[10]) == (151, (10, pytest.approx(0.00692)))
    immortal = [["age", "q"], *([age, 0] for age in range(60, 80)), [80, 1]]
    assert formula("ANNUITY_PRICE", immortal, 60, curve, 1, 9) == pytest.approx(1.00692**-10)


def test_stmomo_grids():
    np.testing.assert_array_equal(read("peers/data/ew_male_deaths.csv").values, england_and_wales()[0])


def test_with_no_choice_made_every_file_reads_or_lists_the_choices():
    for path in [
        path for folder in ("data", "samples") for path in shared(folder).rglob("*.*") if path.suffix != ".md"
    ]:
        try:
            read_file(path)
        except InputError as error:
            assert "several" in error.cause and len(str(error)) < 255, path.name


@pytest.mark.parametrize("name", ["Deaths", "Mx"])
def test_ungrouping_canada_beats_flat_bands_against_the_real_single_ages(name):
    bands = read(f"samples/hmd_CAN_{name}_5x1.txt", "Male", years="2002-2011")
    real = hmd("CAN", "Deaths") / (hmd("CAN", "Exposures") if name == "Mx" else 1)
    real = real.loc[60:94, 2002:2011].to_numpy()
    flat = np.repeat(bands.values[13:20], 5, axis=0) / (1 if name == "Mx" else 5)
    assert abs(ungroup(bands).values[60:95] / real - 1).mean() < abs(flat / real - 1).mean() / 3
