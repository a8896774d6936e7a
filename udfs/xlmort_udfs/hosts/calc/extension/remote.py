"""Drives a headless Calc for xlmort's Python, which has no UNO of its own."""

from __future__ import annotations

import contextlib
import json
import sys
import time
from typing import Any

import uno
from com.sun.star.awt import Point, Size
from com.sun.star.beans import NamedValue
from com.sun.star.connection import NoConnectException
from com.sun.star.form.FormButtonType import URL

from xlmort_udfs.buttons import menu
from xlmort_udfs.buttons.links import CALC_BUTTONS, Links
from xlmort_udfs.hosts.calc.extension import wire
from xlmort_udfs.hosts.calc.extension.document import Document, properties

_PATIENCE = 120  # seconds for Calc to start
_PIXEL = 2540 / 96  # in hundredths of a millimetre


class Office:
    """One workbook at a time, which `document` reads and edits."""

    def __init__(self, context: Any, links: Links) -> None:
        self._context, self._links = context, links
        self._desktop = context.ServiceManager.createInstance("com.sun.star.frame.Desktop")
        self._model: Any = None
        self.document: Document | None = None

    def load(self, path: str | None, hidden: bool = True) -> None:
        """Close what is open, and open `path` or a new workbook. Its macros do not run, nor do its links update."""
        for model in list(self._desktop.Components):
            model.close(True)
        url = uno.systemPathToFileUrl(path) if path else "private:factory/scalc"
        settings = properties(Hidden=hidden, MacroExecutionMode=0, UpdateDocMode=0)
        self._model = self._desktop.loadComponentFromURL(url, "_blank", 0, settings)
        if self._model is None or self._model.isReadonly():
            # A locked or protected file. A copy can be edited, and is given the file's address for MORT_READ.
            if self._model is not None:
                self._model.close(True)
            self._model = self._desktop.loadComponentFromURL(url, "_blank", 0, settings + properties(AsTemplate=True))
            if self._model is not None:
                self._model.attachResource(url, ())
        if self._model is None or not hasattr(self._model, "Sheets"):
            raise ValueError("Calc cannot open it as a workbook")
        self.document = Document(self._context, self._model, self._links)

    def stand_for(self, path: str) -> None:
        self._model.attachResource(uno.systemPathToFileUrl(path), ())

    def save(self, path: str, filter_name: str) -> None:
        self._model.storeToURL(uno.systemPathToFileUrl(path), properties(FilterName=filter_name))

    def press(self, button: str, *answers: Any) -> list[str]:
        """Press a button, giving these answers to its questions. Returns all that it said and asked."""
        given = {"Button": button, "Model": self._model, "Answers": json.dumps(answers)}
        buttons = self._context.ServiceManager.createInstance(CALC_BUTTONS)
        return json.loads(buttons.execute(tuple(NamedValue(name, value) for name, value in given.items())))

    def dispatch(self, url: str) -> None:
        """Do what a menu entry or a sheet's button with this address does."""
        frame = self._model.CurrentController.Frame
        frame.activate()
        self._context.ServiceManager.createInstance("com.sun.star.frame.DispatchHelper").executeDispatch(
            frame, url, "", 0, ()
        )

    def windows(self) -> list[str]:
        return [model.Title for model in self._desktop.Components]

    def add_buttons(self) -> None:
        """These call the add-in by its address, so the workbook needs no macro."""
        for sheet in self._model.Sheets:
            self._add_buttons(sheet)
        self._model.ApplyFormDesignMode = False

    def _add_buttons(self, sheet: Any) -> None:
        corner = sheet.getCellByPosition(menu.COLUMN, menu.ROW).Position
        for i, button in enumerate(menu.ON_SHEET):
            control = self._model.createInstance("com.sun.star.form.component.CommandButton")
            control.Name, control.Label, control.HelpText = button.key, button.label, button.tip
            control.ButtonType, control.TargetURL = URL, f"service:{CALC_BUTTONS}?{button.key}"
            control.Printable = control.FocusOnClick = False
            shape = self._model.createInstance("com.sun.star.drawing.ControlShape")
            shape.Position = Point(corner.X + round(i * (menu.WIDTH + menu.GAP) * _PIXEL), corner.Y)
            shape.Size = Size(round(menu.WIDTH * _PIXEL), round(menu.HEIGHT * _PIXEL))
            shape.Control = control
            sheet.DrawPage.add(shape)

    def quit(self) -> None:
        with contextlib.suppress(Exception):  # the connection ends with Calc
            for model in list(self._desktop.Components):
                model.close(True)
            self._desktop.terminate()


def _connect(pipe: str) -> Any:
    resolver = uno.getComponentContext().ServiceManager.createInstance("com.sun.star.bridge.UnoUrlResolver")
    deadline = time.monotonic() + _PATIENCE
    while True:
        try:
            return resolver.resolve(f"uno:pipe,name={pipe};urp;StarOffice.ComponentContext")
        except NoConnectException:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.05)


def main() -> None:
    replies = wire.private_stdout()
    start = wire.receive(sys.stdin)
    office = Office(_connect(start["pipe"]), Links(start["functions"]))
    try:
        wire.send(replies, {})
        with contextlib.suppress(EOFError):
            while True:
                request = wire.receive(sys.stdin)
                wire.send(replies, wire.obey(request, office, office.document))
    finally:
        office.quit()
