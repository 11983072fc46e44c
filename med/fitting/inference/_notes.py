"""The doubts, notes and warnings that come with a fit."""

from collections.abc import Collection

import numpy as np

from ..._input import Completions, Observations, WithCovariates, display_names, overlap_doubts
from ..._runtime import BoundaryWarning, ConvergenceWarning, warn
from ..likelihood import DaskObservations
from ._data_advice import LAST_RESORT, discrete_doubts, edge_remedy
from ._solution import Solution
from ._transformed import TransformedSolution

TRY_STUDENT = ' A fit with tails="student" may also do.'
_ROWS_BEYOND_MODE = 5  # with fewer on one side, the data cannot show that the density falls there
_MAX_LOCAL_DIM = 10  # the limit of med.bayes.local_mode, which this layer cannot import


def fit_doubts(solution: Solution, responses: Observations | None = None) -> list[str]:
    """Why this is no ordinary interior maximum, at which the standard errors hold.

    A regression gives its `responses`, because its solution holds only residuals.
    """
    doubts = []
    if solution.at_boundary:
        doubts.append(f"No interior maximum: rho is at its cap. {_boundary_advice(solution)}")
    elif not solution.converged:
        doubts.append(f"Not converged: the gradient is not zero here. {_solver_advice(solution)}")
    if isinstance(solution.data, Completions):
        doubts += overlap_doubts(solution.observed)
    return doubts + edge_notes(solution, responses) + df_bound_notes(solution)


def larger_penalty(solution: Solution) -> float:
    return max(2, 10 * solution.penalty)


def autofit_call(solution: Solution) -> str | None:
    """The call that can replace this fit. There is none for a regression or a Dask array."""
    return (
        None if isinstance(solution.data, WithCovariates | DaskObservations) else "med.autofit(x)"
    )


def _penalty_advice(solution: Solution) -> str:
    return f"Pass penalty={larger_penalty(solution):g} to keep the fit inside."


def _boundary_advice(solution: Solution) -> str:
    call = autofit_call(solution)
    return _penalty_advice(solution) + (f" Or use {call}, which chooses a model." if call else "")


def _solver_advice(solution: Solution) -> str:
    if solution.method == "joint":
        return "Raise max_iter."
    return 'Raise max_iter, or use method="joint" with the default starts.'


def fit_notes(solution: Solution) -> list[str]:
    """All that a summary prints."""
    data = solution.observed
    of_tails = tail_notes(solution)
    notes = discrete_doubts(data) + fit_doubts(solution) + of_tails
    if solution.converged:  # the test assumes a maximum
        notes += goodness_of_fit_notes(solution, suggest_tails=not of_tails)
    notes += mode_notes(solution) + transformation_notes(solution)
    notes += constraint_notes(solution.penalty, solution.fixed_values) + data.notes
    if data.total < len(data.values) / 2:
        notes.append("Weights count observations, so small weights widen the intervals.")
    return notes


def constraint_notes(penalty: float, fixed: Collection[str]) -> list[str]:
    notes = [f"Penalised with {penalty:g} log(1 - rho^2)."] if penalty else []
    return [*notes, f"Held fixed: {', '.join(fixed)}."] if fixed else notes


def transformation_notes(solution: Solution) -> list[str]:
    """Which maps were used, and how they read values on a limit of their support."""
    if not isinstance(solution, TransformedSolution):
        return []
    maps, x = solution.transformation, solution.observed.values
    names = display_names(maps.names, solution.law.dim)
    shown = ", ".join(f"{name}: {label}" for name, label in zip(names, maps.labels, strict=True))
    notes = [f"mu, sigma, nu and rho describe the transformed columns ({shown})."]
    on_limit = np.isinf(maps.link(x, recorded=False))
    for j in np.flatnonzero(on_limit.any(axis=0)):
        limits = " or ".join(f"{value:g}" for value in np.unique(x[on_limit[:, j], j]))
        notes.append(
            f"Column {names[j]!r} is {limits} in {on_limit[:, j].sum()} row(s), which count as "
            "half way to the nearest other value."
        )
    return notes


def mode_notes(solution: Solution) -> list[str]:
    """A note if a transformed distribution peaks at the edge of the data, or beyond it."""
    if not isinstance(solution, TransformedSolution):
        return []
    data = solution.original
    outside = np.minimum(
        *(data.counts @ side for side in (data.values < solution.mode, data.values > solution.mode))
    )
    if (outside >= min(_ROWS_BEYOND_MODE, data.total / 20)).all():
        return []
    name = display_names(data.names, data.dim)[int(outside.argmin())]
    return [
        f"The density rises up to the edge of the data in column {name!r}, so the mode rests on "
        "the form of the transformation, and its interval means little. Report medians or "
        "expectiles."
    ]


