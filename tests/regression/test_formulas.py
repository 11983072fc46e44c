import pickle

import formulaic
import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import med
from med.regression.formulas import Formula, read_formula

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {
        "y": RNG.normal(size=90),
        "x": RNG.gamma(3, size=90),
        "z": RNG.normal(size=90),
        "g": RNG.choice(["b", "a", "c"], 90),
        "k": RNG.integers(1, 4, 90),
    }
)


def design(text, frame=FRAME):
    formula, data, _ = read_formula(text, frame, None, "raise")
    return pd.DataFrame(data.covariates, columns=formula.labels)


def least_squares(text, frame=FRAME, **options):
    return med.regress(text, frame, fixed={"rho": 0}, **options)


@pytest.mark.parametrize(
    "right",
    [
        "1",
        "x + z - 1",
        "g * x",
        "0 + g + C(k)",
        "g:C(k)",
        "g / x",
        "(x + z + g)**2",
        "np.log(x) + I(z ** 2 / 3) + center(z):scale(x)",
        "C(g, contr.treatment('c')) + C(k, levels=[3, 1, 2])",
    ],
)
def test_the_design_is_formulaics_own(right):
    ours, theirs = design(f"y ~ {right}"), formulaic.model_matrix(right, FRAME)
    assert sorted(ours) == sorted(theirs)
    assert_allclose(ours, theirs[list(ours)].astype(float), atol=1e-12)


@pytest.mark.parametrize("right", ["poly(x, 3)", "bs(x, df=6)", "bs(z, df=4, degree=1):g"])
def test_bases_span_what_formulaics_do_and_remember_the_fitted_rows(right):
    matrix = formulaic.model_matrix(right, FRAME).to_numpy(float)
    expected = matrix @ np.linalg.lstsq(matrix, FRAME["y"])[0]
    assert_allclose(least_squares(f"y ~ {right}").predict(FRAME[:4])["y"], expected[:4], atol=1e-9)


@pytest.mark.parametrize(
    "name", ["a b", "it's", 'say "x"', "a.b", "x + z", "~", "class", "{0}", "é%"]
)
@pytest.mark.parametrize("kind", [pd.DataFrame, pl.DataFrame, dict])
def test_any_name_serves_in_backticks(name, kind):
    frame = kind({name: FRAME["x"].to_numpy(), "y 1": FRAME["y"].to_numpy(), "g": list(FRAME["g"])})
    model = least_squares(f"`y 1` ~ `{name}` + log(`{name}`) + g", frame)
    assert list(model.coef.index[1:3]) == [name, f"log(`{name}`)"]
    assert_allclose(model.coef["y 1"], least_squares("y ~ x + log(x) + g").coef["y"])
    assert list(least_squares("`y 1` ~ .", frame).coef.index) == [
        "Intercept",
        name,
        "g[T.b]",
        "g[T.c]",
    ]


def test_nothing_is_run_as_code(tmp_path):
    code = f"open({str(tmp_path / 'made')!r}, 'w')"
    frame = FRAME.assign(**{code: FRAME["x"], "g": np.where(FRAME["z"] > 0, code, "{x}")})
    model = least_squares(f"y ~ `{code}` * g", frame)
    model.save(tmp_path / "model.med")
    assert_allclose(med.load(tmp_path / "model.med").predict(frame), model.predict())
    for right in (
        code,
        "I(x.__class__)",
        "np.load('x')",
        "I([v for v in x])",
        "I(x[0])",
        "exp(x, z)",
    ):
        with pytest.raises(ValueError, match=r"cannot|no column"):
            least_squares(f"y ~ {right}")
    edited = pickle.loads(pickle.dumps(least_squares("y ~ log(x)")))
    edited._rows.formula.terms[1][0] = code
    with pytest.raises(ValueError, match="no function open"):
        edited.predict(FRAME)
    assert not (tmp_path / "made").exists()


def test_declared_categories_keep_their_order_and_unused_ones_are_dropped():
    order = ["c", "unused", "a", "b"]
    for frame in (
        FRAME.assign(g=pd.Categorical(FRAME["g"], order)),
        pl.from_pandas(FRAME).with_columns(pl.col("g").cast(pl.Enum(order))),
        pl.from_pandas(FRAME).with_columns(pl.col("g").cast(pl.Categorical)),
    ):
        labels = list(design("y ~ g", frame))
        assert labels[1:] == (
            ["g[T.b]", "g[T.c]"] if frame["g"].dtype == pl.Categorical else ["g[T.a]", "g[T.b]"]
        )


