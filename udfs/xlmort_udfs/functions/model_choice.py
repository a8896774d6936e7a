"""Judging models."""

from typing import Annotated, Any

from xlmort.base.frame import Frame
from xlmort.models.choice.backtest import BacktestOptions, backtest
from xlmort.models.choice.comparison import ComparisonOptions, compare_models
from xlmort.models.choice.residuals import ResidualOptions, model_residuals
from xlmort_udfs.arguments import Ages, Deaths, Exposures, Mortality, Years, cells, mortality, number, text
from xlmort_udfs.registry import sheet_function

_DATA = 'MORT_SAMPLE("simulated deaths"), MORT_SAMPLE("simulated exposures")'

Another = Annotated[Any, mortality("Another model block.")]


@sheet_function(
    example=f'=MODEL_RESIDUALS(LC_FIT({_DATA}, , "60-89", , "keep_data=TRUE"), "cohort")',
    options=ResidualOptions,
    spills=True,
)
def MODEL_RESIDUALS(
    model: Mortality,
    by: Annotated[str, text("cell (the default) gives a grid for a heat map; age, year or cohort a summary.")] = "cell",
    deaths: Annotated[Any, cells("The deaths or rates. Default: those that the block carries.")] = None,
    exposures: Exposures = None,
    ages: Ages = None,
    years: Years = None,
    **options: Any,
) -> Any:
    """Residuals of any model, positive where more died than it expects: by cell, age, year or cohort.

    Diagonal stripes in the grid call for a cohort effect, and patches for another period term. With a life table in
    place of a block, the summaries compare your deaths with that table.
    """
    return model_residuals(model, by, deaths, exposures, ages, years, **options)


@sheet_function(
    example=f'=MODEL_COMPARE(LC_FIT({_DATA}, , "60-89"), GAPC_FIT({_DATA}, "apc", "60-89"))',
    options=ComparisonOptions,
    spills=True,
)
def MODEL_COMPARE(
    model_1: Annotated[Any, mortality("A model block.")],
    model_2: Another = None,
    model_3: Another = None,
    model_4: Another = None,
    model_5: Another = None,
    model_6: Another = None,
    model_7: Another = None,
    model_8: Another = None,
    model_9: Another = None,
    model_10: Another = None,
    **options: Any,
) -> Frame:
    """Ranks model blocks by BIC, AIC, log-likelihood, or their errors on the same data.

    Likelihoods are ranked only if the blocks have the same data, weights and error law, so fit them with one link
    and one clip. measure=mape or rmse compares any blocks, on the cells that all of them fit.
    """
    models = (model_1, model_2, model_3, model_4, model_5, model_6, model_7, model_8, model_9, model_10)
    return compare_models([model for model in models if model is not None], **options)


@sheet_function(example=f'=MODEL_BACKTEST({_DATA}, "lc, cbd, naive", "60-89")', options=BacktestOptions, spills=True)
def MODEL_BACKTEST(
    deaths: Deaths,
    exposures: Exposures = None,
    models: Annotated[
        Any, cells('Names, with any options of a fit in brackets: "lc, m7, lc(method=svd)". Default: lc, cbd, naive.')
    ] = None,
    ages: Ages = None,
    years: Years = None,
    horizon: Annotated[float, number("Years that are held back and projected. Default: 10.")] = 10,
    **options: Any,
) -> Frame:
    """Fits models to the earlier years and scores their projections of the later: MAPE, RMSE, bias and coverage.

    The models are those of GAPC_FIT, AFFINE_FIT and LAW_FIT, and li-lee, hp-var, diffusion, p-spline and naive (no
    change). One origin can flatter a model, so set origins=5 or more. A model that cannot be fitted gets a note.
    """
    return backtest(deaths, exposures, models, ages, years, horizon, **options)
