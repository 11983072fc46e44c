"""The flags that an error or a note names are typed as shown, and must end the matter."""

import json
import re
import shlex

import numpy as np
import openpyxl
import pytest

from med.cli import main

VALUES = np.random.default_rng(0).normal(50, 9, (30, 2)).round(2).tolist()


def rows(pattern):
    """Thirty lines, with the row number as i, two measurements as a and b, and a label as g."""
    return "".join(
        pattern.format(i=i, a=a, b=b, n=int(10 * a), g=("1", "2", "3+")[i % 3]) + "\n"
        for i, (a, b) in enumerate(VALUES, 1)
    )


def remedies(message):
    """Each alternative after the word "pass", as a shell would split it."""
    advice = re.search(r"pass (--.*)", message)[1]
    words = r" to (?:use|read|name|leave) .*| for (?:one column,|several)"
    return [shlex.split(flags) for flags in re.split(r" or (?=--)", re.sub(words, "", advice))]


@pytest.fixture
def check(capsys):
    def check(path, flags, cause):
        command = ["fit", str(path), "--json", "--penalty", "2", *shlex.split(flags)]
        main(command)
        (message,) = [line for line in capsys.readouterr().err.splitlines() if cause in line]
        for remedy in remedies(message):
            code = main(command + remedy)
            out, err = capsys.readouterr()
            assert code == 0, (remedy, err)
            assert cause not in err
            assert json.loads(out)[0]["n"] in (29, 30, 31)

    return check


PLAIN = "a,b\n" + rows("{a},{b}")
CASES = {
    "may separate decimals": ("a;b\n" + rows("{i},{n};{n}"), ""),
    "one number or several": (rows("{n},{i}"), ""),
    "names or data": ("2019,2020\n" + rows("{a},{b}"), ""),
    "is not a number": (PLAIN.replace(f",{VALUES[5][1]}\n", ",4O\n"), ""),
    "cell(s) where": (PLAIN + "1,2,3\n4,5,6\n", ""),
    "not a row of the table": (PLAIN + "Yearly,\na,b\n100,200\n", ""),
    "name(s) but": ("Body weight  Height\n" + rows("{a} {b}"), ""),
    "header or a title": ("t u a b\nkPa ppm\n" + rows("{i} {i}{n} {a} {b}"), ""),
    "no column of numbers": (PLAIN, "--delimiter ';'"),
    "is not utf-8": (b"\xe9" + PLAIN.encode(), "--encoding utf-8"),
    "above the table too": (PLAIN + "\np,q,r\n" + 3 * rows("{a},{b},{i}"), ""),
    "unnamed index": (",a,b\n" + rows("{i},{a},{b}"), ""),
    "found no header": (rows("{a};{b}"), ""),
    "row names": (",a,b\n" + rows("{i},{a},{b}"), "--formula 'a ~ .'"),
    "'3+' is not": ("a,b,g\n" + rows("{a},{b},{g}"), "--formula 'a ~ b + g'"),
    "column 'no. of rooms'": ("a,b,no. of rooms\n" + rows("{a},{b},{g}"), "--formula 'a ~ .'"),
    "label in every row": ("who,a,b\n" + rows("p{i},{a},{b}"), "--formula 'a ~ .'"),
}


@pytest.mark.parametrize("cause", CASES)
def test_the_remedy_for_a_text_file_works(save, check, cause):
    content, flags = CASES[cause]
    check(save(content), flags, cause)


@pytest.mark.parametrize(("flags", "cause"), [("", "several sheets"), ("--sheet 1", "too: pass")])
def test_the_remedy_for_a_workbook_works(tmp_path, check, flags, cause):
    book = openpyxl.Workbook()
    for page in (book.active, book.create_sheet("It's new")):
        for row in [["a", "b"], *VALUES]:
            page.append(row)
    book.active.row_dimensions[3].hidden = True
    book.save(tmp_path / "book.xlsx")
    check(tmp_path / "book.xlsx", flags, cause)


@pytest.mark.parametrize("flags", ["--model local", "--auto --model local", "--model auto"])
def test_the_local_model_is_not_advised_once_it_has_run(save, capsys, flags):
    rng = np.random.default_rng(0)
    path = save("a\n" + "\n".join(map(str, np.r_[rng.normal(0, 0.2, 600), rng.normal(1, 1, 900)])))
    assert main(["fit", str(path), "--no-posterior"]) == 0
    assert "use --posterior --model local" in capsys.readouterr().out
    assert main(["fit", str(path), "--posterior", *flags.split()]) == 0
    out = capsys.readouterr().out
    assert "see the posterior by the local model" in out
    assert "--model local" not in out
