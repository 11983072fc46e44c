import json
import subprocess
import sys

import pandas as pd
import pytest
from helpers import random_law

import med
from med.cli import main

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


def test_the_demo_prints_both_diagnoses_and_writes_its_picture(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["demo"]) == 0
    out = capsys.readouterr().out
    assert "diagnosis = benign" in out
    assert "n = 212" in out
    assert out.count("credible intervals") == 2
    assert (tmp_path / "med-demo.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--columns", "a", "nope"], "nope"),
        (["--by", "a"], "too few rows"),
        (["--penalty", "-1"], "penalty"),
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


def test_importing_the_package_loads_no_heavy_library():
    heavy = {"matplotlib", "arviz", "sklearn", "numba", "stanli", "cmdstanpy", "pandas", "pymanopt"}
    code = f"import med, sys; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
