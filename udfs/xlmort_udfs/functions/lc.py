"""Lee-Carter."""

from typing import Annotated, Any

from xlmort.models.apc.model import AgePeriodCohort
from xlmort.models.lee_carter import LeeCarterOptions, fit_lee_carter
from xlmort_udfs.arguments import Ages, Deaths, Exposures, Years, text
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
