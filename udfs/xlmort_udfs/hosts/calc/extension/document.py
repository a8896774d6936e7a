"""`book.Book` for Calc."""

from __future__ import annotations

import itertools
from typing import Any, ClassVar

import uno
from com.sun.star.beans import PropertyValue
from com.sun.star.sheet import CellFlags, FormulaResult

from xlmort_udfs.buttons.book import Area, Chart, Formula
from xlmort_udfs.buttons.links import CALC_SERVICE, Links, calc_method
from xlmort_udfs.hosts.calc.extension import charts

_ERRORS = {503: "#NUM!", 521: "#NULL!", 524: "#REF!", 525: "#NAME?", 532: "#DIV/0!", 32767: "#N/A"}
_LOOKS = ("NumberFormat", "CharWeight", "CharPosture", "CharColor", "CharHeight", "CellBackColor", "HoriJustify")


def properties(**values: Any) -> tuple[Any, ...]:
    return tuple(PropertyValue(Name=name, Value=value) for name, value in values.items())


class Progress:
    """The status bar, while Run is calculating."""

    indicator: ClassVar[Any] = None
    calls = 0

    @classmethod
    def step(cls, function: str) -> None:
        if cls.indicator:
            cls.calls += 1
            cls.indicator.setText(f"xlmort: {function} (call {cls.calls})")


