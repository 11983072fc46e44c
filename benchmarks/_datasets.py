"""Data for the benchmarks and studies."""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import med


def arguments(description, **defaults):
    """Parse --banknotes, --data, and one integer option for each of `defaults`."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "--banknotes", type=Path, help="the UCI banknote file; by default it comes from OpenML"
    )
    parser.add_argument(
        "--data", type=Path, help="a folder of the public CSV files that docs/benchmarks.md lists"
    )
    for name, default in defaults.items():
        parser.add_argument(f"--{name.replace('_', '-')}", type=int, default=default)
    return parser.parse_args()


def repeat(work, count, n_jobs):
    """[work(0), …, work(count − 1)] through joblib. Each call seeds itself from its number."""
    return Parallel(n_jobs)(delayed(_quietly)(work, k) for k in range(count))


def _quietly(work, k):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", med.MEDWarning)  # short runs and small samples
        return work(k)


def banknotes(path=None):
    """V. Lohweg's banknote data (doi:10.24432/C55P57): features, and 1 for a forged note."""
    if path is None:
        from sklearn.datasets import fetch_openml

        x, y = fetch_openml(data_id=1462, return_X_y=True, as_frame=False)
        return x, (y == "2").astype(int)
    table = np.genfromtxt(path, delimiter=",")
    table = table[~np.isnan(table).all(axis=1)]  # a header, if there is one
    return table[:, :4], table[:, 4].astype(int)


def classification_sets(folder=None):
    """Features and labels of scikit-learn's three sets, and of six more if `folder` has them."""
    from sklearn import datasets

    names = ("iris", "wine", "breast_cancer")
    sets = {name: getattr(datasets, f"load_{name}")(return_X_y=True) for name in names}
    for name in ("banknote", "crabs", "penguins", "bupa", "pima", "thyroid") * bool(folder):
        table = pd.read_csv(folder / f"{name}.csv")
        sets[name] = table.iloc[:, :-1].to_numpy(float), pd.factorize(table.iloc[:, -1], True)[0]
    return sets
