"""Models of a house-price index."""

from typing import Annotated, Any

from xlmort.markets.house_fit import HouseFitOptions, HouseModelOptions, fit_house_prices, house_price_model
from xlmort_udfs.arguments import cells, read_options, text
from xlmort_udfs.registry import sheet_function

HouseModel = Annotated[str, text('"egarch" (the default), "garch" or "gbm".')]


@sheet_function(
    example="=HPI_FIT({2000,100;2001,104;2002,112;2003,113;2004,121;2005,134;2006,144;2007,167;"
    '2008,163;2009,170;2010,169;2011,166;2012,171;2013,181;2014,194;2015,209}, "gbm")',
    options=HouseFitOptions,
    spills=True,
)
def HPI_FIT(
    index: Annotated[Any, cells('Two columns: dates (or labels such as "2006Q1") and the level of the index.')],
    model: HouseModel = "egarch",
    **options: Any,
) -> Any:
    """Fits a house-price model to an index. Give its block to NNEG_PRICE as the volatility.

    garch and egarch have an ARMA(1,3) mean unless the options say otherwise, estimated jointly with the variance. The
    block has standard errors and Ljung-Box tests. The length of a step comes from the dates.
    """
    return fit_house_prices(index, model, **options)


@sheet_function(
    example='=HPI_MODEL("c=0.005; phi1=0.6; k=0.0001; alpha=0.8; beta=0.1", "garch", "steps_per_year=4")',
    options=HouseModelOptions,
    spills=True,
)
def HPI_MODEL(
    parameters: Annotated[Any, cells('Two columns of names and values, or text such as "c=0.005; k=0.0004".')],
    model: HouseModel = "egarch",
    **options: Any,
) -> Any:
    """Makes a house-price block from your own parameters.

    The mean takes c, phi1, ... and theta1, ..., all added. The variance takes k, alpha (on the last variance), beta (on
    the last innovation) and for egarch gamma (on its sign). All are for one step, with returns not in per cent.
    """
    named = read_options(parameters, "parameters") if isinstance(parameters, str) else parameters
    return house_price_model(named, model, **options)
