"""Every button, pressed in a real Calc and, through its VBA and xlwings, in the stand-in for Excel."""

import datetime
import itertools
import re
import zipfile
from unittest import mock

import pytest
import xlsxwriter

from support import com
from xlmort.version import VERSION
from xlmort_udfs import templates
from xlmort_udfs.buttons import menu, press
from xlmort_udfs.buttons.book import Area, Formula
from xlmort_udfs.hosts.excel.workbook import ExcelBook

DEATHS, EXPOSURES, TABLE = Area("Data", 1, 0, 6, 5), Area("Data", 9, 0, 6, 5), Area("Data", 17, 0, 6, 3)
BASIS, AGE, PRICE = Area("Inputs", 0, 1), Area("Inputs", 2, 1), Area("Results", 0, 1)
FIT = 'LC_FIT(MORT_SAMPLE("us male"),,,"60-69","2010-2019")'


def write_workbook(path, protected=False):
    """A small workbook on the templates' plan."""
    with xlsxwriter.Workbook(path) as book:
        inputs, data, model, results = map(book.add_worksheet, ("Inputs", "Data", "Model", "Results"))
        for i, (name, value) in enumerate({"Basis": "stored", "Seed": 7, "Age": 65}.items()):
            inputs.write_row(i, 0, [name, value])
            book.define_name(name, f"=Inputs!$B${i + 1}")
        for name, cells in {"Deaths": "$A$2:$E$7", "Exposures": "$A$10:$E$15", "Policies": "$A$18:$C$23"}.items():
            book.define_name(name, f"=Data!{cells}")
        data.write_row("A7", ["typed by the user", 0.1 + 0.2, "=1+1"])
        data.write_string("D7", "=text")
        data.write("A15", 5)
        model.write_array_formula("A1:D80", f"{{=XLMORT_PAD({FIT},80,4)}}")
        model.write_array_formula("G1:J11", '{=MORT_PROJECT(Fit,"2020-2022")}')
        book.define_name("Fit", "=Model!$A$1:$D$80")
        results.write_row(
            "A1", ["Price", '=ANNUITY_PRICE(MORT_SAMPLE("sult"),Age,0.05)'], book.add_format({"num_format": "0.00"})
        )
        results.write_row("A2", ["Twice", "=2*B1"])
        results.write_string("A3", "=not a formula")
        inputs.write("D1", "=Results!B2+1")
        if protected:
            for sheet in (data, model, results):
                sheet.protect()
            inputs.protect(protected if isinstance(protected, str) else "")
    return path


def opened(host, path):
    host.load(str(path))
    assert host.press("relink") == ["Formulas bound to this machine's xlmort: 3."]
    return host


@pytest.fixture
def book(host, folder):
    return opened(host, write_workbook(folder / "modèle 1.xlsx"))


def contents(book):
    return {sheet: (book.read(Area(sheet, 0, 0, 90, 12)), book.formulas(sheet)) for sheet in book.sheets()}


def hmd_file(folder, title, level, years=(2000, 2001, 2002), ages=(60, 61, 62)):
    lines = [f"Nowhere, {title} (period 1x1), \tLast modified: 01 Jan 2020", "", "Year Age Female Male Total"]
    lines += [f"{year} {age} {level} {2 * level} {3 * level}" for year, age in itertools.product(years, ages)]
    path = folder / f"{title} é.txt"
    path.write_text("\n".join(lines))
    return str(path)


def counts(folder, **size):
    return [hmd_file(folder, "Exposure to risk", 1000, **size), hmd_file(folder, "Deaths", 10, **size)]


def test_every_button_has_an_action():
    assert [button.key for button in menu.BUTTONS] == list(press.ACTIONS)


def test_import_fills_the_data_and_moves_to_my_data(book, folder):
    asked = book.press("import", counts(folder), "Male", True)
    assert asked[1].startswith("Which column?")
    assert asked[2:] == ["Replace what is now in Deaths, Exposures?"]
    assert book.read(DEATHS)[:2] == [["deaths", 2000, 2001, 2002, None], [60, 20, 20, 20, None]]
    assert book.read(DEATHS)[-1] == [None] * 5
    assert book.read(EXPOSURES)[3] == [62, 2000, 2000, 2000, None]
    assert book.read(BASIS) == [["my data"]]


def test_import_asks_for_the_second_file(book, folder):
    exposures, deaths = counts(folder)
    assert book.press("import", [deaths], [exposures], "Male", True)[1] == "Now the file of exposures"
    assert book.read(EXPOSURES)[1][:2] == [60, 2000]


def test_rates_never_meet_the_old_exposures(book, folder):
    book.press("import", [hmd_file(folder, "Death rates", 0.01)], "Female", True)
    assert book.read(DEATHS)[1][:2] == [60, 0.01]
    assert book.read(EXPOSURES) == [[None] * 5] * 6


