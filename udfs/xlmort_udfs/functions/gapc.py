"""The age-period-cohort family."""

from typing import Annotated, Any

from xlmort.base.frame import Frame
from xlmort.models.apc.intervals import IntervalOptions, parameter_intervals
from xlmort.models.apc.model import AgePeriodCohort
from xlmort.models.gapc import GapcOptions, fit_gapc
from xlmort_udfs.arguments import Block, Deaths, Exposures, Years, cells, number, text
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
    ages: Annotated[
        Any, cells('"60-89" or two numbers. Default: all; for cbd and m6 to m8, 55-89 if the data start below 40.')
    ] = None,
    years: Years = None,
    **options: Any,
) -> AgePeriodCohort:
    """Fits a model of the age-period-cohort family by maximum likelihood, and spills it as a model block.

    Period indexes are projected by a random walk with drift, and cohort effects by an ARIMA. The corner cohorts
    rest on a cell or two, so clip=3 is usual. Give models that you will compare the same link and clip.
    """
    return fit_gapc(deaths, exposures, model, ages, years, **options)


@sheet_function(
    example='=GAPC_INTERVALS(LC_FIT(MORT_SAMPLE("us male"), , , "60-89", "1980-2019", "keep_data=TRUE"), "bx")',
    options=IntervalOptions,
    spills=True,
)
def GAPC_INTERVALS(
    model: Block,
    item: Annotated[str, text('A column of the block, such as "ax", "bx", "kt", "kt2", "gc" or "alpha"; or "drift".')],
    level: Annotated[float, number("The chance that an interval holds the true value. Default: 95%.")] = 0.95,
    **options: Any,
) -> Frame:
    """Confidence intervals for the parameters of a block from LC_FIT, CBD_FIT or GAPC_FIT.

    They are percentiles of bootstrap refits, so the block needs keep_data=TRUE. Those of alpha come from the
    likelihood ratio, and that of the drift from its standard error.
    """
    return parameter_intervals(model, item, level, **options)
