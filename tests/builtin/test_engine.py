"""The built-in engine on workbooks that other programs wrote."""

import datetime
import io
import zipfile

import openpyxl
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

from xlmort.base.errors import InputError
from xlmort_udfs import dispatch
from xlmort_udfs.cells import CellError
from xlmort_udfs.hosts.builtin import evaluate, recalculate
from xlmort_udfs.hosts.builtin.addresses import address, place
from xlmort_udfs.hosts.builtin.formulas import prepared

SULT = 'MORT_SAMPLE("sult")'
DUE_65 = 13.5498  # Dickson, Hardy and Waters' Standard Ultimate Life Table, at 5%


def workbook(write):
    output = io.BytesIO()
    with xlsxwriter.Workbook(output) as book:
        write(book, book.add_worksheet("My sheet"))
    return output.getvalue()


def read(data, *, values=True):
    return openpyxl.load_workbook(io.BytesIO(data), data_only=values).worksheets[0]


def parts(data):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def edited(data, change, part="xl/worksheets/sheet1.xml"):
    output = io.BytesIO()
    with zipfile.ZipFile(output, "w") as archive:
        for name, contents in parts(data).items():
            archive.writestr(name, change(contents.decode()) if name == part else contents)
    return output.getvalue()


def test_a_skipped_argument_and_a_blank_cell_take_the_default_and_zero_does_not():
    assert evaluate(f'=ANNUITY_PRICE({SULT},65,5%, ,A1,"timing=advance")')[0][0] == pytest.approx(DUE_65, abs=5e-5)
    assert evaluate(f"=ANNUITY_PRICE({SULT},65,5%,A1)", {"A1": 0}) != evaluate(f"=ANNUITY_PRICE({SULT},65,5%,)")


def test_a_failure_is_an_error_value_that_iferror_sees():
    assert evaluate(f"=ANNUITY_PRICE({SULT},A1,5%)", {"A1": CellError("#N/A")}) == ((CellError("#VALUE!"),),)
    assert "#N/A" in dispatch.FAILURES[-1].message
    assert evaluate(f"=IFERROR(ANNUITY_PRICE({SULT},-1,5%),7)") == ((7.0,),)


def test_a_table_function_shows_its_message_beside_the_error():
    ((error, message),) = evaluate('=XLMORT_HELP("ANUITY_PRICE")')
    assert error == CellError("#VALUE!")
    assert "ANNUITY_PRICE" in message


def test_only_xlmort_calls_are_rewritten():
    text, called = prepared("""IF(A1,,'a(,)'!B1&"MORT_SAMPLE(,,)")+[1]!life_table({1,2},,IF(1,,2),)""", "S!A1")
    assert called == {"LIFE_TABLE"}
    assert text == """IF(A1,,'a(,)'!B1&"MORT_SAMPLE(,,)")+LIFE_TABLE("S!A1",36,{1,2},"",IF(1,,2),"")"""


@pytest.mark.parametrize("name", ["[1]!ANNUITY_PRICE", "_xludf.ANNUITY_PRICE", "ORG.XLMORT.FUNCTIONS.ANNUITYPRICE"])
def test_names_as_other_programs_save_them(name):
    assert evaluate(f"={name}({SULT},65,5%)")[0][0] == pytest.approx(DUE_65 - 1, abs=5e-5)


def test_a_chain_of_large_spills_is_stored_whole_and_logs_no_passing_failure():
    def write(book, sheet):
        sheet.write_formula("A1", '=ANNUITY_PRICE(_xlfn.ANCHORARRAY(C1),65,5%,,,"year=2000; basis=period")')
        sheet.write_dynamic_array_formula("C1", "=XLMORT_PAD(_xlfn.ANCHORARRAY(C200),130,100)")
        sheet.write_dynamic_array_formula("C200", '=MORT_SAMPLE("us male")')

    dispatch.FAILURES.clear()
    calculated = recalculate(workbook(write))
    assert (calculated.failures, list(dispatch.FAILURES)) == ((), [])
    direct = evaluate('=ANNUITY_PRICE(MORT_SAMPLE("us male"),65,5%,,,"year=2000; basis=period")')[0][0]
    assert read(calculated.data)["A1"].value == direct
    assert read(calculated.data)["CO200"].value == 2022
    assert read(calculated.data, values=False)["C1"].value.ref == "C1:CX130"
    assert recalculate(calculated.data).data == calculated.data


