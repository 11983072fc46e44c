"""Repeated work, through joblib, so that any of its back ends (Dask too) can take it."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from ._progress import progress_bar
from ._threads import single_threaded

Item = TypeVar("Item")
Result = TypeVar("Result")


def parallel_map(
    work: Callable[[Item], Result],
    items: Sequence[Item],
    *,
    n_jobs: int | None,
    label: str,
    progress: bool,
) -> list[Result]:
    """`work` on each item, in order. `n_jobs=None` obeys the enclosing joblib configuration."""
    import joblib

    try:
        pool = joblib.Parallel(n_jobs, return_as="generator")
    except ValueError:  # the multiprocessing back end returns only lists
        pool = joblib.Parallel(n_jobs)
    results = []
    with progress_bar(label, len(items), progress) as advance:
        for result in pool(joblib.delayed(_run_single_threaded)(work, item) for item in items):
            results.append(result)
            advance(1)
    return results


def _run_single_threaded(work: Callable[[Item], Result], item: Item) -> Result:
    with single_threaded():
        return work(item)
