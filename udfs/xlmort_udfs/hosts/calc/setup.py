"""Installing, removing and checking the Calc add-in. `profile` is a LibreOffice profile other than the user's own."""

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from xlmort.base.errors import InputError
from xlmort_udfs.hosts.calc import office, package
from xlmort_udfs.hosts.finding import Finding

_ATTEMPTS = 3


def _succeed(done: subprocess.CompletedProcess[str]) -> None:
    if done.returncode:
        said = " ".join((done.stderr + done.stdout).split())[:110]
        raise InputError("calc", f"LibreOffice's extension manager failed ({said})", "Close LibreOffice and try again")


def install(profile: Path | None = None) -> list[str]:
    found = office.require()
    if found.python() is None:
        raise InputError("calc", "this LibreOffice cannot run Python add-ins", office.GET_UNO)
    with tempfile.TemporaryDirectory(dir=profile) as folder:
        built = package.build(Path(folder, f"xlmort-{package.fingerprint()}.oxt"))
        # Once in some hundred times the manager fails to register a sound add-in, and adding it again does no harm.
        for _ in range(_ATTEMPTS):
            if not (done := found.unopkg("add", "--force", str(built), profile=profile)).returncode:
                break
        _succeed(done)
    said = ["Installed the add-in in LibreOffice Calc. If LibreOffice is open, close it and start it again."]
    if sys.platform == "linux" and shutil.which("python3") not in (None, "/usr/bin/python3", "/bin/python3"):
        said.append("Start Calc from the desktop: it cannot load workbooks from a terminal with an active venv.")
    return said


def _listing(profile: Path | None) -> str | None:
    found = office.find()
    if found is None or (office.is_root() and profile is None):
        return None
    done = found.unopkg("list", package.IDENTIFIER, profile=profile)
    return None if done.returncode else done.stdout


def is_installed(profile: Path | None = None) -> bool:
    return _listing(profile) is not None


def uninstall(profile: Path | None = None) -> list[str]:
    if not is_installed(profile):
        return []
    _succeed(office.require().unopkg("remove", package.IDENTIFIER, profile=profile))
    _listing(profile)  # the manager deletes a removed add-in's files when it next starts
    # Its scratch copies it keeps until some other add-in is installed.
    for copy in (profile or office.usual_profile()).glob("user/extensions/*/*/*/xlmort-*.oxt"):
        shutil.rmtree(copy.parent, ignore_errors=True)
    return ["Removed the add-in from LibreOffice Calc."]


def doctor(profile: Path | None = None) -> Iterator[Finding]:
    python = office.require().python()
    yield Finding(python is not None, "Calc can run Python add-ins", python or "no Python has UNO", office.GET_UNO)
    listing = _listing(profile)
    cure = "Run `xlmort install`" + (" as an ordinary user, not as root" if office.is_root() else "")
    yield Finding(listing is not None, "The Calc add-in is installed", "not found" if listing is None else "", cure)
    if listing is not None:
        # The manager lists an add-in that it failed to load too. Its listing is not translated.
        loaded = "is registered: no" not in listing
        yield Finding(loaded, "LibreOffice has loaded the add-in", "" if loaded else "it is disabled or broken", cure)
        current = package.fingerprint() in listing
        detail = "" if current else "it was built for another Python, version or list of functions"
        yield Finding(current, "The Calc add-in matches this xlmort", detail, cure)