def test_a_spill_that_shrinks_leaves_nothing_behind():
    def write(book, sheet):
        sheet.write("A1", 5)
        sheet.write_dynamic_array_formula("C1", "=SEQUENCE(A1)")

    longer = recalculate(workbook(write)).data
    shorter = recalculate(edited(longer, lambda xml: xml.replace('"A1"><v>5', '"A1"><v>2'))).data
    assert [read(shorter).cell(row, 3).value for row in range(1, 6)] == [1, 2, None, None, None]


def test_a_blocked_spill_fails_and_keeps_what_blocks_it():
    def write(book, sheet):
        sheet.write_dynamic_array_formula("A1", f"={SULT}")
        sheet.write("B9", "mine")

    calculated = recalculate(workbook(write))
    assert [(failure.cell, failure.code) for failure in calculated.failures] == [("My sheet!A1", "#SPILL!")]
    assert read(calculated.data)["B9"].value == "mine"


def test_an_array_formula_fills_its_range_as_in_excel():
    def write(book, sheet):
        sheet.write_array_formula("A1:C3", "{={1,2;3,4}}")
        sheet.write_array_formula("E1:F2", "{={1,2}}")
        sheet.write_array_formula("H1:H2", "{={1,2;3,4;5,6}}")

    calculated = recalculate(workbook(write))
    assert calculated.failures == ()
    assert list(read(calculated.data).values) == [
        (1, 2, "#N/A", None, 1, 2, None, 1),
        (3, 4, "#N/A", None, 1, 2, None, 3),
        ("#N/A", "#N/A", "#N/A", None, None, None, None, None),
    ]


def test_a_plain_formula_spills_only_if_another_refers_to_its_spill():
    book = openpyxl.Workbook()
    book.active["A1"], book.active["D1"], book.active["G1"] = f"={SULT}", f"={SULT}", "=ANNUITY_PRICE(D1#,65,5%)"
    book.save(output := io.BytesIO())
    sheet = read(recalculate(output.getvalue()).data)
    assert (sheet["A1"].value, sheet["A2"].value, sheet["D2"].value) == ("age", None, 20)
    assert sheet["G1"].value == pytest.approx(DUE_65 - 1, abs=5e-5)


def test_failures_are_stored_as_errors_and_listed_cause_first():
    def write(book, sheet):
        sheet.write_column("A1", ["=A2+1", f"=ANNUITY_PRICE({SULT},5,5%)", "=1/0", "=A4", "=NO_SUCH(1)"])

    calculated = recalculate(workbook(write))
    assert {cell.data_type for cell in read(calculated.data)["A"]} == {"e"}
    assert len(calculated.failures) == 5
    assert calculated.failures[0].cell == "My sheet!A2"
    assert calculated.failures[0].message.startswith("age: 5 is outside")


def test_shared_formulas_and_names_that_hold_a_call():
    def write(book, sheet):
        book.define_name("Table", f"={SULT}")
        sheet.write_column("A1", [20, 80])
        sheet.write_column("B1", ["=FIRST", "=SECOND"])

    def share(xml):
        first = '<f t="shared" ref="B1:B2" si="0">ANNUITY_PRICE(Table,A1,5%)</f>'
        return xml.replace("<f>FIRST</f>", first).replace("<f>SECOND</f>", '<f t="shared" si="0"/>')

    sheet = read(recalculate(edited(workbook(write), share)).data)
    assert [cell.value for cell in sheet["B"]] == pytest.approx([18.966, 7.548], abs=5e-4)


