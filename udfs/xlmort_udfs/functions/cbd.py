"""Cairns-Blake-Dowd."""

from typing import Annotated, Any

from xlmort.models.apc.model import AgePeriodCohort
from xlmort.models.cbd import CbdOptions, fit_cbd
from xlmort_udfs.arguments import Deaths, Exposures, Years, cells
from xlmort_udfs.registry import sheet_function


@sheet_function(
    example='=CBD_FIT(MORT_SAMPLE("simulated deaths"), MORT_SAMPLE("simulated exposures"), "55-89")',
    options=CbdOptions,
    spills=True,
)
def CBD_FIT(
    deaths: Deaths,
    exposures: Exposures = None,
    ages: Annotated[Any, cells('"60-89" or two numbers. Default: all, or 55-89 if the data start below 40.')] = None,
    years: Years = None,
    **options: Any,
) -> AgePeriodCohort:
    """Fits the Cairns-Blake-Dowd model, logit q = k1(t) + (x − mean x) k2(t), and spills it as a model block.

    It suits ages from about 50 up. Give central exposures; the fit makes them initial. The two indexes are
    projected together by a random walk with drift.
    """
    return fit_cbd(deaths, exposures, ages, years, **options)
