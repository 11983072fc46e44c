"""How much faster the present code is than the second release, side by side.

All the rows take about eight minutes, most of it in the release.
"""

import argparse
import time
from pathlib import Path

import numpy as np
from _release import SECOND_RELEASE, under
from _timing import report

import med


def sample(n, d, seed=1):
    return med.MED(np.zeros(d), np.eye(d) + 0.5, np.arange(1, d + 1), 0.7).rvs(n, rng=seed)


def timed(work, *arguments, **options):
    """The result of a call, and its wall-clock and processor seconds."""
    start = np.array([time.perf_counter(), time.process_time()])
    result = work(*arguments, **options)
    return result, np.array([time.perf_counter(), time.process_time()]) - start


def least_time(work, repeats=3):
    """The best of a few calls, so that imports and compilation are left out."""
    return np.min([timed(work)[1] for _ in range(repeats)], axis=0)


def classifier(sets):
    med.MEDClassifierCV().fit(sample(200, 2), np.arange(200) % 2)
    return np.mean([timed(med.MEDClassifierCV().fit, x, y)[1] for x, y in sets], axis=0)


def posterior(x, options):
    med.posterior_mode(x[:500, :2], **options)
    return timed(med.posterior_mode, x, **options)[1]


def posterior_by_effective_draw(samples):
    """The mean time for 1000 effective draws of the worst coordinate of the mode."""
    med.posterior_mode(samples[0][:500, :2])
    runs = [timed(med.posterior_mode, x) for x in samples]
    sizes = [post.summary()["ess_bulk"][: len(post.mean)].min() for post, _ in runs]
    return 1000 * np.mean([cost / size for (_, cost), size in zip(runs, sizes, strict=True)], 0)


def check(x):
    from med import depth

    fit = med.fit(x)
    depth.predictive_check(fit, n_replicates=19)
    return least_time(lambda: depth.predictive_check(fit), 2)


def plot(x):
    import matplotlib.pyplot as plt

    def draw():
        fits.pop().plot()
        plt.close("all")

    plt.switch_backend("agg")
    fits = [med.fit(x) for _ in range(3)]  # a fresh one for each call, with nothing cached
    return least_time(draw, len(fits))


def contour(x):
    return least_time(lambda: med.expectile_contour(x, 0.98))


def public_sets(folder):
    from study_classifiers import more_sets

    return [rows_and_labels for _, rows_and_labels in more_sets(folder)]


def four_classes(n, d):
    x = np.vstack([np.roll(sample(n // 4, d, k), 2 * k, axis=1) + k / 2 for k in range(4)])
    return [(x, np.repeat(np.arange(4), n // 4))]


def table(folder):
    """For each row's name: its label, its target, the work, and a function for its arguments."""
    return {
        "classifier": (
            "MEDClassifierCV, public sets, in processor time",
            2.5,
            classifier,
            lambda: [public_sets(folder)],
        ),
        "large-classifier": (
            "MEDClassifierCV, 10^5 x 10, four classes",
            4,
            classifier,
            lambda: [four_classes(10**5, 10)],
        ),
        "long-posterior": (
            "posterior_mode, 30,000 x 5",
            10,
            posterior,
            lambda: [sample(30_000, 5), {}],
        ),
        "wide-posterior": (
            "posterior_mode, 1000 x 10, 1000 effective draws",
            2,
            posterior_by_effective_draw,
            lambda: [[sample(1000, 10, seed) for seed in (1, 2, 3)]],
        ),
        "laplace": (
            'engine="laplace", 10^6 x 5',
            2,
            posterior,
            lambda: [sample(10**6, 5), {"engine": "laplace"}],
        ),
        "check": ("predictive_check, 1000 x 10", 4, check, lambda: [sample(1000, 10)]),
        "plot": ("Fit.plot, 1000 x 10", 2.5, plot, lambda: [sample(1000, 10)]),
        "contour": ("expectile_contour, 1000 x 2", 2.5, contour, lambda: [sample(1000, 2)]),
    }


def main():
    parser, names = argparse.ArgumentParser(description=__doc__), list(table(None))
    parser.add_argument("--data", type=Path, help="the folder that holds the folder `classes`")
    parser.add_argument("--rows", nargs="+", choices=names, default=names, help="run only these")
    parser.add_argument("--banknotes", help="not used; `make bench` gives it to every script")
    options = parser.parse_args()
    for name in options.rows:
        label, target, work, make_arguments = table(options.data)[name]
        if name == "classifier" and options.data is None:
            print(f"{label}: skipped, since it needs --data")
            continue
        arguments = make_arguments()
        old, new = (
            under(released, work, *arguments, release=SECOND_RELEASE) for released in (True, False)
        )
        wall_ratio, processor_ratio = old / new
        ratio = processor_ratio if name == "classifier" else wall_ratio
        report(label, ratio, target, "x as fast", at_least=True)
        print(f"    {old[0]:.2f} to {new[0]:.2f} s; processor time {old[1]:.2f} to {new[1]:.2f} s")


if __name__ == "__main__":
    main()
