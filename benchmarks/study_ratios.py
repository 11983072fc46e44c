"""Held-out Cllr of the classifiers' likelihood ratios, beside logistic regression.

Pass a folder of CSV files as --data, with the class in the last column. The binary sets are used.
"""

import time
import warnings
from functools import partial

import numpy as np
import pandas as pd
from _datasets import arguments, repeat
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import StratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import med

MAX_ROWS, FOLDS, SUBSAMPLING = 1200, 3, 5
MODELS = {
    "plain": med.MEDClassifier,
    "calibrated": partial(med.MEDClassifier, calibrate=True),
    "averaged": med.MEDClassifierCV,
    "logistic": lambda: make_pipeline(StandardScaler(), LogisticRegression(max_iter=1000)),
}


def cllr(log_ratios, y):
    """The cost of log ratios that are positive in favour of class 0."""
    costs = np.logaddexp(0, np.where(y == 0, -log_ratios, log_ratios)) / np.log(2)
    return (costs[y == 0].mean() + costs[y == 1].mean()) / 2


def warns(model):
    return any("confident" in doubt for doubt in getattr(model, "doubts_", ()))


def held_out(name, x, y, subsampled=None):
    """Cllr, the folds that warn, and seconds a fit. One class may lose training rows."""
    log_ratios, n_warnings, start = np.empty(len(y)), 0, time.process_time()
    for train, test in StratifiedKFold(FOLDS).split(x, y):
        if subsampled is not None:
            train = np.union1d(
                train[y[train] != subsampled], train[y[train] == subsampled][::SUBSAMPLING]
            )
        model = MODELS[name]().fit(x[train], y[train])
        if name == "logistic":
            log_odds = np.log(y[train].mean() / (1 - y[train].mean()))
            log_ratios[test] = log_odds - model.decision_function(x[test])
        else:
            log_ratios[test] = model.log_likelihood_ratio(x[test])
        n_warnings += warns(model)
    return cllr(log_ratios, y), n_warnings, (time.process_time() - start) / FOLDS


def one_set(tables, k):
    table = tables[k].sample(frac=1, random_state=0)[:MAX_ROWS]
    x, y = table.iloc[:, :-1].to_numpy(float), pd.factorize(table.iloc[:, -1], sort=True)[0]
    row = {}
    for name in MODELS:
        row["Cllr", name], n_warnings, row["CPU seconds a fit", name] = held_out(name, x, y)
        if name == "plain":
            row["Cllr", "folds that warn"] = n_warnings
            continue
        for subsampled in (0, 1):
            rise = held_out(name, x, y, subsampled)[0] - row["Cllr", name]
            row[f"Rise in Cllr with a fifth of class {subsampled}", name] = rise
    return row


def true_classes(d, n, k):
    """Whether the plain classifier warns on two MEDs with n rows in all, and its held-out Cllr."""
    rng = np.random.default_rng([d, n, k])
    laws = []
    for _ in range(2):
        factor = np.eye(d) + rng.normal(size=(d, d)) * 0.3 / np.sqrt(d)
        direction = rng.normal(size=d)
        mode = rng.normal(size=d) * rng.uniform(0, 2) / np.sqrt(d)
        nu = direction / np.linalg.norm(direction)
        laws.append(med.MED(mode, factor @ factor.T, nu, rng.uniform(0, 0.95)))

    def sample(size):
        return np.vstack([law.rvs(size, rng=rng) for law in laws]), np.repeat([0, 1], size)

    model, (x, y) = med.MEDClassifier().fit(*sample(n // 2)), sample(2000)
    cost = cllr(model.log_likelihood_ratio(x), y)
    return {
        "warns": warns(model),
        "Cllr > 1.1": cost > 1.1,
        "missed": cost > 1.1 and not warns(model),
    }


if __name__ == "__main__":
    options = arguments(__doc__, repeats=50, n_jobs=-1)
    warnings.simplefilter("ignore", med.MEDWarning)
    print("Fractions of samples from two true MEDs")
    designs = [(d, n) for n in (500, 1000) for d in (2, 5, 10)]
    rates = {
        f"{d} features, {n} rows": pd.DataFrame(
            repeat(partial(true_classes, d, n), options.repeats, options.n_jobs)
        ).mean()
        for d, n in designs
    }
    print(pd.DataFrame(rates).T.round(3).to_string(), flush=True)
    tables = {path.stem: pd.read_csv(path) for path in sorted(options.data.glob("*.csv"))}
    tables = {name: table for name, table in tables.items() if table.iloc[:, -1].nunique() == 2}
    rows = repeat(partial(one_set, list(tables.values())), len(tables), options.n_jobs)
    results = pd.DataFrame(rows, list(tables), dtype=float)
    results.columns = pd.MultiIndex.from_tuples(results.columns)
    results.loc["mean"] = results.mean()
    for measure in results.columns.unique(0):
        print(f"\n{measure}\n{results[measure].round(3).to_string()}")
