"""Heligman-Pollard's law, year by year, and its projection."""

from typing import Annotated, Any

from xlmort.models.heligman_pollard import HeligmanPollardFit, fit_heligman_pollard
from xlmort.models.hp_var import HpVar, HpVarOptions, fit_hp_var
from xlmort.tables.hp_solver import HumpBounds
from xlmort_udfs.arguments import Deaths, Exposures, Years, cells, number, text
from xlmort_udfs.registry import sheet_function


@sheet_function(example='=HP_FIT(MORT_SAMPLE("us male"), , , "2010-2019")', options=HumpBounds, spills=True)
def HP_FIT(
    deaths: Deaths,
    exposures: Exposures = None,
    ages: Annotated[Any, cells('The ages to use: "0-89" or two numbers. Default: 0-85.')] = None,
    years: Years = None,
    **options: Any,
) -> HeligmanPollardFit:
    """Fits Heligman-Pollard's eight parameters to each year, or to one table.

    It minimises the squared relative errors of q, and needs no starting values. A fit that ends on a bound of the
    accident hump counts as converged, and the row on_a_bound names its year. The fit to one table is a basis for
    any product; give the fit to many years to HP_VAR_FIT.
    """
    return fit_heligman_pollard(deaths, exposures, ages, years, **options)


@sheet_function(
    example='=HP_VAR_FIT(HP_FIT(MORT_SAMPLE("us male"), , , "1960-2019"))', options=HpVarOptions, spills=True
)
def HP_VAR_FIT(
    parameters: Annotated[Any, cells("The block from HP_FIT, or nine columns: the year, then A to H.")],
    prior: Annotated[str, text('"sims-zha" (default), "litterman", "none" (a plain VAR), "vecm" or "arima".')] = (
        "sims-zha"
    ),
    lags: Annotated[float, number("Lags of the log parameters; arima has one fewer of their changes. Default: 2.")] = 2,
    **options: Any,
) -> HpVar:
    """Projects Heligman-Pollard's log parameters by a Bayesian or plain vector autoregression.

    The block is a stochastic basis for any product. With sims-zha or litterman its simulations carry parameter risk;
    the others simulate the path's noise alone. The hyperparameters default to those of Njenga (2011), with which the
    two Bayesian priors give a run-off VaR margin several times that of arima or of LC_FIT.
    MODEL_GET(block, "forecast") gives the projected parameters.
    """
    return fit_hp_var(parameters, prior, lags, **options)
