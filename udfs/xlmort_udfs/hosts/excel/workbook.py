"""`book.Book` for Excel, through its COM objects."""

import contextlib
from functools import cached_property
from typing import Any

from xlwings.constants import AxisType, Calculation, ChartType, Constants, LookAt, PasteType, ScaleType

from xlmort_udfs.buttons.book import Area, Chart, Formula
from xlmort_udfs.buttons.formulas import links
from xlmort_udfs.cells import CellError
from xlmort_udfs.hosts.excel.values import from_com

_MAX_ARRAY_FORMULA = 255  # characters that FormulaArray accepts
_WIDEST = 150  # characters in a column of help
_CHART_WIDTH, _CHART_HEIGHT = 400, 212  # points
_PERMISSIONS = (
    *(f"AllowFormatting{what}" for what in ("Cells", "Columns", "Rows")),
    *(f"AllowInserting{what}" for what in ("Columns", "Rows", "Hyperlinks")),
    *(f"Allow{what}" for what in ("DeletingColumns", "DeletingRows", "Sorting", "Filtering", "UsingPivotTables")),
)


def _rows(value: Any) -> list[list[Any]]:
    return from_com(value if isinstance(value, tuple) else ((value,),))


def _area(cells: Any) -> Area:
    return Area(cells.Worksheet.Name, cells.Row - 1, cells.Column - 1, cells.Rows.Count, cells.Columns.Count)


