"""A workbook calculated by LibreOffice Calc, with the results stored in the original file, not in one Calc saved."""

import contextlib
import tempfile
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

from xlmort.base.errors import InputError
from xlmort_udfs.hosts import builtin
from xlmort_udfs.hosts.builtin.addresses import Place, address
from xlmort_udfs.hosts.builtin.engine import stored
from xlmort_udfs.hosts.builtin.formulas import for_calc
from xlmort_udfs.hosts.builtin.package import Block, Package
from xlmort_udfs.hosts.builtin.references import is_one_cell, with_ranges, written_out
from xlmort_udfs.hosts.calc import headless


def through_calc(source: Path) -> builtin.Calculated:
    """Calc neither spills nor says why a cell failed, so the built-in engine gives the spills' sizes and the causes."""
    data = source.read_bytes()
    by_engine = cache(partial(builtin.recalculate, data, source.resolve().parent))
    package = Package(data)
    blocked: set[str] = set()
    if _has_spills(package):
        data, blocked = by_engine().data, {each.cell for each in by_engine().failures if each.code == "#SPILL!"}
        package = Package(data)
    with tempfile.TemporaryDirectory() as scratch:
        (copy := Path(scratch, source.name)).write_bytes(_adapted(data, blocked))
        values = headless.calculate(copy, source)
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


def _adapted(data: bytes, blocked: set[str]) -> bytes:
    """A copy for Calc, with ranges in place of spills, and errors in place of those that are blocked."""
    package = Package(data)
    sizes = {
        (name.lower(), at): (formula.height, formula.width)
        for name, sheet in package.sheets.items()
        for at, formula in sheet.formulas.items()
    }
    for name, sheet in package.sheets.items():
        for at, formula in sheet.formulas.items():
            text = written_out(formula.text, package, name, at)
            text = with_ranges(text, name, lambda s, c: sizes.get((s.lower(), c)))
            text = for_calc(text, formula.array, partial(is_one_cell, package=package, sheet=name))
            sheet.formulas[at] = replace(formula, text="#VALUE!" if f"{name}!{address(at)}" in blocked else text)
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
