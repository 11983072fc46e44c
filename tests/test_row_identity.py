"""Which row is which: pairing arguments, the order of time, matching data sets, stored indexes."""

import copy
import datetime as dt
import json
import pickle
import uuid
from decimal import Decimal
from pathlib import PurePosixPath

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import med
from med import depth
from med._input import as_labels, check_aligned, check_time_order, match_rows
from med._storage._values import decode, encode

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
    "dateutil": DAYS.tz_localize("dateutil/Europe/Paris"),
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


def copies(result, folder):
    result.save(folder / "result.med")
    return (
        med.load(folder / "result.med"),
        pickle.loads(pickle.dumps(result)),
        copy.deepcopy(result),
    )


@pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)
def test_an_index_survives_storage(index, tmp_path):
    curves = med.regress_expectile("y ~ x", frame(index))
    assert curves.predict().index.equals(index)
    for restored in copies(curves, tmp_path):
        pd.testing.assert_frame_equal(restored.predict(), curves.predict())
        assert list(map(type, restored.predict().index)) == list(map(type, index))


@pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)
def test_a_series_survives_storage(index):
    series, arrays = pd.Series(index.to_flat_index(), index, name="a"), []
    text = json.dumps(encode(series, arrays))
    pd.testing.assert_series_equal(decode(json.loads(text), arrays), series)


def test_labels_of_a_users_class_are_saved_as_text_with_a_warning(tmp_path):
    labels = [PurePosixPath(str(k)) for k in range(N)]
    curves = med.regress_expectile("y ~ x", frame(labels))
    with pytest.warns(med.MEDWarning, match="saved as text"):
        loaded, unpickled, _ = copies(curves, tmp_path)
    assert list(loaded.predict().index) == list(map(str, labels))
    assert list(unpickled.predict().index) == labels


def test_a_dict_of_series_keeps_its_index():
    data = frame(DAYS)
    curves = med.regress_expectile("y ~ x", dict(data))
    assert curves.predict().index.equals(DAYS)
    assert curves.predict({"x": data.x[::-1]}).index.equals(DAYS[::-1])


@pytest.mark.parametrize(
    ("formula", "reset"), [("y ~ z", False), ("y ~ x + z", True)], ids=["index", "covariate"]
)
def test_compare_pairs_tied_responses(formula, reset):
    data = frame()
    shuffled = data.iloc[SHUFFLE].reset_index(drop=True) if reset else data.iloc[SHUFFLE]
    first, second = med.regress_expectile("y ~ x", data), med.regress_expectile(formula, data)
    gaps = first.__med_held_out__().losses - second.__med_held_out__().losses
    for other in (second, med.regress_expectile(formula, shuffled)):
        table = med.compare({"first": first, "second": other})
        assert_allclose(table["se_diff"], [0, gaps.std() / np.sqrt(N)])


@pytest.mark.filterwarnings("ignore::med.MEDWarning")
def test_compare_pairs_tied_responses_of_posteriors():
    run = {"chains": 1, "draws": 100, "warmup": 100, "engine": "embedded"}
    first, second = (
        med.regress(formula, rows, fixed={"rho": 0}).posterior(**run)
        for formula, rows in [("y ~ x", frame()), ("y ~ z", frame().iloc[SHUFFLE])]
    )
    gaps = first.loo().pointwise[SHUFFLE] - second.loo().pointwise
    assert_allclose(med.compare({1: first, 2: second})["se_diff"], [0, gaps.std() * np.sqrt(N)])


def test_compare_bounds_the_error_if_nothing_pairs_tied_rows():
    data, first = frame(), med.regress_expectile("y ~ x", frame())
    exact = med.compare({1: first, 2: med.regress_expectile("y ~ z", data)})["se_diff"].max()
    bounds = []
    for rows in (data[::-1], data.iloc[SHUFFLE]):
        second = med.regress_expectile("y ~ z", rows.reset_index(drop=True))
        with pytest.warns(med.MEDWarning, match="upper bound"):
            bounds.append(med.compare({1: first, 2: second})["se_diff"].max())
    assert bounds[0] == pytest.approx(bounds[1])
    assert bounds[0] > exact


def test_new_rows_with_the_same_margins_are_held_out():
    def discrepancies(model, rows):
        return depth.predictive_check(model, rows, n_replicates=19).summary()["discrepancy"]

    train = frame()[["x", "z"]]
    test = train.assign(z=train.z.to_numpy()[SHUFFLE])
    for model in (med.fit(train, fixed={"rho": 0}), med.regress("x ~ z", train, fixed={"rho": 0})):
        assert_allclose(discrepancies(model, test), discrepancies(model, test * (1 + 1e-12)), 1e-6)
        assert_allclose(discrepancies(model, train[::-1]), discrepancies(model, None), 1e-6)


def test_risk_functions_check_their_dates(tmp_path):
    days = pd.date_range("2020", periods=1000, tz="UTC")
    y = pd.Series(np.random.default_rng(0).pareto(3, 1000) + 1, days)
    forecast, shuffled = med.rolling_expectile(y, 0.9, 50), y.sample(frac=1, random_state=0)
    tail = med.fit_tail(y)
    for restored in (tail, *copies(tail, tmp_path)):
        with pytest.raises(ValueError, match="given has its rows in another order"):
            restored.marginal_shortfall(shuffled, 0.999)
    with pytest.warns(med.MEDWarning, match="forecast has another index"):
        med.expectile_backtest(y, forecast.shift(1, "D"), 0.9)
    with pytest.raises(ValueError, match="rival has its rows in another order"):
        med.expectile_backtest(y.to_numpy(), forecast, 0.9, forecast[::-1])
    with pytest.raises(ValueError, match="newest date first"):
        med.rolling_expectile(y[::-1], 0.5, 2)
    for call in (
        lambda: med.fit_tail(shuffled, serial=True),
        lambda: med.expectile_backtest(shuffled, 2, 0.9),
        lambda: med.posterior_expectile(shuffled, tau=0.9, serial=True),
        lambda: med.posterior_mode(shuffled, model="local", serial=True),
        lambda: med.regress_expectile("y ~ 1", {"y": shuffled}, serial=True),
    ):
        with pytest.raises(ValueError, match="order of its dates"):
            call()
    forward, backward = (med.fit_tail(rows, serial=True).index for rows in (y, y[::-1]))
    assert_allclose(forward.interval(), backward.interval())


@pytest.mark.parametrize("kind", ["days", "zone", "periods", "dates", "durations", "categories"])
def test_times_serve_as_groups(kind):
    codes = np.arange(N) // 3
    data = frame().assign(g=TIMES[kind][codes])
    expected = med.regress_expectile("y ~ x", data, groups=codes).summary()
    for groups in (data.g, list(data.g), TIMES[kind][codes], "g"):
        assert_allclose(med.regress_expectile("y ~ x", data, groups=groups).summary(), expected)
