"""Improvement scales."""

from typing import Annotated, Any

from xlmort.models.improvement import HORIZON, ApplyOptions, apply_scale, derive_scale
from xlmort.tables.mortality import Simulation
from xlmort.tables.published_scales import NAMES, scale_table
from xlmort_udfs.arguments import Model, cells, mortality, number, text
from xlmort_udfs.registry import sheet_function

_SCALE = "One yearly rate; rates by age; a grid by age and year; or what SCALE_TABLE, SCALE_DERIVE or BRASS_FIT spills."


@sheet_function(
    example='=SCALE_APPLY(SCALE_TABLE("li-base", "male"), SCALE_TABLE("li-scale", "male"), 2001, "2021-2025")',
    options=ApplyOptions,
    spills=True,
)
def SCALE_APPLY(
    base: Annotated[Any, mortality("The base table, of q or m; or a grid or a model, read in the base year.")],
    scale: Annotated[Any, cells(_SCALE, takes_number=True)],
    base_year: Annotated[int, number("The calendar year of the base table's rates.")],
    years: Annotated[Any, cells('The years wanted: "2025-2125" or one. Default: the base year and 150 more.')] = None,
    **options: Any,
) -> Any:
    """A base table improved by a scale: a grid of rates by age and year, which any valuation takes as its mortality.

    A valuation starts in the grid's first year unless its option year says otherwise. A grid's last column of
    improvement goes on for ever. Name a closure to extend the base table to 120 before it is improved. A select
    table needs the option selection_year, or a single year, for which it gives the improved select table.
    """
    return apply_scale(base, scale, base_year, years, **options)


@sheet_function(example='=SCALE_TABLE("li-scale", "female")', spills=True)
def SCALE_TABLE(
    name: Annotated[str, text(f"One of: {', '.join(NAMES)}.")],
    sex: Annotated[str | None, text('"male" or "female". The CMI scales need none.')] = None,
) -> Any:
    """A table printed in Li (2007): his Canadian insured base table, scales and outliers, or an older formula scale.

    li-base is m in 2001, and li-scale its z, u1, u2 and u3. li-pool is the pool of outliers that he lets recur, from
    the 101 years 1901 to 2001. vbt-2001, cmi-80 and cmi-92 are the scales of his section 1.2.
    """
    return scale_table(name, sex)


@sheet_function(
    example='=SCALE_DERIVE(LC_FIT(MORT_SAMPLE("us male"), , , "60-89", "1980-2019"), 30, "paths=2000")',
    options=Simulation,
    spills=True,
)
def SCALE_DERIVE(
    model: Model,
    horizon: Annotated[int, number("Years of projection that the scale summarises. Default: 50.")] = HORIZON,
    **options: Any,
) -> Any:
    """A model's projection as a scale: after s years, m is multiplied by exp(w·s), whose log has variance v·s."""
    return derive_scale(model, horizon, **options)