def test_all_but_the_results_is_left_as_it_was():
    def write(book, sheet):
        sheet.write_formula("A1", '="<a> & "&B1', book.add_format({"bold": True}))
        sheet.write_string("B1", "=b ")
        sheet.write_row("C1", ["=1<2", "=DATE(2020,1,2)"])
        chart = book.add_chart({"type": "line"})
        chart.add_series({"values": "='My sheet'!$D$1:$D$1"})
        sheet.insert_chart("F1", chart)

    before = workbook(write)
    after = recalculate(before).data
    assert [name for name, part in parts(before).items() if parts(after)[name] != part] == ["xl/worksheets/sheet1.xml"]
    assert list(read(after).values) == [("<a> & =b ", "=b ", True, 43832)]
    assert read(after)["A1"].font.bold
    assert list(read(after, values=False).values) == list(read(before, values=False).values)


@pytest.mark.parametrize(
    "damage", [lambda data: b"", lambda data: data[:900], lambda data: edited(data, lambda xml: "")]
)
def test_a_damaged_file_is_refused(damage):
    with pytest.raises(InputError, match="not a readable"):
        recalculate(damage(workbook(lambda book, sheet: sheet.write("A1", "=1"))))


@settings(derandomize=True)
@given(st.integers(1, 1_048_576), st.integers(1, 16_384))
def test_addresses_agree_with_xlsxwriter(row, column):
    assert address((row, column)) == xlsxwriter.utility.xl_rowcol_to_cell(row - 1, column - 1)
    assert place(address((row, column), fixed=True)) == (row, column)


def test_tables_and_named_formulas():
    def write(book, sheet):
        columns = [{"header": "age"}, {"header": "q"}, {"header": "p", "formula": "=1-Lives[@q]"}]
        sheet.add_table("C1:E3", {"name": "Lives", "columns": columns, "data": [[60, 0.25], [61, 1]]})
        book.define_name("Doubled", "=Lives[q]*Two")
        book.define_name("Two", "=9")
        book.define_name("'My sheet'!Two", "=2")
        book.define_name("Above", "='My sheet'!$A1")
        book.define_name("Loop", "=Loop+1")
        price = "=ANNUITY_PRICE(Lives[[#All],[age]:[q]],60,0)"
        sheet.write_column("A1", ["=SUM(Doubled)", "=SUM(Lives[p])", "=ROWS(Lives)", price, "=Loop", '="Two"'])
        sheet.write("B3", "=Above")

    sheet = read(recalculate(workbook(write)).data)
    assert [cell.value for cell in sheet["A"]] == [2.5, 0.75, 2, 0.75, "#REF!", "Two"]
    assert sheet["B3"].value == 2


def test_implicit_intersection_is_refused_rather_than_guessed():
    def write(book, sheet):
        sheet.write_column("A1", [1, 2, 3])
        sheet.write_formula("B2", "=A1:A3*2")

    (failure,) = recalculate(workbook(write)).failures
    assert (failure.cell, failure.code) == ("My sheet!B2", "#VALUE!")
    assert "INDEX" in failure.message


def test_dates_times_whole_columns_and_odd_sheet_names():
    book = openpyxl.Workbook()
    other = book.create_sheet('Zoë\'s "q" & co')
    for row in (["age", "q"], [60, 0.25], [61, 1]):
        other.append(row)
    sheet = book.active
    sheet.append([datetime.date(2020, 1, 2), datetime.time(6), datetime.timedelta(hours=36), True])
    sheet.append(["=A1", "=B1", "=C1", "=D1", "=ANNUITY_PRICE('Zoë''s \"q\" & co'!A:B,60,0)"])
    other["D1"] = "=ANNUITY_PRICE(A:B,5,0)"
    book.save(output := io.BytesIO())
    calculated = recalculate(output.getvalue())
    assert list(read(calculated.data).values)[1] == (43832, 0.25, 1.5, True, 0.75)
    assert [(failure.cell, failure.message[:4]) for failure in calculated.failures] == [(f"{other.title}!D1", "age:")]
