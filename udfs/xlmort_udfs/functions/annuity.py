"""Annuities and their risk."""

from typing import Annotated, Any

from xlmort.products.annuity import AnnuityOptions, annuity_cashflows, annuity_price, annuity_stress
from xlmort.risk.annuity_risk import annuity_histogram, annuity_risk, annuity_var
from xlmort.risk.measures import LEVEL
from xlmort.risk.views import ViewOptions
from xlmort_udfs.arguments import (
    EXAMPLE_MODEL,
    Age,
    Deferment,
    Interest,
    Level,
    Levels,
    Model,
    Mortality,
    OneAge,
    Term,
    cells,
    number,
)
from xlmort_udfs.registry import sheet_function


@sheet_function(example='=ANNUITY_PRICE(MORT_SAMPLE("sult"), 65, 5%, , , "timing=advance")', options=AnnuityOptions)
def ANNUITY_PRICE(
    mortality: Mortality, age: Age, interest: Interest, term: Term = None, deferment: Deferment = 0, **options: Any
) -> Any:
    """The value of a life annuity of 1 a year, on the central projection.

    It is paid yearly in arrears unless the options say otherwise. For two lives, give second_age with status or
    spouse_share.
    """
    return annuity_price(mortality, age, interest, term, deferment, **options)


@sheet_function(example='=ANNUITY_STRESS(MORT_SAMPLE("sult"), 65, 5%, -20%)', options=AnnuityOptions)
def ANNUITY_STRESS(
    mortality: Mortality,
    age: Age,
    interest: Interest,
    shock: Annotated[Any, cells("Change in q, such as -20%; or two columns of ages and changes.", takes_number=True)],
    term: Term = None,
    deferment: Deferment = 0,
    **options: Any,
) -> Any:
    """The annuity's value with every q times (1 + shock).

    Shocks by age are joined by straight lines, and stay level outside their ages. q is capped at 1, and the q = 1
    that closes the table stays.
    """
    return annuity_stress(mortality, age, interest, shock, term, deferment, **options)


@sheet_function(example='=ANNUITY_CASHFLOWS(MORT_SAMPLE("sult"), 65, 5%, 10)', options=AnnuityOptions, spills=True)
def ANNUITY_CASHFLOWS(
    mortality: Mortality, age: OneAge, interest: Interest, term: Term = None, deferment: Deferment = 0, **options: Any
) -> Any:
    """The payments behind ANNUITY_PRICE, each with its probability, discount and present value."""
    return annuity_cashflows(mortality, age, interest, term, deferment, **options)


@sheet_function(example=f"=ANNUITY_VAR({EXAMPLE_MODEL}, 65, 4%, 99.5%)", options=ViewOptions)
def ANNUITY_VAR(
    model: Model,
    age: Age,
    interest: Interest,
    level: Level = LEVEL,
    term: Term = None,
    deferment: Deferment = 0,
    **options: Any,
) -> Any:
    """The quantile of the annuity's simulated value. Capital is this less ANNUITY_PRICE.

    The view is run-off unless the options say otherwise. With view=horizon, age is still today's age: a 25-year
    annuity from 65, valued in 40 years, has age 25, term 25 and deferment 40.
    """
    return annuity_var(model, age, interest, level, term, deferment, **options)


@sheet_function(example=f"=ANNUITY_RISK({EXAMPLE_MODEL}, 65, 4%)", options=ViewOptions, spills=True)
def ANNUITY_RISK(
    model: Model,
    age: Age,
    interest: Interest,
    levels: Levels = LEVEL,
    term: Term = None,
    deferment: Deferment = 0,
    **options: Any,
) -> Any:
    """Mean, standard deviation, skewness, VaR, expected shortfall and capital, with their Monte Carlo errors.

    It names its view, and splits the variance into mortality, interest and lifetimes. The rows for each level come
    last, so the others never move. Each further age adds two columns.
    """
    return annuity_risk(model, age, interest, levels, term, deferment, **options)


@sheet_function(example=f"=ANNUITY_HISTOGRAM({EXAMPLE_MODEL}, 65, 4%, 20)", options=ViewOptions, spills=True)
def ANNUITY_HISTOGRAM(
    model: Model,
    age: OneAge,
    interest: Interest,
    bins: Annotated[Any, number("Number of bins. Default: 30.")] = 30,
    term: Term = None,
    deferment: Deferment = 0,
    **options: Any,
) -> Any:
    """The distribution of the annuity's simulated value, in equal bins, for a chart."""
    return annuity_histogram(model, age, interest, bins, term, deferment, **options)
