"""Native charts in Calc."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from com.sun.star.awt import Rectangle
from com.sun.star.chart.ChartAxisLabelPosition import OUTSIDE_START

from xlmort_udfs.buttons.book import Area, Chart

_WIDTH, _HEIGHT = 14_000, 7_500  # hundredths of a millimetre
_COLOURS = (0x1F4E79, 0xC55A11, 0x548235, 0x7030A0, 0xBF9000, 0x7F7F7F)


def add_chart(services: Any, cells: Callable[[Area], Any], chart: Chart, place: Area, name: str) -> None:
    corner = cells(place)
    charts = corner.Spreadsheet.Charts
    box = Rectangle(corner.Position.X, corner.Position.Y, _WIDTH, _HEIGHT)
    charts.addNewByName(name, box, (cells(chart.series[0].y).RangeAddress,), False, False)
    try:
        _draw(services, cells, chart, charts.getByName(name).EmbeddedObject)
    except Exception:
        charts.removeByName(name)
        raise


def _draw(services: Any, cells: Callable[[Area], Any], chart: Chart, drawn: Any) -> None:
    def sequence(role: str, area: Area) -> Any:
        data = drawn.getDataProvider().createDataSequenceByRangeRepresentation(cells(area).AbsoluteName)
        data.Role = role
        return data

    drawn.setDiagram(drawn.createInstance("com.sun.star.chart.XYDiagram"))
    lines = []
    for i, series in enumerate(chart.series):
        x, y = (services.createInstance("com.sun.star.chart2.data.LabeledDataSequence") for _ in "xy")
        x.setValues(sequence("values-x", series.x))
        y.setValues(sequence("values-y", series.y))
        y.setLabel(sequence("label", series.name))
        line = services.createInstance("com.sun.star.chart2.DataSeries")
        line.setData((x, y))
        line.Color, line.LineWidth = _COLOURS[i % len(_COLOURS)], 50
        lines.append(line)
    drawn.getFirstDiagram().getCoordinateSystems()[0].getChartTypes()[0].setDataSeries(tuple(lines))

    drawn.HasMainTitle, drawn.HasLegend = True, len(lines) > 1
    drawn.Title.String = chart.title
    diagram = drawn.Diagram
    diagram.Wall.FillColor = 0xFFFFFF
    diagram.HasXAxisTitle = diagram.HasYAxisTitle = True
    diagram.XAxisTitle.String, diagram.YAxisTitle.String = chart.x_title, chart.y_title
    diagram.XAxis.Min, diagram.XAxis.Max = chart.x_limits
    diagram.XAxis.LabelPosition = OUTSIDE_START
    diagram.YAxis.Logarithmic = chart.logarithmic
