"""The buttons as the ribbon, the menu and the sheets show them."""

from typing import NamedTuple


class Button(NamedTuple):
    key: str
    label: str
    tip: str
    office_icon: str
    on_sheet: bool


BUTTONS = (
    Button("new", "New from template", "Write a template workbook and open it.", "FileNew", False),
    Button("import", "Import data", "Fill the Data sheet from HMD or other files.", "ImportTextFile", True),
    Button("run", "Run", "Recalculate every formula.", "CalculateNow", True),
    Button("freeze", "Freeze results", "Copy inputs and results to a new sheet as values.", "PasteValues", True),
    Button("chart", "Chart", "Chart the selected model block, projection or table.", "ChartInsert", False),
    Button("relink", "Relink", "Bind the formulas to this machine's xlmort.", "FileLinksToFiles", False),
    Button("why", "Why this error?", "Explain the error in the selected cell.", "ErrorChecking", True),
    Button("help", "Help", "Describe the selected cell's functions, or list them all.", "Help", True),
)
ON_SHEET = tuple(button for button in BUTTONS if button.on_sheet)

# Where each sheet of a template leaves room for them; sizes are in pixels.
ROW, COLUMN = 2, 0
WIDTH, HEIGHT, GAP = 110, 28, 6
