"""An annuity's sensitivity to q, and the flat shock that matches its VaR."""

from typing import Any

from xlmort.risk.measures import LEVEL
from xlmort.risk.stresses import DurationOptions, ShockOptions, equivalent_shock, q_duration
from xlmort_udfs.arguments import Age, Deferment, Interest, Level, Model, Mortality, Term
from xlmort_udfs.registry import sheet_function


@sheet_function(example='=ANNUITY_QDURATION(MORT_SAMPLE("sult"), 65, 5%)', options=DurationOptions)
def ANNUITY_QDURATION(
    mortality: Mortality, age: Age, interest: Interest, term: Term = None, deferment: Deferment = 0, **options: Any
) -> Any:
    """The q-duration: the percentage by which the annuity's value rises when every q falls by 1% of itself."""
    return q_duration(mortality, age, interest, term, deferment, **options)


@sheet_function(
    example='=ANNUITY_SHOCK(HP_VAR_FIT(HP_FIT(MORT_SAMPLE("us male"), , , "1960-2019")), 65, 4%)', options=ShockOptions
)
def ANNUITY_SHOCK(
    model: Model,
    age: Age,
    interest: Interest,
    level: Level = LEVEL,
    term: Term = None,
    deferment: Deferment = 0,
    **options: Any,
) -> Any:
    """The flat shock to q that is equivalent to the annuity's VaR; a fall in q is negative.

    ANNUITY_STRESS with this shock equals ANNUITY_VAR with the same arguments. With the option value it matches that
    figure instead, and then takes any table or grid.
    """
    return equivalent_shock(model, age, interest, level, term, deferment, **options)
