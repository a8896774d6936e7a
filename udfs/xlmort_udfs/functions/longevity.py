"""Bonds, forwards and swaps on a population's mortality."""

from typing import Annotated, Any

from xlmort.products.forwards import ForwardOptions, SwapOptions, longevity_swap, q_forward, s_forward
from xlmort.products.longevity_bond import BondOptions, longevity_bond, longevity_spread
from xlmort_udfs.arguments import EXAMPLE_MODEL, Age, Interest, Model, Mortality, number, numbers
from xlmort_udfs.registry import sheet_function

Maturity = Annotated[Any, number("Whole years to maturity.")]


@sheet_function(example='=LONGEVITY_BOND(MORT_SAMPLE("sult"), 65, 4%, 25, 0.2%)', options=BondOptions)
def LONGEVITY_BOND(
    mortality: Mortality,
    age: Age,
    interest: Interest,
    term: Maturity,
    spread: Annotated[float, number("Yearly spread that investors give up; it raises the price. Default: 0.")] = 0,
    **options: Any,
) -> Any:
    """The price of a bond that pays, at the end of each year, the share of a cohort still alive.

    This is the EIB/BNP design (Karabey, Şahin and Arık 2014, eq. 5). The spread compounds as every rate does;
    compounding=continuous gives the equation's exp(Tδ).
    """
    return longevity_bond(mortality, age, interest, term, spread, **options)


@sheet_function(example='=LONGEVITY_SPREAD(MORT_SAMPLE("sult"), 65, 4%, 25, 13.5)', options=BondOptions)
def LONGEVITY_SPREAD(
    mortality: Mortality,
    age: Age,
    interest: Interest,
    term: Maturity,
    price: Annotated[float, number("The bond's price, for coupons of 1 times the survivor index.")],
    **options: Any,
) -> Any:
    """The spread at which LONGEVITY_BOND gives this price."""
    return longevity_spread(mortality, age, interest, term, price, **options)


@sheet_function(example=f'=Q_FORWARD({EXAMPLE_MODEL}, 75, 10, "sharpe=0.25")', options=ForwardOptions)
def Q_FORWARD(
    model: Model,
    age: Annotated[Any, numbers("The whole age whose q is exchanged. A range spills a range of results.")],
    term: Maturity,
    **options: Any,
) -> Any:
    """The fixed rate of a q-forward on the year that ends at maturity.

    The hedger receives fixed less realised q. With no price of risk the fixed rate is the mean simulated q; a
    spread, sharpe or wang lowers it.
    """
    return q_forward(model, age, term, **options)


@sheet_function(example=f'=S_FORWARD({EXAMPLE_MODEL}, 65, 20, "wang=0.3")', options=ForwardOptions)
def S_FORWARD(model: Model, age: Age, term: Maturity, **options: Any) -> Any:
    """The fixed rate of an S-forward on a cohort's survival to maturity.

    The hedger receives realised less fixed survival. With no price of risk the fixed rate is the mean simulated
    survival; a spread, sharpe or wang raises it.
    """
    return s_forward(model, age, term, **options)


@sheet_function(example=f'=LONGEVITY_SWAP({EXAMPLE_MODEL}, 65, 4%, 30, 2%, "sharpe=0.2")', options=SwapOptions)
def LONGEVITY_SWAP(
    model: Model,
    age: Age,
    interest: Interest,
    term: Maturity,
    fee: Annotated[float, number("The fixed leg is raised by this share. Default: 0.")] = 0,
    **options: Any,
) -> Any:
    """The value of a strip of S-forwards to the hedger, who receives realised survival and pays the fixed leg."""
    return longevity_swap(model, age, interest, term, fee, **options)
