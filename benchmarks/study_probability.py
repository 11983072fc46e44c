"""The errors and times of box probabilities, against references that share no code with them."""

import itertools
import time
import warnings

import numpy as np
from _datasets import arguments
from scipy import special, stats

import med
from med.distribution._box_probability import box_probability
from med.distribution._sampling import skewed_from_gaussian
from med.distribution._standard_form import StandardForm

DFS = (np.inf, 3.0)


def random_law(d, rho, df, rng):
    root = rng.normal(size=(d, d + 2)) + rng.normal(size=d + 2) * rng.random()
    sigma, direction = root @ root.T, rng.normal(size=d)
    nu = np.linalg.cholesky(sigma) @ direction / np.linalg.norm(direction)
    return med.MED(rng.normal(size=d), sigma, nu, rho, df)


def random_box(x, rng):
    """Limits at quantiles of the draws x, a third of them infinite."""
    d = x.shape[1]
    levels = rng.random((2, d)) * min(0.5, 1.2 / d)
    lower, upper = (np.diag(np.quantile(x, q, axis=0)) for q in (levels[0], 1 - levels[1]))
    is_open = rng.random((2, d)) < 1 / 3
    return np.where(is_open[0], -np.inf, lower), np.where(is_open[1], np.inf, upper)


def quadrature(law, known, lower, upper, nodes):
    """The integral of the density over the unknown cells, by a product rule in their own units."""
    points, weights = special.roots_sh_legendre(nodes)
    axes, widths = [], []
    for j, scale in enumerate(np.sqrt(np.diag(law.sigma) / (1 - law.rho))):
        if np.isnan(known[j]):
            start, end = np.arctan((np.array([lower[j], upper[j]]) - law.mu[j]) / scale)
            angle = start + (end - start) * points
            axes.append(law.mu[j] + scale * np.tan(angle))
            widths.append(scale * (end - start) * weights / np.cos(angle) ** 2)
        else:
            axes.append(known[j : j + 1])
            widths.append(np.ones(1))
    total = law.pdf(np.stack(np.meshgrid(*axes, indexing="ij"), -1).reshape(-1, len(axes)))
    for width in widths:
        total = width @ total.reshape(len(width), -1)
    return total.item()


def by_quadrature(d, rho, df, rng, n_known=0):
    law, known = random_law(d, rho, df, rng), np.full(d, np.nan)
    x = law.rvs(1000, random_state=rng)
    lower, upper = random_box(x, rng)
    known[:n_known], lower[:n_known], upper[:n_known] = x[0, :n_known], -np.inf, np.inf

    def value(nodes):
        everywhere = np.full(d, np.inf)
        total = quadrature(law, known, -everywhere, everywhere, nodes) if n_known else 1
        return quadrature(law, known, lower, upper, nodes) / total

    coarse, fine = map(value, (100, 130) if d - n_known == 3 else (400, 600))
    return law, known, lower, upper, fine, abs(fine - coarse)


def by_conditional_quadrature(d, rho, df, rng):
    return by_quadrature(d, rho, df, rng, n_known=max(d - 2, 1))


def by_scipy(d, rho, df, rng):
    law = random_law(d, rho, df, rng)
    lower, upper = random_box(law.rvs(1000, random_state=rng), rng)
    if df == np.inf:
        options = {"lower_limit": lower, "maxpts": 10**5}
        values = [stats.multivariate_normal.cdf(upper, law.mu, law.sigma, **options) for _ in "ab"]
    else:
        options = {"lower_limit": lower, "maxpts": 10**5, "random_state": rng}
        values = [stats.multivariate_t.cdf(upper, law.mu, law.sigma, df, **options) for _ in "ab"]
    return law, np.full(d, np.nan), lower, upper, np.mean(values), np.ptp(values)


def by_margin(d, rho, df, rng, level=None):
    """A limit on one column, whose distribution is known to rounding error."""
    law, level = random_law(d, rho, df, rng), level or rng.random()
    upper = np.full(d, np.inf)
    upper[0] = law.marginal(columns=[0]).ppf(level)
    return law, np.full(d, np.nan), np.full(d, -np.inf), upper, level, 0.0


def by_marginal_tail(d, rho, df, rng):
    return by_margin(d, rho, df, rng, level=1e-6)


