"""`book.Dialogs` for Excel."""

from typing import Any

_INFORMATION, _QUESTION_DEFAULT_NO, _YES = 0x40, 0x124, 6  # Windows' MB_ flags, and IDYES
_TEXT = 2


class ExcelDialogs:
    def __init__(self, application: Any) -> None:
        self._excel = application

    def _message(self, text: str, style: int) -> int:
        import win32api

        return win32api.MessageBox(self._excel.Hwnd, text, "xlmort", style)

    def say(self, text: str) -> None:
        self._message(text, _INFORMATION)

    def confirm(self, question: str) -> bool:
        return self._message(question, _QUESTION_DEFAULT_NO) == _YES

    def choose(self, question: str, choices: list[str]) -> str | None:
        numbered = {str(number): choice for number, choice in enumerate(choices, 1)}
        prompt = "\n".join([question, *(f"{number} {choice}" for number, choice in numbered.items())])
        known = numbered | {choice.lower(): choice for choice in choices}
        while (
            typed := self._excel.InputBox(Prompt=prompt[:255], Title="xlmort", Default="1", Type=_TEXT)
        ) is not False:
            if typed.strip().lower() in known:
                return known[typed.strip().lower()]
        return None

    def files_to_open(self, title: str) -> list[str]:
        return list(self._excel.GetOpenFilename(Title=title, MultiSelect=True) or ())

    def file_to_save(self, name: str) -> str | None:
        kinds = "Workbook with buttons (*.xlsm),*.xlsm,Workbook without macros (*.xlsx),*.xlsx"
        return self._excel.GetSaveAsFilename(name, kinds) or None
