"""Sheets that lay themselves out: a Page runs down, and a Shelf holds tall blocks side by side."""

import math
import re
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from xlsxwriter.utility import quote_sheetname, xl_range_abs, xl_rowcol_to_cell

from xlmort_workbooks.kit import charts
from xlmort_workbooks.kit.styles import FACTOR, Styles

TOP = 4  # below the title, the status, and a row for buttons
LABEL_WIDTH, CELL_WIDTH = 42, 13  # characters
_NOTE_WIDTH = 165
_ROW_PIXELS, _PAGE_ROWS, _UPRIGHT_COLUMNS = 20, 68, 16
_OWN_ROW = re.compile(r"\[([@^])([^\]]+)\]")
_LIKE_A_CELL = re.compile(r"[A-Z]{1,3}\d+|[RC]|R\d*C\d*", re.IGNORECASE)

Formats = str | Sequence[str]


@dataclass(frozen=True)
class Area:
    """A rectangle of cells. In an f-string it is its reference. Positions count from 0, below any header."""

    sheet: str
    top: int
    left: int
    height: int
    width: int
    header: tuple[str, ...] = ()
    headed: bool = False

    def __str__(self) -> str:
        return self._range(self.top, self.left, self.top + self.height - 1, self.left + self.width - 1)

    def column(self, column: int | str, start: int = 0, stop: int | None = None) -> str:
        """A column, by position or heading, without its header."""
        j, last = self._column(column), self.height - self.headed if stop is None else stop
        return self._range(self.top + self.headed + start, j, self.top + self.headed + last - 1, j)

    def row(self, row: int, start: int = 1) -> str:
        """A row from column `start` on; row -1 is the header."""
        i = self.top + self.headed + row
        return self._range(i, self.left + start, i, self.left + self.width - 1)

    def cell(self, row: int, column: int | str = 0) -> str:
        return self.column(column, row, row + 1)

    def _column(self, column: int | str) -> int:
        return self.left + (self.header.index(column) if isinstance(column, str) else column)

    def _range(self, *corners: int) -> str:
        return f"{quote_sheetname(self.sheet)}!{xl_range_abs(*corners)}"


class Sheet:
    """What all sheets share: a title, the status of the checks, and printing one page wide."""

    def __init__(self, workbook: Any, styles: Styles, name: str, title: str) -> None:
        self.name, self.style, self._workbook = name, styles, workbook
        self.sheet = sheet = workbook.add_worksheet(name)
        self.bottom, self.right = TOP, 0
        sheet.hide_gridlines(2)
        sheet.set_paper(9)
        sheet.fit_to_pages(1, 0)
        sheet.set_margins(0.5, 0.5, 0.6, 0.7)
        sheet.set_footer("&L&8&F: &A&R&8Page &P of &N")
        sheet.set_row(0, 24)
        sheet.set_row(2, 30)
        sheet.write_string(0, 0, f"{title}: {name}", styles("title"))
        sheet.write_formula(1, 0, "=Status", styles("plain", bold=True))
        for test, look in (("==", styles.good), ("!=", styles.bad)):
            rule = {"type": "cell", "criteria": test, "value": '"All checks pass"', "format": look}
            sheet.conditional_format(1, 0, 1, 0, rule)

    def put(self, row: int, column: int, content: Any, look: Any) -> None:
        """Text that starts with = is a formula, and with {= an array formula in one cell."""
        self.bottom, self.right = max(self.bottom, row), max(self.right, column)
        if content is None:
            self.sheet.write_blank(row, column, None, look)
        elif not isinstance(content, str):
            self.sheet.write_number(row, column, content, look)
        elif content.startswith(("=", "{=")):
            self.sheet.write_formula(row, column, content, look)
        else:
            self.sheet.write_string(row, column, content, look)

    def define(self, name: str | None, area: Area) -> Area:
        if name is not None:
            taken = {entry[0].lower() for entry in self._workbook.defined_names}
            if _LIKE_A_CELL.fullmatch(name) or not name.isidentifier() or name.lower() in taken:
                raise ValueError(f"{name} cannot be a name: it is taken, looks like a cell or is not one word")
            self._workbook.define_name(name, f"={area}")
        return area

    def paste(self, area: Area, rows: Sequence[Sequence[Any]], look: Any, edge: Any) -> None:
        """Values, with the first row and column in the look `edge`. Text stays text."""
        if len(rows) > area.height or max(map(len, rows), default=0) > area.width:
            raise ValueError(f"{len(rows)} rows of {len(rows[0])} do not fit in {area}")
        for i, row in enumerate(rows):
            for j, value in enumerate(row):
                if value not in (None, ""):
                    write = self.sheet.write_string if isinstance(value, str) else self.sheet.write_number
                    write(area.top + i, area.left + j, value, look if i and j else edge)

    def finish(self) -> None:
        """Called once, when everything is written."""


