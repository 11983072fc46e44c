"""Tables 1 and 2 and Figure 3 of Arbel et al. (2023)."""

from functools import partial
from itertools import product

import numpy as np
from _datasets import arguments, repeat
from scipy import linalg, stats

import med
from med.distribution._sampling import log_envelope

# A row for each rho and n: seven absolute biases, then seven standard deviations.
TABLE_1 = """
0.021 0.096 0.236 0.002 0.183 0.322 0.410  0.480 0.410 0.222 0.145 0.224 0.217 1.841
0.034 0.048 0.156 0.012 0.087 0.209 0.317  0.313 0.295 0.142 0.109 0.160 0.17 1.315
0.022 0.011 0.071 0.012 0.047 0.152 0.069  0.238 0.248 0.119 0.076 0.112 0.152 1.207
0.003 0.008 0.016 0.002 0.021 0.044 0.050  0.123 0.123 0.073 0.048 0.074 0.101 0.702
0.002 0.003 0.007 0.003 0.005 0.016 0.053  0.104 0.108 0.043 0.033 0.049 0.096 0.659
0.016 0.006 0.131 0.010 0.168 0.121 0.004  0.363 0.440 0.292 0.186 0.270 0.212 0.889
0.029 0.044 0.090 0.019 0.078 0.055 0.055  0.273 0.350 0.201 0.116 0.225 0.166 0.683
0.006 0.037 0.032 0.006 0.027 0.026 0.033  0.226 0.220 0.156 0.096 0.148 0.137 0.450
0.020 0.002 0.003 0.002 0.015 0.003 0.011  0.139 0.133 0.091 0.054 0.101 0.094 0.255
0.007 0.011 0.003 0.002 0.001 0.003 0.000  0.095 0.087 0.077 0.042 0.069 0.068 0.175
0.045 0.080 0.051 0.018 0.056 0.012 0.023  0.345 0.490 0.292 0.212 0.356 0.115 0.431
0.039 0.015 0.003 0.009 0.039 0.006 0.007  0.262 0.299 0.250 0.179 0.253 0.109 0.263
0.051 0.002 0.043 0.012 0.030 0.007 0.041  0.199 0.234 0.201 0.146 0.218 0.087 0.147
0.026 0.001 0.017 0.008 0.030 0.008 0.007  0.116 0.139 0.114 0.080 0.133 0.047 0.083
0.001 0.002 0.005 0.004 0.002 0.001 0.001  0.080 0.107 0.074 0.056 0.092 0.032 0.076
"""
TABLE_2 = """
0.007 0.009 0.134 0.082 0.180 0.308 0.049  0.396 0.401 0.254 0.183 0.225 0.175 1.555
0.029 0.054 0.107 0.062 0.081 0.185 0.014  0.282 0.289 0.162 0.118 0.165 0.164 1.451
0.010 0.027 0.046 0.019 0.050 0.120 0.118  0.209 0.234 0.104 0.081 0.111 0.137 1.120
0.011 0.015 0.015 0.001 0.010 0.031 0.103  0.138 0.128 0.073 0.060 0.072 0.105 0.864
0.008 0.011 0.011 0.001 0.001 0.016 0.063  0.082 0.093 0.055 0.039 0.054 0.074 0.505
0.037 0.056 0.076 0.016 0.065 0.070 0.075  0.323 0.346 0.273 0.211 0.268 0.178 0.833
0.014 0.007 0.052 0.026 0.060 0.044 0.039  0.232 0.263 0.201 0.165 0.197 0.144 0.553
0.025 0.046 0.004 0.013 0.005 0.012 0.077  0.187 0.195 0.129 0.099 0.139 0.123 0.482
0.028 0.011 0.022 0.011 0.011 0.016 0.055  0.119 0.132 0.092 0.078 0.099 0.095 0.203
0.009 0.015 0.001 0.002 0.004 0.005 0.017  0.087 0.095 0.066 0.055 0.072 0.063 0.166
0.029 0.101 0.049 0.003 0.034 0.004 0.066  0.302 0.297 0.222 0.229 0.300 0.069 0.308
0.001 0.019 0.026 0.002 0.009 0.002 0.024  0.177 0.224 0.177 0.164 0.235 0.045 0.206
0.006 0.030 0.024 0.000 0.005 0.001 0.043  0.140 0.179 0.136 0.127 0.162 0.044 0.153
0.003 0.009 0.011 0.008 0.011 0.002 0.006  0.079 0.089 0.068 0.061 0.079 0.021 0.073
0.000 0.008 0.007 0.012 0.007 0.001 0.002  0.057 0.062 0.057 0.057 0.067 0.018 0.049
"""


def errors(law, n, seed):
    fit = med.fit(law.rvs(n, rng=seed))
    first, second = linalg.solve(linalg.sqrtm(fit.law.sigma), fit.law.nu)
    scale = (fit.law.sigma - law.sigma)[np.triu_indices(2)]
    angle = np.arctan2(second, first) - np.pi / 4
    return [*fit.law.mu, *scale, fit.law.rho - law.rho, angle, fit.at_boundary]


def table(sigma, text, options):
    print("Columns: mu1, mu2, sigma11, sigma12, sigma22, rho, angle; each as ours/paper")
    published = np.array(text.split(), dtype=float).reshape(15, 2, 7)
    for (rho, n), theirs in zip(
        product((0.2, 0.5, 0.8), (50, 100, 200, 500, 1000)), published, strict=True
    ):
        work = partial(errors, med.MED([0, 0], sigma, [1, 1], rho), n)
        *plain, angle, boundary = np.transpose(repeat(work, options.repetitions, options.n_jobs))
        bias = np.abs([*np.mean(plain, axis=1), stats.circmean(angle, np.pi, -np.pi)])
        spread = [*np.std(plain, axis=1, ddof=1), stats.circstd(angle)]
        for name, ours, paper in zip(("bias", "sd"), (bias, spread), theirs, strict=True):
            cells = "  ".join(f"{a:.3f}/{b:.3f}" for a, b in zip(ours, paper, strict=True))
            print(
                f"rho {rho} n {n:4} {name:5}{cells}"
                + f"  boundary {boundary.mean():.2f}" * (name == "sd")
            )


def figure_3():
    print("Figure 3: acceptance rate of the rejection sampler, simulated/equation (3)")
    z = np.random.default_rng(0).standard_normal((10, 10**6))
    for d in range(1, 11):
        radius, cells = np.linalg.norm(z[:d], axis=0), []
        for rho in (0.1, 0.3, 0.5, 0.7, 0.9):
            rate = np.exp(-rho / (1 - rho) * radius * (radius + z[0]) / 2).mean()
            cells.append(f"rho {rho}: {rate:.2e}/{np.exp(-log_envelope(d, rho)):.2e}")
        print(f"d = {d:2}", *cells, sep="  ")


def main():
    options = arguments(__doc__, repetitions=100, n_jobs=-1)
    for number, sigma, text in ((1, np.eye(2), TABLE_1), (2, (np.eye(2) + 1) / 2, TABLE_2)):
        print(f"Table {number}")
        table(sigma, text, options)
    figure_3()


if __name__ == "__main__":
    main()
