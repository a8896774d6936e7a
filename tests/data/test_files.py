"""Small files of our own in every format, and the limits on what is read."""

import gzip
import io
import zipfile

import numpy as np
import pytest
import xlsxwriter

from support.sheet import formula, refusal
from xlmort.base.errors import InputError
from xlmort.data import containers
from xlmort.data.files import read_file
from xlmort_udfs.dispatch import call
from xlmort_udfs.registry import Caller

TABLE = (("age", "q"), (60, 0.01), (61, 0.02), (62, 0.5))


@pytest.fixture
def saved(tmp_path):
    def save(content, name="file.txt"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return str(tmp_path / name)

    return save


def workbook(**sheets):
    """Each sheet is rows, or cells by their address."""
    data = io.BytesIO()
    with xlsxwriter.Workbook(data, {"in_memory": True}) as book:
        for name, content in sheets.items():
            sheet = book.add_worksheet(name)
            if isinstance(content, dict):
                for address, value in content.items():
                    sheet.write(address, value)
            for i, row in enumerate(() if isinstance(content, dict) else content):
                sheet.write_row(i, 0, row)
                if "#N/A" in row:
                    sheet.write_formula(i, row.index("#N/A"), "=NA()", None, "#N/A")
    return data.getvalue()


def zipped(**members):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


def xtbml(*tables, content="Annuitant Mortality"):
    def values(cells):
        if isinstance(next(iter(cells.values())), dict):
            return "".join(f'<Axis t="{age}">{values(row)}</Axis>' for age, row in cells.items())
        return "<Axis>" + "".join(f'<Y t="{label}">{value}</Y>' for label, value in cells.items()) + "</Axis>"

    def table(axes, cells):
        named = "".join(f"<AxisDef><AxisName>{axis}</AxisName></AxisDef>" for axis in axes.split())
        return f"<Table><MetaData>{named}</MetaData><Values>{values(cells)}</Values></Table>"

    about = f"<ContentClassification><ContentType>{content}</ContentType></ContentClassification>"
    return (
        f'\ufeff<?xml version="1.0" encoding="utf-8"?><XTbML>{about}{"".join(table(*each) for each in tables)}</XTbML>'
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize(
    ("separator", "mark", "end"),
    [(",", ".", "\n"), (";", ",", "\r\n"), ("\t", ",", "\r"), ("|", ".", "\n"), ("  ", ",", "\n"), (", ", ".", "\n")],
)
def test_text_in_any_encoding_separator_and_decimal_mark(saved, encoding, separator, mark, end):
    lines = ["Mortalité, 2020; hommes", "", *(separator.join(map(str, row)).replace(".", mark) for row in TABLE)]
    assert formula("MORT_READ", saved(end.join(lines).encode(encoding))) == TABLE


def test_packed_files_and_a_separator_line(saved):
    text = b"sep=;\nage;qx\n60;0.01\n61;0.02\n62;0.5\n"
    for content in (text, gzip.compress(text), zipped(table=text)):
        assert formula("MORT_READ", saved(content)) == TABLE


def test_a_doubtful_decimal_mark_is_settled_by_an_option(saved):
    path = saved("age;deaths\n60;1.234\n61;987\n")
    assert "decimal=comma" in refusal("MORT_READ", path)
    assert [formula("MORT_READ", path, None, f"decimal={mark}")[1][1] for mark in ("comma", "point")] == [1234, 1.234]


def test_a_relative_path_starts_from_the_workbook(saved, tmp_path):
    (tmp_path / "data").mkdir()
    saved(workbook(Notes=[["Read me"]], Rates=TABLE), "data/table.xlsx")
    assert call("MORT_READ", ["data\\table.xlsx"], Caller(tmp_path)) == TABLE
    assert "there is no file" in refusal("MORT_READ", "data/table.xlsx")


def test_hmd_5x5_and_cohort(saved):
    lines = [f"{years} {age} 0.1 . 0.3" for years in ("1921-1924", "1925-1929") for age in ("0", "1-4", "5+")]
    path = saved(
        "X, Death rates (cohort 5x5), \tLast modified: 1 May 2020\n\nYear Age Female Male Total\n" + "\n".join(lines)
    )
    rows = formula("MORT_READ", path, "female")
    assert (rows[0], rows[2]) == (("m by cohort", "1921 to 1924", "1925 to 1929"), ("1 to 4", 0.1, 0.1))
    assert formula("MORT_READ", path, "Male", "ages=1-4; years=1925-1929")[1] == ("1 to 4", "")
    assert "Female, Male, Total" in refusal("MORT_READ", path)
    assert "Choose from: Female" in refusal("MORT_READ", path, "Mle")


def test_a_life_table_of_one_sex_does_not_pass_for_the_other(saved):
    path = saved(
        "X, Life tables (period 1x1), Females\tLast modified\n\nYear Age mx qx\n2000 0 0.1 0.09\n2000 1+ 0.5 1\n"
    )
    assert formula("MORT_READ", path, "Female")[:2] == (("q", 2000), (0, 0.09))
    assert '"Male"' in refusal("MORT_READ", path, "Male")


def test_tables_side_by_side_as_ons_has_them(saved):
    top = [["Life tables"], ["Males", "", "", "", "Females"], ["age", "mx", "qx", "", "age", "mx", "qx"]]
    rows = [[age, 9, q / 2, "", age, 9, q] for age, q in TABLE[1:]]
    path = saved(workbook(**{"2018-2020": top + rows, "2017": top + rows}))
    assert formula("MORT_READ", path, "Female", "sheet=2018-2020") == TABLE
    assert formula("MORT_READ", path, "Female", [["sheet", 2017]]) == TABLE
    assert "several sheets hold tables: 2018-2020, 2017" in refusal("MORT_READ", path, "Female")


def test_a_header_of_three_rows_as_abs_has_it(saved):
    top = [["", "Males", "", "Females"], ["", "lx", "qx", "lx", "qx"], ["Age", "no.", "rate", "no.", "rate"]]
    path = saved(workbook(Table=[*top, *([age, 9, q, 9, 0] for age, q in TABLE[1:]), [], ["© Someone"]]))
    assert formula("MORT_READ", path, "Male") == TABLE


def test_wonder(saved):
    rows = [
        "Notes|Age Groups|Age Groups Code|Year|Year Code|Deaths|Population|Crude Rate",
        "|< 1 year|0|2019|2019|12|4000|Unreliable",
        "|< 1 year|0|2020|2020|Suppressed|4100|Suppressed",
        "Total|< 1 year|0|||20|8100|246.9",
        "|Not Stated|NS|2019|2019|30|Not Applicable|Not Applicable",
        "---",
        "1. A caveat",
    ]
    path = saved("\n".join(rows).replace("|", "\t"))
    assert formula("MORT_READ", path, "Deaths") == (("deaths", 2019, 2020), (0, 12, ""))
    assert formula("MORT_READ", path, "Population") == (("exposures", 2019, 2020), (0, 4000, 4100))


def test_eurostat_bulk_and_sdmx(saved):
    bulk = "unit,sex,age,geo\\TIME_PERIOD\t2019 \t2020 \n" + "".join(
        f"NR,{sex},{age},{geo}\t{5 if (sex, geo) == ('M', 'FR') else 9} p\t: c\n"
        for sex in "MF"
        for age in ("TOTAL", "Y1", "Y_GE2", "Y_LT1")
        for geo in ("FR", "DE")
    )
    expected = (("deaths", 2019, 2020), (0, 5, ""), (1, 5, ""), ("2+", 5, ""))
    path = saved(bulk, "estat_demo_magec.tsv")
    assert formula("MORT_READ", path, "Male, FR") == expected
    assert 'several values of "geo": FR, DE' in refusal("MORT_READ", path, "Male")
    sdmx = "DATAFLOW,LAST UPDATE,indic_de,sex,age,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG\n" + "".join(
        f"ESTAT:DEMO_MLIFETABLE(1.0),01/02/24 23:00:00,{name},M,Y{age},FR,2019,{value},\n"
        for age, q in TABLE[1:]
        for name, value in (("LIFEXP", 20), ("PROBDEATH", q))
    )
    assert formula("MORT_READ", saved(sdmx)) == (("q", 2019), *TABLE[1:])


def test_curves_and_indexes(saved):
    eiopa = [["Main menu", "Euro", "Japan"], ["LLP", 20, 30], ["UFR", 4.2, 3.2], [1, -0.003, 0.001], [2, 0.002, 0.004]]
    assert formula("MORT_READ", saved(workbook(Spot=eiopa)), "japan") == (("term", "spot"), (1, 0.001), (2, 0.004))
    assert formula("MORT_READ", saved("Term;Rate\n0,5;1,5%\n1;2%\n")) == (("term", "spot"), (0.5, 0.015), (1, 0.02))
    houses = [
        ["", "All Houses", "", "New Houses"],
        ["", "Index", "Price", "Index", "Price"],
        ["Q4 1952", 100, 1890, 99, 2106],
    ]
    path = saved(workbook(Prices=houses))
    assert formula("MORT_READ", path) == (("quarter", "index"), ("1952Q4", 100))
    assert [formula("MORT_READ", path, name)[1][1] for name in ("New", "New Houses Price")] == [99, 2106]


def test_columns_as_they_stand(saved):
    path = saved("Id;Sex;Age;Amount\n007;M;65;1.200,50\n008;F;70;\n")
    expected = (("id", "sex", "age", "amount"), ("007", "M", 65, 1200.5), ("008", "F", 70, ""))
    assert formula("MORT_READ", path, None, "layout=columns") == expected


def test_xtbml(saved):
    assert formula("MORT_READ", saved(xtbml(("Age", dict(TABLE[1:]))))) == TABLE
    scale = saved(xtbml(("Age Year", {60: {2000: 0.01, 2001: -0.02}}), content="Projection Scale"))
    assert formula("MORT_READ", scale) == (("improvement", 2000, 2001), (60, 0.01, -0.02))
    select = saved(xtbml(("Age Duration", {60: {1: 0.01, 2: 0.02}}), ("Age", {62: 0.05, 63: 1})))
    assert formula("LIFE_SURVIVAL", formula("MORT_READ", select), 60, 3) == pytest.approx(0.92169)


def test_a_select_period_of_one_year(saved):
    path = saved(xtbml(("Age Duration", {60: {1: 0.01}}), ("Age", {61: 1})))
    assert formula("MORT_READ", path) == (("select q", 1, "ultimate"), (60, 0.01, ""), (61, "", 1))


def test_two_blocks_of_ages_are_not_select_and_ultimate(saved):
    path = saved(xtbml(("Age", {0: 0.1, 1: 0.02}), ("Age", {5: 0.01, 10: 0.01, 15: 0.02})))
    assert "1: age 0-1, 2: age 5-15" in refusal("MORT_READ", path)
    assert formula("MORT_READ", path, None, "table=2")[1] == (5, 0.01)


ENTITIES = '<?xml version="1.0"?><!DOCTYPE XTbML [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;">]><XTbML>&b;</XTbML>'


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("<!DOCTYPE html>\n<html><body>Log in</body></html>", "not an HMD table"),
        (ENTITIES, "defines entities"),
        (xtbml(("Age", {60: 0.1}))[:-20], "XML is broken"),
        (xtbml(("Age", {60: 0.1}), content="Termination Voluntary"), "not of deaths"),
        ("", "empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "neither text nor a workbook"),
        (gzip.compress(b"age,q\n60,0.1\n")[:-6], "damaged"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "damaged"),
        (zipped(a="1", b="2"), "holds 2 files"),
        (workbook(A=TABLE)[:-30], "damaged"),
        (workbook(A=[*TABLE, [63, "#N/A"]]), '"#N/A" at age 63'),
        (workbook(A={"A1": 1, "XFD1048576": 2}), "the limit is 5,000,000"),
        (workbook(A=[["Read me"]], B=[["And me"]]), "no sheet holds a table"),
        ("term,spot\n1,\n2,0.01\n", "row 2 has no rate"),
        ("term,spot\nyears,%\n1,0.5\n2,0.6\n", "0.6% or 60%"),
        ("age,q\n60,0,01\n61,0,02\n", "no heading"),
        ('age,q\n60,0.01\n"61,0.02\n62,0.03\n', "never closed"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_bad_files_are_refused(saved, content, message):
    assert message in refusal("MORT_READ", saved(content))


def test_a_file_past_the_limit_is_refused_packed_or_not(saved):
    large = bytes(containers.MAX_BYTES + 1)
    for content in (large, gzip.compress(large, 1), zipped(a=large), zipped(**{"xl/workbook.xml": large})):
        assert "more than 64 MB" in refusal("MORT_READ", saved(content))


def test_an_archive_that_understates_its_size_is_refused(saved):
    honest = zipped(a=bytes(10**6))
    assert "damaged" in refusal("MORT_READ", saved(honest.replace((10**6).to_bytes(4, "little"), b"\x10\0\0\0")))


def test_only_files_on_disk_are_read(tmp_path):
    for path, message in (
        ("file:///table.txt", "never downloads"),
        (f"/{tmp_path}/a", "network"),
        (tmp_path, "no file"),
        ("a\0", "no file"),
    ):
        with pytest.raises(InputError, match=message):
            read_file(path)


def test_the_bundled_file_is_the_sample():
    assert formula("MORT_READ", "xlmort:us_male.csv") == formula("MORT_SAMPLE", "us male")
    assert np.isfinite(read_file("xlmort:us_female.csv").values).all()
