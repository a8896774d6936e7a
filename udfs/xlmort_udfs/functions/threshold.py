"""The threshold life table and the highest age."""

from typing import Annotated, Any

from xlmort.base.stored import Convergence
from xlmort.models.threshold import oldest_death
from xlmort.models.threshold_fit import ThresholdOptions, fit_threshold
from xlmort_udfs.arguments import Exposures, block, cells, number, numbers, text
from xlmort_udfs.registry import sheet_function

_FIT = 'THRESHOLD_FIT(MORT_SAMPLE("us female"), , , , "cohort=1910; lives=700000")'


@sheet_function(example=f"={_FIT}", options=ThresholdOptions, spills=True)
def THRESHOLD_FIT(
    deaths: Annotated[
        Any, cells("Deaths by age, or by age and year; without exposures, death rates or a model block.")
    ],
    exposures: Exposures = None,
    method: Annotated[str, text('"likelihood" (the default) or "wls".')] = "likelihood",
    ages: Annotated[Any, cells('The ages to use: "65-99" (the default) or two numbers.')] = None,
    **options: Any,
) -> Any:
    """Fits Gompertz's law with a generalised Pareto tail, and estimates the highest age, omega.

    The threshold is the age that fits best. On a grid or a model, choose a cohort or a year. On a model,
    omega is also found on each simulated future. The block is a life table for any other function.
    """
    return fit_threshold(deaths, exposures, method, ages, **options)


@sheet_function(example=f"=THRESHOLD_OLDEST({_FIT}, 700000)", options=Convergence, spills=True)
def THRESHOLD_OLDEST(
    model: Annotated[Any, block("A block from THRESHOLD_FIT.")],
    lives: Annotated[float, number("The number of people in the cohort.")],
    quantiles: Annotated[Any, numbers("One probability or a range of them. Default: 2.5%, 50% and 97.5%.")] = (
        0.025,
        0.5,
        0.975,
    ),
    age: Annotated[float | None, number("The age at which they are counted. Default: the first fitted.")] = None,
    **options: Any,
) -> Any:
    """The distribution of the oldest death in a cohort: the age by which all have died, with each probability."""
    return oldest_death(model, lives, quantiles, age, **options)
