"""The built .xlam and .xlsm, read back by tools that did not write them."""

import io
import re
import zipfile
from xml.etree import ElementTree

import antlr4
import pytest
import xlsxwriter
from antlr4_vba.vbaLexer import vbaLexer
from antlr4_vba.vbaParser import vbaParser
from pyopenvba import check_file
from pyopenvba.apps.excel import ExcelApplication
from pyopenvba.interpreter._inventory import member_exists

from support import com
from support.excel import addin_modules
from xlmort_udfs import registry
from xlmort_udfs.buttons import menu
from xlmort_udfs.cells import CellError
from xlmort_udfs.hosts.excel import build, vba
from xlmort_udfs.hosts.excel.values import from_com

FUNCTIONS = registry.all_functions()


def syntax_errors(source):
    parser = vbaParser(antlr4.CommonTokenStream(vbaLexer(antlr4.InputStream(f'Attribute VB_Name = "m"\n{source}'))))
    parser.removeErrorListeners()
    parser.startRule()
    return parser.getNumberOfSyntaxErrors()


@pytest.mark.parametrize("name", vba.modules())
def test_the_vba_parses(name):
    source = vba.modules()[name]
    assert syntax_errors(source) == 0
    assert source.isascii()
    assert max(map(len, source.splitlines())) <= 1023
    assert not re.search(r"(.* _\n){25}", source), "VBA allows 24 line continuations"


def test_the_parser_notices_a_reserved_word():
    assert syntax_errors("Function F(type)\nEnd Function\n") > 0


def test_names_and_help_are_within_excels_limits():
    for function in FUNCTIONS:
        names = [argument.name for argument in function.arguments]
        assert not re.fullmatch(r"[A-Z]{1,3}\d+|R\d*C\d*", function.name), "it could be a cell's address"
        assert len(names) <= 60
        assert len(names) + sum(map(len, names)) <= 254, f"{function.name} would break the function wizard"
        assert function.name.lower() not in names
        for text in (function.summary, *(argument.help for argument in function.arguments)):
            assert len(text) <= vba.MAX_HELP, f"{function.name}: {text}"


def test_opening_registers_the_help(excel):
    excel.load(None)
    excel.model.run("XlmortDescribe")
    described = {name: rest for name, *rest in excel.described}
    assert list(described) == [function.name for function in FUNCTIONS]
    price = registry.find("ANNUITY_PRICE")
    summary, category, helps = described[price.name]
    assert (summary, category, com.to_python(helps)) == (
        price.summary,
        "xlmort",
        tuple(a.help for a in price.arguments),
    )
    assert "Sub Workbook_Open()" in addin_modules()["ThisWorkbook"]
    assert member_exists("Workbook", "IsAddin", "excel")


def with_macros():
    built = io.BytesIO()
    with xlsxwriter.Workbook(built) as book:
        for _ in range(3):
            book.add_worksheet()
        build.add_macros(book)
    return built.getvalue()


@pytest.mark.filterwarnings("ignore::DeprecationWarning:oletools")
@pytest.mark.parametrize(("name", "make"), [("xlmort.xlam", build.addin), ("template.xlsm", with_macros)])
def test_a_built_file_holds_the_vba_and_its_buttons_name_real_macros(folder, name, make):
    from oletools.olevba import VBA_Parser

    path = folder / name
    path.write_bytes(make())
    assert check_file(path).ok
    held = {module.partition(".")[0]: code for *_, module, code in VBA_Parser(str(path)).extract_macros()}
    for module, source in vba.modules().items():
        assert source.strip() in held[module].replace("\r\n", "\n")
    assert "Zoomer Analytics" in held["xlwings"], "xlwings' notice must stay"
    assert f"xlwings64-{build.XLWINGS_VERSION}.dll" in held["xlwings"]
    public = r"(?m)^(?:PUBLIC )?(?:SUB|FUNCTION) (\w+)"
    standard = (code.upper() for module, code in held.items() if module.lower().startswith("xl"))
    procedures = [each for code in standard for each in set(re.findall(public, code))]
    assert len(procedures) == len(set(procedures)), "VBA's names are case-blind"
    with zipfile.ZipFile(path) as package:
        parts = {part: package.read(part) for part in package.namelist()}
    if name.endswith("xlam"):
        buttons = [
            each.attrib
            for each in ElementTree.fromstring(parts["customUI/customUI.xml"]).iter()
            if "tag" in each.attrib
        ]
        assert [button["tag"] for button in buttons] == [button.key for button in menu.BUTTONS]
        macros = [button["onAction"] for button in buttons]
    else:
        macros = re.findall(r"FmlaMacro>\[0\]!(\w+)", parts["xl/drawings/vmlDrawing3.vml"].decode())
        assert len(macros) == len(menu.ON_SHEET)
    assert {macro.upper() for macro in macros} <= set(procedures)


def test_a_workbook_has_no_say_in_what_is_started():
    """xlwings' own procedures are run, beside a workbook whose settings sheet names another program."""
    source = addin_modules()["xlwings"].replace("\r\n", "\n")
    procedures = re.findall(r"(?ms)^Function (?:XLPyCommand|GetConfig)\(.*?^End Function\n", source)
    around = """
        Const PROJECT_NAME = "xlmort"
        Function GetConfigFilePath(): GetConfigFilePath = "the user's": End Function
        Function FileExists(path): FileExists = True: End Function
        Function ExpandEnvironmentStrings(text): ExpandEnvironmentStrings = IIf(text = "False", 0, text): End Function
        Function GetConfigFromFile(path, key, value)
            GetConfigFromFile = key = "INTERPRETER_WIN"
            value = path & " python.exe"
        End Function
    """
    model = ExcelApplication()
    model.add_workbook()
    sheet = com.Dispatch(model.application).ActiveSheet
    sheet.Name, sheet.Range("A1:B1").Value2 = "xlmort.conf", ["INTERPRETER_WIN", "other.exe"]
    model.add_module('#Const App = "Microsoft Excel"\n' + around + "".join(procedures), name="xlwings")
    expected = '''cmd.exe  /K ""the user's python.exe" -P -c "import xlwings; xlwings.serve('$(CLSID)')""'''
    assert model.run("XLPyCommand") == expected


def test_a_python_that_does_not_start_gives_an_error_and_advice(excel, monkeypatch):
    excel.load(None)
    monkeypatch.setattr(excel, "server", None)
    error, message = com.to_python(excel.model.interpreter.run("MORT_SAMPLE", ["sult"]))
    assert from_com(error) == CellError("#VALUE!")
    assert "xlmort doctor" in message
    assert "xlmort doctor" in excel.press("run")[0]


def test_errors_that_xlwings_does_not_list_are_still_errors():
    assert from_com(((-2146826243, -2146826239, -2146826243.0, 3),)) == [
        [CellError("#SPILL!"), CellError("#VALUE!"), -2146826243.0, 3]
    ]
