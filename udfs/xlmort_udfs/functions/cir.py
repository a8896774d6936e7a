"""Interest rates after Cox, Ingersoll and Ross."""

from typing import Annotated, Any

from xlmort.markets.cir import ShortRatePaths, cir_bond, cir_curve, cir_model, cir_simulate
from xlmort.markets.cir_fit import CirFitOptions, fit_cir
from xlmort.markets.curves import Discounting
from xlmort_udfs.arguments import block, cells, number, numbers
from xlmort_udfs.registry import sheet_function

Rate = Annotated[float, number("Today's short rate, instantaneous.")]
Speed = Annotated[float, number("Speed of reversion to the mean, a year.")]
Mean = Annotated[float, number("The long-run mean of the short rate, instantaneous.")]
Volatility = Annotated[float, number("σ, where the short rate's volatility is σ√r.")]
CirBlock = Annotated[Any, block("A block from CIR_MODEL or CIR_FIT.")]


@sheet_function(example="=CIR_BOND(4%, 0.11, 4%, 0.075, 10)")
def CIR_BOND(
    rate: Rate,
    speed: Speed,
    mean: Mean,
    volatility: Volatility,
    maturity: Annotated[Any, numbers("Years to maturity. A range spills a range of prices.")],
) -> Any:
    """The price of a zero-coupon bond under Cox-Ingersoll-Ross interest."""
    return cir_bond(rate, speed, mean, volatility, maturity)


@sheet_function(example="=CIR_MODEL(4%, 0.11, 4%, 0.075)", spills=True)
def CIR_MODEL(rate: Rate, speed: Speed, mean: Mean, volatility: Volatility) -> Any:
    """Makes a CIR block from your own parameters, which any function takes as its interest."""
    return cir_model(rate, speed, mean, volatility)


@sheet_function(example="=CIR_CURVE(CIR_MODEL(4%, 0.11, 4%, 0.075), 30)", options=Discounting, spills=True)
def CIR_CURVE(
    model: CirBlock, term: Annotated[Any, number("The longest term, in years. Default: 60.")] = 60, **options: Any
) -> Any:
    """The spot curve of a CIR block, for each whole year."""
    return cir_curve(model, term, **options)


@sheet_function(
    example='=CIR_SIMULATE(CIR_MODEL(4%, 0.11, 4%, 0.075), 40, "paths=5")', options=ShortRatePaths, spills=True
)
def CIR_SIMULATE(model: CirBlock, term: Annotated[Any, number("Years to simulate.")], **options: Any) -> Any:
    """Paths of the short rate, drawn exactly from the non-central χ²."""
    return cir_simulate(model, term, **options)


@sheet_function(
    example='=CIR_FIT(CIR_SIMULATE(CIR_MODEL(4%, 0.3, 4%, 0.075), 30, "paths=1; frequency=4"))',
    options=CirFitOptions,
    spills=True,
)
def CIR_FIT(
    history: Annotated[Any, cells("Two columns: dates, years or labels such as 2006Q1, and the short rate.")],
    **options: Any,
) -> Any:
    """Fits CIR to a history of short rates by exact maximum likelihood. The block is an interest like any other.

    The rates are read as annually compounded unless compounding=continuous. A history gives real-world parameters,
    and its speed tends to be too high; price_of_risk moves them to the pricing measure.
    """
    return fit_cir(history, **options)
