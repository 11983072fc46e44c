"""Files that hold more than one plain table, and the flags that select from them."""

import io
import tarfile

import numpy as np
import pandas as pd
import pytest

X = np.random.default_rng(0).normal(10, 2, (6, 2)).round(2).tolist()


def rows(pattern, x=X):
    """A line for each row, with its number from 1 as i and its values as a and b."""
    return "".join(pattern.format(i=i, a=a, b=b) + "\n" for i, (a, b) in enumerate(x, 1))


def values(table):
    return table.groups[None].tolist()


PLAIN = "a,b\n" + rows("{a},{b}")


@pytest.mark.parametrize(
    ("flags", "names", "expected"),
    [
        ("--lines 3:9", ("a", "b"), X),
        ("--lines 5:7", ("1", "2"), X[1:4]),
        ("--lines 5:7 --names p 'q r'", ("p", "q r"), X[1:4]),
        ("--lines 3:9 --names p q --columns q", ("q",), [[b] for _, b in X]),
        ("--lines 11:", ("c",), [[1], [2]]),
        ("--lines 11:999", ("c",), [[1], [2]]),
        ("--lines :2", ("1", "2", "3"), [[7, 5, 6], [3, 2, 9]]),
    ],
)
def test_lines_and_names_select_and_name(save, typed, flags, names, expected):
    table = typed(save("7;5;6\n3;2;9\n" + PLAIN + '"unclosed\nc\n1\n2\n'), flags)
    assert (table.names, values(table)) == (names, expected)


def test_lines_keep_the_numbers_of_the_file_and_a_last_cell_of_two_lines(read):
    assert values(read('x,n\n1,a\n2,"b\nc"\n3,d\n', lines="1:3")) == [[1], [2]]
    with pytest.raises(ValueError, match="line 5,"):
        read("\n\nx\n1\n2x\n3\n", lines="3:6")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *[({"lines": text}, "FIRST:LAST") for text in ["5", "0:3", "4:2", "a:b", "1:2:3", ""]],
        ({"lines": "50:60"}, "empty on lines 50:60"),
        ({"names": ["p"]}, "1 name.*2 column"),
        ({"names": ["p", "q", "r"]}, "3 name.*2 column"),
    ],
)
def test_lines_and_names_that_do_not_fit_are_refused(read, options, message):
    with pytest.raises(ValueError, match=message):
        read(PLAIN, **options)


@pytest.mark.parametrize(
    ("content", "flags", "advice"),
    [
        ("Monthly\n\n" + PLAIN + "\nYearly\na,b\n100,200\n", "", "--lines 3:9"),
        (PLAIN + "Yearly,\na,b\n100,200\n", "", "--lines 1:7"),
        (PLAIN + "c,d\n100,200\n", "", "--lines 1:7"),
        (PLAIN + "1,2,3\n4,5,6\n", "", "--lines 1:7"),
        (PLAIN + rows("{a}", 3 * X), "", "--lines 1:7"),
        (PLAIN + "slope,0.5\n", "", "--lines 1:7"),
        ("g,a,b\n" + rows("u,{a},{b}") + "Yearly,,\ng,a,b\nu,1,2\n", "", "--lines 1:7"),
        ("t a b\n" + rows("{i} {a} {b}") + "\nslope 1 2\n", "--columns a b", "--lines 1:7"),
        ("t u a b\n" + rows("{i} 5 {a} {b}") + "slope 1 2\n", "--columns a b", "--lines 1:7"),
        ("a,b\n6\n" + rows("{a},{b}"), "--columns a b", "--lines 3:8 --names a b"),
        (rows("{a}\t{b}", X[:4]) + rows("{a}\t\t{b}", X[4:]), "", "--delimiter space"),
        (rows("{a}\t\t{b}", X[:4]) + rows("{a}\t{b}", X[4:]), "", "--delimiter space"),
        ("a\tb\n" + rows("{a}\t\t{b}"), "", "--delimiter space"),
        (PLAIN, "--delimiter ';'", "--delimiter ,"),
        ("Body weight  Height\n" + rows("{a} {b}"), "", "--names x1 x2"),
        ("a,b,remark\n" + rows("{a},{b}"), "", "--names a b"),
        ("a,c,b b\n" + rows("{a},{i},{b}").replace(",2,", ",2*,"), "", "--columns a 'b b'"),
        ("-a,c,b\n" + rows("{a},{i},{b}").replace(",2,", ",inf,"), "", "--columns 1 b"),
        (b"\xe9" + PLAIN.encode(), "--encoding utf-8", "--encoding cp1252"),
        (b"\x81" + PLAIN.encode(), "", "--encoding latin-1"),
    ],
)
def test_the_flags_that_an_error_suggests_read_the_table(save, follow, content, flags, advice):
    suggested, table = follow(save(content), flags)
    assert (suggested, values(table)) == (advice, X)


def test_a_note_gives_the_lines_of_a_table_above_a_larger_one(read):
    content = PLAIN + "\np,q,r\n" + rows("{a},{b},{i}", 3 * X)
    assert "pass --lines 1:7 to" in read(content).notes[1]
    assert values(read(content, lines="1:7")) == X


