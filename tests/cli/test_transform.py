"""The flags --transform and --auto."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from scipy import special

import med
from med.cli import main

Z = np.random.default_rng(0).normal(size=(300, 2))
FRAME = pd.DataFrame({"income": np.exp(Z[:, 0]), "a=share": special.expit(Z[:, 1])})


@pytest.fixture
def command(save):
    return ["fit", str(save(FRAME.assign(site=["n", "s"] * 150).to_csv(index=False)))]


@pytest.fixture
def records(command, capsys):
    def records(flags):
        assert main([*command, "--json", *flags.split()]) == 0
        return json.loads(capsys.readouterr().out)

    return records


@pytest.mark.parametrize(
    ("flag", "transform"),
    [
        ("power", "power"),
        ("income=log a=share=logit", ["log", "logit"]),
        ("a=share=logit --transform -0.5", [-0.5, "logit"]),
        ("income=log", {"income": "log"}),
    ],
)
def test_a_transformation_gives_the_librarys_fit(records, flag, transform):
    (record,) = records(f"--penalty 2 --transform {flag}")
    fit = med.fit(FRAME, transform=transform, penalty=2)
    assert record["loglik"] == pytest.approx(fit.loglik)
    assert record["mode"] == pytest.approx(fit.law.mode())
    assert record["mu"] == pytest.approx(fit.law.base.mu, abs=1e-6)
    assert [column["power"] for column in record["transform"]] == pytest.approx(fit.law.powers)


def test_auto_chooses_for_each_group_and_draws_them(records, tmp_path):
    north, _ = records(f"--auto --by site --plot {tmp_path / 'out.png'}")
    fit = med.autofit(FRAME[::2])
    assert north["mode"] == pytest.approx(fit.law.mode())
    assert [row["model"] for row in north["candidates"]] == fit.candidates.index.tolist()
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.filterwarnings("ignore::med.MEDWarning")  # the rows have only one cluster
def test_a_mixture_takes_a_transformation(records, tmp_path):
    (record,) = records(f"--components 2 --transform log --plot {tmp_path / 'out.png'}")
    mixture = med.MEDMixture(2, transform="log", random_state=0).fit(FRAME)
    assert record["bic"] == pytest.approx(mixture.bic(FRAME))
    assert record["loglik"] == pytest.approx(mixture.law_.logpdf(FRAME).sum())
    assert [column["kind"] for column in record["transform"]] == ["log", "log"]


@pytest.mark.parametrize("flags", ["--auto", "--transform log"])
def test_the_posterior_is_of_the_mode_in_the_datas_units(records, flags):
    (record,) = records(f"{flags} --columns income --posterior --draws 150 --warmup 150")
    ((lower, upper),) = record["posterior"]["interval"]
    assert 0 < lower < record["mode"][0] < upper


def test_an_edge_points_to_auto_which_ends_the_matter(command, capsys):
    command += ["--columns", "income"]
    assert main([*command, "--penalty", "0.1"]) == 0
    assert "use --auto (in place of --penalty)" in capsys.readouterr().out
    assert main([*command, "--auto"]) == 0
    out = capsys.readouterr().out
    assert re.search(r"(?s)^Model: Power.*mode\[income\].*Candidates:", out)
    assert not re.search(r"--auto|autofit|\.candidates", out)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--auto --transform log", "drop --transform"),
        ("--auto --tails gaussian --penalty 2", "drop --tails and --penalty"),
        ("--auto --components 2", "fits no mixture"),
        ("--auto --formula y~x", "--formula takes no"),
        ("--transform log --formula y~x", "--formula takes no"),
        ("--transform income", "NAME=log"),
        ("--transform income=log income=power", "two maps"),
    ],
)
def test_flags_with_no_meaning_are_wrong_usage(command, capsys, flags, cause):
    with pytest.raises(SystemExit, match="2"):
        main([*command, *flags.split()])
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flag", "cause"),
    [("wage=log", "the fitted columns are 'income'"), ("logit", "use --transform power")],
)
def test_a_transformation_that_the_table_does_not_allow_is_an_error(command, capsys, flag, cause):
    assert main([*command, "--transform", flag]) == 1
    assert cause in capsys.readouterr().err
