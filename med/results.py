"""The types of the package's results, for annotations. They are returned, never constructed."""

from med.depth import Region
from med.depth.checks import DiscriminantCheck, PredictiveCheck

from .bayes import (
    Contour,
    DerivedPosterior,
    Diagnostics,
    Ellipsoid,
    ExpectilePosterior,
    GroupPosteriors,
    LocalPosterior,
    ModePosterior,
    Posterior,
    TransformedPosterior,
)
from .distribution import (
    Conditional,
    DensityRegion,
    JointMarginal,
    Marginal,
    Mixture,
    TransformedDistribution,
    UnivariateConditional,
)
from .estimators import EvidenceCheck
from .expectiles import MonteCarloExpectile
from .fitting import Fit, GoodnessOfFit, LikelihoodRatioTest
from .model_selection import LeaveOneOut
from .regression import Band, CoefficientPosterior, ExpectileCurves, Regression, RegressionPosterior
from .risk import Backtest, Tail, TailEstimate

__all__ = [
    "Backtest",
    "Band",
    "CoefficientPosterior",
    "Conditional",
    "Contour",
    "DensityRegion",
    "DerivedPosterior",
    "Diagnostics",
    "DiscriminantCheck",
    "Ellipsoid",
    "EvidenceCheck",
    "ExpectileCurves",
    "ExpectilePosterior",
    "Fit",
    "GoodnessOfFit",
    "GroupPosteriors",
    "JointMarginal",
    "LeaveOneOut",
    "LikelihoodRatioTest",
    "LocalPosterior",
    "Marginal",
    "Mixture",
    "ModePosterior",
    "MonteCarloExpectile",
    "Posterior",
    "PredictiveCheck",
    "Region",
    "Regression",
    "RegressionPosterior",
    "Tail",
    "TailEstimate",
    "TransformedDistribution",
    "TransformedPosterior",
    "UnivariateConditional",
]