def by_simulation(d, rho, df, rng, n=2 * 10**6):
    law = random_law(d, rho, df, rng)
    lower, upper = random_box(law.rvs(1000, random_state=rng), rng)
    samples = (law.rvs(n // 20, random_state=rng) for _ in range(20))
    share = np.mean([np.all((lower < x) & (x <= upper), axis=1).mean() for x in samples])
    return law, np.full(d, np.nan), lower, upper, share, np.sqrt(share * (1 - share) / n)


def by_tail_simulation(d, rho, df, rng):
    """Up to five columns all exceed a limit, which rises until the probability is near 1e-6.

    The exact sampler's normal numbers are shifted, and its χ² is scaled, towards the event.
    """
    law, k = random_law(d, rho, df, rng), min(d, 5)
    form, shift, chi_scale = StandardForm.of(law), np.zeros((d, 1)), 1.0
    centre, spread = np.quantile(law.rvs(1000, random_state=rng), [0.5, 0.9], axis=0)[:, :k]
    spread = spread - centre

    def draw(n):
        g = shift + rng.standard_normal((d, n))
        log_weights = np.sum(shift**2) / 2 - shift[:, 0] @ g
        z, chi = skewed_from_gaussian(g.copy(), form.unit[:, None], rho, rng), np.ones(n)
        if df < np.inf:
            chi = chi_scale * rng.chisquare(df, n) / df
            log_weights += df / 2 * (np.log(chi_scale) + chi / chi_scale - chi)
        x = law.mu + (form.factor @ z / np.sqrt(chi)).T
        return g, chi, np.exp(log_weights), np.min((x[:, :k] - centre) / spread, axis=1)

    for _ in range(12):
        g, chi, weights, excess = draw(20000)
        order = np.argsort(-excess)
        count = np.searchsorted(np.cumsum(weights[order]) / len(order), 1e-6)
        elite = order[: max(count, 1000)]
        shift = np.average(g[:, elite], axis=1, weights=weights[elite])[:, None]
        chi_scale, limit = np.average(chi[elite], weights=weights[elite]), excess[elite[-1]]
    samples, lower = (draw(50000) for _ in range(40)), np.full(d, -np.inf)
    terms = np.concatenate([weights * (excess > limit) for _, _, weights, excess in samples])
    lower[:k] = centre + limit * spread
    return law, np.full(d, np.nan), lower, np.full(d, np.inf), terms.mean(), stats.sem(terms)


def row(reference, d, rho, repetitions, relative):
    rng, results = np.random.default_rng([d, round(1000 * rho)]), []
    for df, _ in itertools.product(DFS, range(repetitions)):
        law, known, lower, upper, expected, uncertainty = reference(d, rho, df, rng)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            start = time.process_time()
            value = box_probability(StandardForm.of(law), known, lower, upper)
            seconds = time.process_time() - start
        unit = expected if relative else 1
        results.append([abs(value - expected) / unit, uncertainty / unit, seconds, len(caught)])
    errors, uncertainties, seconds, warned = np.transpose(results)
    print(
        f"{reference.__name__[3:].replace('_', ' '):<24}{d:>3}{rho:>7}{errors.max():>10.1e}"
        f"{uncertainties[errors.argmax()]:>11.1e}{1000 * np.median(seconds):>10.1f}"
        f"{1000 * seconds.max():>9.0f}{warned.sum():>8.0f}",
        flush=True,
    )


if __name__ == "__main__":
    repetitions = arguments(__doc__, repetitions=3).repetitions
    print("The largest error, relative for tails of 1e-6, and the reference's own error there")
    print(f"{'reference':<26}d    rho     error  reference median ms   max ms  warned")
    for reference, dimensions, rhos in [
        (by_quadrature, (2, 3), (0.5, 0.9, 0.99)),
        (by_conditional_quadrature, (2, 3), (0.5, 0.99, 0.999)),
        (by_margin, (2, 3, 5), (0.5, 0.99, 0.999)),
        (by_marginal_tail, (3, 5, 20), (0.5, 0.99)),
        (by_tail_simulation, (2, 3, 5, 20), (0.5, 0.99)),
        (by_scipy, (3, 5, 20), (0.0,)),
        (by_simulation, (5, 20), (0.5, 0.99)),
    ]:
        for d, rho in itertools.product(dimensions, rhos):
            row(reference, d, rho, repetitions, relative="tail" in reference.__name__)
