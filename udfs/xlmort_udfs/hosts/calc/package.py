"""Builds the add-in, xlmort.oxt, from the registry. It names this Python, so it is built where it is used."""

import hashlib
import json
import sys
import zipfile
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import xlmort_udfs
from xlmort.version import VERSION
from xlmort_udfs import registry
from xlmort_udfs.buttons.links import CALC_BUTTONS, calc_method
from xlmort_udfs.buttons.menu import BUTTONS

IDENTIFIER = "org.xlmort"
# -P keeps the current folder, which may be a workbook's, off the import path.
WORKER = [sys.executable, "-P", "-m", "xlmort_udfs.hosts.calc.worker"]
_SOURCE = Path(xlmort_udfs.__file__).parent
_EXTENSION = _SOURCE / "hosts" / "calc" / "extension"
# Calc compares text wrongly if it comes in an add-in's table, even one of a single cell. These may return plain text.
_GIVE_WORDS = ("MODEL_GET", "XLMORT_VERSION")
_KINDS = {
    "xlmort.idl": "uno-typelibrary;type=RDB",  # LibreOffice reads IDL text as it is, so no SDK is needed
    "component.py": "uno-component;type=Python",
    "Addons.xcu": "configuration-data",
    "Jobs.xcu": "configuration-data",
}


def settings() -> dict[str, Any]:
    """All that the add-in knows of xlmort."""
    functions = {
        calc_method(function.name): {
            "name": function.name,
            "summary": function.summary,
            "arguments": [[argument.name, argument.help] for argument in function.arguments],
            "spills": function.spills,
            "takes_caller": function.takes_caller,
            "gives_words": function.name in _GIVE_WORDS,
        }
        for function in registry.all_functions()
    }
    return {"version": VERSION, "worker": WORKER, "functions": functions}


def fingerprint() -> str:
    """Changes whenever an installed add-in would be out of date."""
    return hashlib.sha256(json.dumps(settings()).encode()).hexdigest()[:12]


def build(path: Path) -> Path:
    known = settings()
    modules = [*_EXTENSION.glob("*.py"), *(_SOURCE / "buttons" / f"{name}.py" for name in ("book", "links", "menu"))]
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as package:
        for folder in ("", "buttons/", "hosts/", "hosts/calc/"):
            package.writestr(f"pythonpath/xlmort_udfs/{folder}__init__.py", "")
        for module in modules:
            inside = f"pythonpath/xlmort_udfs/{module.relative_to(_SOURCE).as_posix()}"
            package.writestr(module.name if module.name in _KINDS else inside, module.read_bytes())
        package.writestr("settings.json", json.dumps(known))
        package.writestr("xlmort.idl", _interface(known["functions"]))
        package.writestr("Addons.xcu", _menu())
        package.writestr("Jobs.xcu", _job())
        package.writestr("description.xml", _description())
        package.writestr("META-INF/manifest.xml", _manifest())
    return path


def _interface(functions: dict[str, Any]) -> str:
    methods = []
    for method, function in functions.items():
        parameters = ["[in] com::sun::star::beans::XPropertySet document"] * function["takes_caller"]
        parameters += [f"[in] any a{i}" for i in range(len(function["arguments"]))]
        result = "any" if function["gives_words"] else "sequence< sequence< any > >"
        methods.append(f"  {result} {method}({', '.join(parameters)});\n")
    interface = f"interface XFunctions : com::sun::star::uno::XInterface {{\n{''.join(methods)}}};"
    return f"module org {{ module xlmort {{\n{interface}\n}}; }};\n"


def _node(name: str, *children: str, new: bool = True, **values: str) -> str:
    listed = "".join(f'<prop oor:name="{key}"><value>{escape(value)}</value></prop>' for key, value in values.items())
    operation = ' oor:op="replace"' if new else ""
    return f'<node oor:name="{name}"{operation}>{listed}{"".join(children)}</node>'


def _configuration(name: str, *nodes: str) -> str:
    return (
        '<?xml version="1.0" encoding="UTF-8"?><oor:component-data xmlns:oor="http://openoffice.org/2001/registry" '
        f'oor:name="{name}" oor:package="org.openoffice.Office">{"".join(nodes)}</oor:component-data>'
    )


def _menu() -> str:
    calc = "com.sun.star.sheet.SpreadsheetDocument"
    entries = [
        _node(f"m{i:02}", URL=f"service:{CALC_BUTTONS}?{button.key}", Title=button.label, Target="_self", Context=calc)
        for i, button in enumerate(BUTTONS)
    ]
    menu = _node(IDENTIFIER, _node("Submenu", *entries, new=False), Title="xlmort", Context=calc)
    return _configuration("Addons", _node("AddonUI", _node("OfficeMenuBar", menu, new=False), new=False))


def _job() -> str:
    """Tells the add-in when a document has loaded."""
    listeners = _node("JobList", _node(IDENTIFIER), new=False)
    return _configuration(
        "Jobs",
        _node("Jobs", _node(IDENTIFIER, Service=CALC_BUTTONS), new=False),
        _node("Events", f'<node oor:name="OnLoad" oor:op="fuse">{listeners}</node>', new=False),
    )


def _description() -> str:
    return (
        '<description xmlns="http://openoffice.org/extensions/description/2006">'
        f'<identifier value="{IDENTIFIER}"/><version value="{VERSION}"/>'
        '<display-name><name lang="en">xlmort</name></display-name></description>'
    )


def _manifest() -> str:
    entries = "".join(
        f'<m:file-entry m:media-type="application/vnd.sun.star.{kind}" m:full-path="{name}"/>'
        for name, kind in _KINDS.items()
    )
    return f'<m:manifest xmlns:m="http://openoffice.org/2001/manifest">{entries}</m:manifest>'