class Document:
    def __init__(self, context: Any, model: Any, links: Links) -> None:
        self._services, self._model, self._links = context.ServiceManager, model, links

    def _sheet(self, name: str) -> Any:
        return self._model.Sheets.getByName(name)

    def _cells(self, area: Area) -> Any:
        right, bottom = area.column + area.width - 1, area.row + area.height - 1
        return self._sheet(area.sheet).getCellRangeByPosition(area.column, area.row, right, bottom)

    def _area(self, address: Any) -> Area:
        sheet = self._model.Sheets.getByIndex(address.Sheet).Name
        height, width = address.EndRow - address.StartRow + 1, address.EndColumn - address.StartColumn + 1
        return Area(sheet, address.StartRow, address.StartColumn, height, width)

    def _array_around(self, area: Area) -> Area:
        cursor = self._sheet(area.sheet).createCursorByRange(self._cells(area))
        cursor.collapseToCurrentArray()
        return self._area(cursor.RangeAddress)

    def _editable(self, area: Area | None = None) -> None:
        # Calc ignores most edits that it may not make, and says nothing.
        if self._model.isReadonly():
            raise PermissionError("the workbook is read-only")
        if area and self._sheet(area.sheet).isProtected():
            raise PermissionError(f"the sheet {area.sheet} is protected")

    def title(self) -> str:
        return self._model.Title

    def sheets(self) -> list[str]:
        return list(self._model.Sheets.ElementNames)

    def names(self) -> dict[str, Area]:
        named = self._model.NamedRanges
        ranges = {name: named.getByName(name).ReferredCells for name in named.ElementNames}
        return {name: self._area(cells.RangeAddress) for name, cells in ranges.items() if cells is not None}

    def selection(self) -> Area:
        selected = self._model.CurrentSelection
        if not hasattr(selected, "RangeAddress"):
            raise ValueError("select one range of cells first")
        area = self._area(selected.RangeAddress)
        return self._array_around(area) if area.height == area.width == 1 else area

    def used(self, sheet: str) -> Area:
        cursor = self._sheet(sheet).createCursor()
        cursor.gotoEndOfUsedArea(False)
        return Area(sheet, 0, 0, cursor.RangeAddress.EndRow + 1, cursor.RangeAddress.EndColumn + 1)

    def read(self, area: Area) -> list[list[Any]]:
        cells = self._cells(area)

        def plain(value: Any, row: int, column: int) -> Any:
            if value is None:
                return _ERRORS.get(cells.getCellByPosition(column, row).getError(), "#VALUE!")
            return None if value == "" else value

        return [[plain(value, i, j) for j, value in enumerate(row)] for i, row in enumerate(cells.getDataArray())]

    def errors(self, sheet: str) -> list[Area]:
        return [self._area(found) for found in self._sheet(sheet).queryFormulaCells(FormulaResult.ERROR).RangeAddresses]

    def formulas(self, sheet: str) -> list[Formula]:
        found: list[Formula] = []
        in_arrays: set[tuple[int, int]] = set()
        for address in self._sheet(sheet).queryContentCells(CellFlags.FORMULA).RangeAddresses:
            block = self._area(address)
            for i, row in enumerate(self._cells(block).getFormulaArray()):
                for j, text in enumerate(row):
                    if (block.row + i, block.column + j) in in_arrays:
                        continue
                    if text.startswith("{"):
                        area = self._array_around(block.part(i, j))
                        in_arrays.update(area.cells())
                        found.append(Formula(area, text[1:-1], True))
                    else:
                        found.append(Formula(block.part(i, j), text, False))
        return sorted(found, key=lambda formula: (formula.area.row, formula.area.column))

    def has_unbound_formulas(self) -> bool:
        """Calc shows a call that it has bound under the add-in's own long name."""
        for sheet in self._model.Sheets:
            for cells in sheet.queryContentCells(CellFlags.FORMULA):
                for text in set(itertools.chain.from_iterable(cells.getFormulaArray())):
                    if any(not spelt.lower().startswith(CALC_SERVICE.lower()) for spelt in self._links.calls(text)):
                        return True
        return False

    def write(self, area: Area, rows: list[list[Any]]) -> None:
        self._editable(area)
        # Unlike typing, this never reads text as a formula or a number.
        self._cells(area).setDataArray(tuple(tuple("" if cell is None else cell for cell in row) for row in rows))

    def enter(self, formula: Formula) -> None:
        self._editable(formula.area)
        # The long name cannot be taken for a VBA function of an .xlsm.
        text = self._links.respelt(formula.text, lambda name: f"{CALC_SERVICE}.{calc_method(name)}")
        if formula.is_array:
            self._cells(formula.area).setArrayFormula(text)
        else:
            self._cells(formula.area).getCellByPosition(0, 0).setFormula(text)

    def copy_formats(self, source: Area, target: Area) -> None:
        for alike in self._cells(source).getUniqueCellFormatRanges():
            copies = self._model.createInstance("com.sun.star.sheet.SheetCellRanges")
            for area in map(self._area, alike.RangeAddresses):
                copy = target.part(area.row - source.row, area.column - source.column, area.height, area.width)
                copies.addRangeAddress(self._cells(copy).RangeAddress, False)
            for look in _LOOKS:
                copies.setPropertyValue(look, alike.getPropertyValue(look))
        for j in range(source.width):
            column = self._cells(target).Columns.getByIndex(j)
            column.Width = max(column.Width, self._cells(source).Columns.getByIndex(j).Width)

    def add_sheet(self, sheet: str) -> None:
        self._editable()
        self._model.Sheets.insertNewByName(sheet, self._model.Sheets.Count)

    def delete_sheet(self, sheet: str) -> None:
        self._model.Sheets.removeByName(sheet)

    def set_protected(self, sheet: str, protected: bool) -> bool:
        before = self._sheet(sheet).isProtected()
        if protected and not before:
            self._sheet(sheet).protect("")
        elif before and not protected:
            try:
                self._sheet(sheet).unprotect("")
            except Exception:
                raise PermissionError(f"the sheet {sheet} is protected by a password") from None
        return before

    def set_automatic(self, automatic: bool) -> bool:
        before = self._model.isAutomaticCalculationEnabled()
        self._model.enableAutomaticCalculation(automatic)
        return before

    def calculate(self, formula: Formula | None) -> None:
        if formula:
            # Calc can recalculate one formula only by having it entered again.
            protected = self.set_protected(formula.area.sheet, False)
            automatic = self.set_automatic(True)
            try:
                self.enter(formula)
                self.read(formula.area.part(0, 0))
            finally:
                self.set_automatic(automatic)
                self.set_protected(formula.area.sheet, protected)
            return
        indicator = self._model.CurrentController.Frame.createStatusIndicator()
        indicator.start("xlmort: calculating", 0)
        Progress.indicator, Progress.calls = indicator, 0
        try:
            self._model.calculateAll()
        finally:
            Progress.indicator = None
            indicator.end()

    def add_chart(self, chart: Chart, place: Area) -> str:
        self._editable(place)
        taken = {name for sheet in self._model.Sheets for name in sheet.Charts.ElementNames}
        name = next(name for name in (f"xlmort chart {i}" for i in itertools.count(1)) if name not in taken)
        charts.add_chart(self._services, self._cells, chart, place, name)
        return name

    def delete_chart(self, sheet: str, name: str) -> None:
        self._sheet(sheet).Charts.removeByName(name)

    def select(self, area: Area) -> None:
        self._model.CurrentController.select(self._cells(area))

    def _load(self, url: str) -> Any:
        desktop = self._services.createInstance("com.sun.star.frame.Desktop")
        return desktop.loadComponentFromURL(url, "_blank", 0, ())

    def open(self, path: str) -> None:
        self._load(uno.systemPathToFileUrl(path))

    def show(self, rows: list[list[str]]) -> None:
        model = self._load("private:factory/scalc")
        cells = model.Sheets.getByIndex(0).getCellRangeByPosition(0, 0, len(rows[0]) - 1, len(rows) - 1)
        cells.setDataArray(tuple(map(tuple, rows)))
        cells.Columns.OptimalWidth = True
        model.setModified(False)

    def template_suffix(self) -> str:
        return ".ods"
