"""The two services that LibreOffice loads: the worksheet functions and the buttons. UNO fixes the methods' names."""

from __future__ import annotations

import contextlib
import functools
import itertools
import json
import os
import struct
from collections.abc import Callable
from typing import Any

import uno
import unohelper
from com.sun.star.lang import Locale, XServiceInfo, XServiceName
from com.sun.star.sheet import LocalizedName, ResultEvent, XAddIn, XCompatibilityNames, XVolatileResult
from com.sun.star.task import XJob, XJobExecutor
from org.xlmort import XFunctions

from xlmort_udfs.buttons.links import CALC_BUTTONS, CALC_SERVICE, Links
from xlmort_udfs.hosts.calc.extension import wire
from xlmort_udfs.hosts.calc.extension.dialogs import ScriptedDialogs, WindowDialogs
from xlmort_udfs.hosts.calc.extension.document import Document, Progress
from xlmort_udfs.hosts.calc.extension.link import STOPPED, Link

with open(os.path.join(os.path.dirname(__file__), "settings.json"), encoding="ascii") as file:
    SETTINGS = json.load(file)
FUNCTIONS = SETTINGS["functions"]
LINKS = Links(function["name"] for function in FUNCTIONS.values())
WORKER = Link(SETTINGS["worker"])
_PRESSES = itertools.count()
SERVICES = (CALC_SERVICE, "com.sun.star.sheet.AddIn")
# Calc keeps an error as a NaN that carries its code; 519 is #VALUE!.
VALUE_ERROR = struct.unpack(">d", struct.pack(">Q", 0x7FF8000000000000 + 519))[0]


class TableResult(unohelper.Base, XVolatileResult):
    """Python cannot return a table where `any` is declared, but it can announce one as a result that never changes."""

    def __init__(self, rows: Any) -> None:
        self._rows = rows

    def addResultListener(self, listener: Any) -> None:
        event = ResultEvent()
        event.Source, event.Value = self, uno.Any("[][]any", self._rows)
        listener.modified(event)

    def removeResultListener(self, listener: Any) -> None:
        pass


# Calc keeps each one until its workbook closes, so a recalculation must not make another.
_table_result = functools.lru_cache(maxsize=1024)(TableResult)


def _forwarder(function: dict[str, Any]) -> Callable[..., Any]:
    def forward(self: Any, *arguments: Any) -> Any:
        path = ""
        if function["takes_caller"]:
            url, arguments = arguments[0].getURL(), arguments[1:]
            path = uno.fileUrlToSystemPath(url) if url.startswith("file:") else ""
        Progress.step(function["name"])
        reply = WORKER.exchange({"call": function["name"], "arguments": arguments, "path": path})
        rows: tuple[tuple[Any, ...], ...] = ((VALUE_ERROR,),)
        if reply and "rows" in reply:
            rows = tuple(map(tuple, reply["rows"]))
        elif function["spills"]:
            rows = ((VALUE_ERROR, reply["message"] if reply else STOPPED),)
        if not function["gives_words"]:
            return rows
        return rows[0][0] if len(rows) == len(rows[0]) == 1 else _table_result(rows)

    return forward


def _argument(method: str, position: int) -> list[str]:
    function = FUNCTIONS.get(method, {"takes_caller": False, "arguments": []})
    # Calc counts the hidden argument through which it passes the document.
    arguments = [["", ""]] * function["takes_caller"] + function["arguments"]
    return arguments[position] if position < len(arguments) else ["", ""]


class Functions(unohelper.Base, XFunctions, XAddIn, XCompatibilityNames, XServiceName, XServiceInfo):
    def __init__(self, context: Any) -> None:
        self._locale = Locale("en", "US", "")

    def getServiceName(self) -> str:
        return CALC_SERVICE

    getImplementationName = getServiceName

    def supportsService(self, name: str) -> bool:
        return name in SERVICES

    def getSupportedServiceNames(self) -> tuple[str, ...]:
        return SERVICES

    def setLocale(self, locale: Any) -> None:
        self._locale = locale

    def getLocale(self) -> Any:
        return self._locale

    def getProgrammaticFuntionName(self, name: str) -> str:
        return next((method for method, function in FUNCTIONS.items() if function["name"] == name), "")

    def getDisplayFunctionName(self, method: str) -> str:
        return FUNCTIONS.get(method, {}).get("name", "")

    def getFunctionDescription(self, method: str) -> str:
        return FUNCTIONS.get(method, {}).get("summary", "")

    def getDisplayArgumentName(self, method: str, position: int) -> str:
        return _argument(method, position)[0]

    def getArgumentDescription(self, method: str, position: int) -> str:
        return _argument(method, position)[1]

    def getProgrammaticCategoryName(self, method: str) -> str:
        return "Add-In"

    getDisplayCategoryName = getProgrammaticCategoryName

    def getCompatibilityNames(self, method: str) -> tuple[Any, ...]:
        name = self.getDisplayFunctionName(method)
        return (LocalizedName(Locale("en", "US", ""), name),) if name else ()


for _method, _function in FUNCTIONS.items():
    setattr(Functions, _method, _forwarder(_function))


class Buttons(unohelper.Base, XJobExecutor, XJob):
    def __init__(self, context: Any) -> None:
        self._context = context

    def trigger(self, button: str) -> None:
        """From the menu, or from a button on a sheet."""
        desktop = self._context.ServiceManager.createInstance("com.sun.star.frame.Desktop")
        self._press(button, desktop.CurrentComponent, WindowDialogs(self._context, desktop.CurrentComponent))

    def execute(self, arguments: Any) -> str | None:
        """From LibreOffice when a document has loaded, or from a script that gives the answers to any questions."""
        given = {each.Name: each.Value for each in arguments}
        if "Environment" in given:
            self._loaded({each.Name: each.Value for each in given["Environment"]}.get("Model"))
            return None
        dialogs = ScriptedDialogs(json.loads(given["Answers"]))
        self._press(given["Button"], given["Model"], dialogs)
        return json.dumps(dialogs.shown)

    def _loaded(self, model: Any) -> None:
        """Calc 7.4 does not look for add-ins' names in an .xlsx file, so bind them as a later version would."""
        if not model or not model.supportsService("com.sun.star.sheet.SpreadsheetDocument"):
            return
        hidden = any(each.Name == "Hidden" and each.Value for each in model.getArgs())
        if not hidden and Document(self._context, model, LINKS).has_unbound_formulas():
            self._press("relink", model, ScriptedDialogs([]))
            with contextlib.suppress(Exception):
                model.setModified(False)

    def _press(self, button: str, model: Any, dialogs: Any) -> None:
        document = Document(self._context, model, LINKS)
        # The line is free while a request is carried out, because a recalculation calls the worker too.
        number = next(_PRESSES)
        request = WORKER.exchange({"press": button, "number": number})
        while request and "do" in request:
            request = WORKER.exchange({**wire.obey(request, document, dialogs), "number": number}, tries=1)
        if request is None:
            dialogs.say(STOPPED)


g_ImplementationHelper = unohelper.ImplementationHelper()
g_ImplementationHelper.addImplementation(Functions, CALC_SERVICE, SERVICES)
g_ImplementationHelper.addImplementation(Buttons, CALC_BUTTONS, (CALC_BUTTONS,))
