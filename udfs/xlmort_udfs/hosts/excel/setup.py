"""Installing, removing and checking the Excel add-in."""

import contextlib
import importlib.metadata
import locale
import os
import sys
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from xlmort.base.errors import InputError
from xlmort_udfs.hosts.excel import build, vba
from xlmort_udfs.hosts.finding import Finding

_REINSTALL = "Close Excel and run `xlmort install`"
_SECURITY = r"Software\{}Microsoft\Office\16.0\Excel\Security"
_NO_MACROS = 4  # VBAWarnings: disable all macros without notification


def _registry(hive: str, key: str, name: str) -> Any:
    try:
        winreg: Any = importlib.import_module("winreg")
        with winreg.OpenKey(getattr(winreg, hive), key) as opened:
            return winreg.QueryValueEx(opened, name)[0]
    except (ImportError, OSError):
        return None


def find() -> str | None:
    """Where Excel for Windows is. Excel for Mac cannot run xlwings' functions."""
    key = r"Software\Microsoft\Windows\CurrentVersion\App Paths\excel.exe"
    return _registry("HKEY_LOCAL_MACHINE", key, "") or _registry("HKEY_CURRENT_USER", key, "")


def addin_path() -> Path:
    """Excel opens and trusts whatever is in XLSTART."""
    return Path(os.environ["APPDATA"], "Microsoft", "Excel", "XLSTART", "xlmort.xlam")


def settings_path() -> Path:
    return Path(os.environ["USERPROFILE"], ".xlmort", "xlmort.conf")


def _interpreter_line() -> bytes:
    try:
        # VBA reads the file in the machine's code page.
        return f'"INTERPRETER_WIN","{sys.executable}"'.encode(locale.getencoding())
    except UnicodeEncodeError:
        cause = "the path of this Python has letters that Excel's macros cannot read on this machine"
        raise InputError("excel", cause, r"Install xlmort in a plain folder, such as C:\xlmort") from None


def _settings() -> list[bytes]:
    return settings_path().read_bytes().splitlines() if settings_path().is_file() else []


def install() -> list[str]:
    if find() is None:
        raise InputError("excel", "Excel for Windows was not found", "On a Mac or Linux, use LibreOffice Calc")
    kept = [line for line in _settings() if line.strip() and not line.upper().startswith(b'"INTERPRETER_WIN"')]
    files = {addin_path(): build.addin(), settings_path(): b"\r\n".join([_interpreter_line(), *kept, b""])}
    for path, content in files.items():
        with _changing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
    return [f"Installed the Excel add-in as {addin_path()}. If Excel is open, close it and start it again."]


@contextlib.contextmanager
def _changing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            "excel", f"{path.name} cannot be changed ({error.strerror})", "Close Excel and try again"
        ) from None


def uninstall() -> list[str]:
    if not {"APPDATA", "USERPROFILE"} <= os.environ.keys():
        return []
    present = [path for path in (addin_path(), settings_path()) if path.exists()]
    for path in present:
        with _changing(path):
            path.unlink()
    with contextlib.suppress(OSError):
        settings_path().parent.rmdir()
    return [f"Removed {path}." for path in present]


def _is_current(path: Path) -> bool:
    from pyopenvba import ExcelFile
    from pyopenvba.exceptions import PyOpenVBAError

    try:
        with ExcelFile(path) as book:
            held = {name: book.get_module(name).replace("\r\n", "\n") for name in book.module_names()}
    except (OSError, zipfile.BadZipFile, PyOpenVBAError):
        return False
    return all(source.strip() in held.get(name, "") for name, source in vba.modules().items())


def doctor() -> Iterator[Finding]:
    excel = find() or ""
    yield Finding("WindowsApps" not in excel, "Excel is not the Store's", excel, "Install Office from office.com")
    installed = addin_path().is_file()
    yield Finding(installed, "The Excel add-in is installed", str(addin_path()), _REINSTALL)
    if installed:
        yield Finding(_is_current(addin_path()), "The Excel add-in matches this xlmort", "", _REINSTALL)
        downloaded = Path(f"{addin_path()}:Zone.Identifier").exists()
        yield Finding(not downloaded, "The add-in is not marked as downloaded", "", f"Delete it. {_REINSTALL}")
    try:
        named, cure = _interpreter_line() in _settings(), _REINSTALL
    except InputError as error:
        named, cure = False, error.cure
    yield Finding(named, "Excel starts this Python", str(settings_path()), cure)
    yield from _python_findings()
    yield from _policy_findings()


def _python_findings() -> Iterator[Finding]:
    version = importlib.metadata.version("xlwings")
    cure = f"Run: pip install --force-reinstall xlwings=={build.XLWINGS_VERSION}"
    yield Finding(version == build.XLWINGS_VERSION, f"xlwings is version {build.XLWINGS_VERSION}", version, cure)
    dll = f"xlwings64-{build.XLWINGS_VERSION}.dll"
    folder = next((folder for folder in Path(sys.executable).parents[:2] if (folder / dll).is_file()), None)
    cure += ", in a virtual environment; and see that no virus scanner removes the file"
    yield Finding(folder is not None, f"{dll} is beside Python", str(folder or "not found"), cure)
    conda = Path(sys.prefix, "conda-meta").is_dir()
    cure = "Excel does not activate conda, so NumPy may not load. Install xlmort in a venv"
    yield Finding(not conda, "Python needs no activating", sys.prefix, cure)


def _policy_findings() -> Iterator[Finding]:
    blocked = _registry("HKEY_CURRENT_USER", r"Software\Policies\Microsoft\Windows\System", "DisableCMD")
    yield Finding(not blocked, "cmd.exe may run", "", "xlwings starts Python through it: ask your administrator")
    levels = (_registry("HKEY_CURRENT_USER", _SECURITY.format(by), "VBAWarnings") for by in ("Policies\\", ""))
    cure = "Keep .xlsm templates in a trusted location, or use the .xlsx ones with the add-in"
    yield Finding(next(filter(None, levels), None) != _NO_MACROS, "Excel may run a template's macros", "", cure)
