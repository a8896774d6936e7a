"""The ratio of smokers' mortality to non-smokers'."""

from typing import Annotated, Any

from xlmort.tables.relativities import fit_smoker_ratio, smoker_ratio
from xlmort_udfs.arguments import Age, Ages, Exposures, Years, cells, number
from xlmort_udfs.registry import sheet_function

_LIVES = '{"age","exposures";30,50000;45,50000;60,20000;75,5000;90,1000}'


@sheet_function(
    example=f'=SMOKER_FIT({{"age","deaths";30,70;45,260;60,400;75,330;90,210}}, {_LIVES},'
    f' {{"age","deaths";30,40;45,110;60,160;75,170;90,160}}, {_LIVES})',
    spills=True,
)
def SMOKER_FIT(
    deaths: Annotated[Any, cells("Smokers' deaths, by age or by age and year.")],
    exposures: Exposures,
    nonsmoker_deaths: Annotated[Any, cells("Non-smokers' deaths, with the same ages and years.")],
    nonsmoker_exposures: Exposures,
    ages: Ages = None,
    years: Years = None,
) -> Any:
    """Fits Panjer and Tan's ratio of smokers' to non-smokers' mortality: l1, l2, l3, and the ratio at each age."""
    return fit_smoker_ratio(deaths, exposures, nonsmoker_deaths, nonsmoker_exposures, ages, years)


@sheet_function(example="=SMOKER_RATIO(45, 0.0000001, 2, 2.2)")
def SMOKER_RATIO(
    age: Age,
    l1: Annotated[float, number("The size of the hump.")],
    l2: Annotated[float, number("The power of 105 − age.")],
    l3: Annotated[float, number("The power of age.")],
) -> Any:
    """Panjer and Tan's ratio of smokers' to non-smokers' mortality: 1 + l1 (105 − age)^l2 age^l3, and 1 from 105."""
    return smoker_ratio(age, l1, l2, l3)
