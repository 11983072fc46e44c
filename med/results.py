"""The types of the package's results, for annotations. They are returned, never constructed."""

from med.depth import Region
from med.depth.checks import DiscriminantCheck, PredictiveCheck

from .bayes import (
    Contour,
    Diagnostics,
    Ellipsoid,
    ExpectilePosterior,
    LocalPosterior,
    ModePosterior,
    Posterior,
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
    "Diagnostics",
    "DiscriminantCheck",
    "Ellipsoid",
    "ExpectileCurves",
    "ExpectilePosterior",
    "Fit",
    "GoodnessOfFit",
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
    "UnivariateConditional",
]
