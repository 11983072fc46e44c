"""scikit-learn estimators."""

from ._classifier import MEDClassifier
from ._classifier_cv import MEDClassifierCV
from ._mixture import MEDMixture
from ._regressor import ExpectileRegressor

__all__ = ["ExpectileRegressor", "MEDClassifier", "MEDClassifierCV", "MEDMixture"]
