"""What only the Calc host does."""

import re
import shutil
import sys
import time
import zipfile

import pytest
import xlsxwriter

from support.shared import hmd, shared
from support.sheet import cells, formula
from xlmort.base.errors import InputError
from xlmort.version import VERSION
from xlmort_udfs import registry
from xlmort_udfs.buttons import menu
from xlmort_udfs.buttons.book import Area, Formula
from xlmort_udfs.hosts.calc import headless, package
from xlmort_udfs.hosts.calc.extension.link import Link

A1 = Area("Sheet1", 0, 0)
VERSION_CALL = {"call": "XLMORT_VERSION", "arguments": [], "path": ""}


def workbook(path, *formulas):
    with xlsxwriter.Workbook(path) as book:
        book.add_worksheet("Sheet1").write_column("A1", formulas)
    return path


def eventually(condition):
    """For what Calc does in its own time."""
    for _ in range(1200):
        if condition():
            return True
        time.sleep(0.05)
    return False


def test_a_worker_that_dies_is_started_again():
    with Link(package.WORKER) as link:
        assert link.exchange(VERSION_CALL) == {"rows": [[VERSION]]}
        first = link._worker
        first.kill()
        assert link.exchange(VERSION_CALL) == {"rows": [[VERSION]]}
        assert link._worker.pid != first.pid


def test_two_presses_at_once_each_get_their_own_replies():
    """New from template opens a workbook, which is relinked before New has finished."""
    with Link(package.WORKER) as link:
        assert link.exchange({"press": "run", "number": 1})["do"] == "calculate"
        assert link.exchange({"press": "chart", "number": 2})["do"] == "selection"
        assert link.exchange({"value": None, "number": 1})["do"] == "sheets"
        assert link.exchange({"error": "no selection", "number": 2})["do"] == "say"
        assert link.exchange({"value": [], "number": 1}) == {"done": True}
        assert link.exchange({"value": None, "number": 3}) is None


@pytest.mark.parametrize("command", [["no such program"], [sys.executable, "-c", "print('not a reply')"]])
def test_a_worker_that_cannot_start_is_no_reply(command):
    with Link(command) as link:
        assert link.exchange(VERSION_CALL) is None


@pytest.mark.calc
def test_every_function_is_bound(calc, folder):
    """Called with no arguments, each gives a result or xlmort's #VALUE!, and none #NAME?."""
    names = [function.name for function in registry.all_functions()]
    headless.recalculate(calc, workbook(folder / "all.xlsx", *(f"={name}()" for name in names)))
    values = dict(zip(names, calc.read(Area("Sheet1", 0, 0, len(names))), strict=True))
    assert values["XLMORT_VERSION"] == [VERSION]
    assert [name for name, value in values.items() if value == ["#NAME?"]] == []


@pytest.mark.calc
def test_a_workbook_is_bound_when_it_is_opened(calc, folder):
    with xlsxwriter.Workbook(folder / "plain.xlsx") as book:
        # With a stored value, a Calc that binds the name itself would not calculate it.
        book.add_worksheet("Sheet1").write_formula("A1", "=XLMORT_VERSION()", None, "")
    calc.load(str(folder / "plain.xlsx"), False)
    assert eventually(lambda: calc.read(A1) == [[VERSION]])


@pytest.mark.calc
def test_a_file_is_found_beside_the_workbook(calc, folder):
    (folder / "taux à 99.csv").write_text("age;q\n99;0,5\n100;1\n")
    path = workbook(folder / "rente.xlsx", '=ANNUITY_PRICE(MORT_READ("taux à 99.csv"),99,0.25)', '=TEXT(0.5,"0,0")')
    before = path.read_bytes()
    headless.recalculate(calc, path)
    assert headless.formula_values(calc) == {"Sheet1": {(0, 0): pytest.approx(0.4), (1, 0): "0,5"}}
    assert path.read_bytes() == before


