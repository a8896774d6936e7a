"""Laws of mortality."""

from typing import Annotated, Any

from xlmort.data.labelled import Table
from xlmort.models.law_fit import LawFit, LawTableOptions, fit_law, law_table
from xlmort.tables.hp_solver import HumpBounds
from xlmort_udfs.arguments import Deaths, Exposures, cells, text
from xlmort_udfs.registry import sheet_function

_LAWS = '"gompertz", "makeham", "kannisto", "kannisto-makeham" or "heligman-pollard"'


@sheet_function(
    example='=LAW_FIT(MORT_SAMPLE("simulated deaths"), MORT_SAMPLE("simulated exposures"), "makeham", "60-99", 2019)',
    options=HumpBounds,
    spills=True,
)
def LAW_FIT(
    deaths: Deaths,
    exposures: Exposures = None,
    law: Annotated[str, text(f"{_LAWS}. Default: gompertz.")] = "gompertz",
    ages: Annotated[Any, cells('The ages to use. Default: "60-99", and "0-85" for heligman-pollard.')] = None,
    years: Annotated[Any, cells('The years to pool: one, "2015-2019" or two numbers. Default: all.')] = None,
    **options: Any,
) -> LawFit:
    """Fits a law of mortality to one table, or to several years pooled.

    The force at age x is b c^x (Gompertz), or b c^x / (1 + b c^x) (Kannisto); Makeham's forms add a constant a.
    With exposures the fit is by Poisson maximum likelihood, and without them by least squares on log m.
    Heligman-Pollard is fitted as in HP_FIT. The block is a basis for any product, up to age 120.
    """
    return fit_law(deaths, exposures, law, ages, years, **options)


@sheet_function(
    example='=LAW_TABLE("makeham", {0.00022, 0.0000027, 1.124}, "20-120")', options=LawTableOptions, spills=True
)
def LAW_TABLE(
    law: Annotated[Any, cells(f"A block from LAW_FIT, or {_LAWS}.")],
    parameters: Annotated[Any, cells("In alphabetical order (b, c; a, b, c; or A to H), or with their names.")] = None,
    ages: Annotated[Any, cells('The ages wanted: "60-110" or two numbers. Default: up to 120.')] = None,
    **options: Any,
) -> Table:
    """A table of q from a law's parameters, or from its fit.

    The laws are those of LAW_FIT. At age 120, q is 1.
    """
    return law_table(law, parameters, ages, **options)
