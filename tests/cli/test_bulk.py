"""Long tables, read by pandas, against the slow reader that `--lines` forces."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from med.cli._table import _bulk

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
        return str(error).partition(", or pass")[0], np.zeros(0)
    return (table.names, list(table.groups), table.notes), np.vstack(list(table.groups.values()))


def assert_readers_agree(read, text, **options):
    (ours, x), (theirs, y) = (
        outcome(read, text, **options),
        outcome(read, text, lines="1:", **options),
    )
    assert ours == theirs
    assert_allclose(x, y, rtol=1e-12)


@settings(
    max_examples=120,
    derandomize=True,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    st.sampled_from(STRAYS),
    st.sampled_from([500, 1050, 1101]),
    st.sampled_from([None, "site"]),
    st.sampled_from(["\n", "\r\n"]),
)
def test_a_stray_line_is_treated_as_by_the_slow_reader(read, stray, position, by, end):
    lines = rows()
    lines.insert(position, stray)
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
    assert_allclose(read(text).groups[None], X * 1e-19, rtol=1e-12)
