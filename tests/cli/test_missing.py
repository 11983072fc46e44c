"""The command's --nan-policy."""

import json

import numpy as np
import pandas as pd
import pytest

import med
from med.cli._main import main


def test_rows_are_kept_unless_they_lack_every_number_or_their_group(typed, save):
    path = save("a,b,g\n1,2,u\n3,NA,u\nNA,NA,u\n5,6,NA\nNA,8,v\n")
    groups = typed(path, "--by g --nan-policy marginalize").groups
    np.testing.assert_array_equal(groups["u"], [[1, 2], [3, np.nan]])
    np.testing.assert_array_equal(groups["v"], [[np.nan, 8]])


def test_a_row_of_sums_with_an_empty_cell_is_left_out(typed, save):
    path = save("a,b\n1,2\n3,5\n4,1\n2,7\n6,3\n16,\n")
    assert len(typed(path, "--nan-policy marginalize").groups[None]) == 5


def test_the_fit_is_that_of_the_library(save, capsys):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 2)).round(3), columns=["a", "b"])
    frame.iloc[::10, 1] = np.nan
    path = save(frame.to_csv(index=False))
    assert main(["fit", str(path), "--nan-policy", "marginalize", "--json"]) == 0
    (record,) = json.loads(capsys.readouterr().out)
    assert record["loglik"] == pytest.approx(med.fit(frame, nan_policy="marginalize").loglik)
    assert any("6 missing cell(s)" in note for note in record["notes"])
