"""Outliers in a yearly series."""

from typing import Annotated, Any

from xlmort.base.frame import Frame
from xlmort.base.options import word
from xlmort.series.outliers import OutlierOptions, find_outliers
from xlmort_udfs.arguments import cells
from xlmort_udfs.registry import sheet_function


class Shown(OutlierOptions):
    show = word("outliers", "series", "summary", help="The outliers, the series without them, or its drift and sigma.")


@sheet_function(
    example="=TS_OUTLIERS({10;9.2;7.9;7.1;6;9.1;4.2;2.9;2.1;0.8;0.1;-1.1;-2;-2.8})", options=Shown, spills=True
)
def TS_OUTLIERS(
    series: Annotated[Any, cells("A Lee-Carter block, two columns of years and values, or one column of values.")],
    **options: Any,
) -> Any:
    """Outliers in a yearly series by Chen and Liu's procedure: the year, type, magnitude and t-statistic of each.

    AO lasts one year, LS for ever, TC decays, and IO is a shock that passes through the series' own memory. The
    series is a random walk with drift unless the options ar and ma say otherwise. If there is no outlier, the header
    stands alone.
    """
    settings = Shown(**options)
    found = find_outliers(series, **{name: value for name, value in options.items() if name != "show"})
    if settings.show == "series":
        return Frame({"year": found.years, "series": found.series, "adjusted": found.adjusted})
    if settings.show == "summary":
        items = {"outliers": len(found.types), "drift": found.drift, "sigma": found.sigma, "loglik": found.loglik}
        return Frame.from_rows(["item", "value"], items.items())
    return found.to_frame()
