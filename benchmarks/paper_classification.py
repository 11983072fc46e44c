"""Tables 5 and 7 of Arbel et al. (2023), and the averaged classifier on the same splits."""

from functools import partial

import numpy as np
from _datasets import arguments, banknotes, repeat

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


def averaged(x, y, seed):
    """The errors of MEDClassifierCV as a test, and by Bayes' rule."""
    train, test = np.split(np.random.default_rng(seed).permutation(len(y)), [1000])
    models = med.MEDClassifierCV(0.01, 0), med.MEDClassifierCV()
    wrong = [model.fit(x[train], y[train]).predict(x[test]) != y[test] for model in models]
    return [[w.mean(), w[y[test] == 0].mean(), w[y[test] == 1].mean()] for w in wrong]


def main():
    options = arguments(__doc__, repetitions=100, n_jobs=-1)
    x, y = banknotes(options.banknotes)
    banknote_study(x, y, options.repetitions, options.n_jobs)
    errors = 100 * np.array(repeat(partial(averaged, x, y), options.repetitions, options.n_jobs))
    for name, rows in zip(("alpha = 0.01", "Bayes' rule"), errors.swapaxes(0, 1), strict=True):
        print(f"MEDClassifierCV, {name}: median {np.median(rows[:, 0]):.3f}", rows.mean(0).round(3))


if __name__ == "__main__":
    main()
