"""Held-out log density on public data sets, beside a vine copula and a Gaussian mixture.

Pass a folder of CSV files as --data. The vine needs `pip install pyvinecopulib`.
"""

import importlib.util
import warnings
from functools import partial

import numpy as np
import pandas as pd
from _datasets import arguments, repeat
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import KFold

import med

MAX_ROWS, FOLDS = 1500, 3
FLOOR = 20  # a row that scores this far below the models' median is raised to that


def gaussian_mixture(train, test):
    """The mixture of up to ten Gaussians with the least BIC, on standardised columns."""
    centre, scale = train.mean(axis=0), train.std(axis=0)
    z = (train - centre) / scale
    fits = [GaussianMixture(k, random_state=0).fit(z) for k in range(1, 11)]
    best = min(fits, key=lambda fit: fit.bic(z))
    return best.score_samples((test - centre) / scale) - np.log(scale).sum()


def vine_copula(train, test):
    """Kernel margins, bounded at 0 where a column is, and pairs of every family."""
    import pyvinecopulib as pv

    bounds = [{"xmin": 0.0} if column.min() >= 0 else {} for column in train.T]
    margins = [pv.core.Kde1d(**bound) for bound in bounds]
    for margin, column in zip(margins, train.T, strict=True):
        margin.fit(np.ascontiguousarray(column))

    def each(method, x):
        columns = [
            getattr(m, method)(np.ascontiguousarray(c)) for m, c in zip(margins, x.T, strict=True)
        ]
        return np.nan_to_num(np.column_stack(columns))

    vine = pv.Vinecop.from_data(each("cdf", train).clip(1e-6, 1 - 1e-6))
    with np.errstate(divide="ignore"):
        copula = np.log(vine.pdf(each("cdf", test).clip(1e-6, 1 - 1e-6)))
        return copula + np.log(each("pdf", test)).sum(axis=1)


def mixture(train, test):
    model = med.MEDMixture("auto", criterion="bic", tails="student", transform="power")
    return model.fit(train).score_samples(test)


MODELS = {
    "Student MED": lambda train, test: med.fit(train, tails="student", penalty=2).law.logpdf(test),
    "med.fit": lambda train, test: med.fit(train).law.logpdf(test),
    "autofit": lambda train, test: med.autofit(train).law.logpdf(test),
    "MEDMixture": mixture,
    "GaussianMixture": gaussian_mixture,
}
if importlib.util.find_spec("pyvinecopulib"):
    MODELS["vine copula"] = vine_copula


def gains(tables, k):
    """Each model's mean held-out log density less the Student MED's, and autofit's verdicts."""
    warnings.simplefilter("ignore", med.MEDWarning)
    whole = tables[k].to_numpy(float)
    x = np.random.default_rng(0).permutation(whole)[:MAX_ROWS]
    folds = KFold(FOLDS).split(x)
    scores = np.hstack([[model(x[a], x[b]) for model in MODELS.values()] for a, b in folds])
    scores = np.fmax(scores, np.median(scores, axis=0) - FLOOR)
    scores = scores[:, np.isfinite(scores).all(axis=0)].mean(axis=1)
    fit = med.autofit(whole)
    verdicts = {"reliable": fit.reliable, "fits": not fit.goodness_of_fit().rejected}
    return dict(zip(MODELS, scores - scores[0], strict=True)) | verdicts


if __name__ == "__main__":
    options = arguments(__doc__, n_jobs=-1)
    paths = sorted(options.data.glob("*.csv"))
    rows = repeat(partial(gains, [pd.read_csv(path) for path in paths]), len(paths), options.n_jobs)
    table = pd.DataFrame(rows, [path.stem for path in paths]).drop(columns="Student MED")
    print(table.round(3).to_string(), table.mean().round(3).to_string(), sep="\n\nMeans\n")
