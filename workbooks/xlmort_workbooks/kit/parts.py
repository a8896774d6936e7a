"""Pieces that several templates use."""

from collections.abc import Mapping

from xlmort_workbooks.kit.book import Book
from xlmort_workbooks.kit.charts import Limits, Series
from xlmort_workbooks.kit.sheets import Area, Page
from xlmort_workbooks.kit.styles import PALETTE, WHOLE

# The rows that hold notes, as the families name them, and what follows each: `notes` runs on from row to row.
_NOTE_ROWS = {"notes": " ", "notes_2": " ", "notes_3": " ", "note": ". ", **{f"note_{i}": ". " for i in range(1, 5)}}
_NOTE_COLUMNS, _NOTE_POINTS = 8, 66


def fit_warnings(book: Book, fits: Mapping[str, str]) -> None:
    """The notes in model blocks, by label and name: in full on the sheet Warnings, and counted on Results.

    A block's own cells are too narrow to show them.
    """
    page = book.page("Warnings")
    page.heading("What each fit says of itself")
    top, look = page.row, page.style("cell", text_wrap=True, indent=1)
    for label, name in fits.items():
        found = {row: f'SUMPRODUCT(--(INDEX({name},0,1)&""="{row}"))' for row in _NOTE_ROWS}
        notes = (f'IF({count},MODEL_GET({name},"{row}")&"{_NOTE_ROWS[row]}","")' for row, count in found.items())
        page.sheet.merge_range(page.row, 1, page.row, _NOTE_COLUMNS, "", look)
        area = page.line(None, label, f'=IF({"+".join(found.values())},{"&".join(notes)},"none")', look, "")
        page.sheet.set_row(area.top, _NOTE_POINTS)
    count = f'=SUMPRODUCT(--({Area(page.name, top, 1, len(fits), 1)}<>"none"))'
    book.results.value(
        "Fits_with_warnings", "Fits with a warning", count, WHOLE, "The sheet Warnings has them in full."
    )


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


def heat_map(page: Page, title: str, formula: str, ages: int, years: int, low: float, high: float) -> None:
    """A grid as colours, from blue at `low` through white at 0 to red at `high`.

    It narrows the page's columns. The numbers are in the cells, hidden by their format.
    `low` may be the greater, to turn the colours round.
    """
    grid = page.array(title, formula, ages + 1, years + 1)
    page.heading(title)
    top, label = page.row, page.style("plain", font_size=7, align="right", valign="vcenter")
    upright, hidden = page.style("plain", font_size=7, rotation=90, align="center"), page.style("plain", ";;;")
    for i in range(ages + 1):
        page.sheet.set_row(top + i, 10 if i else 24)
        for j in range(not i, years + 1):
            look = upright if not i else hidden if j else label
            page.put(top + i, j, f'=IF(LEN({grid.cell(i, j)}),{grid.cell(i, j)}," ")', look)
    page.row += ages + 1
    page.sheet.set_column(0, 0, 16)  # the width of the status
    page.sheet.set_column(1, years, 1.7)
    ends = sorted([(low, PALETTE[0]), (high, PALETTE[1])])
    rule: dict[str, object] = {"type": "3_color_scale"}
    for point, (value, colour) in zip(("min", "mid", "max"), (ends[0], (0, "#FFFFFF"), ends[1]), strict=True):
        rule |= {f"{point}_type": "num", f"{point}_value": value, f"{point}_color": colour}
    page.sheet.conditional_format(top + 1, 1, top + ages, years, rule)
