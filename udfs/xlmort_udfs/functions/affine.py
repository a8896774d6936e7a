"""Continuous-time affine models."""

from typing import Annotated, Any

from xlmort.models.affine.fit import AffineOptions, fit_affine
from xlmort.models.affine.survival import SurvivalOptions, affine_survival
from xlmort.products.affine_prices import CalibrationOptions, ZeroCouponOptions, affine_bond, calibrate_affine
from xlmort_udfs.arguments import Exposures, Interest, block, cells, number, numbers, text
from xlmort_udfs.registry import sheet_function

_FIT = 'AFFINE_FIT(MORT_SAMPLE("us male"), , "afns", "50-99", , "last_year=2019")'
AffineBlock = Annotated[Any, block("A block from AFFINE_FIT.")]


@sheet_function(example=f"={_FIT}", options=AffineOptions, spills=True)
def AFFINE_FIT(
    deaths: Annotated[
        Any, cells('Deaths or rates by age and year, rates by cohort, or a grid labelled "average force".')
    ],
    exposures: Exposures = None,
    model: Annotated[str, text("afns (the default), afns-dependent, bs, bs-dependent, cir or multi-cohort.")] = "afns",
    ages: Annotated[
        Any, cells('The ages to use: "50-99" or two numbers. Default: 50 to 99, as far as data allow.')
    ] = None,
    cohorts: Annotated[
        Any, cells("The years of birth to use, or with basis=period the calendar years. Default: all.")
    ] = None,
    **options: Any,
) -> Any:
    """Fits a three-factor affine model to cohorts' survival curves by the Kalman filter.

    Cohorts that are still alive count with the ages they have reached. Read the block's row "notes", if it has one,
    before valuing on it, and end the data before a pandemic with last_year, or its deaths are read as a trend.
    MODEL_GET gives "filtered", "smoothed", "loadings", "fitted", "residuals", "rmse", "mape",
    "standard_error" and "negative_probability". These models tend to be too light above age 80, and so to overvalue
    annuities there: set their values beside those of LC_FIT.
    """
    return fit_affine(deaths, exposures, model, ages, cohorts, **options)


@sheet_function(example=f"=AFFINE_SURVIVAL({_FIT}, 1975, {{0.05, 0.95}})", options=SurvivalOptions, spills=True)
def AFFINE_SURVIVAL(
    model: AffineBlock,
    cohort: Annotated[Any, number("Year of birth, or calendar year of a period fit. Default: the next one.")] = None,
    quantiles: Annotated[Any, numbers("Quantiles of the simulated curves. Default: the best estimate alone.")] = None,
    **options: Any,
) -> Any:
    """A cohort's survival curve from the model's first age: best estimate, and simulated mean and quantiles."""
    return affine_survival(model, cohort, quantiles, **options)


@sheet_function(example=f"=AFFINE_BOND({_FIT}, 65, 4%, 20)", options=ZeroCouponOptions)
def AFFINE_BOND(
    model: AffineBlock,
    age: Annotated[float, number("The cohort's age at the valuation date.")],
    interest: Interest,
    maturity: Annotated[Any, numbers("Years to the payment. A range of maturities spills a range of prices.")],
    **options: Any,
) -> Any:
    """The price of a longevity zero-coupon bond, which pays the share of a cohort that is alive at maturity.

    A block from AFFINE_CALIBRATE gives the price under its pricing measure. For coupons, use LONGEVITY_BOND.
    """
    return affine_bond(model, age, interest, maturity, **options)


@sheet_function(
    example='=AFFINE_CALIBRATE(AFFINE_FIT(MORT_SAMPLE("us male"), , "multi-cohort", , , "last_year=2019"), '
    "{65, 12.8; 70, 11.2; 75, 9.4}, 4%)",
    options=CalibrationOptions,
    spills=True,
)
def AFFINE_CALIBRATE(
    model: Annotated[Any, block('A block from AFFINE_FIT with the model "multi-cohort".')],
    prices: Annotated[Any, cells("Two columns: ages, and market prices of a life annuity of 1 a year.")],
    interest: Interest,
    **options: Any,
) -> Any:
    """Calibrates the multi-cohort model's prices of risk to annuity prices, and spills the model that they give.

    Products then value on that block under the pricing measure. A positive price of risk lightens mortality. The
    options describe the annuities as in ANNUITY_PRICE. MODEL_GET's "quotes" sets the fitted prices beside yours.
    """
    return calibrate_affine(model, prices, interest, **options)
