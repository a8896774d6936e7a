"""`xlmort template`: the built files and stored bases of a checkout."""

from pathlib import Path

import xlmort_workbooks
from xlmort.base.errors import InputError
from xlmort_udfs import templates

BUILT = Path(xlmort_workbooks.__file__).resolve().parents[1]


def build(names: list[str]) -> int:
    """A template that fails is written all the same, so that its author can look into it."""
    status = 0
    for name in names or templates.names():
        path, calculated = _built(name), templates.calculate(name)
        path.write_bytes(calculated.data)
        faults = [
            *map(str, calculated.failures),
            *(f"Check: {row}" for row in templates.failed_checks(calculated.data)),
        ]
        print(f"{path}: {f'{len(faults)} faults' if faults else 'all checks pass'}", *faults[:25], sep="\n  ")
        status |= bool(faults)
    return status


def store(name: str, folder: Path) -> int:
    print(f"Wrote {templates.store(name, folder)}")
    return 0


def render(name: str, folder: Path) -> int:
    if not _built(name).exists():
        raise InputError("template", f"{name} has not been built", "Run xlmort template build")
    print(*templates.render(_built(name), folder), sep="\n")
    return 0


def _built(name: str) -> Path:
    if BUILT.name != "workbooks":
        raise InputError("template", "this xlmort does not run from a checkout", "Use xlmort new to write a template")
    return BUILT / f"{name}.xlsx"