def test_a_grid_that_is_too_wide_keeps_its_last_years(book, folder):
    asked = book.press("import", counts(folder, years=range(2000, 2010)), "Male", True, True)
    assert "from 2006 on?" in asked[2]
    assert book.read(DEATHS)[0][1:] == book.read(EXPOSURES)[0][1:] == [2006, 2007, 2008, 2009]


def test_imported_text_stays_text(book, folder):
    names = ["=1+1", "+A1", "-A1", "@SUM(A1)", "'quoted"]
    (folder / "list.csv").write_text("\n".join(["holder,plan,amount", *(f"{name},b,5" for name in names)]))
    book.press("import", [str(folder / "list.csv")], "Policies")
    assert book.read(TABLE)[1:] == [[name, "b", 5] for name in names]
    assert [formula.area.row for formula in book.formulas("Data")] == [6]


def test_an_import_that_is_cancelled_or_refused_changes_nothing(book, folder):
    before = contents(book)
    assert len(book.press("import")) == 1
    assert len(book.press("import", counts(folder))) == 2
    assert len(book.press("import", counts(folder), "Male", False)) == 3
    assert "must come together" in book.press("import", counts(folder)[1:], None, "Male")[-1]
    assert "has room for 6 by 5" in book.press("import", counts(folder, ages=range(60, 70)), "Male")[-1]
    assert book.press("import", [str(folder / "absent.txt")])[-1].endswith("Nothing was changed.")
    assert contents(book) == before


def test_a_failure_half_way_is_taken_back(host, folder):
    """The data are written before the locked switch is reached."""
    book = opened(host, write_workbook(folder / "locked.xlsx", protected="secret"))
    before = contents(book)
    said = book.press("import", counts(folder), "Male", True)[-1]
    assert said == "That could not be done: the sheet Inputs is protected by a password. Nothing was changed."
    assert contents(book) == before
    assert book.set_protected("Data", True)
    assert book.set_automatic(True)


def test_import_into_another_workbook_adds_sheets(host, folder):
    host.load(None)
    host.press("import", counts(folder), "Total")
    assert host.sheets()[-2:] == ["Exposure to risk é", "Deaths é"]
    assert host.read(Area("Deaths é", 1, 0, 1, 2)) == [[60, 30]]


def test_run_calculates_a_workbook_that_is_set_to_manual(book):
    book.set_automatic(False)
    book.write(AGE, [[70]])
    assert book.press("run") == []
    assert book.read(PRICE) == [[pytest.approx(11.0083, abs=5e-5)]]
    book.write(AGE, [[-1]])
    assert book.press("run") == ['Cells with errors: 3. The first is Inputs!D1. Press "Why this error?".']


def test_run_shows_progress_in_excels_status_bar(excel, folder):
    opened(excel, write_workbook(folder / "a.xlsx"))
    assert "xlmort: calculating Results (sheet 4 of 4)" in excel.statuses
    assert com.Dispatch(excel.model.application).StatusBar is False


def test_freeze_keeps_values_that_no_longer_move(book):
    book.set_automatic(False)
    book.write(AGE, [[70]])
    assert book.press("freeze") == []
    book.set_automatic(True)
    book.write(AGE, [[80]])
    book.press("freeze")
    first, second = book.sheets()[-2:]
    assert second == f"{first} (2)"
    assert book.formulas(first) == []
    rows = {row[0]: row[1] for row in book.read(book.used(first))}
    assert (rows["xlmort version"], rows["seed"], rows["Age"]) == (VERSION, 7, 70)
    assert abs(datetime.datetime.fromisoformat(rows["date"]) - datetime.datetime.now()) < datetime.timedelta(hours=2)
    assert rows["Price"] == pytest.approx(11.0083, abs=5e-5)
    assert rows["xlmort model"] == "lee-carter"
    assert "ANNUITY_PRICE(MORT_SAMPLE(" in rows["Results!B1"]
    assert "=not a formula" in rows


def test_freeze_asks_before_it_keeps_an_error(book):
    book.write(AGE, [[-1]])
    assert book.press("freeze", False) == ["Results!B1 shows an error. Freeze the results all the same?"]
    assert len(book.sheets()) == 4


def charted(book, folder):
    """For each chart, the ranges that its lines follow."""
    if hasattr(type(book), "answer"):
        return [[line.Values.Address.replace("$", "") for line in lines] for _, lines in book.charts]
    book.save(str(folder / "charts.xlsx"), "Calc MS Excel 2007 XML")
    with zipfile.ZipFile(folder / "charts.xlsx") as saved:
        charts = [saved.read(name).decode() for name in sorted(saved.namelist()) if "charts/chart" in name]
    return [re.findall(r"<c:yVal><c:numRef><c:f>Model!([^<]*)", chart.replace("$", "")) for chart in charts]


