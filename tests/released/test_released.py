"""What each release stored still opens, and the calls that it accepted still work."""

import json
import pickle
from pathlib import Path

import pytest
from numpy.testing import assert_allclose
from released import record

import med
from med import depth

RELEASES = [path.parent for path in Path(__file__).parent.glob("*/calls.json")]
PICKLES = [path for release in RELEASES for path in sorted(release.glob("*.pickle"))]
LAWS = [path for release in RELEASES for path in sorted(release.glob("*law.json"))]

pytestmark = pytest.mark.filterwarnings("ignore::med.MEDWarning")  # the runs are short


def assert_same_results(path, stored):
    name = path.stem.removeprefix("used_")
    expected = json.loads(path.with_name("results.json").read_text())[name]
    for found, value in zip(record.results(name, stored), expected, strict=True):
        assert_allclose(found, value, rtol=1e-8, atol=1e-12)


@pytest.mark.parametrize("path", PICKLES, ids=lambda path: path.stem)
def test_a_pickle_opens_with_the_same_results_and_can_be_pickled_again(path):
    stored = pickle.loads(path.read_bytes())
    assert_same_results(path, stored)
    assert_same_results(path, pickle.loads(pickle.dumps(stored)))


@pytest.mark.parametrize("path", PICKLES, ids=lambda path: path.stem)
def test_an_opened_pickle_has_every_attribute_and_prints_and_plots(path):
    stored = pickle.loads(path.read_bytes())
    for name in dir(stored):
        if not name.startswith("_"):
            getattr(stored, name)
    assert str(stored)
    assert repr(stored)
    if hasattr(stored, "plot"):
        assert stored.plot() is not None
    if path.stem in ("fit", "mode"):
        assert 0 < depth.predictive_check(stored, record.X, n_replicates=19).pvalue <= 1


@pytest.mark.parametrize("path", LAWS, ids=lambda path: path.stem)
def test_a_saved_law_opens_with_the_same_results(path):
    assert_same_results(path, med.MED.load(path))


@pytest.fixture(scope="module")
def surface():
    return record.surface(record.stored_objects())


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_every_released_call_is_still_accepted(release, surface):
    required, positional = "_empty", "POSITIONAL_OR_KEYWORD"
    for name, before in json.loads((release / "calls.json").read_text())["surface"].items():
        now = {parameter: (kind, default) for parameter, kind, default in surface[name]}
        for position, (parameter, kind, default) in enumerate(before):
            if kind == positional:
                assert surface[name][position][:2] == [parameter, positional], name
            assert default in (now.pop(parameter)[1], required), (name, parameter)
        assert not before or all(d != required or "VAR" in k for k, d in now.values()), name


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_every_released_flag_is_still_accepted(release):
    now = record.flags()
    for flag, choices in json.loads((release / "calls.json").read_text())["flags"].items():
        assert set(choices) <= set(now[flag]), flag