def test_a_note_gives_the_flags_that_bring_back_an_index(save, typed):
    path = save(",a,b\n" + rows("{i},{a},{b}"))
    assert "(pass --columns 1 a b to use it)" in typed(path).notes[0]
    assert values(typed(path, "--columns 1 a b"))[0] == [1, *X[0]]


@pytest.mark.parametrize("comment", ["# decimal water\n# year level", "// year level"])
def test_a_comment_with_too_few_names_names_nothing(read, comment):
    content = comment + "\n" + rows("2001 {a} {b}")
    with pytest.raises(ValueError, match=r"no column 'level'.*--names"):
        read(content, columns=["level"])
    assert values(read(content, names=["year", "a", "b"], columns=["a", "b"])) == X


def test_a_name_is_shifted_only_over_row_numbers_and_aloud(read):
    assert values(read("# a b\n" + rows("{i} {a} {b}"), columns=["a", "b"])) == X
    assert "second column" in read("a b\n" + rows("{i} {a} {b}")).notes[0]
    with pytest.raises(ValueError, match=r"2 name.*--names x1 x2 x3"):
        read("year a\n" + rows("200{i} {a} {b}"))


GAUGE = "Lake gauge\nweek probe a b\n{units}\n" + rows("{i} 1 {a} {b}")


@pytest.mark.parametrize("units", ["m l/s", "m", "(d) (m) (l/s)", "kPa ppm", "kPa", "d kPa ppm"])
@pytest.mark.parametrize("options", [{"columns": ["a", "b"]}, {"formula": "a ~ b"}])
def test_a_short_line_of_units_does_not_hide_the_header(read, units, options):
    table = read(GAUGE.format(units=units), **options)
    assert (table.names, values(table)) == (("a", "b"), X)
    assert "left out line 3" in table.notes[0]


def test_a_short_line_that_may_not_be_units_needs_a_choice(save, follow, typed):
    path = save(GAUGE.format(units="kPa ppm"))
    assert follow(path)[1].names == ("week", "probe", "a", "b")
    assert len(values(typed(path, "--no-header"))) == len(X)


def levels(*names):
    columns = pd.MultiIndex.from_arrays(names)
    return pd.DataFrame(X, pd.Index(list("uvwxyz"), name="site"), columns).to_csv()


@pytest.mark.parametrize(
    "content",
    [
        levels(["a", "b"], ["T", "T"]),
        levels(["T", "T"], ["a", "b"]),
        levels(["T", "T"], ["a", "b"], ["U", "U"]),
        "a b\ndegC degC\n" + rows("{a} {b}"),
        "site,a,b\nNorth,,\n" + rows("s{i},{a},{b}"),
    ],
)
@pytest.mark.parametrize("options", [{}, {"header": True}, {"columns": ["a", "b"]}])
def test_a_header_of_several_lines_gives_its_names_and_eats_no_row(read, content, options):
    table = read(content, **options)
    assert (table.names, values(table)) == (("a", "b"), X)


def test_the_level_asked_for_names_the_columns(read):
    assert values(read(levels(["a", "b"], ["c", "d"]), columns=["a", "b"])) == X


def test_a_level_of_numbers_is_not_taken_for_data(save, follow):
    _, table = follow(save(levels(["mass", "mass"], [2019, 2020])))
    assert (table.names, values(table)) == (("mass_2019", "mass_2020"), X)


@pytest.mark.parametrize("mark", [" ", ",", "\t"])
@pytest.mark.parametrize("plain", [1, 5])
def test_remarks_after_the_numbers_cost_no_row_and_shift_no_name(read, mark, plain):
    lines = rows("{i} {a} {b}", X[:plain]) + rows("1{i} {a} {b} unchecked", X[plain:])
    table = read(("t a b\n" + lines).replace(" ", mark), columns=["a", "b"])
    assert values(table) == X
    assert "unchecked" in table.notes[0]


@pytest.mark.parametrize("line", ["1 2 3 u", "1 2 New York", "1 u"])
def test_a_row_whose_cells_may_have_moved_is_refused(read, line):
    with pytest.raises(ValueError, match="line 2"):
        read(f"a b g\n{line}\n" + rows("{a} {b} u"))


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16"])
@pytest.mark.parametrize("text", ["é\0", "\x1b[1;31mé\x1b[0m", "é\x1b\x01\x07", "é" + 20 * "\0"])
def test_control_characters_in_text_stop_nothing(read, encoding, text):
    assert values(read(("a;n;b\n" + rows("{a};" + text + ";{b}")).encode(encoding))) == X


def test_control_characters_split_no_group_reach_no_terminal_and_join_no_digits(read):
    table = read("g,x\nu,1\nu\0\0,2\n\x1b[32mu\x1b[0m,3\nv\x1b[2J,4\n", by="g")
    assert {g: len(x) for g, x in table.groups.items()} == {"u": 3, r"v\x1b[2J": 1}
    with pytest.raises(ValueError, match="line 3"):
        read("x\n1\n2\x003\n4\n")


def test_an_archive_that_holds_a_table_is_binary(read):
    buffer, member = io.BytesIO(), tarfile.TarInfo("table.csv")
    member.size = len(PLAIN)
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        archive.addfile(member, io.BytesIO(PLAIN.encode()))
    with pytest.raises(ValueError, match="binary"):
        read(buffer.getvalue())
