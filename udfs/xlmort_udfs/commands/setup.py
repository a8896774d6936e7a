"""`xlmort start`, `install`, `uninstall` and `doctor`."""

import itertools
from pathlib import Path

from xlmort.base.errors import InputError
from xlmort_udfs.commands.kernels import compile_kernels, delete_kernels, kernel_folders
from xlmort_udfs.files import check_target
from xlmort_udfs.hosts import installing

_FORMS = {"excel": ".xlsm", "calc": ".ods", None: ".xlsx"}
_MAIN_JOB = ("MORT_SAMPLE", "LC_FIT", "ANNUITY_PRICE", "ANNUITY_VAR", "ANNUITY_RISK", "NNEG_PRICE")


def start(file: Path | None, show: bool, add_in: bool) -> int:
    from xlmort_udfs import templates
    from xlmort_workbooks.templates.quickstart import HEADLINES

    check_target(file or _unused("quickstart", ".xlsx"), overwrite=False)
    compile_kernels(_MAIN_JOB)
    host = _installed_host() if add_in else None
    path = file or _unused("quickstart", _FORMS[host])
    print("Calculating the quickstart.", flush=True)
    data = templates.write("quickstart", path)
    values = templates.named_values(data)
    print(f"\nWrote {path}. Lee-Carter on US men, calculated by the built-in engine:\n")
    for name, (label, digits) in HEADLINES.items():
        print(f"  {label:<44}{values[name]:>12,.{digits}f}")
    print(f"\n{values['Status']}.", *templates.failed_checks(data), sep="\n  ")
    if host:
        print("Other models compile when first used, which takes some seconds. `xlmort install` compiles them all.")
    if host and show:
        try:
            installing.open_workbook(path)
        except InputError as error:
            print(f"It was not opened: {error.cause}. {error.cure}.")
    elif not host and path.suffix != ".ods":
        command = f'xlmort recalc "{path}" result{path.suffix}'
        print(f"To try other inputs, change and save the workbook, then run: {command}")
    return int(bool(values["Checks_failed"]))


def install(host: str | None) -> int:
    print(*installing.install(host), sep="\n")
    compile_kernels()
    return 0


def uninstall() -> int:
    print(*installing.uninstall(), sep="\n")
    if delete_kernels(kernel_folders()):
        print("Deleted the compiled kernels.")
    return 0


def doctor() -> int:
    findings = installing.doctor()
    for finding in findings:
        print(f"{'ok  ' if finding.ok else 'FAIL'}  {finding.check}", *filter(None, [finding.detail]), sep=": ")
        if not finding.ok:
            print(f"      Cure: {finding.cure}")
    return int(not all(finding.ok for finding in findings))


def _installed_host() -> str | None:
    """The first spreadsheet that takes the add-in. The rest of `start` needs none."""
    found = installing.spreadsheets()
    for host in found:
        try:
            print(*installing.install(host), sep="\n")
        except InputError as error:
            print(f"The add-in was not installed. {error}")
        else:
            return host
    print(f"{'' if found else 'Neither Excel nor LibreOffice Calc was found. '}Going on with the built-in engine.")
    return None


def _unused(stem: str, suffix: str) -> Path:
    names = (f"{stem}{f'-{number}' if number > 1 else ''}{suffix}" for number in itertools.count(1))
    return next(path for path in map(Path, names) if not path.exists())