def test_chart_of_a_projection(book, folder):
    book.select(Area("Model", 4, 7))
    assert book.press("chart") == []
    by_age, by_year = charted(book, folder)
    assert by_age == ["H2:H11", "I2:I11", "J2:J11"]
    assert (by_year[0], by_year[-1], len(by_year)) == ("H2:J2", "H11:J11", 6)


def test_chart_of_a_block_draws_each_parameter(book, folder):
    book.select(Area("Model", 0, 0))
    assert book.press("chart") == []
    top = 1 + [row[:2] for row in book.read(Area("Model", 0, 0, 80, 2))].index(["age", "ax"])
    assert charted(book, folder)[:2] == [[f"{column}{top + 1}:{column}{top + 10}"] for column in "BC"]


def test_chart_refuses_what_is_not_a_table(book, folder):
    for area in (Area("Model", 30, 20), Area("Inputs", 0, 0, 3, 2), Area("Model", 0, 0, 5, 4)):
        book.select(area)
        assert book.press("chart")[0].startswith("selection: ")
    assert charted(book, folder) == []


def test_relink_binds_a_colleagues_formulas(host, folder):
    prefixes = ["", "_xludf.", "[1]!", r"'C:\Users\Zoë\XLSTART\xlmort.xlam'!"]
    with xlsxwriter.Workbook(folder / "theirs.xlsx") as theirs:
        sheet = theirs.add_worksheet("S")
        sheet.write_column("A1", [f"={prefix}XLMORT_VERSION()" for prefix in prefixes])
        sheet.write("A5", "=ORG.XLMORT.FUNCTIONS.XLMORTVERSION()")
        sheet.write_array_formula("A6:A7", "{=_xludf.XLMORT_PAD(_xludf.XLMORT_VERSION(),2,1)}")
        sheet.protect()
    host.load(str(folder / "theirs.xlsx"))
    with mock.patch.object(com.Dispatch, "lacking", ("Formula2", "HasSpill")):  # as Excel 2016 does
        assert host.press("relink") == ["Formulas bound to this machine's xlmort: 6."]
    assert host.read(Area("S", 0, 0, 7)) == [[VERSION]] * 6 + [[None]]
    assert host.set_protected("S", True)


def test_excel_respells_a_long_array_formula_in_place():
    """FormulaArray refuses over 255 characters. The stand-in cannot replace in an array, so this checks the request."""
    application, arguments = mock.Mock(), "(" + "+".join("1" * 150) + ",2,1)"
    cells = application.ActiveWorkbook.Worksheets().Range()
    cells.Formula = r"='C:\ZOE~1\xlmort.xlam'!XLMORT_PAD" + arguments
    ExcelBook(application).enter(Formula(PRICE, f"=XLMORT_PAD{arguments}", True))
    cells.Replace.assert_called_once_with(r"'C:\ZOE~~1\xlmort.xlam'!XLMORT_PAD(", "XLMORT_PAD(", 2)


def test_why_follows_an_error_to_its_cause(book):
    assert book.press("why") == ["No formula in this workbook shows an error."]
    book.write(AGE, [[-1]])
    before = contents(book)
    book.select(Area("Inputs", 0, 3))
    (said,) = book.press("why")
    assert said.startswith("The error in Inputs!D1 comes from Results!B1. Results!B1: ANNUITY_PRICE, age: ")
    assert contents(book) == before


def test_why_explains_the_spreadsheets_own_errors(host, folder):
    with xlsxwriter.Workbook(folder / "own.xlsx") as own:
        own.add_worksheet("It's mine").write_column("A1", ["=1/0", '=ANNUITY_PRICE(MORT_SAMPLE("sult"),A1,0.05)'])
        own.add_worksheet("S").write("A1", "='It''s mine'!$A$2")
    host.load(str(folder / "own.xlsx"))
    host.press("relink")
    host.select(Area("S", 0, 0))
    assert host.press("why")[0].endswith("It's mine!A1: The formula divides by zero or by a blank.")


def test_help_opens_beside_the_workbook(book):
    book.select(PRICE)
    assert book.press("help") == []
    assert len(book.windows()) == 2


def test_help_is_for_the_selected_formula_or_else_lists_all():
    book = mock.Mock(**{"selection.return_value": PRICE})
    for formulas, first in (([Formula(PRICE, "=lc_fit(A1)", False)], "LC_FIT"), ([], "function")):
        book.formulas.return_value = formulas
        press.press("help", book, None)
        assert book.show.call_args.args[0][0][0] == first


def test_new_writes_a_template_and_opens_it(host, folder):
    host.load(None)
    path = folder / "mine.xlsx"
    path.write_text("the user's own")
    assert host.press("new", "quickstart", str(path), False)[-1] == "mine.xlsx exists. Replace it?"
    assert path.read_text() == "the user's own"
    assert len(host.press("new", "quickstart", str(path), True)) == 3
    assert templates.failed_checks(path.read_bytes()) == []
    assert "mine.xlsx" in host.windows()
