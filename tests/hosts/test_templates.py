"""The built templates in the spreadsheets."""

import shutil
from pathlib import Path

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
    copy = Path(shutil.copy(built(name), folder))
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


def import_canada(book, *answers):
    said = book.press("import", canada(), *answers)
    assert not said[-1].endswith("Nothing was changed."), said
    assert all_errors(book) == []
    assert status(book) == GREEN


@pytest.mark.calc
def test_apra_stress_is_green_in_calc_after_importing_canada(calc, folder):
    headless.recalculate(calc, Path(shutil.copy(built("apra-stress"), folder)))
    import_canada(calc, True)
    assert calc.read(named(calc, "Basis")) == [["my data"]]
    assert calc.read(named(calc, "Deaths_Female"))[1][:2] == [0, 11226.47]


def test_the_quickstart_is_green_in_excel_after_importing_canada(excel):
    excel.load(str(built("quickstart")))
    import_canada(excel, "Male", True)
    assert excel.read(named(excel, "Deaths"))[1][:2] == [0, 15076.73]


@pytest.mark.calc
def test_calc_takes_the_add_ins_functions_over_the_macros_of_an_xlsm(calc, folder):
    templates.write("quickstart", folder / "macros.xlsm")
    headless.recalculate(calc, folder / "macros.xlsm")
    assert status(calc) == GREEN
