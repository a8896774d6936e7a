"""A private Calc without a window. It has its own profile and copy of the add-in, and leaves the user's alone."""

import contextlib
import os
import secrets
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from xlmort.base.errors import InputError
from xlmort_udfs import registry
from xlmort_udfs.buttons.relink import RELINKED
from xlmort_udfs.cells import CellError
from xlmort_udfs.hosts.calc import office, package, setup
from xlmort_udfs.hosts.calc.extension import wire

Values = dict[str, dict[tuple[int, int], float | str | CellError]]

_DRIVER = (
    "import sys; sys.path.insert(0, sys.argv[1]); from xlmort_udfs.hosts.calc.extension.remote import main; main()"
)
_SETTINGS = (
    '<oor:items xmlns:oor="http://openoffice.org/2001/registry"><item oor:path="/org.openoffice.Setup/L10N">'
    '<prop oor:name="ooSetupSystemLocale" oor:op="fuse"><value>{}</value></prop></item></oor:items>'
)
_GRACE = 15  # seconds for Calc to close


@contextlib.contextmanager
def session(locale: str = "en-US") -> Iterator[wire.Proxy]:
    """Gives the methods of `remote.Office` and, for the workbook that it has loaded, those of `book.Book`."""
    found = office.require()
    with tempfile.TemporaryDirectory(prefix="xlmort-", ignore_cleanup_errors=True) as name:
        profile, pipe = Path(name), f"xlmort{secrets.token_hex(8)}"
        (profile / "user").mkdir()
        (profile / "user" / "registrymodifications.xcu").write_text(_SETTINGS.format(locale))
        setup.install(profile)
        modules = package.build(profile / "driver.zip") / "pythonpath"
        start = [str(found.soffice), "--headless", "--norestore", f"--accept=pipe,name={pipe};urp;"]
        with (
            _running([*start, *office.profile_arguments(profile)], subprocess.DEVNULL),
            _running([str(found.python()), "-I", "-c", _DRIVER, str(modules)], subprocess.PIPE) as driver,
        ):

            def exchange(message: Any) -> Any:
                try:
                    wire.send(driver.stdin, message)
                    return wire.receive(driver.stdout)
                except (OSError, EOFError):
                    raise InputError("calc", "LibreOffice stopped answering", "Run `xlmort doctor`") from None

            exchange({"pipe": pipe, "functions": [function.name for function in registry.all_functions()]})
            yield wire.Proxy(exchange)


@contextlib.contextmanager
def _running(command: list[str], streams: int) -> Iterator[Any]:
    with subprocess.Popen(
        command,
        stdin=streams,
        stdout=streams,
        stderr=subprocess.DEVNULL,
        env=office.environment(),
        encoding="ascii",
        start_new_session=True,
    ) as process:
        try:
            yield process
        finally:
            try:
                process.communicate(timeout=_GRACE)  # the end of its input tells the driver to close Calc
            except subprocess.TimeoutExpired:
                if sys.platform == "win32":
                    process.kill()
                else:
                    os.killpg(process.pid, signal.SIGKILL)


def recalculate(calc: wire.Proxy, path: Path, original: Path | None = None) -> None:
    """Load a workbook, bind its formulas and calculate them all. The file is not changed.

    If it is a copy, paths in its formulas start from the folder of `original`.
    """
    if not path.is_file():
        raise InputError("workbook", f"there is no file {path.name}", "Check its name and folder")
    try:
        calc.load(str(path.resolve()))
    except wire.RemoteError:
        raise InputError("workbook", f"Calc cannot open {path.name}", "Check that it is a workbook") from None
    if original:
        calc.stand_for(str(original.resolve()))
    (said,) = calc.press("relink")
    if not said.startswith(RELINKED):
        raise InputError("workbook", said.rstrip(".")[:170], "Use the built-in engine")


def formula_values(calc: wire.Proxy) -> Values:
    """The value of each formula's cell, by sheet, row and column, counting from 0."""
    values: Values = {}
    for sheet in calc.sheets():
        rows = calc.read(calc.used(sheet))
        values[sheet] = cells = {}
        for formula in calc.formulas(sheet):
            cells.update({(i, j): "" if rows[i][j] is None else rows[i][j] for i, j in formula.area.cells()})
        for area in calc.errors(sheet):
            cells.update({(i, j): CellError(rows[i][j]) for i, j in area.cells()})
    return values


def calculate(path: Path, original: Path | None = None) -> Values:
    with session() as calc:
        recalculate(calc, Path(path), original)
        return formula_values(calc)


def save_with_buttons(template: Path, target: Path) -> None:
    """Turn a template's .xlsx into an .ods that is bound to the add-in and has its buttons."""
    with session() as calc, tempfile.TemporaryDirectory() as folder:
        recalculate(calc, Path(template))
        calc.add_buttons()
        calc.save(str(Path(folder, "template.ods")), "calc8")
        shutil.copyfile(Path(folder, "template.ods"), target)
