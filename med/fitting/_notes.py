"""What a fit has to say about itself."""

import numpy as np

from .._runtime import BoundaryWarning, ConvergenceWarning, warn
from ._solution import Solution


def fit_doubts(solution: Solution) -> list[str]:
    """Why this is no ordinary interior maximum, at which the standard errors hold."""
    doubts = []
    if solution.at_boundary:
        doubts.append("No interior maximum: rho is at its cap. A penalty keeps it inside.")
    elif not solution.converged:
        doubts.append("Not converged: the gradient is not zero here.")
    return doubts + edge_notes(solution) + floor_notes(solution)


def fit_notes(solution: Solution) -> list[str]:
    """All that a summary prints."""
    notes, data = fit_doubts(solution) + tail_notes(solution), solution.data
    if solution.converged:  # the test assumes a maximum
        notes += misfit_notes(solution)
    if solution.penalty:
        notes.append(f"Penalised with {solution.penalty:g} log(1 - rho^2).")
    if solution.held:
        notes.append(f"Held fixed: {', '.join(solution.held)}.")
    notes += data.notes
    if data.total < len(data.values) / 2:
        notes.append("Weights count observations, so small weights widen the intervals.")
    return notes


def misfit_notes(solution: Solution) -> list[str]:
    pvalue = solution.misfit.pvalue
    shown = "p < 0.001" if pvalue < 0.001 else f"p = {pvalue:.2g}"
    return [
        f"This law does not fit the data near its mode ({shown}), so mu and its intervals may "
        'miss the mode of the data. For that, use posterior_mode(model="local").'
    ] * solution.misfit.rejected


def edge_notes(solution: Solution) -> list[str]:
    gap = 1 - solution.law.rho
    # About n √(gap / 2) rows lie on the steep side, and they alone place the edge.
    steep = gap < 1e-4 or (gap < 0.02 and solution.data.total * np.sqrt(gap / 2) < 10)
    return [
        f"rho is within {gap:.1g} of 1, so the law has a nearly hard edge and its standard "
        "errors mean little. If the data have a natural limit, take logarithms from it."
    ] * bool(steep and solution.converged and "rho" not in solution.held)


def floor_notes(solution: Solution) -> list[str]:
    return [
        f"df is held at a floor of {solution.law.df:g}, because with these ties or so few rows "
        "the Student likelihood has no maximum at small df."
    ] * solution.floored


def tail_notes(solution: Solution) -> list[str]:
    if solution.tails == "student":
        light = solution.law.df == np.inf and "df" not in solution.held and not solution.floored
        return ["The tails are no heavier than Gaussian, so df is infinite."] * light
    if solution.held.keys() & {"mu", "sigma"}:  # large losses may then be the fixed values' doing
        return []
    d, excess = solution.law.dim, solution.kurtosis - 1
    # Plainly heavy: by a fifth, and by four standard errors of Mardia's kurtosis.
    heavy = excess > max(0.2, 4 * np.sqrt(8 / (d * (d + 2) * solution.data.total)))
    return [
        'The data have heavier tails than this law, which biases mu. Use tails="student".'
    ] * bool(heavy)


def warn_if_doubtful(solution: Solution, subject: str = "") -> None:
    if solution.at_boundary:
        warn(
            f"{subject}found no interior maximum: rho ran to 1, where the law has a hard "
            f"edge and no standard errors. Pass penalty={max(2, 10 * solution.penalty):g} to keep "
            "the fit inside.",
            BoundaryWarning,
        )
    elif not solution.converged:
        warn(
            f"{subject}the fit stopped before the gradient vanished. Raise max_iter, or use "
            'method="joint" with the default starts.',
            ConvergenceWarning,
        )
    for note in floor_notes(solution):
        warn(subject + note)
