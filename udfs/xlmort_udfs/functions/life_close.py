"""Closing a life table."""

from typing import Annotated, Any

from xlmort.models.closed import CloseOptions, close_table
from xlmort_udfs.arguments import Mortality, text
from xlmort_udfs.registry import sheet_function


@sheet_function(
    example='=LIFE_CLOSE(MORT_SAMPLE("us male"), "coale-kisker", "year=2019; closure_ages=90-94")',
    options=CloseOptions,
    spills=True,
)
def LIFE_CLOSE(
    mortality: Mortality,
    closure: Annotated[
        str | None,
        text("kannisto (the default), cubic, heligman-pollard, coale-kisker, relational, threshold or none."),
    ] = None,
    **options: Any,
) -> Any:
    """Extends a table or a grid to the age at which q is 1, and gives its q.

    These are the rates that the option closure gives in any other function. With closure_ages the rule is fitted to
    those ages and replaces all later ones, even in a table that is closed already.
    """
    return close_table(mortality, closure, **options)
