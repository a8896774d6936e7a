"""Run xlmort from a checkout with nothing but Python: `python run.py start`, or `python run.py test`.

The first run makes the environment `.venv` from `requirements.lock`. `test` runs pytest, `lint` the static checks
and `benchmark` the benchmarks. `reference` rewrites docs/reference and `promises` adds to tests/promises.
Any other words go to the `xlmort` command.
"""

import hashlib
import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
HOME = ROOT / ".venv"
SCRIPTS = HOME / ("Scripts" if os.name == "nt" else "bin")
PYTHON = str(SCRIPTS / "python")


def prepare(tools: bool) -> None:
    """Install xlmort at the locked versions, unless that is done. Only tests and checks need the lock's tools."""
    lock, stamp = ROOT / "requirements.lock", HOME / "installed"
    state = hashlib.sha256(lock.read_bytes() + (ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    wanted = state + " tools" * tools
    if shutil.which(PYTHON) and stamp.exists() and stamp.read_text().startswith(wanted):
        return
    print(f"Installing xlmort and its dependencies into {HOME}. This takes a minute or two.", flush=True)
    try:
        # Making it again would mix two Pythons, if another one made it.
        if not shutil.which(PYTHON) or subprocess.run([PYTHON, "-m", "pip", "-V"], capture_output=True).returncode:
            venv.create(HOME, clear=not shutil.which(PYTHON), with_pip=True, symlinks=os.name != "nt")
        stamp.write_text("")
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"{HOME} cannot be made ({error}). It needs Python's venv module and a folder that you can write to.")
    install = [PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--editable", "."]
    if subprocess.call([*install, "--requirement" if tools else "--constraint", lock.name], cwd=ROOT):
        sys.exit("The installation failed. See pip's message above, then run this again.")
    stamp.write_text(wanted)


def main(words: list[str]) -> int:
    prepare(tools=bool(words) and words[0] in ("test", "lint", "benchmark", "promises"))
    tasks = {
        "test": [[PYTHON, "-m", "pytest", "--numprocesses=auto", "--maxprocesses=4", "--dist=loadfile", *words[1:]]],
        "benchmark": [[PYTHON, "-m", "benchmarks", *words[1:]]],
        "reference": [[PYTHON, "-m", "xlmort_udfs.reference", "docs/reference"]],
        "promises": [[PYTHON, "-m", "support.promises"]],
        "lint": [
            [PYTHON, "-m", "ruff", "check"],
            [PYTHON, "-m", "ruff", "format", "--check"],
            [PYTHON, "-m", "mypy"],
            [str(SCRIPTS / "lint-imports")],
        ],
    }
    if words and words[0] in tasks:
        os.environ["PYTHONPATH"] = str(ROOT / "tests")
        return max(subprocess.call(command, cwd=ROOT) for command in tasks[words[0]])
    status = subprocess.call([str(SCRIPTS / "xlmort"), *words])
    if words[:1] == ["start"]:
        print("In this checkout, type `python run.py` wherever a message says `xlmort`.")
    return status


if __name__ == "__main__":
    if sys.hexversion < 0x030B0000:
        sys.exit("xlmort needs Python 3.11 or later.")
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
