"""Speed of a tail fit and of a rolling expectile."""

import numpy as np
from _datasets import arguments
from _timing import best_time, report, unit

import med


def main():
    arguments(__doc__)
    x, one = 1 + np.random.default_rng(0).pareto(3, 10**6), unit()
    for serial in (False, True):
        cost = best_time(lambda s=serial: med.fit_tail(x, serial=s).expectile(1 - 1e-7).interval())
        report(f"fit_tail, 10^6 rows, serial={serial}", cost / one, 20)
    windows = np.lib.stride_tricks.sliding_window_view(x[:11_000], 1000)
    plain = best_time(lambda: med.expectile(windows, 0.99, axis=1), 2)
    cost = best_time(lambda: med.rolling_expectile(x[:11_000], 0.99, 1000))
    report("rolling_expectile, window 1000", plain / cost, 5, "x each window", at_least=True)


if __name__ == "__main__":
    main()