def each(formats: Formats, count: int) -> list[str]:
    """One number format for each column; the last one given goes on to the end."""
    given = [formats] if isinstance(formats, str) else list(formats)
    return (given + given[-1:] * count)[:count]


class Page(Sheet):
    """Labels in a wide first column, figures to their right, and one item below another."""

    def __init__(self, workbook: Any, styles: Styles, name: str, title: str, arrays: Callable[[], "Shelf"]) -> None:
        super().__init__(workbook, styles, name, title)
        self._arrays = arrays
        self.row = TOP
        self._open_chart: int | None = None  # the row of a chart that has room on its right
        self._starts: list[int] = []
        self.sheet.set_column(0, 0, LABEL_WIDTH)
        self.sheet.set_column(1, 60, CELL_WIDTH)

    def heading(self, text: str) -> None:
        self._start()
        self.put(self.row, 0, text, self.style("heading"))
        self.row += 1

    def note(self, text: str) -> None:
        """Small print. A formula that gives text must fit on one line."""
        for line in [text] if text.startswith("=") else textwrap.wrap(text, _NOTE_WIDTH):
            self.put(self.row, 0, line, self.style("note"))
            self.row += 1

    def value(
        self, name: str | None, label: str, formula: Any, number: str = FACTOR, note: str = "", *, key: bool = False
    ) -> Area:
        """One labelled figure. A `key` figure stands out."""
        return self.line(name, label, formula, self.style("key" if key else "cell", number, align="right"), note)

    def line(self, name: str | None, label: str, content: Any, look: Any, note: str) -> Area:
        self._label(self.row, label, "cell")
        self.put(self.row, 1, content, look)
        if note:
            self.put(self.row, 2, note, self.style("note", indent=1))
        self.row += 1
        return self.define(name, Area(self.name, self.row - 1, 1, 1, 1))

    def table(
        self,
        name: str | None,
        title: str,
        header: Sequence[str],
        rows: Sequence[Sequence[Any]],
        formats: Formats = FACTOR,
        *,
        row_formats: Sequence[str] = (),
        inputs: Sequence[str] = (),
        printed: Sequence[str] = (),
    ) -> Area:
        """Values and formulas under a header, which the name includes.

        In a formula, [@Age] is this row's cell under the heading Age and [^Age] the one above it. `inputs` and
        `printed` list the headings of columns that users may change, or that a paper printed.
        """
        area = self._headed(name, title, len(rows) + 1, len(header), tuple(header))
        self._header_row(area.top, header)
        for i, row in enumerate(rows):
            at = area.top + 1 + i
            numbers = each(["General", row_formats[i]] if row_formats else formats, len(header))
            for j, (content, heading, number) in enumerate(zip(row, header, numbers, strict=True)):
                style = "input" if heading in inputs else "printed" if heading in printed else "cell"
                if isinstance(content, str) and content.startswith(("=", "{=")):
                    content = _in_row(content, at, header)
                elif isinstance(content, str) and not j:
                    self._label(at, content, style)
                    continue
                self.put(at, j, content, self.style(style, number, align="right" if j else "left"))
        return area

    def compare(
        self,
        name: str | None,
        title: str,
        groups: Sequence[str],
        rows: Sequence[Sequence[Any]],
        formats: Formats = FACTOR,
        *,
        label: str = "",
        relative: bool = True,
    ) -> Area:
        """Printed figures beside ours. A row is its label, then a printed figure and a formula for each group.

        A group "Men" has the columns "Men printed", "Men ours" and "Men difference"; the group "" has "Printed",
        "Ours" and "Difference". `formats` goes by row.
        """
        kinds = ("printed", "ours", "difference")
        header = [label, *(f"{group} {kind}" if group else kind.title() for group in groups for kind in kinds)]
        area = self._headed(name, title, len(rows) + 1, len(header), tuple(header))
        self._header_row(area.top, header)
        for i, (row, number) in enumerate(zip(rows, each(formats, len(rows)), strict=True)):
            at = area.top + 1 + i
            self._label(at, row[0], "cell")
            for group in range(len(groups)):
                theirs, ours, j = row[1 + 2 * group], row[2 + 2 * group], 1 + 3 * group
                gap = f"={xl_rowcol_to_cell(at, j + 1)}{'/' if relative else '-'}{xl_rowcol_to_cell(at, j)}"
                signed = "+0.0%;-0.0%;0.0%" if relative else f"+{number};-{number};{number}"
                has_gap = theirs is not None and ours is not None and (theirs != 0 or not relative)
                self.put(at, j, theirs, self.style("printed", number))
                self.put(at, j + 1, _in_row(ours, at, header) if ours else None, self.style("cell", number))
                self.put(at, j + 2, gap + "-1" * relative if has_gap else None, self.style("cell", signed))
        return area

    def block(
        self,
        name: str | None,
        title: str,
        formula: str,
        height: int,
        width: int,
        formats: Formats = FACTOR,
        *,
        headed: bool = True,
    ) -> Area:
        """A function's table in a range of fixed size, which counts the header row.

        Calc never shows an array formula's stored values, so that goes on the sheet Arrays, and plain links here.
        """
        array = self._arrays().block(None, title or f"For {self.name}", formula, height, width, headed=headed)
        area = self._headed(name, title, height, width, (), headed)
        for j, number in enumerate(each(formats, width)):
            for i in range(height):
                style = "header" if headed and not i else "cell"
                look = self.style(style, "General" if style == "header" else number, align="right" if j else "left")
                source = array.cell(i - headed, j)
                # Calc keeps no stored "", and cannot compare the text of an add-in's table until it is copied by &.
                self.put(area.top + i, j, f'=IF(ISTEXT({source}),IF(LEN({source}),{source}&""," "),{source})', look)
        if headed:
            self.sheet.set_row(area.top, 28)
        return area

    def array(self, title: str, formula: str, height: int, width: int = 1, *, headed: bool = False) -> Area:
        """A function's results on the sheet Arrays alone, for this page's formulas to refer to."""
        return self._arrays().block(None, title, formula, height, width, headed=headed)

    def follow(
        self, name: str | None, title: str, source: Area, columns: dict[str, int], formats: Formats = FACTOR
    ) -> Area:
        """A block's columns, by position, made fit for a line chart however many of its rows are filled.

        Charts cannot skip empty text, so the last filled row is repeated. The first column listed must be numbers.
        """
        count = f"COUNT({source.column(next(iter(columns.values())))})"
        rows = [
            [
                "=1" if not i else f"=MIN([^Row]+1,{count})",
                *(f"=INDEX({source.column(j)},[@Row])" for j in columns.values()),
            ]
            for i in range(source.height - source.headed)
        ]
        return self.table(name, title, ["Row", *columns], rows, ["0", *each(formats, len(columns))])

    def chart(
        self,
        title: str,
        x_title: str,
        y_title: str,
        series: Sequence[charts.Series],
        *,
        kind: charts.Kind = "line",
        x_format: str = "General",
        y_format: str = "General",
        x_limits: charts.Limits = (None, None),
        y_limits: charts.Limits = (None, None),
        log: bool = False,
    ) -> None:
        """A chart half a page wide. Two in a row stand side by side."""
        x, y = charts.axis(x_title, x_format, x_limits), charts.axis(y_title, y_format, y_limits, log=log, grid=True)
        chart = charts.draw(self._workbook, kind, title, series, x, y)
        depth = math.ceil(charts.HEIGHT / _ROW_PIXELS)
        beside = self._open_chart == self.row - depth
        if not beside:
            self._start()
            self.row += depth
        self._open_chart = None if beside else self.row - depth
        # Set down a little, or its top edge prints at the foot of the page before.
        place = {"x_offset": (charts.WIDTH + 12) * beside, "y_offset": 3, "description": title, "object_position": 2}
        self.sheet.insert_chart(self.row - depth, 0, chart, place)
        self.bottom = max(self.bottom, self.row)

    def finish(self) -> None:
        """Break pages between items, never through a chart."""
        breaks, page_top = [], 0
        for start, end in zip(self._starts, [*self._starts[1:], self.row], strict=False):
            if end - page_top > _PAGE_ROWS and end - start <= _PAGE_ROWS:
                breaks.append(page_top := start)
        self.sheet.set_h_pagebreaks(breaks)
        self.sheet.print_area(0, 0, self.bottom, max(self.right, 8))

    def _start(self) -> None:
        self.row += self.row > TOP
        self._starts.append(self.row)

    def _headed(
        self, name: str | None, title: str, height: int, width: int, header: tuple[str, ...], headed: bool = True
    ) -> Area:
        if title:
            self.heading(title)
        self.row += height
        return self.define(name, Area(self.name, self.row - height, 0, height, width, header, headed))

    def _header_row(self, row: int, header: Sequence[str]) -> None:
        lines = max((len(textwrap.wrap(text, CELL_WIDTH - 1)) for text in header[1:] if text[:1] != "="), default=1)
        self.sheet.set_row(row, 13 * max(lines, 1) + 4)
        for j, text in enumerate(header):
            self.put(row, j, text, self.style("header", align="right" if j else "left"))

    def _label(self, row: int, text: Any, style: str) -> None:
        lines = len(textwrap.wrap(text, LABEL_WIDTH + 2)) if isinstance(text, str) and text[:1] != "=" else 1
        if lines > 1:
            self.sheet.set_row(row, 13 * lines + 2)
        self.put(row, 0, text, self.style(style, align="left", text_wrap=lines > 1))


