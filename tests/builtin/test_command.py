"""The `xlmort` command, as a user runs it."""

import openpyxl
import pytest
import xlsxwriter

from support.shared import missing
from xlmort.base.errors import InputError
from xlmort_udfs import templates
from xlmort_udfs.cli import main
from xlmort_udfs.commands import kernels, setup
from xlmort_udfs.hosts import installing
from xlmort_udfs.hosts.finding import Finding

ENGINES = ["builtin", pytest.param("calc", marks=pytest.mark.calc)]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (here := tmp_path / "données d'été").mkdir()
    monkeypatch.chdir(here)
    return here


def test_new_lists_the_templates(capsys):
    assert main(["new"]) == 0
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == templates.names()


def test_new_stores_values_and_overwrites_only_when_told(folder, capsys):
    (path := folder / "quickstart.xlsx").write_text("mine")
    assert main(["new", "quickstart"]) == 2
    assert "--force" in capsys.readouterr().err
    assert path.read_text() == "mine"
    assert main(["new", "quickstart", "--force"]) == 0
    assert templates.named_values(path.read_bytes())["Status"] == "All checks pass"
    assert list(folder.iterdir()) == [path]


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["new", "quick"], "Choose from"),
        (["new", "quickstart", "a.csv"], ".xlsx"),
        (["new", "quickstart", "no/a.xlsx"], "does not exist"),
        (["recalc", "none.xlsx", "out.xlsx"], "none.xlsx"),
        (["recalc", "text.xlsx", "out.xlsx"], "not a readable"),
        (["recalc", "text.xlsx", "./text.xlsx"], "same file"),
        (["recalc", "text.xlsx", "out.ods"], "End it in .xlsx"),
        (["template", "store", "quickstart", "."], "no stored basis"),
    ],
)
def test_a_bad_request_is_one_line_and_writes_nothing(folder, capsys, words, said):
    (folder / "text.xlsx").write_text("not a workbook")
    assert main(words) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert said in line
    assert [path.name for path in folder.iterdir()] == ["text.xlsx"]


@pytest.mark.parametrize("engine", ENGINES)
def test_recalc_stores_every_result_and_lists_what_failed(folder, capsys, engine):
    if engine == "calc" and "calc" not in installing.spreadsheets():
        missing("needs LibreOffice Calc")
    with xlsxwriter.Workbook(folder / "in.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_dynamic_array_formula("C1", '=MORT_SAMPLE("sult")')
        sheet.write_column("A1", [f"=ANNUITY_PRICE(_xlfn.ANCHORARRAY(C1),{age},5%)" for age in (80, 5)])
        # Left to itself, Calc takes a blank rate for 0% and finds no word in an add-in's table.
        book.define_name("Interest", "=Sheet1!$Z$2")
        sheet.write_column("A3", [f"=ANNUITY_PRICE(C1:D102,65,{blank})" for blank in ("Z1", "Interest")])
        sheet.write_array_formula("F1:G3", '{=MORT_READ("q.csv")}')
        sheet.write_column("A5", ['=HLOOKUP("q",F1:G3,2,0)', "=IF(F1=G1,1,2)"])
        sheet.write_dynamic_array_formula("J1", '=MORT_SAMPLE("sult")')
        sheet.write("K9", "in the way")
    (folder / "q.csv").write_text("age,q\n99,0.5\n100,1\n")
    before = (folder / "in.xlsx").read_bytes()
    assert main(["recalc", "in.xlsx", "out.xlsx", "--engine", engine]) == 1
    said = capsys.readouterr().err
    assert "Sheet1!A2  #VALUE!  age: 5 is outside" in said
    assert "needs 102 rows and 2 columns" in said
    stored = openpyxl.load_workbook(folder / "out.xlsx", data_only=True).active
    assert stored["A1"].value == pytest.approx(7.548, abs=5e-4)
    assert (stored["A2"].data_type, stored["C102"].value) == ("e", 120)
    assert [cell.value for cell in stored["A"][2:6]] == ["#VALUE!", "#VALUE!", 0.5, 2]
    assert (folder / "in.xlsx").read_bytes() == before
    assert sorted(path.name for path in folder.iterdir()) == ["in.xlsx", "out.xlsx", "q.csv"]


def test_start_without_a_spreadsheet_says_so_and_keeps_an_earlier_workbook(folder, capsys, monkeypatch):
    monkeypatch.setattr(installing, "spreadsheets", list)
    (folder / "quickstart.xlsx").write_text("mine")
    assert main(["start"]) == 0
    said, values = capsys.readouterr().out, templates.named_values((folder / "quickstart-2.xlsx").read_bytes())
    assert "Neither Excel nor LibreOffice Calc was found" in said
    for figure in (
        f"{values['Best_estimate']:.3f}",
        f"{values['Value_at_risk']:.3f}",
        f"{values['Guarantee_cost']:,.0f}",
    ):
        assert figure in said
    assert (folder / "quickstart.xlsx").read_text() == "mine"


def test_start_goes_on_when_the_add_in_is_refused(folder, capsys, monkeypatch):
    def refuse(host):
        raise InputError("calc", "it is running", "Close it")

    monkeypatch.setattr(installing, "spreadsheets", lambda: ["calc"])
    monkeypatch.setattr(installing, "install", refuse)
    assert main(["start"]) == 0
    assert "Close it" in capsys.readouterr().out
    assert (folder / "quickstart.xlsx").exists()


def test_start_opens_a_workbook_with_buttons_in_excel(monkeypatch):
    opened = []
    monkeypatch.setattr(installing, "spreadsheets", lambda: ["excel"])
    monkeypatch.setattr(installing, "install", lambda host: [f"Installed in {host}"])
    monkeypatch.setattr(installing, "open_workbook", opened.append)
    assert main(["start"]) == 0
    assert [path.name for path in opened] == ["quickstart.xlsm"]
    assert b"xl/vbaProject.bin" in opened[0].read_bytes()


def test_uninstall_deletes_compiled_kernels_and_nothing_else(folder, capsys, monkeypatch):
    templates.calculate("quickstart")
    assert any(any(place.glob("*.nbi")) for place in kernels.kernel_folders())
    for name in ("cache/fit.nbi", "cache/fit.1.nbc", "beside/fit.nbi", "beside/fit.pyc"):
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).touch()
    monkeypatch.setattr(installing, "uninstall", list)
    monkeypatch.setattr(setup, "kernel_folders", lambda: list(folder.iterdir()))
    assert main(["uninstall"]) == 0
    assert "Deleted" in capsys.readouterr().out
    assert [path.name for path in folder.rglob("*")] == ["beside", "fit.pyc"]


def test_doctor_names_the_cure_of_a_fault_only(capsys, monkeypatch):
    monkeypatch.setattr(
        installing, "doctor", lambda: [Finding(True, "A", "a", "mend A"), Finding(False, "B", "b", "mend B")]
    )
    assert main(["doctor"]) == 1
    said = capsys.readouterr().out
    assert "mend B" in said
    assert "mend A" not in said
