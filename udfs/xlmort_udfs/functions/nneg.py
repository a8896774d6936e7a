"""The no-negative-equity guarantee of a lifetime mortgage."""

from typing import Annotated, Any

from xlmort.products.equity_release import GuaranteeOptions, nneg_price
from xlmort_udfs.arguments import Age, Interest, Mortality, cells, number
from xlmort_udfs.registry import sheet_function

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
    simulation; NNEG_DETAIL gives its error.
    """
    return nneg_price(mortality, age, house, loan, rollup, interest, rental_yield, volatility, **options)
