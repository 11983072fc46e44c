"""How --formula reads labels and chooses columns."""

import json

import numpy as np
import pandas as pd
import pytest

from med.cli import main

RNG = np.random.default_rng(0)
GROUP = np.arange(90) % 3
X = RNG.normal(size=90)
FRAME = pd.DataFrame({"y": X + 10 * GROUP + RNG.normal(size=90) / 10, "x": X})


@pytest.fixture
def regress(save, capsys):
    def regress(frame, formula, *flags, index=False):
        path = str(save(frame.to_csv(index=index)))
        code = main(["fit", path, "--formula", formula, "--json", "--penalty", "2", *flags])
        out, err = capsys.readouterr()
        assert code == 0, err
        record = json.loads(out)[0]
        return record["coef"]["y"], record["n"], err

    return regress


def labelled(*labels):
    return FRAME.assign(g=np.array(labels)[GROUP])


@pytest.mark.parametrize(
    "labels",
    [
        ("1.1", "1.10", "1.2"),
        ("01", "1", "2"),
        ("1", "2", "3+"),
        ("2", "10", "11"),
        ("9007199254740992", "9007199254740993", "9007199254740995"),
    ],
)
def test_each_spelling_in_c_is_a_category(regress, labels):
    coef, _, _ = regress(labelled(*labels), "y ~ x + C(g)")
    effects = [coef[f"C(g)[T.{label}]"] for label in labels[1:]]
    assert effects == pytest.approx([10, 20], abs=0.1)


def test_a_comparison_with_text_reads_the_spelling(regress):
    coef, _, _ = regress(labelled("1", "01", "3+"), "y ~ x + I(g == '01') + I(g == '3+')")
    assert list(coef.values())[2:] == pytest.approx([10, 20], abs=0.1)


def test_labels_that_merge_as_numbers_cannot_be_both(read):
    with pytest.raises(ValueError, match=r"only as C\(g\)"):
        read(labelled("01", "1", "2").to_csv(index=False), formula="y ~ C(g) + x:g")


@pytest.mark.parametrize(
    ("label", "rows", "note"),
    [
        ("?", 89, "missing value in 'g' (line 2)"),
        ("-", 90, "kept '-' among the categories of 'g'"),
        ("NORTH", 90, "kept 'NORTH' and 'north' as different categories of 'g'"),
        ("south_east", 90, "kept 'south east' and 'south_east' as different"),
    ],
)
def test_a_doubtful_label_gets_a_note(read, label, rows, note):
    frame = labelled("north", "south east", "west")
    frame.loc[0, "g"] = label
    table = read(frame.to_csv(index=False), formula="y ~ g")
    assert len(table.groups[None]) == rows
    (found,) = table.notes
    assert note in found


@pytest.mark.parametrize(
    "index", [FRAME.index + 1, "car " + FRAME.index.astype(str), FRAME.index.rename("rownames")]
)
def test_the_dot_leaves_out_row_names(regress, index):
    coef, _, err = regress(FRAME.set_axis(index), "y ~ .", index=True)
    assert list(coef) == ["Intercept", "x"]
    assert "row names" in err


@pytest.mark.parametrize("formula", ["y ~ . - region", "y ~ x + region - region", "y~.-`region`"])
def test_a_column_that_is_taken_away_costs_no_row(regress, formula):
    coef, n, _ = regress(FRAME.assign(region=["a", "b", None] * 30), formula)
    assert (list(coef), n) == (["Intercept", "x"], 90)


def test_the_column_of_groups_may_be_taken_away(regress):
    coef, n, _ = regress(labelled("a", "b", "c"), "y ~ . - g", "--by", "g")
    assert (list(coef), n) == (["Intercept", "x"], 30)
