"""Checks of a model or a classifier against the data, through depth."""

from ._discriminant import DiscriminantCheck, discriminant_check
from ._predictive import PredictiveCheck, predictive_check

__all__ = ["DiscriminantCheck", "PredictiveCheck", "discriminant_check", "predictive_check"]