@pytest.mark.calc
def test_a_workbook_that_is_open_elsewhere_is_still_calculated(calc, folder):
    (folder / ".~lock.busy.xlsx#").write_text(",someone,elsewhere,01.01.2026 09:00,file:///elsewhere;")
    (folder / "q.csv").write_text("age,q\n99,0.5\n100,1\n")
    headless.recalculate(calc, workbook(folder / "busy.xlsx", '=ANNUITY_PRICE(MORT_READ("q.csv"),99,0.25)'))
    assert calc.read(A1) == [[pytest.approx(0.4)]]


@pytest.mark.calc
def test_a_file_that_is_no_workbook_is_refused(calc, folder):
    (folder / "broken.xlsx").write_bytes(b"PK\x03\x04" + bytes(range(256)))
    for name in ("broken.xlsx", "absent.xlsx"):
        with pytest.raises(InputError, match=name):
            headless.recalculate(calc, folder / name)


@pytest.mark.calc
def test_the_menu_and_the_sheets_buttons_reach_the_add_in(calc, folder):
    calc.load(str(workbook(folder / "one.xlsx", 1)))
    calc.enter(Formula(A1, "=XLMORT_VERSION()", False))
    calc.add_buttons()
    calc.save(str(folder / "one.ods"), "calc8")
    with zipfile.ZipFile(folder / "one.ods") as saved, zipfile.ZipFile(package.build(folder / "a.oxt")) as addin:
        on_sheet = re.findall(r'href="(service:[^"]+)"', saved.read("content.xml").decode())
        in_menu = dict(zip(menu.BUTTONS, re.findall(r"service:[^<]+", addin.read("Addons.xcu").decode()), strict=True))
    assert on_sheet == [in_menu[button] for button in menu.ON_SHEET]
    calc.load(str(folder / "one.ods"), False)
    calc.dispatch(next(url for url in on_sheet if url.endswith("freeze")))
    assert eventually(lambda: len(calc.sheets()) == 2)
    assert [VERSION, None] in calc.read(calc.used(calc.sheets()[1]))


@pytest.mark.calc
def test_words_from_model_get_compare_as_words(calc, folder):
    fit = 'LC_FIT(MORT_SAMPLE("us male"),,,"60-69","2010-2019")'
    formulas = [f'=MODEL_GET({fit},"converged")="{word}"' for word in ("yes", "no")]
    headless.recalculate(calc, workbook(folder / "words.xlsx", *formulas, f'=SUM(INDEX(MODEL_GET({fit},"bx"),0,2))'))
    assert calc.read(A1.part(0, 0, 3)) == [[1], [0], [pytest.approx(1)]]


@pytest.mark.calc
def test_england_and_wales_from_the_files_to_the_three_results(calc, folder):
    names = ("Deaths", "Exposures")
    for name in names:
        shutil.copy(shared(f"data/hmd/GBRTENW/{name}_1x1.txt"), folder)
    fit = 'LC_FIT(MORT_READ("Deaths_1x1.txt","Male"),MORT_READ("Exposures_1x1.txt","Male"),,"50-100","1961-2011")'
    calls = {
        "ANNUITY_PRICE": (65, 0.04),
        "ANNUITY_VAR": (65, 0.04, 0.995),
        "NNEG_PRICE": (70, 111000, 30000, 0.075, 0.0475, 0.02, 0.13),
    }
    with xlsxwriter.Workbook(folder / "ew.xlsx") as book:
        sheet = book.add_worksheet("Sheet1")
        sheet.write_array_formula("C1:G200", f"{{=XLMORT_PAD({fit},200,5)}}")
        sheet.write_column("A1", [f"={name}(C1:G200,{','.join(map(str, rest))})" for name, rest in calls.items()])
    headless.recalculate(calc, folder / "ew.xlsx")
    block = formula("LC_FIT", *(cells(hmd("GBRTENW", name)) for name in names), None, "50-100", "1961-2011")
    found = [value for (value,) in calc.read(A1.part(0, 0, 3))]
    assert found == pytest.approx([formula(name, block, *rest) for name, rest in calls.items()], rel=1e-12)
