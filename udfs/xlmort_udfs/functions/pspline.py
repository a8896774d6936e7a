"""Graduation by P-splines."""

from typing import Any

from xlmort.tables.psplines import SplineOptions, fit_pspline
from xlmort_udfs.arguments import Ages, Deaths, Exposures, Years
from xlmort_udfs.registry import sheet_function


@sheet_function(
    example='=PSPLINE_FIT({"age","deaths";60,41;61,52;62,49;63,63;64,66;65,78},'
    ' {"age","exposures";60,5000;61,5100;62,4900;63,5000;64,4800;65,5050})',
    options=SplineOptions,
    spills=True,
)
def PSPLINE_FIT(
    deaths: Deaths, exposures: Exposures = None, ages: Ages = None, years: Years = None, **options: Any
) -> Any:
    """Smooths death rates by Poisson P-splines: by age for one year, by year for one age, and otherwise by both.

    The block is a mortality like any other. MODEL_GET gives "fitted", "se", and the 95% limits "lower" and "upper".
    A surface's projection follows its last few years and can be wild: look at it before valuing on it.
    """
    return fit_pspline(deaths, exposures, ages, years, **options)
