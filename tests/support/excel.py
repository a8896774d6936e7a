"""A stand-in for Excel with the built add-in loaded.

pyOpenVBA's model of Excel holds the workbook and runs the add-in's own VBA, which calls xlwings' own server. Only the
DLL between the two, the charts and the dialogs are made up here.
"""

import contextlib
import re
import sys
import tempfile
from functools import cache, partial
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

from pyopenvba import ExcelFile
from pyopenvba.apps.excel import ExcelApplication
from pyopenvba.apps.excel._model import Application, Worksheet
from pyopenvba.exceptions import VBARuntimeError
from pyopenvba.formula._calc import nodes, values
from pyopenvba.formula._calc import registry as engine
from pyopenvba.interpreter._objects import MemberSpec
from pyopenvba.interpreter._values import EMPTY, MISSING, VBAArray, VBAErrorValue, error

from support import com
from support.com import Recorded
from xlmort_udfs import registry
from xlmort_udfs.buttons.menu import BUTTONS
from xlmort_udfs.hosts.excel import build, vba
from xlmort_udfs.hosts.excel.workbook import ExcelBook

_CODES = {"#NULL!": 2000, "#DIV/0!": 2007, "#VALUE!": 2015, "#REF!": 2023, "#NAME?": 2029, "#NUM!": 2036, "#N/A": 2042}
_ERRORS = {number: values.CellError(code) for code, number in _CODES.items()}
_DLL = "Function XLPy()\n    Set XLPy = Application\nEnd Function\n"


