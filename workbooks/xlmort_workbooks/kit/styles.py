"""The look that all templates share."""

from typing import Any

WHOLE, COUNT, MONEY, FACTOR, RATE, PERCENT = "0", "#,##0", "#,##0", "0.000", "0.00000", "0.00%"

NAVY, GREY, RULE = "#1F3864", "#595959", "#D9D9D9"
# Okabe and Ito's colours, which stay apart for colour-blind readers.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
FONT = {"font_name": "Arial", "font_size": 10}

_RULED = {"bottom": 1, "bottom_color": RULE, "valign": "vcenter"}
_TYPED = {"font_color": "#0000FF", "bg_color": "#FFF9DB"}
_BAND = {"bold": True, "font_color": "white", "bg_color": NAVY}
_STYLES: dict[str, dict[str, Any]] = {
    "title": {"bold": True, "font_size": 15, "font_color": NAVY},
    "heading": {"bold": True, "font_size": 11, "font_color": NAVY},
    "band": _BAND,
    "header": {**_BAND, "text_wrap": True, "valign": "vcenter", "font_size": 9, "left": 1, "left_color": "white"},
    "note": {"font_color": GREY, "italic": True, "font_size": 9, "valign": "vcenter"},
    "prose": {"text_wrap": True, "valign": "top"},
    "topic": {"bold": True, "font_color": NAVY, "text_wrap": True, "valign": "top"},
    "plain": {},
    "cell": _RULED,
    "key": {**_RULED, "bold": True, "bg_color": "#DDEBF7"},
    "printed": {**_RULED, "font_color": "#7F6000", "italic": True},
    "input": {**_TYPED, "border": 1, "border_color": "#BFBFBF", "valign": "vcenter"},
    "data": {"font_color": "#0000FF"},
}


class Styles:
    """A workbook's formats, each made once."""

    def __init__(self, workbook: Any) -> None:
        self._workbook = workbook
        self._made: dict[tuple[Any, ...], Any] = {}
        self.good = workbook.add_format({"font_color": "#006100", "bg_color": "#C6EFCE"})
        self.bad = workbook.add_format({"font_color": "#9C0006", "bg_color": "#FFC7CE"})

    def __call__(self, style: str, number: str = "General", **more: Any) -> Any:
        key = (style, number, *more.items())
        if key not in self._made:
            self._made[key] = self._workbook.add_format({**FONT, **_STYLES[style], "num_format": number, **more})
        return self._made[key]
