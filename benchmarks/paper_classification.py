"""Tables 5 and 7 of Arbel et al. (2023), and a comparison with scikit-learn's QDA."""

from functools import partial

import numpy as np
from _datasets import arguments, banknotes, repeat
from sklearn import datasets, discriminant_analysis, model_selection, pipeline, preprocessing

import med

MODELS = {"Gaussian": {"fixed": {"rho": 0}}, "MED": {}, "MED, cv=5": {"cv": 5}}
TABLE_5 = {"Gaussian": "0.538  9633 / 7633  9694 / 7691", "MED": "0.269  9483 / 7509  9565 / 7587"}
TABLE_7 = {
    "genuine": {
        "mu": [3.50, 3.94, 0.09, 0.17],
        "diag sigma": [3.01, 22.21, 8.92, 2.93],
        "nu": [0.96, -0.07, -0.65, 1.00],
        "rho": 0.74,
    },
    "forged": {
        "mu": [-0.85, -0.36, 0.12, -0.07],
        "diag sigma": [2.73, 23.94, 21.57, 3.05],
        "nu": [0.83, 0.53, -1.72, 1.01],
        "rho": 0.73,
    },
}


def one_split(x, y, options, seed):
    train, test = np.split(np.random.default_rng(seed).permutation(len(y)), [1000])
    wrong = (
        med.MEDClassifier(0.01, 0, **options).fit(x[train], y[train]).predict(x[test]) != y[test]
    )
    errors = [wrong.mean(), wrong[y[test] == 0].mean(), wrong[y[test] == 1].mean()]
    return errors, [med.fit(x[train][y[train] == k], fixed=options.get("fixed")) for k in (0, 1)]


def banknote_study(x, y, splits, n_jobs):
    print("Errors in % on 372 test notes at alpha = 0.01; AIC and BIC for genuine / forged")
    print(
        f"{'':10} median  mean  type I  type II  AIC          BIC          paper: median, AIC, BIC"
    )
    for name, options in MODELS.items():
        errors, fits = zip(*repeat(partial(one_split, x, y, options), splits, n_jobs), strict=True)
        errors = 100 * np.array(errors)
        criteria = np.mean([[f.aic for f in pair] + [f.bic for f in pair] for pair in fits], axis=0)
        row = "{:10} {:6.3f} {:5.3f} {:7.3f} {:8.3f}  {:.0f} / {:.0f}  {:.0f} / {:.0f}  {}"
        print(
            row.format(
                name, np.median(errors[:, 0]), *errors.mean(0), *criteria, TABLE_5.get(name, "")
            )
        )
    print("\nMean estimates, with the paper's after them")
    for k, (name, published) in enumerate(TABLE_7.items()):
        laws = [pair[k].law for pair in fits]
        print(f"{name}: {sum(pair[k].at_boundary for pair in fits)} fits at the boundary")
        for key, theirs in published.items():
            ours = [
                np.diag(law.sigma) if key == "diag sigma" else getattr(law, key) for law in laws
            ]
            print(f"  {key:11}{np.mean(ours, axis=0).round(2)}  {theirs}")


def against_qda(n_jobs):
    print("\nAccuracy in % over 5-fold cross-validation, repeated 4 times")
    folds = model_selection.RepeatedStratifiedKFold(n_splits=5, n_repeats=4, random_state=0)
    qda = discriminant_analysis.QuadraticDiscriminantAnalysis(tol=1e-12)
    models = {
        "QDA": pipeline.make_pipeline(preprocessing.StandardScaler(), qda),
        "MED": med.MEDClassifier(),
    }
    for name in ("iris", "wine", "breast_cancer"):
        x, y = getattr(datasets, f"load_{name}")(return_X_y=True)
        scores = {
            key: model_selection.cross_val_score(m, x, y, cv=folds, n_jobs=n_jobs)
            for key, m in models.items()
        }
        print(
            f"{name:15}", *(f"{key} {100 * s.mean():.1f}" for key, s in scores.items()), flush=True
        )


def main():
    options = arguments(__doc__, repetitions=100, n_jobs=-1)
    banknote_study(*banknotes(options.banknotes), options.repetitions, options.n_jobs)
    against_qda(options.n_jobs)


if __name__ == "__main__":
    main()
