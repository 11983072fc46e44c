"""Long tables, read by pandas, against the slow reader."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from med.cli._table import _bulk, _read

X = np.random.default_rng(0).normal(size=(1100, 2))
STRAYS = [
    *("", ",,", "# note,1,2", "Total,1,2", "mean,1,2", "site,a,b", "x,1", "x,1,2,3", "x,NA,2"),
    *("x,?,2", "x,inf,2", "x,1_0,2", 'x,"1,234",2', '"x,1,2', "x,0x1F,2", "é,1,2", "x,1\0,2"),
    *("x, 1e3 ,+.5", "NA,1,2", "x,True,2", "x,1d3,2", "x,1,2\r", "x,-,2", "x,1e999,2", "x,,"),
]


def rows(form="{!r}"):
    return ["site,a,b"] + [
        f"s{i % 3}," + ",".join(map(form.format, row)) for i, row in enumerate(X.tolist())
    ]


def outcome(read, text, **options):
    try:
        table = read(text, **options)
    except ValueError as error:
        return str(error), np.zeros(0)
    return (table.names, list(table.groups), table.notes), np.vstack(list(table.groups.values()))


def assert_readers_agree(read, text, **options):
    ours, x = outcome(read, text, **options)
    with mock.patch.object(_read, "head_of", side_effect=_bulk.IrregularError):
        theirs, y = outcome(read, text, **options)
    assert ours == theirs
    assert_array_equal(x, y)


@settings(
    max_examples=120,
    derandomize=True,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    st.sampled_from(STRAYS),
    st.sampled_from([10, 25, 31]),
    st.sampled_from([None, "site"]),
    st.sampled_from(["\n", "\r\n"]),
)
def test_a_stray_line_is_treated_as_by_the_slow_reader(read, stray, position, by, end):
    lines = rows()[:31]
    lines.insert(position, stray)
    with mock.patch.object(_bulk, "HEAD_LINES", 20):
        assert_readers_agree(read, end.join(lines) + end, by=by)


@pytest.mark.parametrize(
    "text",
    [
        "\n".join(rows()),
        "\n".join(["A title", "", *rows(), ""]).replace(",", "\t"),
        "\r\n".join(rows()).replace(",", ";").replace(".", ","),
        "\n".join(map(repr, X[:, 0].tolist())),
    ],
    ids=["comma", "tab", "decimal comma", "one column"],
)
def test_regular_tables_take_the_fast_path_and_read_alike(read, text, monkeypatch):
    found, original = [], _bulk.Bulk.read
    monkeypatch.setattr(_bulk.Bulk, "read", lambda *a: found.append(original(*a)) or found[0])
    assert_readers_agree(read, text)
    assert len(found[0][0]) == len(X)


def test_tiny_numbers_keep_their_digits(read):
    text = "a,b\n" + "\n".join(f"{a:.40f},{b:.40f}" for a, b in X * 1e-19)
    assert_array_equal(read(text).groups[None], X * 1e-19)


NUMBERS = ["7", "-2.5", "1.234", "1e-3", "0.00000000000001234567", "000000000000000000012.5"]
CELLS = [*NUMBERS, "2,5", "", "NA", "?", "word", "Total", "2020 total", "20240131", '"a@b"', "True"]


@st.composite
def tables_that_change_late(draw):
    """A table of 30 lines in which columns and cells change after the twentieth."""
    mark, width = draw(st.sampled_from(",;\t| ")), draw(st.integers(2, 4))
    cell, number = st.sampled_from(CELLS), st.sampled_from(NUMBERS)
    columns = []
    for j in range(width):
        early = draw(number if j == 1 else cell)
        late = draw(st.just(early) | cell)
        columns.append([early] * 19 + [late] * 10)
    body = [list(row) for row in zip(*columns, strict=True)]
    for i in draw(st.lists(st.integers(19, 28), max_size=2, unique=True)):
        body[i][draw(st.integers(0, width - 1))] = draw(cell)
        body[i] = body[i][: draw(st.sampled_from([width, width, width - 1]))]
    header = [draw(st.sampled_from(["a", ""])), *"bcd"][:width]
    text = "\n".join(map(mark.join, [header, *body])).replace("@", mark)
    return text.replace(".", ",") if mark != "," and draw(st.booleans()) else text


@settings(
    max_examples=200,
    derandomize=True,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    tables_that_change_late(),
    st.sampled_from([{}, {"by": "1"}, {"columns": ["b"]}, {"decimal": ","}]),
)
def test_whatever_follows_the_first_lines_is_read_as_by_the_slow_reader(read, text, options):
    with mock.patch.object(_bulk, "HEAD_LINES", 20):
        assert_readers_agree(read, text, **options)


@pytest.mark.parametrize(
    ("header", "early", "late"),
    [
        ("a,b,c", "1.5,,2", ["1.5,3,2"]),
        ("a,b,c", "1.5,x,y", ['2.5,"p,q",y', "3.5,x"]),
        ("a,b,c", "1.5,x,y", ['2.5,"p,q"']),
        ("a b c", "1.5 x y", ["2.5  x"]),
        ("a,b", "1.5,2", ["0.00000000000001234567,000000000000000000012.5"]),
        ("a,b", "20240131,2.5", ["17,2.5"]),
        ("a\tb\tc", "1\t2\tx", ["1.234\t2\t2,5"]),
        ("a;b", "1,5;2", ["1.5;2"]),
        ("a,b,c", "x,y,1.5", [",Total,9"]),
        ("a,b", "x,1.5", ["2020 total,9"]),
    ],
)
def test_a_change_in_the_last_lines_is_noticed(read, header, early, late):
    assert_readers_agree(read, "\n".join([header, *[early] * 1050, *late]))
