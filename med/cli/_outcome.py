"""What the reports on each kind of model have in common."""

import argparse
import math
from typing import Any, NamedTuple

from ..bayes import Posterior
from ..distribution import MED
from ..plots import Group


class Outcome(NamedTuple):
    report: Any  # text, or with --json a record
    groups: list[Group]  # to draw


def tails_of(options: argparse.Namespace) -> dict[str, Any]:
    return {"tails": options.tails, "fixed": None if options.df is None else {"df": options.df}}


def law_record(law: MED) -> dict[str, Any]:
    arrays = {name: getattr(law, name).tolist() for name in ("mu", "sigma", "nu")}
    return arrays | {"rho": law.rho, "df": law.df if math.isfinite(law.df) else None}


def sampler_of(options: argparse.Namespace) -> dict[str, Any]:
    names = ("engine", "draws", "warmup", "target_accept")
    return {"rng": options.seed} | {name: getattr(options, name) for name in names}


def posterior_record(posterior: Posterior) -> dict[str, Any]:
    return {
        "mean": posterior.mean.tolist(),
        "level": 0.95,
        "interval": posterior.interval(0.95).tolist(),
        "converged": posterior.converged,
        "reliable": posterior.reliable,
    }
