import codecs
import datetime
import gzip

import numpy as np
import openpyxl
import pandas as pd
import pytest

from med.cli._table import read_table

CLEAN = "x,y\n1.5,-2\n3.25,40\n0.5,6.75\n"
BODY = CLEAN.removeprefix("x,y\n")
VALUES = [[1.5, -2], [3.25, 40], [0.5, 6.75]]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def workbook(tmp_path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(tmp_path / "book.xlsx")
    return tmp_path / "book.xlsx"


def values(table):
    return table.groups[None].tolist()


def test_a_clean_file_needs_no_notes(read):
    table = read(CLEAN)
    assert (table.names, values(table), table.notes) == (("x", "y"), VALUES, ())


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode_encodings_are_detected(read, encoding, mark):
    table = read((mark + CLEAN.replace("x", "Größe")).encode(encoding))
    assert (table.names, values(table)) == (("Größe", "y"), VALUES)


def test_a_code_page_is_assumed_aloud_or_given(read):
    table = read(CLEAN.replace("x", "Größe").encode("cp1252"))
    assert table.names[0] == "Größe"
    assert "cp1252" in table.notes[0]
    assert read(CLEAN.replace("x", "вес").encode("cp1251"), encoding="cp1251").names[0] == "вес"


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (CLEAN.replace("\n", "\r"), ""),
        (CLEAN.replace("\n", "\r\n") + "\x1a", ""),
        (CLEAN.replace("\n", "\n\n,\n"), ""),
        (CLEAN.replace("\n", ",\n"), ""),
        ("x,y\n" + BODY.replace("\n", ",\n"), ""),
        (CLEAN.replace("-", "−"), ""),
        *[(CLEAN.replace(",", mark), "") for mark in ["\t", ";", "|", " ", "    ", " , "]],
        ('"x","y"\n"1.5","-2"\n"3.25","4e1"\n".5","+6.75"', ""),
        (GERMAN, "decimal mark"),
        (GERMAN.replace(";", " "), "decimal mark"),
        ("sep=;\n" + GERMAN, "decimal mark"),
        ('x,y\n"1,5",-2\n"3,25",40\n"0,5","6,75"', "decimal mark"),
        ("Survey, spring 2024\n\n" + CLEAN, "line 1: text above"),
        ("Survey,\nYear:,2024\n" + CLEAN, "lines 1, 2: text above"),
        ("# one, two, three\n" + CLEAN + "# 1,2\n", "lines 1, 6: comment"),
        ("# " + CLEAN.replace(",", " "), "names from the comment"),
        ("x,y\ncm,kg\n" + BODY, "line 2: units"),
        (CLEAN + "Total,44.75\nSource: a survey\n", "line 5: totals"),
        (CLEAN.replace("3.25", "x,y\n3.25"), "line 3: repeated header"),
        ('x y\n"1" 1.5 -2\n"2" 3.25 40\n"3" 0.5 6.75\n', "unnamed index"),
        (pd.DataFrame(VALUES, columns=["x", "y"]).to_csv(), "unnamed index"),
        ("d,x,y\n20240131,1.5,-2\n20240201,3.25,40\n20240202,.5,6.75", "dates"),
        ("date,x,y\n45322,1.5,-2\n45323,3.25,40\n45324,.5,6.75", "dates"),
        ("d;x;y\n1.2.2024;1,5;-2\n2.2.2024;3,25;40\n3.2.2024;,5;6,75", "'d': not numeric"),
        ('n,x,y\n#1,1.5,-2\n"a,\nb",3.25,40\n#3,.5,6.75', "'n': not numeric"),
        *[(CLEAN + f"{gap},1\n", "1 of 4 rows") for gap in ["", "NA", "#N/A", "nan", ".", "-"]],
    ],
)
def test_a_table_as_people_save_it_gives_the_clean_result(read, content, note):
    table = read(content)
    assert (table.names, values(table)) == (("x", "y"), VALUES)
    assert note in "\n".join(table.notes)


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        (BODY, {}, VALUES),
        ("A title\n" + BODY, {}, VALUES),
        ("x\n1,5\n2\n-3,25\n", {}, [[1.5], [2], [-3.25]]),
        ("Body weight\n1.5\n2\n", {}, [[1.5], [2]]),
        ("x,y\n1,5\n2,25\n", {}, [[1, 5], [2, 25]]),
        ("1,5\n2,25\n", {"decimal": ","}, [[1.5], [2.25]]),
        ("1,5\n2,25\n", {"delimiter": ","}, [[1, 5], [2, 25]]),
        ("site,x\nSite 1,25\nSite 2,30\n", {}, [[25], [30]]),
        ('x,y\n"1,234.5",1\n"2,000",2\n', {}, [[1234.5, 1], [2000, 2]]),
        ("x;y\n1.234,5;1\n2\u202f000;2\n", {}, [[1234.5, 1], [2000, 2]]),
        ("x;y\n1,234;1\n2,345;2\n", {"decimal": ","}, [[1.234, 1], [2.345, 2]]),
        ("x;y\n1,234;1\n2,345;2\n", {"decimal": "."}, [[1234, 1], [2345, 2]]),
        ("x,y\n1.234,1\n2.345,2\n", {}, [[1.234, 1], [2.345, 2]]),
        ("2019,2020\n" + BODY, {"header": True}, VALUES),
        ("2019,2020\n" + BODY, {"header": False}, [[2019, 2020], *VALUES]),
        ("0;1\n0;1\n2;3\n", {"header": True}, [[0, 1], [2, 3]]),
        ("x,y\n1,2\n3,4\n2 rows selected", {}, [[1, 2], [3, 4]]),
        ("1,2\n3,4\n5,-6\n", {}, [[1, 2], [3, 4], [5, -6]]),
        ("x;\n1,5;\n2,5;\n", {"columns": ["x"]}, [[1.5], [2.5]]),
        (CLEAN + "1,1\n6.25,45.75\n", {}, [*VALUES, [1, 1]]),
    ],
)
def test_numbers_are_read_as_the_file_or_the_options_say(read, content, options, expected):
    assert values(read(content, **options)) == expected


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (CLEAN.replace("40", "4O"), {}, "line 3, column 'y': '4O' is not a number"),
        (CLEAN.replace("40", "4_0"), {}, "line 3.*'4_0'"),
        ("x\n1.5x\n2\n3\n", {}, "line 2.*'1.5x'"),
        ("x\n1\n2\n3.5x\n", {}, "line 4.*'3.5x'"),
        (CLEAN.replace("40", "-Inf"), {}, "line 3.*infinite"),
        (CLEAN.replace("40", "1e999"), {}, "line 3.*infinite"),
        (CLEAN.replace("40", "4,0"), {}, "line 3.*3 cell"),
        (CLEAN.replace(",40", ""), {}, "line 3.*1 cell"),
        ("x,y\n1,5,2,5\n3,5,4,5\n", {}, "line 1.*2 name"),
        ('x,n\n1,"a\n2,b\n3,c\n', {}, "line 2.*quote"),
        ("x;y\n1,234;1\n2,345;2\n", {}, "line 2.*'1,234'.*--decimal"),
        ("x;y\n1.234;1\n2.345;2\n", {}, "line 2.*'1.234'.*--decimal"),
        (GERMAN.replace("3,25", "3.250"), {}, "line 3.*'3.250'.*--decimal"),
        (GERMAN.replace("3,25", "3.25"), {}, "line 3.*'3.25'.*--decimal"),
        ("1,5\n2,25\n", {}, "--decimal.*--delimiter"),
        ("2019,2020\n" + BODY, {}, "--header or --no-header"),
        ("0,1\n" + BODY, {}, "--header or --no-header"),
        ("100 200\n300 400\n", {}, "one number or several"),
        ("g,10,20\na,1.5,2.5\nb,2.5,1.5\n", {}, "--header or --no-header"),
        (",0\n0,1.5\n1,2.5\n", {}, "--header or --no-header"),
        ("g,x\na,oops\nb,1\na,2\n", {}, "line 2.*'oops'"),
        ("x,y\n1,\n,2\n", {}, "every row"),
        ("x,y\n", {}, "no column of numbers"),
        ("\n", {}, "empty"),
        (b"", {}, "empty"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", {}, r"old \.xls"),
        (b"PK\x03\x04abc", {}, "not a readable"),
        (gzip.compress(b"1", mtime=0), {}, "gzip"),
        (bytes(range(256)), {}, "binary"),
        (codecs.BOM_UTF8 + b"x\n\xff", {}, "line 2.*as UTF-8 CSV$"),
        (CLEAN, {"encoding": "unknown"}, "--encoding"),
        (CLEAN, {"delimiter": "ab"}, "--delimiter"),
        (CLEAN, {"decimal": ";"}, "--decimal"),
        (CLEAN, {"sheet": "1"}, "--sheet"),
        (CLEAN, {"columns": ["z"]}, "no column 'z'.*'x', 'y'"),
        (CLEAN, {"columns": ["x", "1"]}, "twice"),
        (CLEAN, {"columns": ["x"], "by": "x"}, "both"),
        ("x,x\n" + BODY, {"columns": ["x"]}, "position: 1, 2"),
    ],
)
def test_a_refusal_is_one_line_that_names_the_cause(read, content, options, message):
    with pytest.raises(ValueError, match=message) as error:
        read(content, **options)
    assert "\n" not in str(error.value)


