"""Templates as files: built with their values stored, refitted, read back and pictured."""

import io
import re
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from xlmort.base.errors import InputError, shown
from xlmort_udfs import dispatch, registry
from xlmort_udfs.cells import CellError
from xlmort_udfs.files import check_target, replacing
from xlmort_udfs.hosts import builtin
from xlmort_udfs.hosts.builtin.package import Package
from xlmort_udfs.results import to_rows
from xlmort_workbooks.kit import Book
from xlmort_workbooks.kit.book import Rows
from xlmort_workbooks.kit.template import find, names, read_bases, write_bases

__all__ = ["build", "calculate", "failed_checks", "find", "layout", "named_values", "names", "render", "store", "write"]

FORMS = (".xlsx", ".xlsm", ".ods")


def layout(name: str, extend: Callable[[Any], None] | None = None, changes: Mapping[str, Any] | None = None) -> bytes:
    """The template's formulas, not yet calculated."""
    template = find(name)
    book = Book(template.title, _values, read_bases(name), changes)
    template.write(book)
    # Calc without the add-in would take a call of that function for the name, and lose the stored value.
    if clashes := [entry[0] for entry in book.workbook.defined_names if "_" in entry[0] and registry.find(entry[0])]:
        raise ValueError(f"{name} has names that are also functions: {', '.join(clashes)}")
    return book.close(extend)


def calculate(name: str, changes: Mapping[str, Any] | None = None) -> builtin.Calculated:
    """The template with other inputs or data, by their names. Data are rows, or a formula that gives them."""
    return builtin.recalculate(layout(name, None, changes))


def build(name: str, extend: Callable[[Any], None] | None = None) -> bytes:
    """The template's file with its values stored. `extend` gets the XlsxWriter workbook, to add buttons to."""
    calculated = builtin.recalculate(layout(name, extend))
    if calculated.failures:
        raise InputError(name, f"a formula fails: {calculated.failures[0]}".rstrip("."), "Run xlmort doctor")
    return calculated.data


def write(name: str, path: Path, *, overwrite: bool = False) -> bytes:
    """Write the template in the form that the file's extension asks for, and return it as an .xlsx or .xlsm file."""
    find(name)
    form = path.suffix.lower()
    if form not in FORMS:
        raise InputError("file", f"{shown(path.name)} has no known extension", f"End it in {', '.join(FORMS)}")
    check_target(path, overwrite=overwrite)
    if form == ".xlsm":
        from xlmort_udfs.hosts.excel.build import add_macros

        data = build(name, add_macros)
    else:
        data = build(name)
    with replacing(path) as draft:
        if form == ".ods":
            from xlmort_udfs.hosts.calc.headless import save_with_buttons

            plain = draft.with_suffix(".xlsx")
            plain.write_bytes(data)
            save_with_buttons(plain, draft)
        else:
            draft.write_bytes(data)
    return data


def store(name: str, folder: Path) -> Path:
    """Fit the template's stored bases again, to the files in this folder."""
    template = find(name)
    if template.store is None:
        raise InputError("template", f"{name} has no stored basis", "Name one that has")
    try:
        return write_bases(name, {key: to_rows(basis) for key, basis in template.store(folder).items()})
    except FileNotFoundError as error:
        raise InputError("folder", f"{error.filename} is missing", f"It must hold {template.sources}") from None


def named_values(data: bytes) -> dict[str, Any]:
    """What is stored under each of a workbook's names: one value, or rows."""
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), data_only=True)
    found = {}
    for name, definition in book.defined_names.items():
        for sheet, reference in definition.destinations:
            cells = book[sheet][reference]
            found[name] = [[cell.value for cell in row] for row in cells] if isinstance(cells, tuple) else cells.value
    return found


def failed_checks(data: bytes) -> list[str]:
    """The rows of a template's Checks sheet that fail."""
    rows = named_values(data)["Checks"][1:]
    return [
        ", ".join(str(cell) for cell in row[:-1] if cell is not None) for row in rows if row[-1] not in ("pass", "n/a")
    ]


def render(workbook: Path, folder: Path) -> list[Path]:
    """A PNG of each printed page of a template, drawn by LibreOffice from the stored values."""
    if not all(map(shutil.which, ("soffice", "pdftoppm", "pdftotext"))):
        raise InputError("render", "it needs soffice, pdftoppm and pdftotext", "Install LibreOffice and poppler")
    folder.mkdir(parents=True, exist_ok=True)
    pictures: list[Path] = []
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)

        def run(*words: str) -> str:
            return subprocess.run(words, cwd=scratch, check=True, capture_output=True, timeout=300).stdout.decode()

        (scratch / "book.xlsx").write_bytes(Package(workbook.read_bytes()).without_arrays())
        profile = f"-env:UserInstallation={(scratch / 'profile').as_uri()}"
        run("soffice", profile, "--headless", "--convert-to", "pdf", "book.xlsx")
        run("pdftoppm", "-png", "-r", "110", "book.pdf", "page")
        footers = [re.search(r"book\.xlsx:\s*(\w+)", page) for page in run("pdftotext", "book.pdf", "-").split("\f")]
        sheets = [footer[1] if footer else "page" for footer in footers]
        for i, page in enumerate(sorted(scratch.glob("page-*.png"))):
            pictures.append(folder / f"{workbook.stem}-{sheets[i]}-{sheets[: i + 1].count(sheets[i])}.png")
            shutil.move(page, pictures[-1])
    return pictures


def _values(formula: str) -> Rows:
    rows = builtin.evaluate(formula)
    if isinstance(rows[0][0], CellError):
        cause = dispatch.FAILURES[-1].message if dispatch.FAILURES else rows[0][0].code
        raise InputError(formula, cause.rstrip("."), "Mend the formula")
    return rows
