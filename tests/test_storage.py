"""`save` and `med.load`, and pickling through the same record."""

import copy
import hashlib
import io
import json
import os
import pickle
import pickletools
import stat
import zipfile

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import sklearn
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from released import record
from released.record import CLASSES, RUN, X
from sklearn.model_selection import KFold, PredefinedSplit, RepeatedKFold

import med
from med import depth
from med.bayes.posteriors._arviz import _arviz

pytestmark = pytest.mark.filterwarnings("ignore::med.MEDWarning")  # the runs are short

NAMES = [
    *("law", "student_law", "fit", "fixed_fit", "student_fit", "mode", "student_mode"),
    *("expectile", "contour", "classifier", "regressor", "regression_regions"),
    *("mixture", "averaged", "regression", "regression_draws", "curves", "tail", "backtest"),
]


@pytest.fixture(scope="module")
def objects():
    return record.stored_objects()


@pytest.fixture
def reopened(tmp_path):
    def reopen(result):
        result.save(tmp_path / "a result.med")
        return med.load(tmp_path / "a result.med")

    return reopen


@pytest.fixture(scope="module")
def content(objects, tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "mode.med"
    objects["mode"].save(path)
    return path.read_bytes()


@pytest.mark.parametrize("name", NAMES)
def test_what_is_loaded_or_unpickled_gives_the_same_results_to_the_bit(name, objects, reopened):
    original = objects[name]
    for other in (
        reopened(original),
        pickle.loads(pickle.dumps(original)),
        copy.deepcopy(original),
    ):
        assert (type(other), str(other)) == (type(original), str(original))
        for found, value in zip(*(record.results(name, r) for r in (other, original)), strict=True):
            assert_array_equal(found, value)


@pytest.mark.parametrize("name", NAMES)
def test_a_pickle_names_one_function_of_ours_and_no_class(name, objects):
    words = {
        arg for _, arg, _ in pickletools.genops(pickle.dumps(objects[name])) if type(arg) is str
    }
    assert {word for word in words if word.startswith("med.")} == {"med._storage._records"}


def test_a_loaded_posterior_does_the_rest_too(objects, reopened):
    post, loaded = objects["student_mode"], reopened(objects["student_mode"])
    assert loaded.loo().elpd_loo == post.loo().elpd_loo
    assert_array_equal(loaded.prior_predictive(5, rng=0), post.prior_predictive(5, rng=0))
    first, second = (depth.predictive_check(p, X, n_replicates=19) for p in (post, loaded))
    assert_array_equal(first.summary(), second.summary())
    assert loaded.plot().get_xlabel() == "height"
    assert not loaded.draws.flags.writeable


def test_dependent_rows_and_doubts_are_kept(reopened):
    local = med.posterior_mode(X, model="local", groups=np.arange(60) // 10, draws=50)
    assert local.doubts
    assert str(reopened(local)) == str(local)
    contour = med.expectile_contour(X, 0.5, 4, serial=True, **RUN)
    assert_array_equal(reopened(contour).band(simultaneous=True), contour.band(simultaneous=True))


@pytest.mark.parametrize("name", ["mode", "expectile", "contour"])
def test_arviz_reads_a_saved_posterior(name, objects, tmp_path):
    objects[name].save(tmp_path / "post.nc")
    draws = _arviz().from_netcdf(str(tmp_path / "post.nc")).posterior
    assert list(draws["column"].values) == ["height", "mass"]
    found = draws["curve"].values[0].swapaxes(0, 1) if name == "contour" else draws["mu"].values
    assert_array_equal(found.reshape(objects[name].draws.shape), objects[name].draws)


@pytest.mark.parametrize("tails", ["gaussian", "student"])
def test_a_dask_fit_is_saved_without_its_chunks(tails, reopened, tmp_path):
    x = med.MED([0, 0], np.eye(2), [1, 0], 0.6, 8).rvs(40_000, rng=0)
    fit = med.fit(da.from_array(x, chunks=(10_000, 2)), tails=tails)
    loaded = reopened(fit)
    assert (tmp_path / "a result.med").stat().st_size < x.nbytes / 4
    assert_array_equal(loaded.summary(cov="sandwich"), fit.summary(cov="sandwich"))
    assert loaded.symmetry_test() == fit.symmetry_test()


@pytest.mark.parametrize(
    "cv",
    [
        KFold(3, shuffle=True, random_state=np.random.RandomState(1)),
        RepeatedKFold(n_splits=2, n_repeats=2, random_state=0),
        PredefinedSplit(np.arange(60) % 2),
        [(np.arange(30), np.arange(30, 60))],
    ],
)
def test_a_loaded_classifier_refits_alike(cv, reopened):
    priors, y = pd.Series({"low": 0.7, "high": 0.3}), pd.Series(CLASSES, dtype=object)
    model = med.MEDClassifier(0.2, "low", cv=cv, priors=priors, fixed={"rho": 0}).fit(X, y)
    loaded = reopened(model)
    assert loaded.predict(X).dtype == model.predict(X).dtype
    assert loaded.fit(X, y).threshold_ == model.fit(X, y).threshold_
    assert_array_equal(loaded.priors_, [0.3, 0.7])


class Mine(med.MEDClassifier):
    pass


def test_code_is_refused_and_the_old_file_stays(tmp_path):
    path = tmp_path / "model.med"
    path.write_bytes(b"old")
    with pytest.raises(TypeError, match=r"distortion is a function.*without storing code"):
        med.ExpectileRegressor(distortion=lambda p: p).fit(X[["mass"]], X["height"]).save(path)
    with pytest.raises(TypeError, match="Mine"):
        Mine().fit(X, CLASSES).save(path)
    assert [(p.name, p.read_bytes()) for p in tmp_path.iterdir()] == [("model.med", b"old")]
    assert type(copy.deepcopy(Mine().fit(X, CLASSES))) is Mine


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.floats(0, 1, exclude_max=True), st.booleans())
def test_any_cut_or_changed_byte_is_refused(content, tmp_path_factory, where, cut):
    k, path = int(where * len(content)), tmp_path_factory.getbasetemp() / "broken.med"
    path.write_bytes(content[:k] + (bytes([content[k] ^ 1]) + content[k + 1 :]) * (not cut))
    with pytest.raises(ValueError, match="damaged"):
        med.load(path)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"med.result", "version": 1', '"med.result", "version": 2', "newer.*upgrade"),
        ('"Draws", "version": 1', '"Draws", "version": 2', "newer.*upgrade"),
        ('"kind": "Draws"', '"kind": "os.system"', "newer.*upgrade"),
        ('"embedded"', '{"splitter": "cross_validate", "options": {"dict": []}}', "unknown entry"),
        ('"solution"', '"other"', "damaged"),
        ('"notes"', '"other"', r"damaged.*Draws lacks \['notes'\]"),
    ],
)
def test_a_newer_or_forged_record_is_refused(content, tmp_path, old, new, message):
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(buffer, "w") as target:
        assert old.encode() in source.read("record.json")
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old.encode(), new.encode()))
        target.comment = source.comment
    body = buffer.getvalue()[:-64]
    (tmp_path / "forged").write_bytes(body + hashlib.sha256(body).hexdigest().encode())
    with pytest.raises(ValueError, match=message):
        med.load(tmp_path / "forged")


