"""Shared by the speed benchmarks: every figure is a ratio of two times from the same run."""

import time

import numpy as np


def best_time(work, repeats=5):
    """The shortest of a few wall-clock times, after one call to warm up."""
    work()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def unit():
    """The time that NumPy takes to draw a million normal numbers."""
    return best_time(lambda: np.random.default_rng().standard_normal(10**6), repeats=20)


def report(work, ratio, target, of="units", at_least=False):
    """Print one row of a benchmark's table."""
    met = ratio >= target if at_least else ratio <= target
    bound = "at least" if at_least else "at most"
    print(
        f"{work:<58}{ratio:9.3g} {of:<14}{bound} {target:<6g}{'' if met else 'MISSED'}", flush=True
    )
