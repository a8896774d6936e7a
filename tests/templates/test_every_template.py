"""What holds for every template."""

import io
import re
from functools import cache

import openpyxl
import pytest

from xlmort_udfs import templates
from xlmort_udfs.commands.maintain import BUILT
from xlmort_udfs.hosts.builtin.package import Package

pytestmark = pytest.mark.parametrize("name", templates.names())

VOLATILE = "RAND|RANDBETWEEN|TODAY|NOW|OFFSET|INDIRECT"
AFTER_2016 = "LET|LAMBDA|XLOOKUP|XMATCH|SEQUENCE|FILTER|SORT|UNIQUE|TAKE|DROP|[HV]STACK|ANCHORARRAY|IFS|SWITCH|CONCAT"


@cache
def fresh(name):
    return templates.calculate(name)


def values(data):
    book = openpyxl.load_workbook(io.BytesIO(data), data_only=True, read_only=True)
    return {
        f"{sheet.title}!{cell.coordinate}": cell.value
        for sheet in book
        for row in sheet.iter_rows()
        for cell in row
        if cell.value is not None
    }


def formulas(data):
    return {name: sheet.formulas for name, sheet in Package(data).sheets.items()}


def test_no_formula_and_no_check_fails(name):
    assert fresh(name).failures == ()
    assert templates.failed_checks(fresh(name).data) == []
    assert templates.named_values(fresh(name).data)["Status"] == "All checks pass"


def test_the_built_file_is_not_stale(name):
    built, cure = (BUILT / f"{name}.xlsx").read_bytes(), f"run: xlmort template build {name}"
    assert formulas(built) == formulas(fresh(name).data), cure
    stored, found = values(built), values(fresh(name).data)
    assert stored.keys() == found.keys(), cure
    # Another processor's arithmetic moves the point at which a fit stops.
    moved = [cell for cell, value in stored.items() if value != found[cell]]
    assert {cell: found[cell] for cell in moved} == pytest.approx({cell: stored[cell] for cell in moved}, 1e-5, 1e-7), (
        cure
    )


def test_formulas_suit_excel_2016_and_are_not_volatile(name):
    texts = [formula.text for sheet in formulas(fresh(name).data).values() for formula in sheet.values()]
    assert [text for text in texts if re.search(rf"\b({VOLATILE}|{AFTER_2016})\(", text)] == []
    # Excel offers to repair a file that passes either limit.
    assert max(map(len, texts)) <= 8192
    assert max(len(words) for text in texts for words in re.findall(r'"((?:[^"]|"")*)"', text)) <= 255
