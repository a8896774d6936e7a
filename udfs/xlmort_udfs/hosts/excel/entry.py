"""The xlwings functions that the VBA calls: one for every formula, one for every button.

They take and return raw values, because xlwings' converters turn error cells into blanks and blanks into text.
"""

from pathlib import Path
from typing import Any

import xlwings as xw

from xlmort_udfs.dispatch import Failure, call
from xlmort_udfs.hosts.excel.values import FAILED, from_com
from xlmort_udfs.registry import Caller


def _raw(function: Any) -> Any:
    function = xw.func(function)
    for name in function.__xlfunc__["argmap"]:
        function = xw.arg(name, "raw")(function)
    return xw.ret("raw")(function)


@_raw
def formula(name: str, cell: str, folder: str, *arguments: Any) -> Any:
    # A workbook on OneDrive or SharePoint has a web address for a folder.
    caller = Caller(Path(folder) if folder and "://" not in folder else None, cell)
    result = call(name, [from_com(argument) for argument in arguments], caller)
    # Lists, because pywin32 reads a returned tuple as several results.
    return [[FAILED + result.message]] if isinstance(result, Failure) else [list(row) for row in result]


@_raw
def button(key: str, application: Any) -> Any:
    from xlmort_udfs.buttons.press import press
    from xlmort_udfs.hosts.excel.dialogs import ExcelDialogs
    from xlmort_udfs.hosts.excel.workbook import ExcelBook

    press(key, ExcelBook(application), ExcelDialogs(application))
    return [[""]]
