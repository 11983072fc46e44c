"""Error and log loss in repeated five-fold cross-validation, beside the usual rivals."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from _datasets import arguments, classification_sets, repeat
from scipy import special
from sklearn import discriminant_analysis, ensemble, linear_model, model_selection
from sklearn.base import BaseEstimator
from sklearn.mixture import GaussianMixture
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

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


def scores(x, y, repetition):
    """The error in percent and the log loss of each model."""
    warnings.simplefilter("ignore", med.MEDWarning)
    folds, found = model_selection.StratifiedKFold(5, shuffle=True, random_state=repetition), []
    for model in MODELS.values():
        chances = np.empty((len(y), y.max() + 1))
        for train, test in folds.split(x, y):
            chances[test] = model.fit(x[train], y[train]).predict_proba(x[test])
        right = np.maximum(chances[np.arange(len(y)), y], 1e-15)
        found.append([100 * np.mean(chances.argmax(axis=1) != y), -np.log(right).mean()])
    return found


if __name__ == "__main__":
    options = arguments(__doc__, repetitions=3, n_jobs=-1)
    found = {
        name: np.mean(repeat(partial(scores, x, y), options.repetitions, options.n_jobs), axis=0)
        for name, (x, y) in classification_sets(options.data).items()
    }
    for column, (title, digits) in enumerate([("Error, %", 1), ("Log loss", 3)]):
        table = pd.DataFrame({name: v[:, column] for name, v in found.items()}, list(MODELS))
        print(title, table.assign(mean=table.mean(axis=1)).round(digits + 1).to_string(), sep="\n")