def test_missing_values_count_only_in_the_columns_used():
    holed = FRAME.assign(
        z=np.nan, g=FRAME["g"].mask(FRAME.index == 3), x=FRAME["x"].mask(FRAME.index == 5)
    )
    with pytest.raises(ValueError, match="row 3, column 'g'"):
        least_squares("y ~ g", holed)
    for frame in (holed, pl.from_pandas(holed), holed.convert_dtypes()):
        model = least_squares("y ~ g + scale(x)", frame, nan_policy="omit")
        assert_allclose(model.coef, least_squares("y ~ g + scale(x)", FRAME.drop([3, 5])).coef)
        assert list(np.flatnonzero(model.predict(frame).isna())) == [3, 5]
        assert list(model.residuals.index[:5]) == [0, 1, 2, 4, 6]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("y ~ x + I(2 * x - 1)", r"'I\(2 \* x - 1\)' is collinear with 'Intercept', 'x'"),
        ("y ~ 0 + x + z + I(x - z)", "collinear with 'x', 'z'"),
        ("y ~ I(x > 0)", "collinear with 'Intercept'"),
        ("y ~ x + I(x < 0)", "0 in every row"),
        ("y ~ xx", "no column 'xx'; did you mean 'x'"),
        ("y ~ log(z)", r"'log\(z\)': it is infinite or undefined in row \d"),
        ("y ~ log(g)", "needs numbers"),
        ("g ~ x", "response 'g'"),
        ("y ~ y", "fit it exactly"),
        ("y ~ x + (1 | g)", "cannot read"),
        ("y ~ (x", "cannot read"),
        ("y", "the form"),
        ("y - z ~ x", r"I\(a - b\)"),
        ("y ~ x + log(x)^2", r"I\(x\*\*2\)"),
        ("y ~ . - zz", "column 'zz'"),
        ("y ~ C(g, Sum)", "Treatment"),
        ("y ~ C(x)", "too few rows"),
        ("y ~ s(x)", "regress_expectile"),
    ],
)
def test_a_fault_is_named(text, message):
    with pytest.raises((ValueError, TypeError), match=message):
        least_squares(text)


def test_an_unseen_category_is_named():
    model = least_squares("y ~ g + C(k)")
    for row, message in (
        ({"g": "d", "k": 1}, "'g'.*category 'd'"),
        ({"g": "a", "k": 7}, "category 7"),
    ):
        with pytest.raises(ValueError, match=message):
            model.predict(row)


def test_a_dot_leaves_out_the_weights_and_numbers_as_text_are_no_categories():
    assert list(least_squares("y ~ . - g", weights="k").coef.index) == ["Intercept", "x", "z"]
    text = FRAME.assign(x=FRAME["x"].round(1).astype(str).mask(FRAME.index == 3, "?"))
    with pytest.raises(ValueError, match=r"'x' holds numbers as text, and also \['\?'\]"):
        least_squares("y ~ x", text)


NUMERIC = [
    "x",
    "z",
    "center(x)",
    "scale(z)",
    "standardize(x)",
    "np.log(x)",
    "poly(z, 2)",
    "bs(x, df=5)",
]
CATEGORICAL = ["g", "C(k)", "C(h, Treatment('(40, 55]'))", "C(m, levels=[7, -1])"]
FACTORS = st.lists(st.sampled_from(NUMERIC + CATEGORICAL), min_size=1, max_size=3, unique=True)


def random_frame(seed, n=60):
    rng = np.random.default_rng(seed)
    numbers = {"y": rng.normal(size=n), "x": rng.gamma(3, size=n), "z": rng.normal(size=n)}
    levels = {"g": ["b", "a", "c"], "k": [3, 1, 2], "h": ["(0, 40]", "(40, 55]"], "m": [-1, 7]}
    return pd.DataFrame(numbers | {k: rng.permutation(np.resize(v, n)) for k, v in levels.items()})


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    FACTORS,
    st.sampled_from([" + ", ":", " * ", " / ", " %in% "]),
    st.sampled_from(["{}", "0 + {}", "z + {}", "(g + {})**2"]),
    st.integers(0, 99),
)
def test_random_formulas_give_formulaics_columns(factors, operator, template, seed):
    right, frame = template.format(operator.join(factors)), random_frame(seed)
    ours = design(f"y ~ {right}", frame)
    # formulaic's own reader cannot take a bracket inside quotes.
    plain = frame.replace({"h": {"(0, 40]": "low", "(40, 55]": "mid"}})
    theirs = formulaic.model_matrix(right.replace("(40, 55]", "mid"), plain)
    theirs.columns = [c.replace("low", "(0, 40]").replace("mid", "(40, 55]") for c in theirs]
    assert sorted(ours) == sorted(theirs)
    assert_allclose(ours, theirs[list(ours)].astype(float), atol=1e-10)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.sampled_from([*NUMERIC[2:], "bs(k, df=2, degree=1)", "s(x, k=6)"]), st.integers(0, 99))
