"""Fan charts, and the stress by age that a model implies."""

from typing import Annotated, Any

from xlmort.base.frame import Frame
from xlmort.risk.fans import FanOptions, fan
from xlmort.risk.measures import LEVEL
from xlmort.risk.stresses import StressOptions, stress_by_age
from xlmort_udfs.arguments import Level, Model, OneAge, cells, number, numbers, text
from xlmort_udfs.registry import sheet_function

_MODEL = 'HP_VAR_FIT(HP_FIT(MORT_SAMPLE("us male"), , , "1960-2019"))'


@sheet_function(example=f'=MORT_FAN({_MODEL}, 65, "survival")', options=FanOptions, spills=True)
def MORT_FAN(
    model: Model,
    age: OneAge,
    measure: Annotated[str, text('"q" (default), "survival" or "expectancy".')] = "q",
    years: Annotated[float, number("How many years to show. Default: 40.")] = 40,
    quantiles: Annotated[Any, numbers("Those to show. Default: 0.5%, 5%, 25%, 50%, 75%, 95% and 99.5%.")] = None,
    **options: Any,
) -> Frame:
    """The figures of a fan chart: the central projection and its quantiles, year by year.

    q and life expectancy are at this age in each calendar year. Survival follows one life of this age, from 1 at the
    valuation date; it is also a longevity bond's survivor index.
    """
    return fan(model, age, measure, years, quantiles, **options)


@sheet_function(example=f'=MORT_STRESS({_MODEL}, "65-99", 99.5%, "basis=period")', options=StressOptions, spills=True)
def MORT_STRESS(
    model: Model,
    ages: Annotated[Any, cells('The ages to stress: "65-99" or two numbers. A cohort starts at the first.')],
    level: Level = LEVEL,
    **options: Any,
) -> Frame:
    """The shock at each age that takes q from its central value to its low quantile, ready for ANNUITY_STRESS.

    The options show=line and show=coefficients give the straight line fitted to these shocks. With basis=period
    this is the age-dependent stress of Njenga (2011). Every age is at its own quantile, so the stressed value is
    usually a little above ANNUITY_VAR.
    """
    return stress_by_age(model, ages, level, **options)
