"""Native charts, which follow their cells."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from xlmort_workbooks.kit.styles import GREY, NAVY, PALETTE, RULE

WIDTH, HEIGHT = 520, 300  # pixels

Kind = Literal["line", "column"]
Limits = tuple[float | None, float | None]


@dataclass(frozen=True)
class Series:
    """`x` and `y` are references, as `Area.column` gives them. `colour` is a place in the palette."""

    name: str
    x: str
    y: str
    style: Literal["solid", "dashed", "points"] = "solid"
    colour: int | None = None


def axis(title: str, number: str, limits: Limits, *, log: bool = False, grid: bool = False) -> dict[str, Any]:
    return {
        "name": title,
        "name_font": {"name": "Arial", "size": 9, "bold": False, "color": GREY},
        "num_font": {"name": "Arial", "size": 8, "color": GREY},
        "num_format": number,
        "min": limits[0],
        "max": limits[1],
        "log_base": 10 if log else None,
        "label_position": "low",
        "line": {"color": "#A6A6A6"},
        "major_gridlines": {"visible": grid, "line": {"color": RULE}},
    }


def draw(workbook: Any, kind: Kind, title: str, series: Sequence[Series], x: dict[str, Any], y: dict[str, Any]) -> Any:
    chart = workbook.add_chart({"type": "scatter", "subtype": "straight"} if kind == "line" else {"type": "column"})
    for position, one in enumerate(series):
        colour = PALETTE[(position if one.colour is None else one.colour) % len(PALETTE)]
        chart.add_series(
            {"name": one.name, "categories": f"={one.x}", "values": f"={one.y}", **_look(kind, one, colour)}
        )
    chart.set_title({"name": title, "name_font": {"name": "Arial", "size": 10, "color": NAVY}})
    chart.set_x_axis(x)
    chart.set_y_axis(y)
    chart.set_legend({"position": "bottom", "font": {"name": "Arial", "size": 8}, "none": len(series) == 1})
    chart.set_chartarea({"border": {"color": RULE}})
    chart.set_size({"width": WIDTH, "height": HEIGHT})
    return chart


def _look(kind: Kind, series: Series, colour: str) -> dict[str, Any]:
    if kind == "column":
        return {"fill": {"color": colour}, "gap": 40}
    if series.style == "points":
        marker = {"type": "circle", "size": 4, "fill": {"color": colour}, "border": {"color": colour}}
        return {"line": {"none": True}, "marker": marker}
    dashed = series.style == "dashed"
    return {"line": {"color": colour, "width": 1.25 if dashed else 2, "dash_type": "dash" if dashed else "solid"}}
