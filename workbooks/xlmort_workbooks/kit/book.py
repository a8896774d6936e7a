"""A template's workbook: About, Inputs, Data, Model, Results and Checks."""

import io
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import xlsxwriter

from xlmort.version import VERSION
from xlmort_workbooks.kit.sheets import TOP, Area, Page, Sheet, Shelf, Stack
from xlmort_workbooks.kit.styles import FONT, Styles

Rows = Sequence[Sequence[Any]]

PASSED = "All checks pass"
ON_STORED = 'Basis="stored"'
_ORDER = ("About", "Inputs", "Data", "Stored", "Model", "Arrays", "", "Results", "Checks")  # "" is where other pages go
_PROSE_WIDTH = 116
_PRINTED_DATA_COLUMNS = 16
_EXCEL_365 = 191029  # a file from an older calculation engine is calculated on opening, add-in or not


class Book:
    """`evaluate` gives a formula's rows, and `bases` holds the template's stored parameters.

    `changes` replaces the contents of inputs and data ranges, by name.
    """

    def __init__(
        self,
        title: str,
        evaluate: Callable[[str], Rows],
        bases: Mapping[str, Rows],
        changes: Mapping[str, Any] | None = None,
    ) -> None:
        self._changes = dict(changes or {})
        self._output = io.BytesIO()
        settings = {"in_memory": True, "use_future_functions": True, "default_format_properties": FONT}
        self.workbook = xlsxwriter.Workbook(self._output, settings)
        self.workbook.set_properties({"title": title, "author": "xlmort"})
        self.title, self.evaluate, self.bases = title, evaluate, bases
        self._styles = Styles(self.workbook)
        self._sheets: dict[str, Any] = {}
        self._about, self._data = self._sheet(Sheet, "About"), self._sheet(Sheet, "Data")
        self.inputs: Page = self._sheet(Page, "Inputs")
        self.model: Shelf = self._sheet(Shelf, "Model")
        self.results: Page = self._sheet(Page, "Results")
        self._checks: list[list[Any]] = []
        self._about_row = self._data_row = TOP

    def page(self, name: str) -> Page:
        """A further sheet like Results, such as "Workings"; made on first use."""
        page: Page = self._sheet(Page, name)
        return page

    def about(self, topic: str, *paragraphs: str) -> None:
        """A section of the About sheet."""
        self._about.put(self._about_row, 0, topic, self._styles("topic"))
        for paragraph in paragraphs:
            self._prose(" ".join(paragraph.split()))

    def input(
        self,
        name: str,
        label: str,
        value: float | str,
        number: str = "General",
        note: str = "",
        *,
        choices: Sequence[float | str] = (),
        low: float | None = None,
        high: float | None = None,
    ) -> Area:
        """A named cell on Inputs, with a drop-down list or limits. Never leave one blank: Calc would pass 0."""
        value = self._changes.pop(name, value)
        area = self.inputs.line(name, label, value, self._styles("input", number, align="right", shrink=True), note)
        rule: dict[str, Any] = {}
        if choices:
            rule = {"validate": "list", "source": list(choices)}
        elif low is not None and high is not None:
            message = f"Give a number from {low:g} to {high:g}."
            rule = {
                "validate": "decimal",
                "criteria": "between",
                "minimum": low,
                "maximum": high,
                "error_message": message,
            }
        elif not isinstance(value, str):
            test, limit = ("<=", high) if high is not None else (">=", -1e300 if low is None else low)
            rule = {"validate": "decimal", "criteria": test, "value": limit}
        if rule:
            self.inputs.sheet.data_validation(area.top, 1, area.top, 1, {**rule, "ignore_blank": False})
        return area

    def basis(
        self, note: str = "stored: the parameters on the Stored sheet. my data: fitted to the Data sheet."
    ) -> None:
        """The input Basis, which `fit` and `either` obey and the Import button sets."""
        self.input("Basis", "Basis", "stored", note=note, choices=("stored", "my data"))

    def data(
        self,
        name: str,
        title: str,
        source: str | Rows = (),
        height: int = 125,
        width: int = 290,
        number: str = "General",
    ) -> Area:
        """Room on the Data sheet for a user's table, filled with rows or with the values that a formula gives."""
        self._data.put(self._data_row, 0, title, self._styles("heading"))
        room = f"The range {name}: up to {height} rows and {width} columns, labels included. Clear it before you paste."
        if width > _PRINTED_DATA_COLUMNS:
            room += f" Only the first {_PRINTED_DATA_COLUMNS} are printed."
        self._data.put(self._data_row + 1, 0, room, self._styles("note"))
        area = Area("Data", self._data_row + 2, 0, height, width)
        source = self._changes.pop(name, source)
        rows = self.evaluate(source) if isinstance(source, str) else source
        self._data.paste(
            area, rows, self._styles("data", number, align="right"), self._styles("data", bold=True, align="right")
        )
        self._data.bottom = max(self._data.bottom, area.top + len(rows))
        self._data_row = area.top + height + 1
        below, beside = Area("Data", area.top + height, 0, 1, width), Area("Data", area.top, width, height, 1)
        # Not COUNTA, which Calc 7.4 gets wrong beyond the last column in use.
        self.check(f"The data stay inside the range {name}", f"=SUMPRODUCT(LEN({below}))+SUMPRODUCT(LEN({beside}))=0")
        return self._data.define(name, area)

    def stored(self, name: str, title: str) -> Area:
        """The stored basis `name` as values on the Stored sheet, in the range Stored_`name`."""
        if name not in self.bases:
            raise ValueError(f"there is no stored basis {name}: run `xlmort template store`")
        area: Area = self._sheet(Shelf, "Stored").values(f"Stored_{name}", title, self.bases[name])
        return area

    def fit(self, name: str, title: str, live: str, height: int, width: int) -> Area:
        """A block on Model: the stored basis of this name, or the formula `live`, as the input Basis says."""
        self.stored(name, title)
        return self.model.block(name, title, self.either(f"Stored_{name}", live), height, width)

    @staticmethod
    def either(stored: str, live: str) -> str:
        """Part of a formula that follows the input Basis."""
        return f"IF({ON_STORED},{stored},{live.removeprefix('=')})"

    def check(self, label: str, condition: str, *, when: str = "") -> None:
        """A formula that must be TRUE. Unless `when` holds too, the check shows n/a."""
        self._checks.append([label, None, None, None, _verdict(condition.removeprefix("="), when)])

    def check_close(self, label: str, found: str, expected: str | float, tolerance: float, *, when: str = "") -> None:
        """Two figures that must differ by no more than `tolerance`."""
        verdict = _verdict("ABS([@Found]-[@Expected])<=[@Tolerance]", when)
        self._checks.append([label, found, expected, tolerance, verdict])

    def close(self, extend: Callable[[Any], None] | None = None) -> bytes:
        """The file, with no values stored yet. `extend` may add macros and buttons to the XlsxWriter workbook."""
        if self._changes:
            raise ValueError(f"the template has no input or data named {', '.join(self._changes)}")
        self._finish_about()
        self._finish_checks()
        self._data.sheet.set_column(0, 0, 18)
        self._data.sheet.set_column(1, 300, 13)
        self._data.sheet.set_landscape()
        self._data.sheet.print_area(0, 0, self._data.bottom, _PRINTED_DATA_COLUMNS - 1)
        for sheet in self._sheets.values():
            sheet.finish()
        sheets = self.workbook.worksheets_objs
        sheets.sort(key=lambda sheet: _ORDER.index(sheet.name if sheet.name in _ORDER else ""))
        for index, sheet in enumerate(sheets):
            sheet.index = index
        self.results.sheet.activate()
        self.workbook.set_calc_mode("auto", _EXCEL_365)
        self.workbook.calc_on_load = False
        if extend:
            extend(self.workbook)
        self.workbook.close()
        return self._output.getvalue()

    def _sheet(self, kind: type[Sheet], name: str) -> Any:
        if name not in self._sheets:
            more = [lambda: self._sheet(Stack, "Arrays")] if kind is Page else []
            self._sheets[name] = kind(self.workbook, self._styles, name, self.title, *more)
        return self._sheets[name]

    def _prose(self, text: str) -> None:
        self._about.put(self._about_row, 1, text, self._styles("prose"))
        self._about.sheet.set_row(self._about_row, 13 * math.ceil(len(text) / _PROSE_WIDTH) + 7)
        self._about_row += 1

    def _finish_about(self) -> None:
        self.about(
            "Calculating",
            f"""The values in this file were stored by xlmort {VERSION}. To change an input you need its add-in for
            Excel or Calc (xlmort install), or the command xlmort recalc. If a cell shows an error, enter
            =XLMORT_ERRORS() in an empty area to read why.""",
            """Tables that come from one function are array formulas with spare room, so that they work in Excel 2016
            and in Calc. XLMORT_PAD fills the spare cells, and gives an error if a result does not fit.
            Calc shows these ranges, on Model and Arrays, as #NAME? until the add-in calculates them.""",
        )
        self.about("Key")
        meanings = {
            "input": "An input, which you may change.",
            "key": "A main result.",
            "printed": "A figure printed in the source. No result depends on it.",
        }
        for style, meaning in meanings.items():
            self._about_row += 1
            self._about.put(self._about_row, 0, "1.234", self._styles(style, align="right"))
            self._about.put(self._about_row, 1, meaning, self._styles("plain", indent=1))
        self._about.sheet.set_column(0, 0, 24)
        self._about.sheet.set_column(1, 1, _PROSE_WIDTH - 11)

    def _finish_checks(self) -> None:
        for sheet in list(self._sheets.values()):
            if isinstance(sheet, Page | Shelf) and sheet.name not in ("Inputs", "Stored"):
                used = Area(sheet.name, TOP, 0, sheet.bottom - TOP + 1, sheet.right + 1)
                self.check(f"No cell of {sheet.name} is an error", f"=SUMPRODUCT(--ISERROR({used}))=0")
        page = self.page("Checks")
        header = ["Check", "Found", "Expected", "Tolerance", "Result"]
        area = page.table("Checks", "", header, self._checks, ["General", "#,##0.0000##", "#,##0.0000##", "General"])
        for word, look in (("pass", self._styles.good), ("FAIL", self._styles.bad)):
            rule = {"type": "cell", "criteria": "==", "value": f'"{word}"', "format": look}
            page.sheet.conditional_format(area.top + 1, 4, area.top + area.height - 1, 4, rule)
        page.sheet.set_column(1, 2, 16)
        page.heading("Overall")
        page.value("Checks_failed", "Checks that fail", f'=COUNTIF({area.column("Result")},"FAIL")', "0")
        status = f'=IF(Checks_failed=0,"{PASSED}","Checks failing: "&Checks_failed)'
        page.value("Status", "Status", status, "General")


def _verdict(condition: str, when: str) -> str:
    verdict = f'IF({condition},"pass","FAIL")'
    if when:
        verdict = f'IF({when.removeprefix("=")},{verdict},"n/a")'
    return f'=IFERROR({verdict},"FAIL")'
