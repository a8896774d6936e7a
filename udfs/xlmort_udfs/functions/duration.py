"""The effect of duration since selection."""

from typing import Annotated, Any

from xlmort.tables.relativities import DurationOptions, fit_duration
from xlmort_udfs.arguments import Ages, Exposures, Years, cells
from xlmort_udfs.registry import sheet_function


@sheet_function(
    example='=DURATION_FIT({"deaths",2000,2001;50,6,8;51,9,7;52,8,11},'
    ' {"exposures",2000,2001;50,4000,4100;51,3900,4000;52,3800,3900},'
    ' MORT_SAMPLE("simulated deaths"), MORT_SAMPLE("simulated exposures"), "50-52", "2000-2001")',
    options=DurationOptions,
    spills=True,
)
def DURATION_FIT(
    deaths: Annotated[Any, cells("Deaths at one select duration, with attained ages down and years across.")],
    exposures: Exposures,
    ultimate_deaths: Annotated[Any, cells("Deaths at the ultimate duration, with the same ages and years.")],
    ultimate_exposures: Exposures,
    ages: Ages = None,
    years: Years = None,
    **options: Any,
) -> Any:
    """The effect of selection: theta, the log of one duration's mortality over the ultimate, and a test for a trend.

    If trend_p is large, the effect is steady and one improvement scale serves this duration and the ultimate. The
    table by year tests each year's theta against the overall one.
    """
    return fit_duration(deaths, exposures, ultimate_deaths, ultimate_exposures, ages, years, **options)