def test_a_pickle_is_not_opened(objects, tmp_path):
    (tmp_path / "fit.pkl").write_bytes(pickle.dumps(objects["fit"]))
    with pytest.raises(ValueError, match="not written by a result's save"):
        med.load(tmp_path / "fit.pkl")


@pytest.mark.parametrize("name", [name for name in NAMES if not name.endswith("law")])
def test_a_record_that_lacks_a_key_is_refused(name, objects):
    restore, (kind, version, whole) = objects[name].__reduce__()
    optional = {"slopes", "feature_names_in_"}  # a fit may have no covariates, or no names
    optional.add("_projections")  # without its one fitted key, the estimator is an unfitted one
    optional.update(*(group for group in objects[name].__med_added__ if len(group) == 1))
    for key in whole.keys() - optional:
        with pytest.raises((ValueError, KeyError), match=key):
            restore(kind, version, {k: value for k, value in whole.items() if k != key})


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")
@pytest.mark.parametrize("name", ["fit", "law"])
@pytest.mark.parametrize("mode", [0o600, 0o640, 0o664])
def test_saving_over_a_file_keeps_its_permissions(name, mode, objects, tmp_path):
    path, link = tmp_path / "private", tmp_path / "link"
    path.touch()
    path.chmod(mode)
    link.symlink_to(path)
    objects[name].save(link)
    assert stat.S_IMODE(path.stat().st_mode) == mode
    assert link.is_symlink()
    assert str(med.load(path)) == str(objects[name])


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_named_pipe_is_written_to_and_stays_a_pipe(objects, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    held_open = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)  # so that the writer never waits
    objects["law"].save(pipe)
    assert json.loads(os.read(held_open, 10**4))["rho"] == 0.6
    os.close(held_open)
    assert pipe.is_fifo()


@pytest.mark.parametrize("estimator", [med.MEDClassifier(), med.MEDMixture()], ids=repr)
def test_metadata_requests_are_saved_and_pickled(estimator, reopened):
    with sklearn.config_context(enable_metadata_routing=True):
        estimator.set_fit_request(sample_weight="counts").fit(X, CLASSES)
    for other in (reopened(estimator), pickle.loads(pickle.dumps(estimator))):
        assert other.get_metadata_routing().fit.requests["sample_weight"] == "counts"
        assert_array_equal(other.predict(X), estimator.predict(X))
