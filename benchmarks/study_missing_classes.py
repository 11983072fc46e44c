"""Held-out log loss on labelled data with missing cells, beside two usual alternatives.

Run with --data, the folder that holds missing/hepatitis.csv, pima_na.csv and tao.csv.
"""

import time
import warnings

import pandas as pd
from _datasets import arguments
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer, SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss
from sklearn.model_selection import StratifiedKFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import med

MODELS = {
    "MEDClassifierCV": med.MEDClassifierCV(nan_policy="marginalize", progress=False),
    "mean + logistic": make_pipeline(SimpleImputer(), StandardScaler(), LogisticRegression()),
    "iterative + logistic": make_pipeline(
        StandardScaler(), IterativeImputer(random_state=0), LogisticRegression()
    ),
    "gradient boosting": HistGradientBoostingClassifier(random_state=0),
}


def main():
    options = arguments(__doc__, folds=5)
    if options.data is None:
        raise SystemExit("pass --data")
    folds = StratifiedKFold(options.folds, shuffle=True, random_state=0)
    losses, seconds = {}, {}
    for name in ("hepatitis", "pima_na", "tao"):
        x = pd.read_csv(options.data / "missing" / f"{name}.csv")
        y = x.pop("class")
        for label, model in MODELS.items():
            start = time.process_time()
            probabilities = cross_val_predict(model, x, y, cv=folds, method="predict_proba")
            losses[name, label] = log_loss(y, probabilities)
            seconds[name, label] = (time.process_time() - start) / options.folds
    table = pd.Series(losses).unstack()
    table.loc["mean"] = table.mean()
    print(f"Log loss\n{table.round(4).to_string()}")
    print(f"Seconds for each fit\n{pd.Series(seconds).unstack().round(2).to_string()}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", med.MEDWarning)
    main()
