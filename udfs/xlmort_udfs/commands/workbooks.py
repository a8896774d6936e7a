"""`xlmort new` and `xlmort recalc`."""

import sys
from pathlib import Path

from xlmort.base.errors import InputError
from xlmort_udfs import templates
from xlmort_udfs.files import check_target, replacing
from xlmort_udfs.hosts import builtin
from xlmort_udfs.hosts.through_calc import through_calc

_LISTED = 100


def new(name: str | None, file: Path | None, force: bool) -> int:
    if name is None:
        for known in templates.names():
            print(f"{known:<20}{templates.find(known).summary}")
        return 0
    path = file or Path(f"{name}.xlsx")
    templates.write(name, path, overwrite=force)
    print(f"Wrote {path}")
    return 0


def recalc(source: Path, target: Path, engine: str) -> int:
    data = source.read_bytes()
    check_target(target, overwrite=True)
    if target.exists() and target.samefile(source):
        raise InputError("OUT", "this is the same file as IN, which is never changed", "Give another name")
    if target.suffix.lower() != source.suffix.lower():
        raise InputError("OUT", "it is a copy of IN, with another extension", f"End it in {source.suffix}")
    calculated = through_calc(source) if engine == "calc" else builtin.recalculate(data, source.resolve().parent)
    with replacing(target) as draft:
        draft.write_bytes(calculated.data)
    print(f"Wrote {target}")
    if failures := calculated.failures:
        print(f"Failed cells: {len(failures)}", *failures[:_LISTED], sep="\n  ", file=sys.stderr)
        if len(failures) > _LISTED:
            print(f"  and {len(failures) - _LISTED} more", file=sys.stderr)
    return int(bool(failures))
