"""scikit-learn estimators."""

from ._classifier import MEDClassifier
from ._classifier_cv import MEDClassifierCV
from ._evidence import evidence_check
from ._evidence_result import EvidenceCheck
from ._mixture import MEDMixture
from ._regressor import ExpectileRegressor

__all__ = [
    "EvidenceCheck",
    "ExpectileRegressor",
    "MEDClassifier",
    "MEDClassifierCV",
    "MEDMixture",
    "evidence_check",
]
