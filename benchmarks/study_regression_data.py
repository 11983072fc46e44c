"""Regressions on held-out real rows, beside least squares and pyGAM. Needs `pip install pygam`."""

import contextlib
import io
import time
import warnings

import numpy as np
import pandas as pd
from _datasets import arguments
from pygam import ExpectileGAM
from sklearn.model_selection import RepeatedKFold

import med

LEVELS = [0.1, 0.5, 0.9]
CASES = {
    "nlsy": ("math + read ~ income + educ", "math", ["income", "educ"]),
    "mcycle": ("accel ~ bs(times, df=9)", "accel", ["times"]),
    "dutchboys": ("hgt + wgt ~ bs(age, df=8)", "hgt", ["age"]),
}
LAWS = {"least squares": {"fixed": {"rho": 0}}, "MED": {}, "Student MED": {"tails": "student"}}


def ours(y, xs, train, test):
    formula = f"{y} ~ " + " + ".join(f"s({x})" for x in xs)
    return med.regress_expectile(formula, train, LEVELS).predict(test).to_numpy()


def theirs(method):
    def predict(y, xs, train, test):
        options = {"progress": False} if method == "gridsearch" else {}
        fits = (getattr(ExpectileGAM(expectile=t), method) for t in LEVELS)
        with contextlib.redirect_stdout(io.StringIO()):
            fits = [fit(train[xs].to_numpy(), train[y].to_numpy(), **options) for fit in fits]
        return np.column_stack([fit.predict(test[xs].to_numpy()) for fit in fits])

    return predict


CURVES = {
    "regress_expectile": ours,
    "pyGAM": theirs("fit"),
    "pyGAM, gridsearch": theirs("gridsearch"),
}

if __name__ == "__main__":
    options = arguments(__doc__, repetitions=3)
    warnings.simplefilter("ignore")
    for name, (formula, y, xs) in CASES.items():
        frame = pd.read_csv(options.data / f"{name}.csv")
        frame = frame[
            [c for c in frame if c in formula.replace("(", " ").replace(",", " ").split()]
        ].dropna()
        folds = RepeatedKFold(n_splits=5, n_repeats=options.repetitions, random_state=0)
        splits = [(frame.iloc[a], frame.iloc[b]) for a, b in folds.split(frame)]
        for label, more in LAWS.items():
            scores = [med.regress(formula, a, penalty=2, **more).logpdf(b) for a, b in splits]
            print(f"{name:10}{label:20}log density {np.concatenate(scores).mean():.4f}")
        for label, predict in CURVES.items():
            predict(y, xs, *splits[0])
            start = time.perf_counter()
            errors = np.vstack([b[[y]].to_numpy() - predict(y, xs, a, b) for a, b in splits])
            seconds = (time.perf_counter() - start) / len(splits)
            loss = np.mean(np.abs(LEVELS - 1.0 * (errors < 0)) * errors**2)
            print(f"{name:10}{label:20}loss {loss:.4f}, {1000 * seconds:.0f} ms", flush=True)
