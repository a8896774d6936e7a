"""What moves death rates: components, factors, standardised rates and improvements."""

from typing import Annotated, Any

from xlmort.series.trends.components import ComponentOptions, FactorOptions, common_factors, principal_components
from xlmort.series.trends.rates import ImprovementOptions, improvement_rates, standardise
from xlmort.tables.rates import Conversion
from xlmort_udfs.arguments import Ages, Deaths, Exposures, Years, cells, text
from xlmort_udfs.registry import sheet_function

Of = Annotated[str, text('"levels" of log m (default), or their yearly changes by "period" or by "cohort".')]


@sheet_function(
    example='=MORT_PCA(MORT_SAMPLE("us male"), , "levels", "0-99", "1947-2007")', options=ComponentOptions, spills=True
)
def MORT_PCA(
    deaths: Deaths,
    exposures: Exposures = None,
    of: Of = "levels",
    ages: Ages = None,
    years: Years = None,
    **options: Any,
) -> Any:
    """Principal components of log death rates, or of their changes: the variance that each explains.

    The option show gives the loadings by age, the scores by year, or a summary. The first component of the levels is
    Lee-Carter's bx and kt, up to scale: where it explains little, Lee-Carter will fit badly.
    """
    return principal_components(deaths, exposures, of, ages, years, **options)


@sheet_function(
    example='=MORT_FACTORS(MORT_SAMPLE("us male"), , "period", "40-99", "1947-2007")',
    options=FactorOptions,
    spills=True,
)
def MORT_FACTORS(
    deaths: Deaths,
    exposures: Exposures = None,
    of: Of = "levels",
    ages: Ages = None,
    years: Years = None,
    **options: Any,
) -> Any:
    """Factor analysis of log death rates, or of their changes: how many common factors drive them.

    It is by maximum likelihood, on five-year age bands unless the option band says otherwise, and needs more years
    than bands. The option show gives the loadings and communalities, or the test of each number of factors.
    """
    return common_factors(deaths, exposures, of, ages, years, **options)


@sheet_function(example='=MORT_STANDARDISE(MORT_SAMPLE("us male"), , , , "2010-2022")', options=Conversion, spills=True)
def MORT_STANDARDISE(
    deaths: Deaths,
    exposures: Exposures = None,
    standard: Annotated[Any, cells('Ages or bands and their weights, or "who" (default): the WHO standard.')] = None,
    ages: Ages = None,
    years: Years = None,
    **options: Any,
) -> Any:
    """The age-standardised death rate of each year, per person.

    Rates are pooled into the standard's bands and averaged with its weights, over the ages that both cover. To
    compare populations, give each the same ages.
    """
    return standardise(deaths, exposures, standard, ages, years, **options)


@sheet_function(
    example='=MORT_IMPROVEMENT(MORT_SAMPLE("us male"), , "60-69", "2010-2019", "smooth=3")',
    options=ImprovementOptions,
    spills=True,
)
def MORT_IMPROVEMENT(
    deaths: Deaths, exposures: Exposures = None, ages: Ages = None, years: Years = None, **options: Any
) -> Any:
    """Observed yearly improvements, 1 − q(x, t)/q(x, t − 1), as a grid for a heat map.

    Positive means that mortality fell. A cell is empty where either rate is missing or 0. Cohort effects show as
    diagonals, best with the option smooth=5.
    """
    return improvement_rates(deaths, exposures, ages, years, **options)
