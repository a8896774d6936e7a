"""A workbook calculated by LibreOffice Calc, with the results stored in the original file, not in one Calc saved."""

import contextlib
import os
import tempfile
from dataclasses import replace
from functools import cache
from pathlib import Path

from xlmort.base.errors import InputError
from xlmort_udfs.hosts import builtin
from xlmort_udfs.hosts.builtin.addresses import Place
from xlmort_udfs.hosts.builtin.engine import stored
from xlmort_udfs.hosts.builtin.package import Block, Package
from xlmort_udfs.hosts.builtin.references import with_ranges, written_out
from xlmort_udfs.hosts.calc import headless


def through_calc(source: Path) -> builtin.Calculated:
    """Calc neither spills nor says why a cell failed, so the built-in engine gives the spills' sizes and the causes."""
    data, folder = source.read_bytes(), source.resolve().parent
    by_engine = cache(lambda: builtin.recalculate(data, folder))
    package = Package(data)
    if _has_spills(package):
        package = Package(by_engine().data)
        # Beside the original where that is allowed, because MORT_READ's paths start from the workbook's folder.
        place = folder if os.access(folder, os.W_OK) else None
        handle, name = tempfile.mkstemp(source.suffix, ".xlmort-", place)
        try:
            with os.fdopen(handle, "wb") as copy:
                copy.write(_without_spills(by_engine().data))
            values = headless.calculate(Path(name))
        finally:
            os.unlink(name)
    else:
        values = headless.calculate(source)
    results = _blocks(package, values)
    calculated = stored(package, results, {})
    if calculated.failures:
        with contextlib.suppress(InputError):
            return stored(package, results, {failure.cell: failure.message for failure in by_engine().failures})
    return calculated


def _has_spills(package: Package) -> bool:
    formulas = [formula for sheet in package.sheets.values() for formula in sheet.formulas.values()]
    texts = [*package.names.values(), *(formula.text for formula in formulas)]
    return any(f.dynamic for f in formulas) or any(with_ranges(text, "", lambda *_: None) != text for text in texts)


def _without_spills(data: bytes) -> bytes:
    package = Package(data)
    sizes = {
        (name.lower(), at): (formula.height, formula.width)
        for name, sheet in package.sheets.items()
        for at, formula in sheet.formulas.items()
    }
    for name, sheet in package.sheets.items():
        for at, formula in sheet.formulas.items():
            text = written_out(formula.text, package, name, at)
            sheet.formulas[at] = replace(formula, text=with_ranges(text, name, lambda s, c: sizes.get((s.lower(), c))))
    return package.with_values(_blocks(package, None))


def _blocks(package: Package, values: headless.Values | None) -> dict[str, dict[Place, Block]]:
    """Calc's values, which count from 0, cut up by formula. Without them, zeros."""
    return {
        name: {
            (row, column): [
                [values[name][row - 1 + i, column - 1 + j] if values else 0 for j in range(formula.width)]
                for i in range(formula.height)
            ]
            for (row, column), formula in sheet.formulas.items()
        }
        for name, sheet in package.sheets.items()
    }
