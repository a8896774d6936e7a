"""What a template is, and where templates and their stored bases are found."""

import importlib
import json
import pkgutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from xlmort.base.errors import InputError, shown
from xlmort_workbooks import templates
from xlmort_workbooks.kit.book import Book, Rows

_STORED = Path(__file__).resolve().parents[1] / "stored"
_ROWS_TO_A_LINE = 10


@dataclass(frozen=True)
class Template:
    """`write` lays the workbook out. `store` fits the stored bases to the files that `sources` describes.

    It takes the files' folder and returns, by name, anything that a cell can show: a model, a grid or rows.
    """

    title: str
    summary: str
    write: Callable[[Book], None]
    store: Callable[[Path], Mapping[str, Any]] | None = None
    sources: str = ""


def names() -> list[str]:
    modules = (module.name for module in pkgutil.iter_modules(templates.__path__))
    return sorted(module.replace("_", "-") for module in modules if not module.startswith("_"))


def find(name: str) -> Template:
    if name not in names():
        raise InputError("template", f"{shown(name)} is not known", f"Choose from {', '.join(names())}")
    template: Template = importlib.import_module(f"{templates.__name__}.{name.replace('-', '_')}").TEMPLATE
    return template


def read_bases(name: str) -> dict[str, Rows]:
    path = _STORED / f"{name}.json"
    return json.loads(path.read_text("utf-8")) if path.exists() else {}


def write_bases(name: str, bases: Mapping[str, Rows]) -> Path:
    """A few rows to a line, so that the file is short and a diff still shows where it changed."""

    def grouped(rows: Rows) -> str:
        texts = [json.dumps(list(row)) for row in rows]
        return ",\n".join(", ".join(texts[i : i + _ROWS_TO_A_LINE]) for i in range(0, len(texts), _ROWS_TO_A_LINE))

    lines = {key: grouped(rows) for key, rows in bases.items()}
    path = _STORED / f"{name}.json"
    path.parent.mkdir(exist_ok=True)
    path.write_text(
        "{" + ",\n".join(f"{json.dumps(key)}: [\n{text}\n]" for key, text in lines.items()) + "}\n", "utf-8"
    )
    return path
