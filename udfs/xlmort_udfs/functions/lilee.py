"""Several populations that must not drift apart."""

from typing import Annotated, Any

from xlmort.base.errors import InputError
from xlmort.models.li_lee.fit import LiLeeOptions, fit_li_lee
from xlmort.models.li_lee.model import LiLee
from xlmort_udfs.arguments import Ages, Kind, Years, cells, read_options
from xlmort_udfs.cells import Value, refuse_errors
from xlmort_udfs.registry import sheet_function


def _read_populations(value: Value, argument: str) -> dict[str, Any]:
    """Each name with the grid to its right, laid out as a range of options is."""
    refuse_errors(value, argument)
    if isinstance(value, tuple) and len(value[0]) == 2 and all(row[1] is None for row in value):
        return {}
    if not isinstance(value, tuple) or any(isinstance(row[0], float) for row in value):
        cure = 'Give XLMORT_OPTIONS("male", grid, "female", grid), or a range with each name left of its grid'
        raise InputError(argument, "these are not named populations", cure)
    return read_options(value, argument) if len(value[0]) > 1 else {}


def _populations(what: str) -> Kind:
    return Kind(_read_populations, what, False)


@sheet_function(
    example='=LILEE_FIT(XLMORT_OPTIONS("male", MORT_SAMPLE("us male"), "female", MORT_SAMPLE("us female")), , '
    '"female", "50-99", "1970-2019")',
    options=LiLeeOptions,
    spills=True,
)
def LILEE_FIT(
    deaths: Annotated[
        Any, _populations('Each population\'s deaths or rates: XLMORT_OPTIONS("male", grid, "female", grid).')
    ],
    exposures: Annotated[Any, _populations("Their central exposures, under the same names.")] = None,
    population: Annotated[Any, cells("The name or number of the one to model. Default: the first.")] = None,
    ages: Ages = None,
    years: Years = None,
    **options: Any,
) -> LiLee:
    """Fits Li and Lee's model to several populations, and spills the model block of one of them.

    All share one trend, and each has a factor of its own that dies away. Enter the formula once for each population.
    Blocks from the same data share their random numbers, with the estimated correlations: give one as the option
    female_mortality of PORTFOLIO_RISK, or as the option reference of HEDGE_EFFECT, to measure basis risk.
    """
    return fit_li_lee(deaths, exposures, population, ages, years, **options)
