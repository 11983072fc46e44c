"""scikit-learn estimators."""

from ._classifier import MEDClassifier
from ._regressor import ExpectileRegressor

__all__ = ["ExpectileRegressor", "MEDClassifier"]
