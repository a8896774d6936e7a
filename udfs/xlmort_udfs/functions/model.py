"""Reading a model block."""

from typing import Annotated, Any

from xlmort.base.stored import model_get
from xlmort_udfs.arguments import Block, text
from xlmort_udfs.registry import sheet_function


@sheet_function(example='=MODEL_GET(LC_FIT(MORT_SAMPLE("us male"), , , "60-89", "1980-2019"), "drift")')
def MODEL_GET(
    model: Block,
    item: Annotated[str, text('"loglik", "aic", "bic", "drift", "sigma", "ax", or any row, table or column name.')],
) -> Any:
    """One item of a model block: a number, or a column of parameters with its ages or years.

    It also reads a block that did not converge, so that you can see why.
    """
    return model_get(model, item)
