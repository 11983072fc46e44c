"""The samplers: NUTS on CmdStan or embedded, and an independence sampler."""

from ._diagnostics import Diagnostics, diagnose
from ._interface import Draws, EngineName, SamplerOptions, program
from ._rhat_ess import rhat_and_ess
from ._sample import HANDED_OVER, SMALL_PROBLEM, Target, resolve, sample

__all__ = [
    "HANDED_OVER",
    "SMALL_PROBLEM",
    "Diagnostics",
    "Draws",
    "EngineName",
    "SamplerOptions",
    "Target",
    "diagnose",
    "program",
    "resolve",
    "rhat_and_ess",
    "sample",
]