def _in_row(formula: str, row: int, header: Sequence[str]) -> str:
    def reference(found: re.Match[str]) -> str:
        return str(xl_rowcol_to_cell(row - (found[1] == "^"), list(header).index(found[2]), col_abs=True))

    return _OWN_ROW.sub(reference, formula)


class Shelf(Sheet):
    """Model blocks, each in its own columns."""

    def __init__(self, workbook: Any, styles: Styles, name: str, title: str) -> None:
        super().__init__(workbook, styles, name, title)
        self._next = 0
        self.sheet.freeze_panes(TOP - 1, 0)

    def block(
        self, name: str | None, title: str, formula: str, height: int, width: int, *, headed: bool = False
    ) -> Area:
        """A fit, or any long table, as an array formula with room for larger data."""
        area = self._slot(name, title, height, width, headed)
        looks = [self.style("plain", align="left")] + [self.style("plain", align="right")] * (width - 1)
        padded = f"{{=XLMORT_PAD({formula.removeprefix('=')},{height},{width})}}"
        self.sheet.write_array_formula(
            area.top, area.left, area.top + height - 1, area.left + width - 1, padded, looks[0]
        )
        for i in range(height):
            for j in range(not i, width):
                self.put(area.top + i, area.left + j, 0, looks[j])
        return area

    def values(self, name: str, title: str, rows: Sequence[Sequence[Any]]) -> Area:
        area = self._slot(name, title, len(rows), max(map(len, rows)), False)
        self.paste(area, rows, self.style("plain", align="right"), self.style("plain", align="left"))
        return area

    def finish(self) -> None:
        if self.right > _UPRIGHT_COLUMNS:
            self.sheet.set_landscape()

    def _slot(self, name: str | None, title: str, height: int, width: int, headed: bool) -> Area:
        left, self._next = self._next, self._next + width + 1
        self.sheet.set_column(left, left, 22)
        self.sheet.set_column(left + 1, left + width - 1, CELL_WIDTH)
        self.sheet.set_column(left + width, left + width, 3)
        for j in range(width):
            self.put(TOP, left + j, None if j else title, self.style("band"))
        return self.define(name, Area(self.name, TOP + 1, left, height, width, (), headed))


class Stack(Shelf):
    """Short blocks, one below another."""

    def __init__(self, workbook: Any, styles: Styles, name: str, title: str) -> None:
        super().__init__(workbook, styles, name, title)
        self._next = TOP
        self.sheet.set_column(0, 0, 22)
        self.sheet.set_column(1, 60, CELL_WIDTH)

    def _slot(self, name: str | None, title: str, height: int, width: int, headed: bool) -> Area:
        top, self._next = self._next, self._next + height + 2
        self.put(top, 0, title, self.style("heading"))
        return self.define(name, Area(self.name, top + 1, 0, height, width, (), headed))
