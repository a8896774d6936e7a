"""Projected rates."""

from typing import Annotated, Any

from xlmort.models.projection import ProjectionOptions, project
from xlmort_udfs.arguments import Mortality, cells, number
from xlmort_udfs.registry import sheet_function


@sheet_function(
    example='=MORT_PROJECT(LC_FIT(MORT_SAMPLE("us male"), , , "60-100", "1970-2019"), "2020-2029")',
    options=ProjectionOptions,
    spills=True,
)
def MORT_PROJECT(
    mortality: Mortality,
    years: Annotated[Any, cells('Calendar years: "2025-2060" or two numbers. One number up to 300 counts years.')],
    quantile: Annotated[Any, number("A quantile of q in each cell, such as 5%. Default: the central rate.")] = None,
    **options: Any,
) -> Any:
    """A grid of q, closed at the oldest ages. Years that were fitted show their fitted rates.

    Only a quantile is simulated, so the options of a simulation do not move the central rates.
    """
    return project(mortality, years, quantile, **options)
