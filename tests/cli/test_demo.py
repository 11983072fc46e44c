import json
import re

import pytest
from sklearn.datasets import load_breast_cancer

import med
from med.cli import main


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def numbers(text, label):
    line = re.search(rf"^ +{label} +(area.*)", text, re.M)[1]
    return [float(number) for number in re.findall(r"-?[\d.]+", line)]


def test_the_story_reports_what_the_library_computes(tmp_path, capsys):
    assert main(["demo"]) == 0
    out, err = capsys.readouterr()
    assert 30 <= len(out.splitlines()) <= 45
    assert max(map(len, out.splitlines())) <= 80
    assert (err, re.findall("--|not reliable|not converged", out)) == ("", [])
    assert "in Stan" in out
    assert (tmp_path / "med-demo.png").read_bytes().startswith(b"\x89PNG")

    cells = load_breast_cancer(as_frame=True).frame
    training = cells[cells.index % 4 > 0]
    posteriors = {}
    for code, name in enumerate(["malignant", "benign"]):
        rows = training.loc[training.target == code, ["mean area", "mean texture"]]
        posteriors[name] = med.autofit(rows).posterior()
    posteriors["difference"] = posteriors["malignant"] - posteriors["benign"]
    for name, post in posteriors.items():
        (area, texture), (areas, textures) = post.mean, post.interval()
        assert numbers(out, name) == pytest.approx([area, *areas, texture, *textures], rel=0.006)

    examples = re.findall(r"^ +[A-D] +(\d+) +([\d.]+) +([\d.]+) to 1 for (\w+)", out, re.M)
    assert len(examples) == 4
    for area, texture, ratio, favoured in examples:
        other = "benign" if favoured == "malignant" else "malignant"
        point = [[float(area), float(texture)]]
        table = med.likelihood_ratio(point, posteriors[favoured], posteriors[other])
        assert float(ratio) == pytest.approx(10 ** table["log10_lr"].item(), rel=0.1)


def test_the_story_words_an_error_in_flags(capsys):
    assert main(["demo", "--target-accept", "2"]) == 1
    assert "--target-accept" in capsys.readouterr().err


def test_a_flag_of_the_model_gives_the_report_of_med_fit(capsys):
    assert main(["demo", "--tails", "student"]) == 0
    out = capsys.readouterr().out
    assert out.count("Posterior of the mode of the data, by the local model") == 2
    assert "Difference of the modes, malignant minus benign" in out


def test_json_keeps_its_released_records(capsys):
    assert main(["demo", "--json"]) == 0
    records = json.loads(capsys.readouterr().out)
    assert [(r["group"], r["n"], r["posterior"]["model"]) for r in records] == [
        ("benign", 357, "local"),
        ("malignant", 212, "local"),
    ]
    assert records[0]["columns"] == ["mean radius", "mean texture", "mean smoothness"]
