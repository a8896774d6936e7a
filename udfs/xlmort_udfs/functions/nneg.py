"""The no-negative-equity guarantee of a lifetime mortgage."""

from typing import Annotated, Any

from xlmort.products.equity_release import (
    DetailOptions,
    EffectiveValueOptions,
    effective_value_test,
    nneg_detail,
    nneg_price,
)
from xlmort.products.house_puts import GuaranteeOptions
from xlmort.risk.nneg_hedge import HedgeOptions, nneg_hedge
from xlmort_udfs.arguments import Age, Interest, Mortality, cells, number, numbers
from xlmort_udfs.registry import sheet_function

OneAge = Annotated[float, number("Age in years at the valuation date.")]
House = Annotated[float, number("The home's value today.")]
Loan = Annotated[float, number("The amount owed today.")]
Rollup = Annotated[float, number("The yearly rate at which the loan grows.")]
RentalYield = Annotated[float, number("The home's yearly rent net of upkeep, as a share of its value.")]
Volatility = Annotated[Any, cells("The yearly volatility of house prices, or a block from HPI_FIT.", takes_number=True)]


@sheet_function(
    example='=NNEG_PRICE(MORT_SAMPLE("sult"), 70, 111000, 30000, 0.075, 0.0475, 0.02, 0.13)', options=GuaranteeOptions
)
def NNEG_PRICE(
    mortality: Mortality,
    age: Age,
    house: House,
    loan: Loan,
    rollup: Rollup,
    interest: Interest,
    rental_yield: RentalYield,
    volatility: Volatility,
    **options: Any,
) -> Any:
    """The cost in money of a lifetime mortgage's no-negative-equity guarantee.

    Each year's chance of exit times a put on the home, struck at the rolled-up loan. Borrowers leave at mid-year and
    the home is sold `delay` later. A constant volatility is priced by Black's formula, and a GARCH or EGARCH block by
    simulation, which is refused if its variance runs away. Compare a block's implied volatility in NNEG_DETAIL with its
    five_year_volatility: pricing ignores the momentum of house prices.
    """
    return nneg_price(mortality, age, house, loan, rollup, interest, rental_yield, volatility, **options)


@sheet_function(
    example='=NNEG_DETAIL(MORT_SAMPLE("sult"), 70, 111000, 30000, 0.075, 0.0475, 0.02, 0.13)',
    options=DetailOptions,
    spills=True,
)
def NNEG_DETAIL(
    mortality: Mortality,
    age: OneAge,
    house: House,
    loan: Loan,
    rollup: Rollup,
    interest: Interest,
    rental_yield: RentalYield,
    volatility: Volatility,
    **options: Any,
) -> Any:
    """The guarantee's cost as a share of the loan and a yearly yield, with its Monte Carlo error, delta and vega.

    Delta is per unit of house value, and vega per point of the implied volatility. The last rows give the shares of
    sales before which a simulated variance exploded or collapsed. "show=years" gives each exit year's contribution.
    """
    return nneg_detail(mortality, age, house, loan, rollup, interest, rental_yield, volatility, **options)


@sheet_function(
    example='=NNEG_EVT(MORT_SAMPLE("sult"), 70, 111000, 30000, 0.06, 0.04, 0.03, 0.13, "effective_value=33000")',
    options=EffectiveValueOptions,
    spills=True,
)
def NNEG_EVT(
    mortality: Mortality,
    age: OneAge,
    house: House,
    loan: Loan,
    rollup: Rollup,
    interest: Interest,
    deferment_rate: Annotated[float, number("At least the PRA's minimum. For a continuous q, give EXP(q) - 1.")],
    volatility: Annotated[float, number("The yearly volatility of house prices that the PRA now publishes.")],
    **options: Any,
) -> Any:
    """A lifetime mortgage's economic value in the form of the PRA's Effective Value Test (SS3/17).

    It is the risk-free value of the loan less the guarantee, expenses and other adjustments. With the option
    effective_value it says whether the test is met. The option compounding governs the deferment rate too.
    """
    return effective_value_test(mortality, age, house, loan, rollup, interest, deferment_rate, volatility, **options)


@sheet_function(
    example='=NNEG_HEDGE(MORT_SAMPLE("sult"), 80, 81000, 30000, 0.075, 0.0475, 0.02, 0.13, 0.95, "paths=2000")',
    options=HedgeOptions,
    spills=True,
)
def NNEG_HEDGE(
    mortality: Mortality,
    age: OneAge,
    house: House,
    loan: Loan,
    rollup: Rollup,
    interest: Interest,
    rental_yield: RentalYield,
    volatility: Volatility,
    levels: Annotated[Any, numbers("One confidence level or a range of them. Default: 70%, 90% and 95%.")] = (
        0.7,
        0.9,
        0.95,
    ),
    **options: Any,
) -> Any:
    """The distribution of what delta hedging leaves of the guarantee, in money and as a ratio to its price.

    It is today's value of all hedging errors on real-world paths; a loss is positive. Options add trading costs,
    stochastic mortality and basis risk.
    """
    return nneg_hedge(mortality, age, house, loan, rollup, interest, rental_yield, volatility, levels, **options)
