"""What the reports on each kind of model have in common."""

import argparse
import math
from typing import Any, NamedTuple

from ..bayes import Posterior
from ..distribution import MED
from ..fitting import LikelihoodRatioTest
from ..plots import Group


class Outcome(NamedTuple):
    report: Any  # text, or with --json a record
    groups: list[Group]  # to draw


def tail_options(options: argparse.Namespace) -> dict[str, Any]:
    return {"tails": options.tails, "fixed": None if options.df is None else {"df": options.df}}


def law_record(law: MED) -> dict[str, Any]:
    arrays = {name: getattr(law, name).tolist() for name in ("mu", "sigma", "nu")}
    return arrays | {"rho": law.rho, "df": finite_or_none(law.df)}


def sampler_options(options: argparse.Namespace) -> dict[str, Any]:
    names = ("engine", "draws", "warmup", "target_accept")
    return {"rng": options.seed} | {name: getattr(options, name) for name in names}


def likelihood_ratio_line(name: str, test: LikelihoodRatioTest) -> str:
    statistic = f"likelihood ratio = {test.statistic:.2f} on {test.df} df"
    return f"Test of {name}: {statistic}, p = {test.pvalue:.2g}"


def finite_or_none(value: float) -> float | None:
    """JSON has no infinity or NaN."""
    return value if math.isfinite(value) else None


def posterior_record(posterior: Posterior) -> dict[str, Any]:
    return {
        "mean": posterior.mean.tolist(),
        "level": 0.95,
        "interval": posterior.interval(0.95).tolist(),
        "converged": posterior.converged,
        "reliable": posterior.reliable,
    }
