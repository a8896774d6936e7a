"""`book.Dialogs` for Calc."""

from __future__ import annotations

from typing import Any

import uno
from com.sun.star.awt import MessageBoxButtons, MessageBoxResults
from com.sun.star.awt.MessageBoxType import INFOBOX, QUERYBOX
from com.sun.star.ui.dialogs import TemplateDescription

_OK, _CANCEL = 1, 2  # PushButtonType, which a button's model takes as a number


class WindowDialogs:
    def __init__(self, context: Any, model: Any) -> None:
        self._services = context.ServiceManager
        self._window = model.CurrentController.Frame.ContainerWindow

    def _message(self, kind: Any, buttons: int, text: str) -> int:
        return self._window.Toolkit.createMessageBox(self._window, kind, buttons, "xlmort", text).execute()

    def say(self, text: str) -> None:
        self._message(INFOBOX, MessageBoxButtons.BUTTONS_OK, text)

    def confirm(self, question: str) -> bool:
        buttons = MessageBoxButtons.BUTTONS_YES_NO | MessageBoxButtons.DEFAULT_BUTTON_NO
        return self._message(QUERYBOX, buttons, question) == MessageBoxResults.YES

    def choose(self, question: str, choices: list[str]) -> str | None:
        model = self._services.createInstance("com.sun.star.awt.UnoControlDialogModel")
        model.Title, model.Width, model.Height = "xlmort", 180, 138
        model.PositionX, model.PositionY = 120, 80
        for name, kind, box, settings in (
            ("question", "FixedText", (6, 6, 168, 18), {"Label": question, "MultiLine": True}),
            ("choices", "ListBox", (6, 26, 168, 86), {}),
            ("ok", "Button", (70, 118, 50, 14), {"PushButtonType": _OK, "Label": "OK", "DefaultButton": True}),
            ("cancel", "Button", (124, 118, 50, 14), {"PushButtonType": _CANCEL, "Label": "Cancel"}),
        ):
            control = model.createInstance(f"com.sun.star.awt.UnoControl{kind}Model")
            control.PositionX, control.PositionY, control.Width, control.Height = box
            for setting, value in settings.items():
                setattr(control, setting, value)
            model.insertByName(name, control)
        dialog = self._services.createInstance("com.sun.star.awt.UnoControlDialog")
        dialog.setModel(model)
        dialog.createPeer(self._window.Toolkit, self._window)
        listed = dialog.getControl("choices")
        listed.addItems(tuple(choices), 0)
        listed.selectItemPos(0, True)
        try:
            return listed.getSelectedItem() if dialog.execute() else None
        finally:
            dialog.dispose()

    def _picker(self, template: int) -> Any:
        picker = self._services.createInstance("com.sun.star.ui.dialogs.FilePicker")
        picker.initialize((template,))
        return picker

    def files_to_open(self, title: str) -> list[str]:
        picker = self._picker(TemplateDescription.FILEOPEN_SIMPLE)
        picker.setTitle(title)
        picker.setMultiSelectionMode(True)
        return [uno.fileUrlToSystemPath(url) for url in picker.getSelectedFiles()] if picker.execute() else []

    def file_to_save(self, name: str) -> str | None:
        picker = self._picker(TemplateDescription.FILESAVE_SIMPLE)
        picker.setDefaultName(name)
        return uno.fileUrlToSystemPath(picker.getSelectedFiles()[0]) if picker.execute() else None


class ScriptedDialogs:
    """For a Calc that nobody is watching: questions take the next answer, and are cancelled when none is left."""

    def __init__(self, answers: list[Any]) -> None:
        self._answers = iter(answers)
        self.shown: list[str] = []

    def say(self, text: str) -> None:
        self.shown.append(text)

    def _answer(self, text: str, *choices: Any) -> Any:
        self.say(text)
        return next(self._answers, None)

    confirm = choose = file_to_save = _answer

    def files_to_open(self, title: str) -> list[str]:
        return self._answer(title) or []
