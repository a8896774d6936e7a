"""The built templates in the spreadsheets."""

import openpyxl
import pytest

from support.shared import ROOT, shared
from xlmort_udfs import templates
from xlmort_udfs.buttons.book import Area
from xlmort_udfs.buttons.formulas import all_errors, named
from xlmort_udfs.hosts.calc import headless

GREEN = [["All checks pass"]]


def built(name):
    return ROOT / "workbooks" / f"{name}.xlsx"


def status(book):
    failing = [row for row in book.read(named(book, "Checks"))[1:] if row[-1] not in ("pass", "n/a")]
    return failing or book.read(named(book, "Status"))


@pytest.mark.calc
@pytest.mark.parametrize("name", templates.names())
def test_a_template_recalculates_in_calc_to_its_stored_values(calc, name, folder):
    copy = folder / f"{name}.xlsx"
    copy.write_bytes(built(name).read_bytes())
    headless.recalculate(calc, copy)
    stored = openpyxl.load_workbook(copy, data_only=True)
    compared, different = 0, []
    for sheet, cells in headless.formula_values(calc).items():
        for (row, column), found in cells.items():
            expected = stored[sheet].cell(row + 1, column + 1).value
            compared += 1
            # The stored values come from another processor, and an optimiser magnifies its rounding.
            near = pytest.approx(float(expected), rel=1e-6, abs=1e-8) if isinstance(expected, int | float) else expected
            if found != ("" if near is None else near):
                different.append((str(Area(sheet, row, column)), found, expected))
    assert different[:10] == []
    assert compared > 20
    assert status(calc) == GREEN


def canada():
    return [str(shared(f"data/hmd/CAN/{name}_1x1.txt")) for name in ("Deaths", "Exposures")]


@pytest.mark.parametrize("name", ["quickstart"])
def test_the_checks_are_green_after_importing_canada(host, name, folder):
    copy = folder / f"{name}.xlsx"
    copy.write_bytes(built(name).read_bytes())
    host.load(str(copy))
    host.press("relink")
    said = host.press("import", canada(), "Male", True)
    assert not said[-1].endswith("Nothing was changed."), said
    assert host.read(named(host, "Deaths"))[0][1] == 1921
    assert all_errors(host) == []
    assert status(host) == GREEN
