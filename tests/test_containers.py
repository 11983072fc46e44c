"""Arrow tables, xarray and Dask frames give the results of the plain array."""

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from helpers import random_law
from numpy.testing import assert_allclose

import med
from med import depth

FRAME = pd.DataFrame(random_law(2, 0.6, df=5).rvs(300, rng=0), columns=["a", "b"])
FIT = med.fit(FRAME)


@pytest.mark.parametrize("arrow", [pa.Table.from_pandas, pa.RecordBatch.from_pandas])
def test_arrow_columns_are_named_matched_and_checked(arrow):
    assert med.fit(arrow(FRAME)).law == FIT.law
    assert_allclose(FIT.law.logpdf(arrow(FRAME[["b", "a"]])), FIT.law.logpdf(FRAME))
    with pytest.raises(ValueError, match="row 3, column 'a'"):
        med.fit(arrow(FRAME.mask(np.arange(600).reshape(300, 2) == 6)))
    with pytest.raises(TypeError, match="column 'c'"):
        depth.outliers(arrow(FRAME.assign(c="text")))


def test_a_chunked_data_array_is_its_dask_array():
    lazy = xr.DataArray(FRAME.values, dims=["row", "column"]).chunk(100)
    assert med.fit(lazy).loglik == pytest.approx(FIT.loglik)
    assert_allclose(FIT.law.logpdf(lazy), FIT.law.logpdf(FRAME))
    assert_allclose(med.expectile(lazy, 0.9, axis=0), med.expectile(FRAME, 0.9, axis=0))


def test_containers_that_are_no_table_say_how_to_get_one():
    lazy, dataset = pl.from_pandas(FRAME).lazy(), FRAME.to_xarray().chunk(100)
    with pytest.raises(TypeError, match=r"\.collect\(\)"):
        med.fit(lazy)
    with pytest.raises(TypeError, match=r"\.to_dataframe\(\)"):
        med.fit(dataset)
    assert med.fit(lazy.collect()).law == med.fit(dataset.to_dataframe()).law == FIT.law


def test_a_dask_frame_takes_weights_in_any_form():
    frame = FRAME.assign(w=np.arange(300) % 4)
    lazy, frame = (f[f.a > -3] for f in (dd.from_pandas(frame, npartitions=2), frame))
    expected = med.fit(frame[["a", "b"]], weights=frame.w).loglik
    for weights in (lazy.w, frame.w):
        assert med.fit(lazy[["a", "b"]], weights=weights).loglik == pytest.approx(expected)


@pytest.mark.parametrize("wild", [1e9, 1e20])
def test_a_wild_row_leaves_a_student_fit_on_dask_as_on_numpy(wild):
    x = np.vstack([[wild, wild], FRAME])
    remote, local = (med.fit(rows, tails="student") for rows in (da.from_array(x, 200), x))
    assert_allclose(remote.summary(), local.summary(), rtol=1e-5)
