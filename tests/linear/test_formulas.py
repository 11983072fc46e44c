import pickle

import formulaic
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import med
from med.formulas import read_formula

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
