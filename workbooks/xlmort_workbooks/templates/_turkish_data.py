"""The Turkish bond's data, and the six fits: three models on each of two readings of five-year age groups."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from xlmort.data.labelled import Axis, Grid
from xlmort.data.ungroup import ungroup
from xlmort.models.cbd import fit_cbd
from xlmort.models.lee_carter import fit_lee_carter

GROUP_YEARS, YOUNGEST, PENSION_AGE, OPEN_AGE = 5, 5, 65, 100
GROUPS = range(YOUNGEST, OPEN_AGE + 1, GROUP_YEARS)
SOURCES = "turkey/wpp2019_mx_5x5.csv and turkey/wpp2019_population_5x5.csv"
_LAST_PERIOD = 1990


@dataclass(frozen=True)
class Reading:
    """`start` is the age that stands for 65. `ages` are those of the stored Lee-Carter fits."""

    key: str
    title: str
    start: int
    ages: str
    cbd_ages: str


SINGLE = Reading("Single", "single years of age", PENSION_AGE, "5-99", "65-90")
# A fit takes death rates as high as five years' only for centenarians, so the group 65-69 is numbered 100.
PUBLISHED = Reading("Published", "as published", 100, "88-107", "100-105")
STAND_INS = [PUBLISHED.start + (age - PENSION_AGE) // GROUP_YEARS for age in GROUPS]
MODELS = {"LC": "Lee-Carter", "Poisson": "Poisson log-bilinear", "CBD": "CBD"}


def bundled() -> tuple[list[list[Any]], list[list[Any]]]:
    """The UN's 2024 figures, as rows of deaths and of exposures."""
    import pandas as pd

    frame = pd.read_csv(Path(__file__).parents[1] / "data" / "turkey_men.csv")
    rates, lives = (frame.pivot(index="age", columns="year", values=name) for name in ("rate", "population"))
    return as_rows((rates * lives).round(3), "deaths"), as_rows(lives, "exposures")


def revision_2019(folder: Path) -> tuple[Any, Any]:
    """Men's yearly deaths and exposures in each period from 1950-55 to 1990-95, dated by its middle."""
    import pandas as pd

    rates = pd.read_csv(folder / "turkey/wpp2019_mx_5x5.csv").query("sex == 'Male' and age >= 5")
    rates["year"] = rates["period"].str[:4].astype(int)
    m = rates[rates["year"] <= _LAST_PERIOD].pivot(index="age", columns="year", values="mx")
    people = pd.read_csv(folder / "turkey/wpp2019_population_5x5.csv").query("sex == 'Male'").copy()
    people["age"] = people["age"].str.extract(r"(\d+)", expand=False).astype(int)
    counts = 1000 * people.pivot(index="age", columns="year", values="population_thousands").loc[m.index]
    exposures = (counts[m.columns] + counts[m.columns + GROUP_YEARS].to_numpy()) / 2
    # A period runs from 1 July to 1 July, so its middle is the first day of its fourth calendar year.
    return (m * exposures).rename(columns=lambda year: year + 3), exposures.rename(columns=lambda year: year + 3)


def as_rows(table: Any, label: str) -> list[list[Any]]:
    labels = [f"{age}+" if age == OPEN_AGE else f"{age} to {age + GROUP_YEARS - 1}" for age in table.index]
    return [
        [label, *table.columns.tolist()],
        *([age, *row] for age, row in zip(labels, table.to_numpy().tolist(), strict=True)),
    ]


def store(folder: Path) -> dict[str, Any]:
    deaths, exposures = revision_2019(folder)
    single = ungroup(as_rows(deaths, "deaths")), ungroup(as_rows(exposures, "exposures"))
    ages, years = Axis.single(STAND_INS), Axis.single(deaths.columns.tolist())
    grouped = (
        Grid(ages, years, deaths.loc[GROUPS].to_numpy(), "deaths"),
        Grid(ages, years, exposures.loc[GROUPS].to_numpy() / GROUP_YEARS, "exposures"),
    )
    fits = {}
    for reading, data in ((SINGLE, single), (PUBLISHED, grouped)):
        fits[f"{reading.key}_LC"] = fit_lee_carter(*data, "svd", reading.ages, constraint="squares")
        fits[f"{reading.key}_Poisson"] = fit_lee_carter(*data, "poisson", reading.ages, constraint="squares")
    fits["Single_CBD"] = fit_cbd(*single, SINGLE.cbd_ages)
    rates = Grid(ages, years, grouped[0].values / grouped[1].values, "m")
    fits["Published_CBD"] = fit_cbd(rates, None, PUBLISHED.cbd_ages)
    return fits


def live_fit(reading: Reading, model: str) -> str:
    """The formula that makes the same fit from the Data sheet."""
    if reading is SINGLE:
        data = 'MORT_UNGROUP(Deaths,"holds=counts"),MORT_UNGROUP(Exposures,"holds=counts")'
    elif model == "CBD":  # five years' deaths can exceed the lives at the start, which no binomial allows
        data = 'TRANSPOSE(Grouped_rates),""'
    else:
        data = "TRANSPOSE(Grouped_deaths),TRANSPOSE(Grouped_exposures)"
    if model == "CBD":
        return f'CBD_FIT({data},"{reading.cbd_ages}",Fitted_years)'
    method = "svd" if model == "LC" else "poisson"
    return f'LC_FIT({data},"{method}",{reading.key}_ages,Fitted_years,"constraint=squares")'
