"""Pieces that several templates use."""

from xlmort_workbooks.kit.charts import Limits, Series
from xlmort_workbooks.kit.sheets import Area, Page


def fan_chart(
    page: Page,
    title: str,
    x_title: str,
    y_title: str,
    fan: Area,
    x: int,
    y_format: str,
    x_limits: Limits = (None, None),
    y_limits: Limits = (None, None),
) -> None:
    """A block from MORT_FAN, against its column `x`: 0 for the year, 1 for the age."""
    central = Series("Central", fan.column(x), fan.column(2))
    edges = [Series(f"={fan.cell(-1, j)}", fan.column(x), fan.column(j), "dashed", j - 2) for j in range(3, fan.width)]
    page.chart(
        title,
        x_title,
        y_title,
        [central, *edges],
        x_format="0",
        y_format=y_format,
        x_limits=x_limits,
        y_limits=y_limits,
    )