@cache
def addin_modules():
    """The VBA, read back from a built add-in."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "xlmort.xlam").write_bytes(build.addin())
        with ExcelFile(Path(folder, "xlmort.xlam")) as book:
            return {name: book.get_module(name) for name in book.module_names()}


class Excel:
    """Has the methods that a headless Calc has: `load`, `press` and those of `Book`."""

    def __init__(self):
        self.server = com.xlwings_server()
        self.load(None)

    def load(self, path):
        self.model = ExcelApplication.open(path, with_vba=False) if path else ExcelApplication()
        if not path:
            self.model.add_workbook()
        self.model.application.host = self
        self.model.add_module(_DLL, name="xlwings")
        for name in ("XlmortBridge", "XlmortFunctions", "XlmortHelp", "XlmortButtons"):
            self.model.add_module(re.sub(r"(?m)^Attribute .*\n", "", addin_modules()[name]), name=name)
        self.caller, self.charts, self.described, self.statuses = "a button", [], [], []
        self.shown, self.answers = [], iter(())

    def __getattr__(self, name):
        return getattr(ExcelBook(com.Dispatch(self.model.application)), name)

    def windows(self):
        return [book.vba_get("Name") for book in self.model.workbooks()]

    def press(self, key, *answers):
        self.shown, self.answers = [], iter(answers)
        sys.modules["win32api"] = SimpleNamespace(MessageBox=self._message_box)
        try:
            self.model.run(vba.macro_name(next(button for button in BUTTONS if button.key == key)))
        finally:
            del sys.modules["win32api"]
        return self.shown + [dialog[1] for dialog in self.model.dialogs]

    def answer(self, text):
        self.shown.append(text)
        return next(self.answers, None) or False

    def _message_box(self, window, text, title, style):
        if style & 0x4:  # MB_YESNO
            return 6 if self.answer(text) else 7
        self.shown.append(text)
        return 1


def _call_udf(application, module, name, arguments):
    try:
        result = application.host.server.CallUDF(module, name, com.to_python(arguments))
    except Exception as failure:
        raise error(1000, str(failure)) from failure
    assert not isinstance(result, tuple), "pywin32 would take this for several results"
    return com.to_vba(result)


def _calculate_full(application):
    for book in application.host.model.workbooks():
        for sheet in com.Dispatch(book).Worksheets:
            application.host.statuses.append(com.Dispatch(application).StatusBar)
            sheet.UsedRange.Calculate()


def _chart_objects(sheet, name=MISSING):
    charts = sheet.vba_get("Application").host.charts

    def add(left, top, width, height):
        lines = []
        axes = {kind: Recorded("Axis", AxisTitle=Recorded("AxisTitle")) for kind in (1, 2)}

        def new_series():
            lines.append(Recorded("Series"))
            return lines[-1]

        def collection():
            return Recorded("SeriesCollection", Count=len(lines), NewSeries=new_series)

        chart = Recorded("Chart", SeriesCollection=collection, Axes=axes.get, ChartTitle=Recorded("ChartTitle"))
        holder = Recorded("ChartObject", Name=f"Chart {len(charts) + 1}", Chart=chart)
        holder.Delete = lambda: charts.remove((holder, lines))
        charts.append((holder, lines))
        return holder

    return Recorded("ChartObjects", Add=add) if name is MISSING else next(c for c, _ in charts if c.Name == name)


def _to_argument(value):
    if isinstance(value, values.Array):
        items = [_to_argument(cell) for column in zip(*value.rows, strict=True) for cell in column]
        return VBAArray([(1, value.width)] if value.height == 1 else [(1, value.height), (1, value.width)], items=items)
    if isinstance(value, values.CellError):
        return VBAErrorValue(_CODES[value.code])
    return EMPTY if isinstance(value, values.Empty) else value


def _to_cell(value):
    if isinstance(value, VBAArray):
        height = 1 if value.dimensions == 1 else value.bounds[0][1] + 1
        return values.Array([list(map(_to_cell, value.items[i::height])) for i in range(height)])
    return _ERRORS[value.number] if isinstance(value, VBAErrorValue) else value


def _worksheet_function(excel, name, context, *given):
    """What Excel does when a formula calls a VBA function: references become ranges, and the rest values."""

    def cells(sheet, top, left, bottom, right):
        sheet = excel.model.workbook.vba_get("Worksheets", [sheet])
        return sheet.vba_get("Range", [sheet.vba_get("Cells", corner) for corner in ([top, left], [bottom, right])])

    def argument(node):
        value = MISSING if isinstance(node, nodes.Missing) else context.evaluate_array(node)
        if not isinstance(value, values.Reference):
            return _to_argument(value)
        context.grid(value)  # calculates the precedents, and tells the engine of them
        return cells(value.area.sheet, value.area.top, value.area.left, value.area.bottom, value.area.right)

    arguments = list(map(argument, given))
    before, excel.caller = excel.caller, cells(context.sheet, context.row, context.column, context.row, context.column)
    try:
        return _to_cell(excel.model.interpreter.run(name, arguments))
    except VBARuntimeError:  # such as a required argument that was skipped
        return values.VALUE
    finally:
        excel.caller = before


_METHODS = {
    "CallUDF": (_call_udf, "module name arguments"),
    "CalculateFull": (_calculate_full, ""),
    "MacroOptions": (
        lambda app, *given: app.host.described.append(given),
        "Macro Description Category ArgumentDescriptions",
    ),
    "InputBox": (lambda app, prompt, *_: app.host.answer(prompt), "Prompt Title Default Type"),
    "GetOpenFilename": (lambda app, title, _: com.to_vba(app.host.answer(title)), "Title MultiSelect"),
    "GetSaveAsFilename": (lambda app, name, _: app.host.answer(name), "InitialFilename FileFilter"),
}


@contextlib.contextmanager
def session():
    for name, (method, parameters) in _METHODS.items():
        Application.vba_add_member(MemberSpec(name, "method", method, parameters=tuple(parameters.split())))
    Application.vba_add_member(MemberSpec("Caller", "property", lambda application: application.host.caller))
    Application.vba_add_member(MemberSpec("Hwnd", "property", lambda application: 1))
    Worksheet.vba_add_member(MemberSpec("ChartObjects", "method", _chart_objects, parameters=("Index",)))
    excel = Excel()
    with mock.patch.dict(engine.FUNCTIONS):
        for function in registry.all_functions():
            declare = engine.function(function.name, engine.LAZY, minimum=0, maximum=len(function.arguments))
            declare(partial(_worksheet_function, excel, function.name))
        yield excel
