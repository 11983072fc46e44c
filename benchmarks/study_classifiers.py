"""Error and log loss in repeated five-fold cross-validation, beside the usual rivals.

With --more-sets 1, the sets are those in the folder `classes` of --data, cut to 1200 rows, in
three folds. A last table then has the predicted rate of a rare class on discrete features.
"""

import time
import warnings
from functools import partial

import numpy as np
import pandas as pd
from _datasets import arguments, classification_sets, repeat
from scipy import special
from sklearn import discriminant_analysis, ensemble, linear_model, model_selection, svm
from sklearn.base import BaseEstimator
from sklearn.calibration import CalibratedClassifierCV
from sklearn.mixture import GaussianMixture
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_limits

import med


class GaussianMixtures(BaseEstimator):
    """For each class, the mixture of up to three Gaussians that has the least BIC."""

    def fit(self, x, y):
        def best(rows):
            fits = [GaussianMixture(k, random_state=0).fit(rows) for k in (1, 2, 3)]
            return min(fits, key=lambda fit: fit.bic(rows))

        self.laws_, self.sizes_ = [best(x[y == k]) for k in np.unique(y)], np.bincount(y)
        return self

    def predict_proba(self, x):
        joint = np.column_stack([law.score_samples(x) for law in self.laws_])
        return special.softmax(joint + np.log(self.sizes_), axis=1)


MODELS = {
    "MEDClassifierCV": med.MEDClassifierCV(),
    "MEDClassifier": med.MEDClassifier(),
    "LDA": discriminant_analysis.LinearDiscriminantAnalysis(),
    "QDA": discriminant_analysis.QuadraticDiscriminantAnalysis(tol=0),
    "Logistic": make_pipeline(StandardScaler(), linear_model.LogisticRegression()),
    "Forest": ensemble.RandomForestClassifier(random_state=0),
    "Gaussian mixtures": make_pipeline(StandardScaler(), GaussianMixtures()),
}
STRONGEST = {
    "MEDClassifierCV": med.MEDClassifierCV(),
    "Forest": ensemble.RandomForestClassifier(200, random_state=0),
    "Boosting": ensemble.HistGradientBoostingClassifier(random_state=0),
    "SVM": make_pipeline(StandardScaler(), CalibratedClassifierCV(svm.SVC(), ensemble=False)),
    "Logistic": make_pipeline(StandardScaler(), linear_model.LogisticRegression(max_iter=1000)),
}


def more_sets(folder, most_rows=1200):
    for path in sorted((folder / "classes").glob("*.csv")):
        table = pd.read_csv(path)
        if len(table) > most_rows:
            table = table.iloc[np.random.default_rng(0).choice(len(table), most_rows, False)]
        labels = pd.factorize(table.iloc[:, -1], True)[0]
        yield path.stem, (table.iloc[:, :-1].to_numpy(float), labels)


def rates(kind, repetition, n=1000):
    """The rate of a rare class in n training rows, and its true and predicted rates in new rows."""
    rng = np.random.default_rng(repetition)
    x = 1.0 * (rng.random((11 * n, 5)) < 0.15)
    if kind == "zero-inflated":
        x *= rng.lognormal(size=x.shape)
    chances = special.expit(np.log1p(x) @ [1.5, 1, 0.5, 0, 0] - 2.9)
    y = rng.random(n) < chances[:n]
    predicted = med.MEDClassifierCV().fit(x[:n], y).predict_proba(x[n:])[:, 1]
    standard_error = np.sqrt(chances.mean() * (1 - chances.mean()) / n)
    return 100 * np.array([y.mean(), chances[n:].mean(), predicted.mean(), standard_error])


@threadpool_limits.wrap(1)
def scores(models, n_folds, x, y, repetition):
    """The error in percent, the log loss and the processor seconds of a fit, for each model."""
    warnings.simplefilter("ignore", med.MEDWarning)
    folds, found = (
        model_selection.StratifiedKFold(n_folds, shuffle=True, random_state=repetition),
        [],
    )
    for model in models.values():
        chances, seconds = np.empty((len(y), y.max() + 1)), 0
        for train, test in folds.split(x, y):
            start = time.process_time()
            model.fit(x[train], y[train])
            seconds += (time.process_time() - start) / n_folds
            chances[test] = model.predict_proba(x[test])
        right = np.maximum(chances[np.arange(len(y)), y], 1e-15)
        found.append([100 * np.mean(chances.argmax(axis=1) != y), -np.log(right).mean(), seconds])
    return found


if __name__ == "__main__":
    options = arguments(__doc__, repetitions=3, n_jobs=-1, more_sets=0)
    if options.more_sets:
        models, n_folds, sets = STRONGEST, 3, dict(more_sets(options.data))
    else:
        models, n_folds, sets = MODELS, 5, classification_sets(options.data)
    work = partial(scores, models, n_folds)
    found = {
        name: np.mean(repeat(partial(work, x, y), options.repetitions, options.n_jobs), axis=0)
        for name, (x, y) in sets.items()
    }
    for column, (title, digits) in enumerate([("Error, %", 1), ("Log loss", 3), ("Seconds", 1)]):
        table = pd.DataFrame({name: v[:, column] for name, v in found.items()}, list(models))
        print(title, table.assign(mean=table.mean(axis=1)).round(digits + 1).to_string(), sep="\n")
    for kind in ("binary", "zero-inflated") * options.more_sets:
        table = pd.DataFrame(repeat(partial(rates, kind), 10, options.n_jobs))
        table.columns = ["training", "true", "predicted", "standard error"]
        print(f"Rates in %, {kind} features", table.round(1).to_string(), sep="\n")
