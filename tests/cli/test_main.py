import io
import json
import re
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import random_law

import med
from med.bayes.engines._diagnostics import Diagnostics
from med.cli import main
from med.cli._main import _parse
from med.cli._wording import in_shell_terms

X = random_law(2, 0.7).rvs(400, rng=0)


@pytest.fixture
def table(tmp_path):
    frame = pd.DataFrame(X, columns=["a", "b"]).assign(site=["north", "south"] * 200, who="me")
    frame.to_csv(tmp_path / "my table.csv", index=False, sep=";", decimal=",")
    return str(tmp_path / "my table.csv")


def test_json_holds_each_groups_fit_and_notes_go_to_stderr(table, capsys):
    assert main(["fit", table, "--by", "site", "--json"]) == 0
    out, err = capsys.readouterr()
    north, south = json.loads(out)
    assert (north["group"], south["group"], north["n"]) == ("north", "south", 200)
    law = med.MED(north["mu"], north["sigma"], north["nu"], north["rho"])
    assert north["loglik"] == pytest.approx(med.fit(X[::2]).loglik)
    assert north["loglik"] == pytest.approx(law.logpdf(X[::2]).sum())
    assert "who" in err


def test_posterior_adds_credible_intervals_around_the_fit(table, capsys):
    assert main(["fit", table, "--posterior", "--json"]) == 0
    (record,) = json.loads(capsys.readouterr().out)
    for mu, (lower, upper) in zip(record["mu"], record["posterior"]["interval"], strict=True):
        assert lower < mu < upper


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--columns", "a", "nope"], "nope"),
        (["--by", "a"], "too few rows"),
        (["--penalty", "-1"], "--penalty must"),
        (["--df", "0"], "--df must"),
        (["--max-iter", "0"], "--max-iter must"),
        (["--posterior", "--seed", "-1"], "--seed must"),
        (["--posterior", "--draws", "1"], "--draws must"),
        (["--posterior", "--engine", "cmdstan"], "--engine embedded"),
        (["--plot", "no/such/folder.png"], "no/such/folder.png"),
        (["--plot", "picture.nope"], "nope"),
    ],
)
def test_an_error_is_one_line(table, options, cause, capsys):
    assert main(["fit", table, *options]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line


def test_a_boundary_warning_names_the_flag(tmp_path, capsys):
    (tmp_path / "x.txt").write_text("\n".join(str(2**k) for k in range(12)))
    assert main(["fit", str(tmp_path / "x.txt"), "--json"]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out)[0]["at_boundary"]
    assert "--penalty 2" in err


def test_the_posterior_is_local_where_the_med_misfits_unless_the_flag_says_otherwise(save, capsys):
    x = np.random.default_rng(0).gamma(3, size=(3000, 1))
    command = ["fit", str(save(pd.DataFrame(x, columns=["v"]).to_csv(index=False))), "--posterior"]
    assert main([*command, "--json"]) == 0
    posterior = json.loads(capsys.readouterr().out)[0]["posterior"]
    assert (posterior["model"], posterior["reliable"]) == ("local", True)
    assert posterior["interval"][0][0] < 2 < posterior["interval"][0][1]
    assert main([*command, "--model", "med", "--draws", "50", "--warmup", "50"]) == 0
    assert "--model local" in capsys.readouterr().err


def test_df_is_held_in_the_fit_and_the_posterior(table, capsys):
    sampler = ["--posterior", "--draws", "100", "--warmup", "100", "--target-accept", "0.8"]
    assert main(["fit", table, "--df", "5", "--json", *sampler]) == 0
    (record,) = json.loads(capsys.readouterr().out)
    frame, model = pd.DataFrame(X, columns=["a", "b"]), {"tails": "student", "fixed": {"df": 5}}
    assert (record["df"], record["normality_pvalue"]) == (5, None)
    result = med.fit(frame, **model)
    assert record["loglik"] == pytest.approx(result.loglik)
    assert record["symmetry_pvalue"] == pytest.approx(result.symmetry_test().pvalue)
    with pytest.warns(med.ConvergenceWarning):
        post = med.posterior_mode(frame, draws=100, warmup=100, target_accept=0.8, **model)
    assert record["posterior"]["mean"] == pytest.approx(post.mean)


@pytest.mark.parametrize("flags", [["--tails", "student"], ["--df", "1"]])
def test_student_tails_on_tied_data_give_a_law_and_a_warning(save, capsys, flags):
    frame = pd.DataFrame(X[:100], columns=["a", "b"]).assign(c=[1] + [0] * 98 + [2])
    assert main(["fit", str(save(frame.to_csv(index=False))), "--penalty", "2", *flags]) == 0
    out, err = capsys.readouterr()
    assert "Test of symmetry" in out
    assert re.search("warning: .*floor", err)
    assert all(line.startswith("med: warning:") for line in err.splitlines())


def test_df_with_gaussian_tails_is_wrong_usage(table, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["fit", table, "--df", "5", "--tails", "gaussian"])
    assert "drop --tails gaussian" in capsys.readouterr().err


def test_a_group_that_cannot_be_fitted_stops_no_other(table, capsys):
    with Path(table).open("a") as file:
        file.write("1;2;east;me\n" + "".join(f"1;{k};west;me\n" for k in range(9)))
    assert main(["fit", table, "--by", "site", "--json"]) == 0
    out, err = capsys.readouterr()
    assert [record["group"] for record in json.loads(out)] == ["north", "south"]
    assert re.search("site = east: the table has too few rows.*\n.*site = west: .*constant", err)


@pytest.mark.parametrize(
    ("x", "flags"),
    [
        (X, ["--max-iter", "2"]),
        ([[2**k] for k in range(12)], []),
        (med.MED([0], [[1]], [1], 0.5, df=3).rvs(3000, rng=0), []),
    ],
)
def test_the_flag_that_a_doubt_names_removes_it(save, capsys, x, flags):
    command = ["fit", str(save(pd.DataFrame(x).add_prefix("v").to_csv(index=False))), *flags]
    assert main(command) == 0
    advice = re.search(r"--[a-z-]+ \w+", "".join(capsys.readouterr()))[0]
    assert main([*command, *advice.split()]) == 0
    out, err = capsys.readouterr()
    assert (advice.split()[0] in out, err) == (False, "")


def test_the_samplers_advice_is_given_in_flags_that_exist(table, capsys):
    command = [
        "fit",
        table,
        "--posterior",
        "--draws",
        "20",
        "--warmup",
        "3",
        "--target-accept",
        "0.05",
    ]
    assert main(command) == 0
    err = capsys.readouterr().err
    assert "diverged" in err
    assert not re.search(r"\w[_=]\w|raise", err)
    better = _parse(command + " ".join(re.findall(r"--[a-z-]+ [\d.]*\d", err)).split())
    assert (better.draws, better.warmup, better.target_accept) == (80, 12, 0.99)


def test_advice_on_deep_trees_is_given_in_flags():
    (problem,) = Diagnostics(0, 1.0, 1000, saturated=0.5).problems
    advice = in_shell_terms(problem, _parse(["demo"]))
    assert advice.endswith("try --warmup 4000, or --target-accept 0.81.")


def test_names_from_the_file_are_not_reworded():
    message = "column 'penalty=2' of x is constant; pass penalty=1e+06."
    expected = "column 'penalty=2' of the table is constant; pass --penalty 1e+06."
    assert in_shell_terms(message, _parse(["demo"])) == expected


def test_an_ascii_terminal_gets_escapes_and_no_setting_changes(save, monkeypatch):
    path = save(pd.DataFrame(X, columns=["größe", "b"]).to_csv(index=False))
    stream, filters = io.TextIOWrapper(io.BytesIO(), "ascii"), list(warnings.filters)
    monkeypatch.setattr(sys, "stdout", stream)
    assert main(["fit", str(path)]) == 0
    assert rb"gr\xf6\xdfe" in stream.buffer.getvalue()
    assert (stream.errors, warnings.filters) == ("strict", filters)


def test_importing_the_package_loads_no_heavy_library():
    heavy = {"matplotlib", "arviz", "sklearn", "numba", "stanli", "cmdstanpy", "pandas", "pymanopt"}
    code = f"import med, sys; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