def goodness_of_fit_notes(solution: Solution, *, suggest_tails: bool = True) -> list[str]:
    test = solution.goodness_of_fit
    if not test.rejected:
        return []
    estimate = "its mode" if isinstance(solution, TransformedSolution) else "mu"
    data = solution.observed
    misfit = (
        f"This distribution does not fit the data near its mode ({test.shown_pvalue}), so "
        f"{estimate} and its intervals may miss the mode of the data."
    )
    if discrete_doubts(data):  # they give the remedy, which is no other model
        return [misfit]
    # Half the evidence that `tail_notes` asks for, since the misfit needs some cause.
    heavy = solution.tails == "gaussian" and solution.kurtosis - 1 > 2 * _kurtosis_error(solution)
    student = TRY_STUDENT if heavy and suggest_tails else ""
    omit = ', nan_policy="omit"' if data.has_missing or not data.kept.all() else ""
    columns = f" on at most {_MAX_LOCAL_DIM} columns" if solution.law.dim > _MAX_LOCAL_DIM else ""
    return [
        f'{misfit} For that, use posterior_mode(x, model="local"{omit}){columns}.{student} '
        + LAST_RESORT
    ]


def edge_notes(solution: Solution, responses: Observations | None = None) -> list[str]:
    """A note if ρ is so close to 1 that few rows determine the steep side of the density."""
    gap = 1 - solution.law.rho
    # About n √(gap / 2) rows lie on the steep side, and they alone place the edge.
    steep = gap < 1e-4 or (gap < 0.02 and solution.data.total * np.sqrt(gap / 2) < 10)
    if not (steep and solution.converged and "rho" not in solution.fixed_values):
        return []
    transformed = isinstance(solution, TransformedSolution)
    advice = edge_remedy(
        responses or solution.original_rows,
        solution.law.sigma,
        solution.law.nu,
        autofit_call(solution),
        transformed=transformed,
    )
    return [
        f"rho is within {gap:.1g} of 1, so the distribution has a nearly hard edge and its "
        f"standard errors mean little. {advice}"
    ]


def df_bound_notes(solution: Solution) -> list[str]:
    if not solution.df_at_lower_bound:
        return []
    return [
        f"df is held at a floor of {solution.law.df:g}, because with these ties or so few rows "
        "the Student likelihood has no maximum at small df."
    ]


def tail_notes(solution: Solution) -> list[str]:
    """A note if the data have heavier or lighter tails than the model was given."""
    if solution.tails == "student":
        estimated = "df" not in solution.fixed_values and not solution.df_at_lower_bound
        light = estimated and solution.law.df == np.inf
        return ["The tails are no heavier than Gaussian, so df is infinite."] if light else []
    if solution.fixed_values.keys() & {"mu", "sigma"}:
        return []  # large losses may be due to a wrong fixed value
    # Plainly heavy: by a fifth, and by four standard errors.
    heavy = solution.kurtosis - 1 > max(0.2, 4 * _kurtosis_error(solution))
    if not heavy:
        return []
    biased = "the intercept" if isinstance(solution.data, WithCovariates) else "mu"
    return [
        f"The data have heavier tails than this distribution, which biases {biased}. "
        f"Fit again with {student_advice(solution)}."
    ]


def _kurtosis_error(solution: Solution) -> float:
    """The standard error of Mardia's kurtosis, as a fraction of its Gaussian value."""
    d = solution.law.dim
    return float(np.sqrt(8 / (d * (d + 2) * solution.data.total)))


def student_advice(solution: Solution) -> str:
    free_df = ", and leave df free" if "df" in solution.fixed_values else ""
    return f'tails="student"{free_df}'


def warn_about_fit(solution: Solution) -> None:
    """A warning for each doubt of a `Fit`."""
    warn_if_doubtful(solution)
    for doubt in discrete_doubts(solution.observed) + edge_notes(solution):
        warn(doubt)


def warn_if_doubtful(
    solution: Solution, class_label: str | None = None, *, transformed: bool = False
) -> None:
    """A classifier, which has no solver options, gives a `class_label` to begin each warning.

    It also says whether it has `transformed` the rows, which their solution cannot tell.
    """
    subject = class_label or ""
    if solution.at_boundary:
        advice = _boundary_advice(solution) if class_label is None else _penalty_advice(solution)
        if class_label is not None and not transformed:
            advice += ' If a feature has a natural limit, also pass transform="power".'
        warn(
            f"{subject}found no interior maximum: rho ran to 1, where the distribution has a hard "
            f"edge and no standard errors. {advice}",
            BoundaryWarning,
        )
    elif not solution.converged:
        free_rho = ", and leave rho free" if solution.fixed_values.get("rho") else ""
        advice = _solver_advice(solution) if class_label is None else f"Use shrinkage=3{free_rho}."
        warn(f"{subject}the fit stopped before the gradient vanished. {advice}", ConvergenceWarning)
    incomplete = isinstance(solution.data, Completions)
    for note in df_bound_notes(solution) + (
        overlap_doubts(solution.observed) if incomplete else []
    ):
        warn(subject + note)
