import csv
import io
import re
import zipfile

import numpy as np
import openpyxl
from hypothesis import given, settings
from hypothesis import strategies as st

NAMES = ["a", "Größe", "mass (kg)", "p, q", "x_1", 'the "rate"', "it's", "u;v"]
LABELS = ["north", "New York", "Zürich", "a,b", "a;b", "a|b", "site 2", 'say "b"']
NUMBERS = st.floats(-1e300, 1e300) | st.integers(-9999, 9999).map(lambda k: k / 100)


@st.composite
def tables(draw):
    """Names, rows and labels. The last row settles the decimal mark, and is no total."""
    names = draw(st.lists(st.sampled_from(NAMES), min_size=1, max_size=4, unique=True))
    row = st.lists(NUMBERS, min_size=len(names), max_size=len(names))
    x = [*draw(st.lists(row, min_size=2, max_size=8)), [0.03125] * len(names)]
    return names, x, draw(st.lists(st.sampled_from(LABELS), min_size=len(x), max_size=len(x)))


def assert_same(table, names, x, labels):
    assert table.names == tuple(names)
    assert {g: rows.tolist() for g, rows in table.groups.items()} == {
        g: [row for row, label in zip(x, labels, strict=True) if label == g] for g in labels
    }


@settings(max_examples=100)
@given(table=tables(), data=st.data())
def test_a_table_written_as_text_reads_back_the_same(read, table, data):
    def choose(*options):
        return data.draw(st.sampled_from(options))

    names, x, labels = table
    place, decimal, named = choose(0, len(names)), choose(".", ","), choose(True, False)
    rows = [names] + [[repr(value).replace(".", decimal) for value in row] for row in x]
    rows = [[*r[:place], g, *r[place:]] for r, g in zip(rows, ["g", *labels], strict=True)]
    text, end = io.StringIO(), choose("\n", "\r\n", "\r")
    quoting = choose(csv.QUOTE_MINIMAL, csv.QUOTE_ALL)
    writer = csv.writer(text, delimiter=choose(*",;\t| "), quoting=quoting, lineterminator=end)
    writer.writerows(rows if named else rows[1:])
    above, below = choose([], ["Results", ""], ["# saved today"]), choose([], ["", "The end"])
    options = {} if named else {"names": rows[0]}
    if choose(False, True):
        above, below = ["1;2", "3 4 5"], ['6,"7']
        options["lines"] = f"3:{2 + named + len(x)}"
    content = end.join([*above, text.getvalue().removesuffix(end), *below])
    encoding = choose("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    assert_same(read(content.encode(encoding), by="g", **options), *table)


def as_workbook(rows):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(buffer)
    return buffer.getvalue()


@settings(max_examples=15)
@given(table=tables(), down=st.integers(0, 2), across=st.integers(0, 2))
def test_a_table_written_as_a_workbook_reads_back_the_same(read, table, down, across):
    names, x, labels = table
    x = [[float(f"{value:.15g}") for value in row] for row in x]  # a spreadsheet's precision
    rows = [[*[None] * across, g, *r] for g, r in zip(["g", *labels], [names, *x], strict=True)]
    assert_same(read(as_workbook([[]] * down + rows), by="g"), names, x, labels)


PIECES = [*'01,,.;\t "#x-\n\n\0\x1b', "NA", "Total", "234", "a,b\n", "1,2.5\n" * 3, "3\t4\n" * 3]
TEXTS = st.lists(st.sampled_from(PIECES), max_size=30).map(lambda parts: "".join(parts).encode())
FLAGS = ["--header", "--no-header", "--by 1", "--lines 2:5", "--names p q", "--columns 2"]


def outcome(typed, path, flags=""):
    """The error's one line, or "" for a table of finite numbers."""
    try:
        groups = typed(path, flags).groups
    except ValueError as error:
        message = str(error)
    else:
        assert all(x.size and np.isfinite(x).all() for x in groups.values())
        return ""
    assert message.isprintable()
    assert re.search("line|cell|column|table|file|sheet", message)  # ours, not a library's
    return message


@settings(max_examples=200)
@given(content=TEXTS | st.binary(), flags=st.lists(st.sampled_from(FLAGS), max_size=2))
def test_any_bytes_give_a_table_or_one_line_whose_advice_gets_further(save, typed, content, flags):
    path, flags = save(content), " ".join(flags)
    message = outcome(typed, path, flags)
    if advice := re.search(", or pass (--.*)", message):
        assert outcome(typed, path, f"{flags} {advice[1]}") != message


BOOK = as_workbook([["a", "b"], [1, 2.5], [3, 4]])


@given(start=st.integers(0, 900), size=st.integers(0, 20), patch=st.sampled_from([b"", b"9", b"<"]))
def test_a_damaged_sheet_gives_a_table_or_one_line(save, typed, start, size, patch):
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(BOOK)) as old, zipfile.ZipFile(buffer, "w") as new:
        for name in old.namelist():
            part = old.read(name)
            damaged = part[:start] + patch + part[start + size :]
            new.writestr(name, damaged if name.endswith("sheet1.xml") else part)
    outcome(typed, save(buffer.getvalue()))
