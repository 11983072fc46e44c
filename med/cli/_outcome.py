"""What the reports on each kind of model have in common."""

import argparse
import math
from typing import Any, NamedTuple

from ..bayes import DerivedPosterior, Posterior
from ..distribution import MED, TransformedDistribution
from ..fitting import LikelihoodRatioTest
from ..plots import Group


class Outcome(NamedTuple):
    report: Any  # text, or with --json a record
    groups: list[Group]  # to draw
    posterior: Posterior | None = None  # of the mode


def tail_options(options: argparse.Namespace) -> dict[str, Any]:
    return {"tails": options.tails, "fixed": None if options.df is None else {"df": options.df}}


def missing_option(frame: Any) -> dict[str, Any]:
    """The library's `nan_policy=`, if the reader has kept incomplete rows."""
    return {"nan_policy": "marginalize"} if frame.isna().any(axis=None) else {}


def transform_option(frame: Any, options: argparse.Namespace) -> dict[str, Any]:
    """The library's `transform=`, if the flag was given."""
    choices = dict(options.transform)
    for name in choices:
        if name is not None and name not in frame.columns:
            fitted = ", ".join(map(repr, frame.columns))
            raise ValueError(f"--transform names {name!r}, but the fitted columns are {fitted}")
    by_column = [choices.get(name, choices.get(None)) for name in frame.columns]
    return {"transform": by_column} if choices else {}


def transform_record(law: Any) -> dict[str, Any]:
    if not isinstance(law, TransformedDistribution):
        return {}
    maps = law.__med_transformation__()
    columns = zip(maps.kinds, law.powers, maps.centre, maps.scale, strict=True)
    keys = ("kind", "power", "centre", "scale")
    return {"transform": [dict(zip(keys, column, strict=True)) for column in columns]}


def law_record(law: Any) -> dict[str, Any]:
    """The parameters of a MED, or of the MED behind a transformed distribution."""
    law = law if isinstance(law, MED) else law.base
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


def posterior_record(posterior: Posterior | DerivedPosterior) -> dict[str, Any]:
    return {
        "mean": posterior.mean.tolist(),
        "level": 0.95,
        "interval": posterior.interval(0.95).tolist(),
        "converged": posterior.converged,
        "reliable": posterior.reliable,
    }