def test_an_unreadable_path_is_named(tmp_path):
    with pytest.raises(OSError, match="directory"):
        read_table(tmp_path)
    with pytest.raises(FileNotFoundError, match="absent"):
        read_table(tmp_path / "absent")


def test_columns_go_by_name_before_position(read):
    assert values(read("b,1\n" + BODY, header=True, columns=["1", "b"]))[0] == [-2, 1.5]
    assert read(CLEAN, columns=["Y"]).names == ("y",)
    assert read(BODY, columns=["2"]).names == ("2",)
    assert read("x,x\n" + BODY).names == ("x (1)", "x (2)")


def test_groups_are_trimmed_and_in_natural_order(read):
    table = read("g,x\nsite 10,1\n site  2 ,2\nsite 2,3\n,4\nNone,5\n-1,6\n-2,7\nz,NA\n", by="g")
    groups = [(label, x.ravel().tolist()) for label, x in table.groups.items()]
    assert groups == [("-2", [7]), ("-1", [6]), ("None", [5]), ("site 2", [2, 3]), ("site 10", [1])]
    assert "lines 5, 9" in table.notes[0]
    assert "'z'" in table.notes[1]


def test_a_workbook_keeps_its_numbers_exact(tmp_path):
    day = datetime.date(2024, 1, 31)
    rows = [["Title"], [], [None, "day", "x", "y"], [None, day, 1.234, "2,5"], [None, day, 3, 4.5]]
    table = read_table(workbook(tmp_path, About=[["Words only"]], Data=rows))
    assert (table.names, values(table)) == (("x", "y"), [[1.234, 2.5], [3, 4.5]])


def test_several_sheets_of_numbers_need_a_choice(tmp_path):
    path = workbook(tmp_path, A=[["x"], [1]], B=[["x"], [2]])
    with pytest.raises(ValueError, match=r"'A', 'B'.*--sheet"):
        read_table(path)
    assert values(read_table(path, sheet="B")) == values(read_table(path, sheet="2")) == [[2]]


def test_a_formula_without_a_result_is_not_a_missing_value(tmp_path):
    with pytest.raises(ValueError, match="A3"):
        read_table(workbook(tmp_path, A=[["x"], [1], ["=A2+1"]]))


def test_a_long_table_survives_the_round_trip_bit_for_bit(read):
    x = np.random.default_rng(0).normal(size=(2000, 3)) * [1e-9, 1, 1e9]
    text = pd.DataFrame(x, columns=list("abc")).to_csv(sep=";", decimal=",")
    assert values(read(text)) == x.tolist()
