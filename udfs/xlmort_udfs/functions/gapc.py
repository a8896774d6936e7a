"""The age-period-cohort family."""

from typing import Annotated, Any

from xlmort.models.apc.model import AgePeriodCohort
from xlmort.models.gapc import GapcOptions, fit_gapc
from xlmort_udfs.arguments import Ages, Deaths, Exposures, Years, text
from xlmort_udfs.registry import sheet_function


@sheet_function(
    example='=GAPC_FIT(MORT_SAMPLE("simulated deaths"), MORT_SAMPLE("simulated exposures"), "m7", "55-89", , "clip=3")',
    options=GapcOptions,
    spills=True,
)
def GAPC_FIT(
    deaths: Deaths,
    exposures: Exposures,
    model: Annotated[str, text("lc, cbd, apc, rh, m6, m7, m8, plat, apci, or age (no trend).")],
    ages: Ages = None,
    years: Years = None,
    **options: Any,
) -> AgePeriodCohort:
    """Fits a model of the age-period-cohort family by maximum likelihood, and spills it as a model block.

    Period indexes are projected by a random walk with drift, and cohort effects by an ARIMA. The corner cohorts
    rest on a cell or two, so clip=3 is usual. Give models that you will compare the same link and clip.
    """
    return fit_gapc(deaths, exposures, model, ages, years, **options)
