"""Putting xlmort into the spreadsheets on this machine, taking it out, and finding out why it does not work."""

import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from xlmort.base.errors import InputError
from xlmort.base.values import read_word
from xlmort_udfs.hosts.calc import office
from xlmort_udfs.hosts.calc import setup as calc
from xlmort_udfs.hosts.calc.extension.link import Link
from xlmort_udfs.hosts.calc.package import WORKER
from xlmort_udfs.hosts.excel import setup as excel
from xlmort_udfs.hosts.finding import Finding

_HOSTS = {"excel": excel, "calc": calc}
_CERTAIN_YEAR = [["age", "q"], [99.0, 0.0], [100.0, 1.0]]  # one payment, worth 0.8 at 25%
_GET_ONE = "Install Excel for Windows or LibreOffice Calc. `xlmort recalc` works without either"


def spreadsheets() -> list[str]:
    """Those that are on this machine, the preferred one first."""
    return [name for name, found in (("excel", excel.find()), ("calc", office.find())) if found]


def install(host: str | None = None) -> list[str]:
    """Install the add-in in "excel", in "calc", or in the first that is found. Returns lines for the user."""
    names = [read_word(host, "host", list(_HOSTS))] if host else spreadsheets()
    if not names:
        raise InputError("host", "no spreadsheet was found", _GET_ONE)
    return _HOSTS[names[0]].install()


def uninstall() -> list[str]:
    return [line for host in _HOSTS.values() for line in host.uninstall()] or ["No add-in was installed."]


def doctor() -> list[Finding]:
    found = spreadsheets()
    findings = [*_own_findings(), Finding(bool(found), "A spreadsheet is installed", ", ".join(found), _GET_ONE)]
    for name in found:
        # A second spreadsheet need not have the add-in.
        if name == found[0] or calc.is_installed():
            findings += _HOSTS[name].doctor()
    return findings


def _own_findings() -> Iterator[Finding]:
    with Link(WORKER) as worker:
        reply = worker.exchange({"call": "ANNUITY_PRICE", "arguments": [_CERTAIN_YEAR, 99.0, 0.25], "path": ""}, 1)
    works = bool(reply) and abs(reply.get("rows", [[0]])[0][0] - 0.8) < 1e-12
    detail = sys.executable if works else reply.get("message", "a wrong value") if reply else "it did not start"
    yield Finding(works, "A new Python process answers a formula", detail, "Install xlmort again, in a new venv")
    folder = _kernel_folder()
    cure = "Set the environment variable NUMBA_CACHE_DIR to a folder that you can write to"
    yield Finding(folder is not None, "Compiled kernels can be kept", folder or "they are compiled at each start", cure)


def _kernel_folder() -> str | None:
    from xlmort.base.kernels import kernel, thread_count

    # Nothing is compiled until a kernel is called; declaring one is enough to learn where numba would keep it.
    return getattr(kernel(thread_count), "stats").cache_path  # noqa: B009


def open_workbook(path: Path) -> None:
    """Show a workbook in its spreadsheet, and return at once."""
    path = Path(path).resolve()
    if path.suffix.lower() != ".ods" and excel.find():
        command = [str(excel.find()), str(path)]
    elif sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        raise InputError("workbook", "there is no screen to show it on", f"Open {path.name} from a desktop")
    else:
        command = [str(office.require().soffice), "--calc", str(path)]
    quiet = subprocess.DEVNULL
    subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet, env=office.environment(), start_new_session=True)