def test_transforms_count_a_weight_as_repeated_rows(right, seed):
    frame, weights = random_frame(seed), np.random.default_rng(seed).integers(0, 5, 60)
    weighted = read_formula(f"y ~ {right}", frame, weights, "raise")[1].covariates
    repeated = design(f"y ~ {right}", frame.loc[frame.index.repeat(weights)])
    assert_allclose(np.repeat(weighted, weights[weights > 0], axis=0), repeated, atol=1e-9)


def test_a_spline_keeps_its_columns_on_tied_data():
    tied = FRAME.assign(x=FRAME["x"].where(FRAME.index < 20, 0))
    assert np.linalg.matrix_rank(design("y ~ bs(x, df=10)", tied)) == 11


@pytest.mark.parametrize(
    ("right", "message"),
    [
        ("C(g, Treatment('C'))", r"no category 'C'.*\['a', 'b', 'c'\]"),
        ("C(g, levels=['b', 'A'])", "no category 'A'"),
        ("C(g, levels='ba')", "must be a list"),
        ("C(k, Treatment('2'))", r"no category '2'.*\[1, 2, 3\]"),
        ("C(g, Treatment(1))", "no category 1;"),
        ("C(g, Treatment('a', 'b'))", "one category"),
        ("C(g, 'Sum')", r"Treatment.*\['a', 'b', 'c'\]"),
        ("C(log(z))", "undefined in row"),
        ("I(g == 1)", "text with numbers"),
        ("I(k != '1')", "text with numbers"),
        ("I(g == k)", "text with numbers"),
        ("I(x + (g == 'A'))", "no category 'A'"),
        ("bs(k, df=6)", "only 3 distinct"),
        ("scale(poly(x, 2))", "one column"),
    ],
)
def test_what_cannot_be_applied_is_refused(right, message):
    with pytest.raises(ValueError, match=message):
        design(f"y ~ {right}")


def test_text_is_not_compared_with_a_number_in_new_rows():
    with pytest.raises(ValueError, match="text with numbers"):
        least_squares("y ~ I(k == 2)").predict({"k": ["2"]})


@pytest.mark.parametrize("level", ["(40, 55]", "a ~ b | c", "x - .", "it's", "`q`", "a\\b", "}"])
def test_any_text_serves_as_a_reference(level):
    frame = FRAME.assign(g=FRAME["g"].replace("c", level))
    ours = design(f"y ~ C(g, Treatment({level!r})) + I(g == {level!r}):x", frame)
    assert_allclose(ours, design("y ~ C(g, Treatment('c')) + I(g == 'c'):x"))


@pytest.mark.parametrize(
    ("right", "same"),
    [
        ("C(class) + log(yield) + sqrt(pm2.5)", "C(k) + log(x) + sqrt(x)"),
        ("I(g == h) + I('a' != g)", "agree + I(g != 'a')"),
        ("(. - class - yield - pm2.5 - h - agree - k)**2", "(x + z + g)**2"),
    ],
)
def test_two_spellings_give_one_design(right, same):
    h = FRAME["g"].where(FRAME["z"] > 0, "A")
    copies = {"class": FRAME["k"], "yield": FRAME["x"], "pm2.5": FRAME["x"]}
    frame = FRAME.assign(**copies, h=h, agree=FRAME["z"] > 0)
    assert_allclose(design(f"y ~ {right}", frame), design(f"y ~ {same}", frame))


DAYS = pd.to_datetime("2024-01-01") + pd.to_timedelta(40 * FRAME["k"], "D")
LARGE = FRAME["k"] + 2**60


