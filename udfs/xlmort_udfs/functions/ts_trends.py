"""Unit roots, vector autoregressions and cointegration."""

from typing import Annotated, Any

from xlmort.series.trends.autoregression import VarOptions, vector_autoregression
from xlmort.series.trends.cointegration import JohansenOptions, VecmOptions, error_correction, johansen
from xlmort.series.trends.unit_roots import UnitRootOptions, unit_root
from xlmort_udfs.arguments import cells, number, text
from xlmort_udfs.registry import sheet_function

Series = Annotated[Any, cells("A column for each series, under its name, after any column of years; or a model block.")]
Lags = Annotated[float, number("Lags of the levels, one more than of the changes. Default: 2.")]
_INDEXES = 'CBD_FIT(MORT_SAMPLE("simulated deaths"), MORT_SAMPLE("simulated exposures"), "60-89")'


@sheet_function(
    example='=TS_UNITROOT(MORT_STANDARDISE(MORT_SAMPLE("us male")), , "log=TRUE; years=1963-2007")',
    options=UnitRootOptions,
    spills=True,
)
def TS_UNITROOT(
    series: Series, test: Annotated[str, text('"adf", "pp", "kpss" or "all" (default).')] = "all", **options: Any
) -> Any:
    """Tests whether shocks to a series last: augmented Dickey-Fuller, Phillips-Perron and KPSS.

    The first two suppose a unit root, and KPSS supposes none, so a small p-value means opposite things; the columns
    stationary and meaning say which. The column critical is the 5% value.
    """
    return unit_root(series, test, **options)


@sheet_function(example=f'=TS_VAR({_INDEXES}, , "differences=1")', options=VarOptions, spills=True)
def TS_VAR(
    series: Series,
    lags: Annotated[float | None, number("Lags. Default: those with the lowest BIC.")] = None,
    **options: Any,
) -> Any:
    """Fits a vector autoregression to two or more series, and tests its residuals.

    The option show gives the criteria for each number of lags, the coefficients, a forecast or the residuals.
    """
    return vector_autoregression(series, lags, **options)


@sheet_function(example=f"=TS_JOHANSEN({_INDEXES})", options=JohansenOptions, spills=True)
def TS_JOHANSEN(series: Series, lags: Lags = 2, **options: Any) -> Any:
    """Johansen's trace and maximum-eigenvalue tests of how many long-run relations tie the series together.

    Read down to the first rank that is not rejected. The p-values are asymptotic, and find relations too readily in
    short series.
    """
    return johansen(series, lags, **options)


@sheet_function(example=f'=TS_VECM({_INDEXES}, 1, , "show=forecast")', options=VecmOptions, spills=True)
def TS_VECM(
    series: Series,
    rank: Annotated[float | None, number("Number of long-run relations. Default: what the trace test finds.")] = None,
    lags: Lags = 2,
    **options: Any,
) -> Any:
    """Fits a vector error-correction model by Johansen's method, and tests its residuals.

    The option show gives the long-run relations, the coefficients, a forecast or the residuals. A relation's
    coefficient is the speed at which each series responds to it.
    """
    return error_correction(series, rank, lags, **options)
