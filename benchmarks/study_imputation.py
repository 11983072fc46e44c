"""Cells hidden at random: `law.impute` beside scikit-learn's `IterativeImputer`.

Pass a folder of CSV files as --data. Errors are mean absolute errors, in standard deviations of
each column. Coverage is that of central 95% intervals from random completions.
"""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from _datasets import arguments, repeat
from sklearn.exceptions import ConvergenceWarning
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer

import med

MAX_ROWS, HIDDEN_FRACTION = 600, 0.15
COMPLETIONS = 199  # so that the 5th and the 195th enclose a further one with probability 0.95


def scores(paths, k):
    warnings.simplefilter("ignore", med.MEDWarning)
    warnings.simplefilter("ignore", ConvergenceWarning)
    rng = np.random.default_rng(k)
    truth = rng.permutation(pd.read_csv(paths[k]).to_numpy(float))[:MAX_ROWS]
    hidden = rng.random(truth.shape) < HIDDEN_FRACTION
    hidden[hidden.all(axis=1)] = False
    x = np.where(hidden, np.nan, truth)

    def error(filled):
        return np.mean((np.abs(filled - truth) / truth.std(axis=0))[hidden])

    law = med.autofit(x, nan_policy="marginalize").law
    low, high = np.quantile(law.impute(x, COMPLETIONS, rng), [0.025, 0.975], 0, method="weibull")
    return {
        "impute": error(law.impute(x)),
        "IterativeImputer": error(IterativeImputer(random_state=0).fit_transform(x)),
        "coverage": np.mean(((low <= truth) & (truth <= high))[hidden]),
    }


if __name__ == "__main__":
    options = arguments(__doc__, n_jobs=1)
    paths = sorted(options.data.glob("*.csv"))
    rows = repeat(partial(scores, paths), len(paths), options.n_jobs)
    table = pd.DataFrame(rows, [path.stem for path in paths])
    print(table.round(3).to_string(), table.mean().round(3).to_string(), sep="\n\nMeans\n")
    wins = np.sum(table["impute"] < table["IterativeImputer"])
    print(f"\nimpute has the lower error on {wins} of {len(table)} sets")
