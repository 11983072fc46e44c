"""Which row is which: pairing arguments, the order of time, matching data sets, stored indexes."""

import copy
import datetime as dt
import pickle
import uuid
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import med
from med._input import as_labels, check_aligned, check_time_order, match_rows

N = 60
DAYS = pd.date_range("2024-03-01", periods=N)
SHUFFLE = np.random.default_rng(0).permutation(N)
TIMES = {
    "days": DAYS,
    "zone": DAYS.tz_localize("Europe/Paris").rename("when"),
    "offset": DAYS.tz_localize(dt.timezone(dt.timedelta(hours=5.5))).as_unit("s"),
    "periods": pd.period_range("2000Q1", periods=N, freq="Q-NOV"),
    "dates": pd.Index(DAYS.date),
    "durations": pd.timedelta_range(0, periods=N, freq="2h"),
    "iso text": DAYS.strftime("%Y-%m-%d"),
    "categories": pd.CategoricalIndex(DAYS, ordered=True),
    "levels": pd.MultiIndex.from_product([["a"], DAYS.tz_localize("UTC")], names=["id", None]),
}
INDEXES = TIMES | {
    "range": pd.RangeIndex(5, 5 + 2 * N, 2, name="row"),
    "large integers": pd.Index(2**63 + np.arange(N, dtype="uint64")),
    "nullable": pd.Index([None, *range(2**60, 2**60 + N - 1)], dtype="Int64"),
    "missing text": pd.Index([None, *map(str, range(N - 1))], dtype="string"),
    "missing date": DAYS.tz_localize("UTC").insert(0, pd.NaT)[:N],
    "holidays": pd.bdate_range("2024", periods=N, freq="C", holidays=["2024-01-03"]),
    "intervals": pd.interval_range(DAYS[0], periods=N, closed="left"),
    "mixed": pd.Index(
        [
            *("1", (1, "a"), b"1", Decimal("1.5"), uuid.UUID(int=1), dt.time(9), dt.timedelta(1)),
            *(dt.datetime(2020, 1, 1, tzinfo=dt.UTC), pd.Timestamp(1, tz="Asia/Tokyo")),
            *(pd.Period("2020-01"), pd.Interval(0, 1), pd.Timedelta(1), pd.NA, *range(N - 13)),
        ]
    ),
}


def frame(index=None):
    rng = np.random.default_rng(1)
    x, z, noise = rng.normal(size=(3, N))
    return pd.DataFrame({"x": x, "z": z, "y": np.round(x + z + noise)}, index=index)


@pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)
def test_the_same_labels_in_another_order_are_refused(index):
    series = frame(index).x
    check_aligned(series, series.copy(), "w")
    check_aligned(series, series.to_numpy()[::-1], "w")
    for first in (series, {"x": series, "k": 1}):
        with pytest.raises(ValueError, match="w has its rows in another order"):
            check_aligned(first, series.iloc[SHUFFLE], "w")
    with pytest.warns(med.MEDWarning, match="matched by position"):
        check_aligned(series.iloc[1:], series.iloc[:-1], "w")


def test_labels_are_compared_by_value():
    series = frame(TIMES["zone"]).x
    check_aligned(series, series.tz_convert("UTC"), "w")
    check_aligned(series, series.reset_index(drop=True), "w")
    with pytest.warns(med.MEDWarning, match="another index"):
        check_aligned(pd.Series(0, [1, 2]), pd.Series(0, ["1", "2"]), "w")
    assert as_labels([1, "1"], "y", 2).tolist() == [1, "1"]
    with pytest.raises(ValueError, match="missing label"):
        as_labels(["a", np.nan], "y", 2)


@pytest.mark.parametrize("index", TIMES.values(), ids=TIMES)
def test_dates_must_be_in_order(index):
    series = frame(index).x
    check_time_order(series, "x", reversible=False)
    check_time_order(series.iloc[::-1], "x", reversible=True)
    with pytest.raises(ValueError, match="newest date first"):
        check_time_order(series.iloc[::-1], "x", reversible=False)
    with pytest.raises(ValueError, match="order of its dates"):
        check_time_order(series.iloc[SHUFFLE], "x", reversible=True)
    with pytest.warns(med.MEDWarning, match="repeat"):
        check_time_order(pd.concat([series, series]), "x", reversible=True)
    check_time_order(series.iloc[SHUFFLE].sort_index(), "x", reversible=False)
    check_time_order(series.iloc[SHUFFLE].reset_index(drop=True), "x", reversible=False)


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.lists(st.tuples(*[st.integers(0, 1)] * 4), min_size=1, max_size=5))
def test_matching_agrees_with_sorting_whole_rows(rows):
    first, second = np.hsplit(np.array(rows, float), 2)
    codes = match_rows(first, second)
    assert (codes is not None) == (sorted(first.tolist()) == sorted(second.tolist()))
    if codes is not None:
        assert_array_equal(first[codes[0].argsort()], second[codes[1].argsort()])