@pytest.mark.parametrize(
    "column",
    [
        DAYS,
        DAYS.dt.tz_localize("Asia/Tokyo"),
        DAYS.dt.to_period("M"),
        DAYS.dt.date,
        DAYS - DAYS[0],
        pl.from_pandas(DAYS),
        LARGE,
        LARGE.astype("Int64"),
        pl.from_pandas(LARGE),
        [int(k) + 10**25 for k in FRAME["k"]],
    ],
)
def test_dates_and_large_integers_are_distinct_categories(column, tmp_path):
    expected = least_squares("y ~ C(k)")
    least_squares("y ~ C(k)", {"y": FRAME["y"], "k": column}).save(tmp_path / "model.med")
    model = med.load(tmp_path / "model.med")
    assert_allclose(model.coef, expected.coef)
    assert_allclose(model.predict({"k": column}), expected.predict())
    assert_allclose(model.predict({"k": column[0]}), expected.predict()[:1])


def test_large_integers_stay_exact_beside_missing_values_and_in_comparisons():
    holed = FRAME.assign(k=LARGE.astype("Int64").mask(FRAME.index == 3))
    ours = least_squares(f"y ~ I(k == {2**60 + 2})", holed, nan_policy="omit")
    assert_allclose(ours.coef, least_squares("y ~ I(k == 2)", FRAME.drop(3)).coef)


@pytest.mark.parametrize("right", ["day", "log(day)", "I(day == '2024-02-10')"])
def test_dates_serve_only_as_categories(right):
    with pytest.raises(ValueError, match=r"in C\(...\)"):
        design(f"y ~ {right}", FRAME.assign(day=DAYS))


def test_one_row_is_predicted_from_a_series():
    frame = FRAME.assign(columns=FRAME["z"], day=DAYS)
    model = least_squares("y ~ g + x + columns + C(day)", frame)
    assert_allclose(model.predict(frame.iloc[7]), model.predict()[7:8])


def test_series_in_different_orders_are_refused():
    y, x, z, k = FRAME["y"], FRAME["x"], FRAME["z"], FRAME["k"]
    for call in (
        lambda: least_squares("y ~ x", {"y": y, "x": x[::-1]}),
        lambda: least_squares("y ~ x", {"y": y, "x": x}, weights=k[::-1]),
        lambda: least_squares("y ~ x", {"y": y, "x": x, "k": k[::-1]}, weights="k"),
        lambda: least_squares("y ~ x + z").predict({"x": x, "z": z[::-1]}),
    ):
        with pytest.raises(ValueError, match="order"):
            call()


def test_a_raw_cubic_in_years_is_told_to_use_poly():
    frame = FRAME.assign(year=2000 + FRAME.index % 20)
    with pytest.raises(ValueError, match=r"poly\(year, 3\)"):
        least_squares("y ~ year + I(year**2) + I(year**3)", frame)
    expected = np.polynomial.Polynomial.fit(frame["year"], frame["y"], 3)(frame["year"])
    assert_allclose(least_squares("y ~ poly(year, 3)", frame).predict()["y"], expected, atol=1e-9)


def test_limits_are_checked_before_the_design_is_built(monkeypatch):
    monkeypatch.delattr(Formula, "design")
    rows = np.arange(1_200_000)
    with pytest.raises(ValueError, match="merge categories"):
        least_squares("y ~ C(k)", {"y": rows, "k": rows % 900})
    with pytest.raises(ValueError, match="3 levels"):
        med.regress_expectile("y ~ C(k)", {"y": rows, "k": rows % 90}, [0.1, 0.5, 0.9])
    monkeypatch.setattr("med.regression.formulas._formula._REGRESSION_COPIES", 10**10)
    with pytest.raises(ValueError, match=r"GiB.*merge categories"):
        least_squares("y ~ C(k)", {"y": rows[:1000], "k": rows[:1000] % 90})
    few = dict.fromkeys("abcde", rows[:2000] % 900)
    with pytest.raises(ValueError, match="terms × responses"):
        least_squares("a + b + c + d ~ C(e)", few)
    with pytest.raises(ValueError, match="1036 terms"):
        least_squares("y ~ (.)**2", {"y": rows[:9]} | {f"x{j}": rows[:9] for j in range(45)})
    with pytest.raises(ValueError, match="power 3 of 40 terms"):
        least_squares("y ~ .**3", {"y": rows[:9]} | {f"x{j}": rows[:9] for j in range(40)})
