"""The multi-age diffusion."""

from typing import Annotated, Any

from xlmort.models.diffusion import DiffusionOptions, fit_diffusion
from xlmort_udfs.arguments import Deaths, Exposures, Years, cells
from xlmort_udfs.registry import sheet_function


@sheet_function(
    example='=DIFFUSION_FIT(MORT_SAMPLE("us male"), , "50-99", "1986-2019")', options=DiffusionOptions, spills=True
)
def DIFFUSION_FIT(
    deaths: Deaths,
    exposures: Exposures = None,
    ages: Annotated[Any, cells('The ages to use: "50-99" or two numbers. Default: 50 to 99.')] = None,
    years: Years = None,
    **options: Any,
) -> Any:
    """Fits the multi-age diffusion of Wills and Sherris. Sampling noise inflates its sigma, and so its long-run risk.

    Along a cohort the death rate grows by a × age + b a year, with volatility sigma. The model takes each year's
    noise for a lasting shock, the more so in a small population, and projects from the last year's observed rates.
    Its straight-line growth is often too slow above age 80, which overvalues annuities: read the row "notes".
    MODEL_GET gives "covariance", "residuals", "residual_statistics", "principal_components" and "eigenvectors".
    """
    return fit_diffusion(deaths, exposures, ages, years, **options)