class ExcelBook:
    def __init__(self, application: Any) -> None:
        self._excel = application
        self._mode = Calculation.xlCalculationAutomatic
        self._allowed: dict[str, dict[str, bool]] = {}  # on each sheet whose protection is lifted for now

    @cached_property
    def _book(self) -> Any:
        if self._excel.ActiveWorkbook is None:
            raise ValueError("no workbook is open for editing")
        return self._excel.ActiveWorkbook

    @cached_property
    def _spills(self) -> bool:
        """Excel 2019 and earlier have no dynamic arrays."""
        return hasattr(self._book.Worksheets(1).Range("A1"), "Formula2")

    def _cells(self, area: Area) -> Any:
        return self._book.Worksheets(area.sheet).Range(area.address)

    def title(self) -> str:
        return self._book.Name

    def sheets(self) -> list[str]:
        return [sheet.Name for sheet in self._book.Worksheets]

    def names(self) -> dict[str, Area]:
        found = {}
        for name in self._book.Names:
            with contextlib.suppress(Exception):  # COM's only way to say that a name is not a range
                found[name.Name] = _area(name.RefersToRange)
        return found

    def selection(self) -> Area:
        selected = self._excel.Selection
        if not hasattr(selected, "Areas") or selected.Areas.Count > 1:
            raise ValueError("select one range of cells first")
        if selected.CountLarge == 1 and self._spills and selected.HasSpill:
            return _area(selected.SpillParent.SpillingToRange)
        return _area(selected.CurrentArray if selected.CountLarge == 1 and selected.HasArray else selected)

    def used(self, sheet: str) -> Area:
        area = _area(self._book.Worksheets(sheet).UsedRange)
        return Area(sheet, 0, 0, area.row + area.height, area.column + area.width)

    def read(self, area: Area) -> list[list[Any]]:
        def plain(cell: Any) -> Any:
            return cell.code if isinstance(cell, CellError) else None if cell == "" else cell

        return [list(map(plain, row)) for row in _rows(self._cells(area).Value2)]

    def errors(self, sheet: str) -> list[Area]:
        rows = _rows(self._cells(self.used(sheet)).Value2)
        return [
            Area(sheet, i, j) for i, row in enumerate(rows) for j, cell in enumerate(row) if type(cell) is CellError
        ]

    def formulas(self, sheet: str) -> list[Formula]:
        everything = self._cells(self.used(sheet))
        found: list[Formula] = []
        in_arrays: set[tuple[int, int]] = set()
        for i, row in enumerate(_rows(everything.Formula2 if self._spills else everything.Formula)):
            for j, text in enumerate(row):
                if not str(text).startswith("=") or (i, j) in in_arrays:
                    continue
                cell = self._cells(Area(sheet, i, j))
                if cell.HasArray and not (self._spills and cell.HasSpill):
                    found.append(Formula(_area(cell.CurrentArray), text, True))
                    in_arrays.update(found[-1].area.cells())
                elif cell.HasFormula:
                    found.append(Formula(Area(sheet, i, j), text, False))
        return found

    def write(self, area: Area, rows: list[list[Any]]) -> None:
        def literal(cell: Any) -> Any:
            # Excel reads text as if it were typed; the apostrophe stops that and is not kept in the value.
            return "" if cell is None else f"'{cell}" if isinstance(cell, str) else cell

        self._cells(area).Value2 = [list(map(literal, row)) for row in rows]

    def enter(self, formula: Formula) -> None:
        cells = self._cells(formula.area)
        if not formula.is_array:
            setattr(cells, "Formula2" if self._spills else "Formula", formula.text)
        elif len(formula.text) <= _MAX_ARRAY_FORMULA:
            cells.FormulaArray = formula.text
        else:
            # Replace has no such limit. A longer array formula is only ever entered to respell its calls.
            wanted = {name: spelt for spelt, name in links().calls(formula.text).items()}
            for spelt, name in links().calls(self._cells(formula.area.part(0, 0)).Formula).items():
                cells.Replace(spelt.replace("~", "~~") + "(", wanted[name] + "(", LookAt.xlPart)

    def copy_formats(self, source: Area, target: Area) -> None:
        self._cells(source).Copy()
        self._cells(target).PasteSpecial(PasteType.xlPasteFormats)
        self._excel.CutCopyMode = False
        for j in range(source.width):
            column = self._cells(target.part(0, j))
            column.ColumnWidth = max(column.ColumnWidth, self._cells(source.part(0, j)).ColumnWidth)

    def add_sheet(self, sheet: str) -> None:
        sheets = self._book.Sheets
        sheets.Add(After=sheets(sheets.Count)).Name = sheet

    def delete_sheet(self, sheet: str) -> None:
        alerts, self._excel.DisplayAlerts = self._excel.DisplayAlerts, False
        try:
            self._book.Worksheets(sheet).Delete()
        finally:
            self._excel.DisplayAlerts = alerts

    def set_protected(self, sheet: str, protected: bool) -> bool:
        worksheet = self._book.Worksheets(sheet)
        before = worksheet.ProtectContents
        if protected and not before:
            worksheet.Protect(**self._allowed.pop(sheet, {}))
        elif before and not protected:
            self._allowed[sheet] = {name: getattr(worksheet.Protection, name) for name in _PERMISSIONS} | {
                "DrawingObjects": worksheet.ProtectDrawingObjects,
                "Scenarios": worksheet.ProtectScenarios,
            }
            try:
                worksheet.Unprotect("")
            except Exception:
                raise PermissionError(f"the sheet {sheet} is protected by a password") from None
        return before

    def set_automatic(self, automatic: bool) -> bool:
        before = self._excel.Calculation != Calculation.xlCalculationManual
        if automatic and not before:
            self._excel.Calculation = self._mode
        elif before and not automatic:
            self._mode, self._excel.Calculation = self._excel.Calculation, Calculation.xlCalculationManual
        return before

    def calculate(self, formula: Formula | None) -> None:
        if formula:
            self._cells(formula.area).Calculate()
            return
        sheets = self.sheets()
        try:
            for number, sheet in enumerate(sheets, 1):
                self._excel.StatusBar = f"xlmort: calculating {sheet} (sheet {number} of {len(sheets)})"
                self._cells(self.used(sheet)).Calculate()
            # Sheets may refer to later ones. Results are remembered, so this pass is quick.
            self._excel.CalculateFull()
        finally:
            self._excel.StatusBar = False

    def add_chart(self, chart: Chart, place: Area) -> str:
        corner = self._cells(place)
        holder = corner.Worksheet.ChartObjects().Add(corner.Left, corner.Top, _CHART_WIDTH, _CHART_HEIGHT)
        try:
            self._draw(chart, holder.Chart)
        except Exception:
            holder.Delete()
            raise
        return holder.Name

    def _draw(self, chart: Chart, drawn: Any) -> None:
        drawn.ChartType = ChartType.xlXYScatterLinesNoMarkers
        while drawn.SeriesCollection().Count:  # Excel may have guessed some from the selection
            drawn.SeriesCollection(1).Delete()
        for series in chart.series:
            line = drawn.SeriesCollection().NewSeries()
            line.Values, line.XValues = self._cells(series.y), self._cells(series.x)
            line.Name = "='{}'!{}".format(series.name.sheet.replace("'", "''"), self._cells(series.name).Address)
        drawn.HasTitle, drawn.HasLegend = True, len(chart.series) > 1
        drawn.ChartTitle.Text = _not_a_link(chart.title)
        across, up = drawn.Axes(AxisType.xlCategory), drawn.Axes(AxisType.xlValue)
        across.HasTitle = up.HasTitle = True
        across.AxisTitle.Text, up.AxisTitle.Text = _not_a_link(chart.x_title), _not_a_link(chart.y_title)
        across.MinimumScale, across.MaximumScale = chart.x_limits
        across.TickLabelPosition = Constants.xlLow
        if chart.logarithmic:
            up.ScaleType = ScaleType.xlScaleLogarithmic

    def delete_chart(self, sheet: str, name: str) -> None:
        self._book.Worksheets(sheet).ChartObjects(name).Delete()

    def select(self, area: Area) -> None:
        self._excel.Goto(self._cells(area))

    def open(self, path: str) -> None:
        self._excel.Workbooks.Open(path)

    def show(self, rows: list[list[str]]) -> None:
        self._excel.Workbooks.Add()
        shown = ExcelBook(self._excel)
        area = Area(shown.sheets()[0], 0, 0, len(rows), len(rows[0]))
        shown.write(area, [[cell or None for cell in row] for row in rows])
        for j, column in enumerate(zip(*rows, strict=True)):
            shown._cells(area.part(0, j)).ColumnWidth = min(max(map(len, column)) + 2, _WIDEST)
        shown._book.Saved = True

    def template_suffix(self) -> str:
        return ".xlsm"


def _not_a_link(title: str) -> str:
    return f" {title}" if title.startswith("=") else title
