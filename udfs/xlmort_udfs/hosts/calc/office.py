"""Finding LibreOffice, and running its extension manager."""

import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import platformdirs

from xlmort.base.errors import InputError
from xlmort_udfs.hosts.calc.extension.wire import foreign_environment

_USUAL_PLACES = (
    "/Applications/LibreOffice.app/Contents/MacOS/soffice",
    r"C:\Program Files\LibreOffice\program\soffice.exe",
    r"C:\Program Files (x86)\LibreOffice\program\soffice.exe",
)
_PATIENCE = 180  # seconds
GET_UNO = "Install LibreOffice's Python support (Debian and Ubuntu: python3-uno; Fedora: libreoffice-pyuno)"


def is_root() -> bool:
    return sys.platform != "win32" and os.geteuid() == 0


def usual_profile() -> Path:
    name = "libreoffice" if sys.platform == "linux" else "LibreOffice"
    return platformdirs.user_config_path(name, appauthor=False, roaming=True) / "4"


def environment() -> dict[str, str]:
    """On Linux, LibreOffice takes the first python3 on the path as its own, and a venv's has no UNO."""
    found = foreign_environment()
    if sys.platform == "linux":
        found["PATH"] = os.pathsep.join(filter(None, ("/usr/bin", "/bin", found.get("PATH"))))
    return found


def profile_arguments(profile: Path | None) -> list[str]:
    return [f"-env:UserInstallation={profile.resolve().as_uri()}"] if profile else []


@dataclass(frozen=True)
class LibreOffice:
    soffice: Path

    def python(self) -> str | None:
        """A Python that has UNO: LibreOffice's own, or the system's where a distribution built it."""
        folder = self.soffice.parent
        for candidate in (
            folder / "python",
            folder / "python.exe",
            folder.parent / "Resources/python",
            "/usr/bin/python3",
        ):
            if Path(candidate).is_file():
                tried = subprocess.run([candidate, "-I", "-c", "import uno"], capture_output=True, check=False)
                if tried.returncode == 0:
                    return str(candidate)
        return None

    def unopkg(self, *words: str, profile: Path | None = None) -> subprocess.CompletedProcess[str]:
        """Run the extension manager, on the user's own profile unless another is given."""
        program = self.soffice.with_name("unopkg.com" if sys.platform == "win32" else "unopkg")
        command = [str(program), *words, *profile_arguments(profile)]
        if not is_root():
            return _run(command)
        if profile is None:
            cure = "Run this as the user who will open Calc. `xlmort recalc --engine calc` needs no installing"
            raise InputError("calc", "LibreOffice does not install add-ins for root", cure)
        # The manager serves ordinary users only, so a private profile is lent to one while it works.
        import pwd

        nobody = pwd.getpwnam("nobody")
        _give(profile, nobody.pw_uid)
        try:
            home = {**environment(), "HOME": str(profile), "PATH": os.defpath}
            return _run(command, user=nobody.pw_uid, group=nobody.pw_gid, extra_groups=[], env=home, cwd=profile)
        finally:
            _give(profile, 0)


def _give(folder: Path, user: int) -> None:
    for path in (folder, *folder.rglob("*")):
        os.chown(path, user, -1, follow_symlinks=False)


def _run(command: list[str], **how: Any) -> subprocess.CompletedProcess[str]:
    how.setdefault("env", environment())
    try:
        return subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, errors="replace", timeout=_PATIENCE, **how
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        cause = f"LibreOffice's extension manager did not run ({type(error).__name__})"
        raise InputError("calc", cause, "Close LibreOffice and try again") from None


def find() -> LibreOffice | None:
    """The program that XLMORT_SOFFICE names, or the one on the path or in its usual place."""
    named = os.environ.get("XLMORT_SOFFICE")
    places = [named] if named else [shutil.which("soffice"), shutil.which("libreoffice"), *_USUAL_PLACES]
    return next((LibreOffice(Path(place).resolve()) for place in places if place and Path(place).is_file()), None)


def require() -> LibreOffice:
    found = find()
    if found is None:
        raise InputError(
            "calc", "LibreOffice was not found", "Install it, or set XLMORT_SOFFICE to its soffice program"
        )
    return found
