"""What each release stored still opens, and the calls that it accepted still work."""

import json
import pickle
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import scipy
from numpy.testing import assert_allclose
from released import record

import med
from med import depth
from med._storage import _records

RELEASES = [path.parent for path in Path(__file__).parent.glob("*/calls.json")]
PICKLES = [path for release in RELEASES for path in sorted(release.glob("*.pickle"))]
# This one holds a spline as SciPy 1.17 pickled it, which SciPy 1.18 cannot read.
OLD_SPLINE = Path(__file__).parent / "16df373" / "used_marginal.pickle"
if np.lib.NumpyVersion(scipy.__version__) >= "1.18.0":
    PICKLES.remove(OLD_SPLINE)
FILES = sorted(Path(__file__).parent.glob("*/*.med"))
LAWS = [path for release in RELEASES for path in sorted(release.glob("*law.json"))]

pytestmark = pytest.mark.filterwarnings("ignore::med.MEDWarning")  # the runs are short


def label(path):
    return f"{path.parent.name}/{path.stem}"


def assert_same_results(path, stored):
    name = path.stem.removeprefix("used_")
    expected = json.loads(path.with_name("results.json").read_text())
    expected = expected[path.stem if path.stem in expected else name]
    for found, value in zip(record.results(name, stored), expected, strict=True):
        assert_allclose(found, value, rtol=1e-8, atol=1e-12)


@pytest.mark.parametrize("path", PICKLES, ids=label)
def test_a_pickle_opens_with_the_same_results_and_can_be_pickled_again(path):
    stored = pickle.loads(path.read_bytes())
    assert_same_results(path, stored)
    assert_same_results(path, pickle.loads(pickle.dumps(stored)))


@pytest.mark.parametrize("path", PICKLES, ids=label)
def test_an_opened_pickle_has_every_attribute_and_prints_and_plots(path):
    stored = pickle.loads(path.read_bytes())
    if path.stem in record.OF_OTHER_LIBRARIES:
        assert str(stored)
        return
    for name in dir(stored):
        if not name.startswith("_"):
            with suppress(NotImplementedError):  # a region above the plane has no vertices
                getattr(stored, name)
    assert str(stored)
    assert repr(stored)
    if hasattr(stored, "plot") and path.stem in record.MAIN_OBJECTS:
        assert stored.plot() is not None


@pytest.mark.parametrize("path", [p for p in PICKLES if p.stem in ("fit", "mode")], ids=label)
def test_an_opened_model_tells_its_own_rows_from_shifted_ones(path):
    stored = pickle.loads(path.read_bytes())
    own, shifted = (
        depth.predictive_check(stored, record.X + shift, n_replicates=19).summary()
        for shift in (0, 10)
    )
    assert shifted.loc["expectile regions", "pvalue"] == 1 / 20
    gaps = [table.loc["expectile regions", "discrepancy"] for table in (own, shifted)]
    assert gaps[1] > 10 * gaps[0]


@pytest.mark.xfail(
    OLD_SPLINE not in PICKLES,
    reason="SciPy 1.18 cannot read a spline that SciPy 1.17 pickled",
    raises=ModuleNotFoundError,
    strict=True,
)
def test_a_margin_that_was_pickled_with_its_spline_opens():
    assert_same_results(OLD_SPLINE, pickle.loads(OLD_SPLINE.read_bytes()))


def test_new_pickles_of_tabulated_distributions_hold_nothing_of_scipy():
    law = med.MED([0, 0], np.eye(2), [1, 1], 0.5, df=5)
    for tabulated in (law.marginal([1, 2]), law.given({0: 1})):
        expected = tabulated.cdf([-1, 2])
        stored = pickle.dumps(tabulated)
        assert b"scipy" not in stored
        assert pickle.loads(stored).cdf([-1, 2]).tolist() == expected.tolist()


def test_every_released_key_is_still_stored(monkeypatch):
    """Fails if an attribute is renamed without an entry in its class's `renamed`."""
    restore, lost, kinds = _records.restore, {}, set()

    def restore_and_compare(kind, version, stored):
        result = restore(kind, version, stored)
        kinds.add(kind)
        if keys := stored.keys() - result.__med_record__().keys():
            lost[kind] = keys
        return result

    monkeypatch.setattr(_records, "restore", restore_and_compare)
    for path in PICKLES:
        pickle.loads(path.read_bytes())
    assert len(kinds) > 40
    assert lost == {}


@pytest.mark.parametrize("path", FILES, ids=label)
def test_a_saved_result_opens_with_the_same_results(path):
    assert_same_results(path, med.load(path))


@pytest.mark.parametrize("path", LAWS, ids=label)
def test_a_saved_law_opens_with_the_same_results(path):
    assert_same_results(path, med.MED.load(path))


@pytest.fixture(scope="module")
def surface():
    objects = record.stored_objects()
    return record.surface(objects | record.further_objects(objects))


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
