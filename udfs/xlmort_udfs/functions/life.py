"""Life tables."""

from typing import Annotated, Any

from xlmort.products.life_table import (
    ExpectancyOptions,
    LifeTableOptions,
    SurvivalOptions,
    life_expectancy,
    life_survival,
    life_table,
)
from xlmort_udfs.arguments import Age, Mortality, number, numbers
from xlmort_udfs.registry import sheet_function


@sheet_function(example='=LIFE_EXPECTANCY(MORT_SAMPLE("sult"), 65)', options=ExpectancyOptions)
def LIFE_EXPECTANCY(mortality: Mortality, age: Age, **options: Any) -> Any:
    """The complete expectation of life, for the cohort or, with basis=period, in one year's table."""
    return life_expectancy(mortality, age, **options)


@sheet_function(example='=LIFE_TABLE(MORT_SAMPLE("sult"), 60)', options=LifeTableOptions, spills=True)
def LIFE_TABLE(
    mortality: Mortality,
    age: Annotated[Any, number("The table's first age. Default: the lowest that has a rate.")] = None,
    **options: Any,
) -> Any:
    """A full life table: m, q, l, d, L, T and e.

    On a grid or a model it follows the cohort that has the first age, unless basis=period. It shows the rates that
    the closure adds. Rates m by age band give an abridged table.
    """
    return life_table(mortality, age, **options)


@sheet_function(example='=LIFE_SURVIVAL(MORT_SAMPLE("sult"), 65, 10)', options=SurvivalOptions)
def LIFE_SURVIVAL(
    mortality: Mortality,
    age: Age,
    term: Annotated[Any, numbers("Years to survive, whole or not. A range spills a range of results.")],
    **options: Any,
) -> Any:
    """The probability of living for a further number of years."""
    return life_survival(mortality, age, term, **options)
