"""An insurer's own scale, from its experience and the population's."""

from typing import Annotated, Any

from xlmort.models.brass import BrassOptions, fit_brass
from xlmort_udfs.arguments import Ages, Deaths, Exposures, Years, cells
from xlmort_udfs.registry import sheet_function

_DATA = 'MORT_SAMPLE("simulated deaths"), MORT_SAMPLE("simulated exposures")'
_POPULATION = 'LC_FIT(MORT_SAMPLE("us male"), , , "60-89", "1980-2019")'


@sheet_function(
    example=f'=BRASS_FIT({_DATA}, {_POPULATION}, , "60-89", "2000-2019", "paths=1000")',
    options=BrassOptions,
    spills=True,
)
def BRASS_FIT(
    deaths: Deaths,
    exposures: Exposures,
    population: Annotated[Any, cells("The population's model block, or a grid of its death rates.")],
    scale: Annotated[
        Any, cells("The population's w and v, from SCALE_DERIVE. Default: derived from its model.")
    ] = None,
    ages: Ages = None,
    years: Years = None,
    **options: Any,
) -> Any:
    """An improvement scale for insured lives, z with u1, u2 and u3, from their experience against a population's.

    At each age ln m of the insured is h1 + h2 ln m of the population, so z is h2 times the population's w. Give the
    block to SCALE_APPLY. MODEL_GET gives "scale" and "relation", or one column such as "z" or "h2".
    """
    return fit_brass(deaths, exposures, population, scale, ages, years, **options)
