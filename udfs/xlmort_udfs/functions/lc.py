"""Lee-Carter."""

from typing import Annotated, Any

from xlmort.base.frame import Frame
from xlmort.models.apc.intervals import RateIntervalOptions, lee_carter_interval
from xlmort.models.apc.model import AgePeriodCohort
from xlmort.models.lee_carter import LeeCarterOptions, fit_lee_carter
from xlmort_udfs.arguments import Ages, Block, Deaths, Exposures, Years, cells, number, text
from xlmort_udfs.registry import sheet_function


@sheet_function(
    example='=LC_FIT(MORT_SAMPLE("simulated deaths"), MORT_SAMPLE("simulated exposures"), , "55-89")',
    options=LeeCarterOptions,
    spills=True,
)
def LC_FIT(
    deaths: Deaths,
    exposures: Exposures = None,
    method: Annotated[
        str | None, text("poisson (default with exposures), negbin, svd (default on rates) or wls.")
    ] = None,
    ages: Ages = None,
    years: Years = None,
    **options: Any,
) -> AgePeriodCohort:
    """Fits the Lee-Carter model, ln m = a(x) + b(x) k(t), and spills it as a model block.

    The index k is projected by a random walk with drift. negbin gives each age a dispersion, alpha, and tests
    them against Poisson. Set keep_data=TRUE for the bootstrap, the one-year view and residuals.
    """
    return fit_lee_carter(deaths, exposures, method, ages, years, **options)


@sheet_function(
    example='=LC_INTERVAL(LC_FIT(MORT_SAMPLE("us male"), , , "60-89", "1980-2019", "keep_data=TRUE"), 65, "2020-2050")',
    options=RateIntervalOptions,
    spills=True,
)
def LC_INTERVAL(
    model: Block,
    age: Annotated[int, number("One of the fitted ages.")],
    years: Annotated[Any, cells('Future calendar years, such as "2025-2060", or how many.', takes_number=True)],
    level: Annotated[float, number("The chance that the interval holds the rate. Default: 95%.")] = 0.95,
    **options: Any,
) -> Frame:
    """Projected m at one age with Lee and Carter's own interval, to compare with the bootstrap's.

    It adds the variances of a, b, the index and the fit's error as if they were independent (Li 2007, eqs. 2.5 and
    2.6). The block needs keep_data=TRUE.
    """
    return lee_carter_interval(model, age, years, level, **options)
