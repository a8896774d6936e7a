"""Builds xlmort.xlam, and the macros of an .xlsm, from the files that the installed xlwings ships."""

import importlib.util
import io
import re
import tempfile
import zipfile
from pathlib import Path
from typing import Any

from pyopenvba import ExcelFile

from xlmort.base.errors import InputError
from xlmort_udfs.buttons import menu
from xlmort_udfs.hosts.excel import vba

XLWINGS_VERSION = "0.37.8"

# Changes to xlwings' own module, so that no workbook can choose what is started. xlwings would take settings from a
# sheet of the active workbook or a file beside it, put the workbook's name on Python's command line, and let Python
# import from the current folder. Without that name, all workbooks also share one Python.
_CHANGES = {
    r'(?<=PROJECT_NAME As String = )"\w+"': '"xlmort"',
    r'source = "" Or source = "sheet"': "False",
    r'source = "" Or source = "directory"': "False",
    r'PYTHONPATH = AddExcelDir & ";" & \w+Workbook\.FullName[^\r\n]*': 'PYTHONPATH = ""',
    r'tail = " -B -c [^\r\n]*': '''tail = " -P -c ""import xlwings; xlwings.serve('$(CLSID)')"""''',
}


def _xlwings_module(source: str) -> str:
    for old, new in _CHANGES.items():
        source, count = re.subn(old, new, source)
        if count != 1:
            cure = f"Run: pip install xlwings=={XLWINGS_VERSION}"
            raise InputError("xlwings", "its VBA is not that of the version that xlmort was made for", cure)
    return source


def _with_our_vba(shipped: str, sample_module: str) -> dict[str, bytes]:
    """The parts of one of xlwings' workbooks, with our modules in place of its sample."""
    found = importlib.util.find_spec("xlwings")
    if found is None or found.origin is None:
        raise InputError("xlwings", "it is not installed", f"Run: pip install xlwings=={XLWINGS_VERSION}")
    with ExcelFile(Path(found.origin).with_name(shipped)) as book, tempfile.TemporaryDirectory() as folder:
        book.set_module("xlwings", _xlwings_module(book.get_module("xlwings")))
        book.vba_project().delete_module(sample_module)
        for name, source in vba.modules().items():
            if name in book.module_names():
                book.set_module(name, book.get_module(name) + source.replace("\n", "\r\n"))
            else:
                book.vba_project().add_module(name, source.replace("\n", "\r\n"))
        book.save(Path(folder, shipped))
        with zipfile.ZipFile(Path(folder, shipped)) as saved:
            return {name: saved.read(name) for name in saved.namelist()}


def addin() -> bytes:
    parts = _with_our_vba("quickstart_addin_ribbon.xlam", "RibbonMyAddin")
    parts["customUI/customUI.xml"] = vba.ribbon().encode()
    built = io.BytesIO()
    with zipfile.ZipFile(built, "w", zipfile.ZIP_DEFLATED) as package:
        for name, content in parts.items():
            package.writestr(name, content)
    return built.getvalue()


def add_macros(workbook: Any) -> None:
    """Give an XlsxWriter workbook its own copy of the functions, so that it holds no link, and its buttons."""
    project = _with_our_vba("quickstart_standalone.xlsm", "Module1")["xl/vbaProject.bin"]
    workbook.add_vba_project(io.BytesIO(project), is_stream=True)
    workbook.set_vba_name("ThisWorkbook")
    for number, sheet in enumerate(workbook.worksheets(), 1):
        sheet.set_vba_name(f"Sheet{number}")
        for i, button in enumerate(menu.ON_SHEET):
            box = {"width": menu.WIDTH, "height": menu.HEIGHT, "x_offset": i * (menu.WIDTH + menu.GAP)}
            words = {"macro": vba.macro_name(button), "caption": button.label, "description": button.tip}
            sheet.insert_button(menu.ROW, menu.COLUMN, box | words)
