"""One workbook of formulas gives the same numbers and the same failures in all three hosts."""

import datetime
import io

import openpyxl
import pytest
import xlsxwriter

from support.sheet import formula
from xlmort_udfs.buttons.book import Area
from xlmort_udfs.hosts import builtin

FIT = 'LC_FIT(MORT_SAMPLE("us male"),,,"60-89","2000-2019")'
FAILS = "fails"
# Each formula, and its value where that is known without xlmort.
CASES = [
    ('ANNUITY_PRICE(MORT_SAMPLE("sult"),65,0.05)', pytest.approx(12.5498, abs=5e-5)),
    ('ANNUITY_PRICE(MORT_SAMPLE("sult"),65,5%,,,"timing=advance")', pytest.approx(13.5498, abs=5e-5)),
    ('ANNUITY_PRICE(MORT_SAMPLE("sult"),65,5%,"","",Options)', pytest.approx(13.5498, abs=5e-5)),
    ('ANNUITY_PRICE(MORT_SAMPLE("sult"),65,5%,,,Blank)', pytest.approx(12.5498, abs=5e-5)),
    ('ANNUITY_PRICE({"age","q";99,0.5;100,1},99,0.25)', pytest.approx(0.4)),
    ('ANNUITY_PRICE({"age","q";99,0.5;100,1},99,Money)', pytest.approx(0.5 / 1.0123456789)),
    ("ANNUITY_PRICE(Whole!A:B,99,0.25)", pytest.approx(0.4)),
    ('SUM(ANNUITY_PRICE(MORT_SAMPLE("sult"),{65,70},0.05))', pytest.approx(12.5498 + 11.0083, abs=1e-4)),
    ('ANNUITY_PRICE(MORT_SAMPLE("sult"),65,0.05,,10)*2+1', None),
    (f'MODEL_GET({FIT},"drift")', None),
    (f"ANNUITY_VAR({FIT},65,0.04)", None),
    ("ANNUITY_VAR(Pasted,65,0.04)", None),
    ("NNEG_PRICE(Pasted,70,111000,30000,0.075,0.0475,0.02,0.13)", None),
    ('MODEL_GET(LC_FIT(Deaths,Exposures),"loglik")', None),
    ('ROWS(LC_FIT(Deaths,Exposures,,,,XLMORT_OPTIONS("keep_data",TRUE)))', None),
    ("INDEX(XLMORT_PAD(Day,1,1),1,1)", 45322),
    ('INDEX(XLMORT_PAD("=é≤😀",1,1),1,1)', "=é≤😀"),
    ('IFERROR(ANNUITY_PRICE(MORT_SAMPLE("sult"),-1,0.05),"caught")', "caught"),
    ('SUM(1,ANNUITY_PRICE(MORT_SAMPLE("sult"),-1,0.05))', FAILS),
    ('ANNUITY_PRICE(MORT_SAMPLE("sult"),,0.05)', FAILS),
    ("ANNUITY_PRICE(Blank,65,0.05)", FAILS),
    ('ANNUITY_PRICE(MORT_SAMPLE("sult"),65,0.05,Error)', FAILS),
    ("ANNUITY_PRICE(WithError,99,0.05)", FAILS),
    ("ANNUITY_PRICE(CutOff,65,0.04)", FAILS),
    ("ANNUITY_PRICE(Narrow,65,0.04)", FAILS),
    ('ANNUITY_PRICE(MORT_SAMPLE("nobody"),65,0.04)', FAILS),
]
SPILLED = Area("Formulas", 0, 2, 1, 2)


@pytest.fixture(scope="module")
def workbook(tmp_path_factory):
    block = formula("LC_FIT", formula("MORT_SAMPLE", "us male"), None, None, "60-89", "2000-2019")
    deaths, exposures = (formula("MORT_SAMPLE", f"simulated {name}") for name in ("deaths", "exposures"))
    deaths, exposures = ([list(row[:9]) for row in (grid[0], *grid[61:71])] for grid in (deaths, exposures))
    deaths[3][4] = exposures[3][4] = None
    ranges = {
        "Pasted": block,
        "CutOff": block[:-3],
        "Narrow": [row[:2] for row in block],
        "Deaths": deaths,
        "Exposures": exposures,
        "Options": [["timing", "advance"], [None, None], ["frequency", 1]],
        "WithError": [["age", "q"], [99, "=NA()"], [100, 1]],
        "Error": [["=1/0"]],
        "Blank": [[None]],
        "Money": [[0.0123456789]],
        "Day": [[datetime.date(2024, 1, 31)]],
    }
    path = tmp_path_factory.mktemp("same") / "liste à vérifier.xlsx"
    with xlsxwriter.Workbook(path, {"default_date_format": "yyyy-mm-dd"}) as book:
        formulas, data, whole = map(book.add_worksheet, ("Formulas", "Ranges", "Whole"))
        top = 0
        for name, rows in ranges.items():
            for i, row in enumerate(rows):
                data.write_row(top + i, 0, row, book.add_format({"num_format": 7}) if name == "Money" else None)
            cells = xlsxwriter.utility.xl_range_abs(top, 0, top + len(rows) - 1, len(rows[0]) - 1)
            book.define_name(name, f"=Ranges!{cells}")
            top += len(rows) + 1
        for i, row in enumerate([["age", "q"], [99, 0.5], [100, 1]]):
            whole.write_row(i, 0, row)
        for i, (text, _) in enumerate(CASES):
            formulas.write_formula(i, 0, f"={text}")
        formulas.write_array_formula(SPILLED.address, '{=MORT_SAMPLE("nobody")}')
    return path


@pytest.fixture(scope="module")
def reference(workbook):
    """The built-in engine's values, and the failure that it spills."""
    sheet = openpyxl.load_workbook(io.BytesIO(builtin.recalculate(workbook.read_bytes()).data), data_only=True).active
    values = [FAILS if cell.data_type == "e" else cell.value for cell in sheet["A"]]
    return values, [cell.value for cell in sheet[SPILLED.address][0]]


def test_the_built_in_engine_gives_the_known_values(reference):
    values, spilled = reference
    for (text, known), value in zip(CASES, values, strict=True):
        assert isinstance(value, int | float) if known is None else value == known, text
    assert values[10] == values[11], "a block pasted as values is the same model"
    assert spilled[0] == "#VALUE!"
    assert "is not known" in spilled[1]


def test_a_spreadsheet_agrees_with_it(host, workbook, reference):
    host.load(str(workbook))
    host.press("relink")
    failing = {cell for area in host.errors("Formulas") for cell in area.cells()}
    rows = host.read(Area("Formulas", 0, 0, len(CASES)))
    for i, ((text, _), expected) in enumerate(zip(CASES, reference[0], strict=True)):
        found = FAILS if (i, 0) in failing else rows[i][0]
        assert found == (expected if isinstance(expected, str) else pytest.approx(expected, rel=1e-14)), text
    assert host.read(SPILLED) == [reference[1]]
