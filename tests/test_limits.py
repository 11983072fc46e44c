"""Every count that a user can pass has a limit, and a request beyond it is refused at once."""

import json
import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory needs Linux")

# Each request, and the alternative that its refusal must name.
REQUESTS = {
    "med.expectile(wide, many, axis=0)": "batches",
    "med.expectile_level(wide, many, axis=0)": "batches",
    "med.mquantile(wide, many, axis=0)": "batches",
    "med.mquantile(many, many[:10**5], 1.5)": "order 1 or 2",
    "med.mquantile(wide, many[:500], 3, axis=0)": "order 1 or 2",
    "med.mquantile_level(many, many[:10**5])": "expectile_level",
    "med.monte_carlo_expectile(many, many[:10**5])": "med.expectile",
    "med.kernel_expectile(many, many, many, 0.9)": "fewer points",
    "med.kernel_expectile(y, y, many, many)": "fewer levels",
    "law.rvs(10**10)": "batches",
    "law.given({0: 1}).rvs(10**10)": "batches",
    "law.cdf(np.tile(tall, (3, 1)))": "random draws",
    "law.impute(x, size=10**9)": "batches",
    "med.posterior_mode(tall[:10**4], by=np.arange(10**4))": "fewer",
    "law.highest_density_region().boundary(10**9)": "fewer",
    "depth.predictive_check(fit, x, n_replicates=10**7)": "fewer",
    "depth.predictive_check(fit, x, n_replicates=10**12)": "fewer",
    "depth.predictive_check(fit, tall, n_replicates=10**5)": "n_replicates",
    "depth.RegressionRegions(n_directions=10**7).fit(y, x)": "fewer",
    "depth.RegressionRegions(n_directions=10**9).fit(y, x)": "fewer",
    "depth.RegressionRegions(n_directions=10**5).fit(many, many)": "n_directions",
    "depth.RegressionRegions(n_directions=10**5).fit(y, x).depth(tall, 0)": "n_directions",
    "depth.RegressionRegions().fit(y, x).plot(levels=many)": "fewer values in levels",
    "depth.RegressionRegions().fit(y, x).plot(many)": "fewer rows of x0",
    "depth.expectile_region(tall.reshape(-1, 4), 0.1).support(tall.reshape(-1, 4))": "directions",
    "depth.contour_plot(x, many)": "fewer values in levels",
    "depth.contour_plot(tall, many[:1000])": "subsample",
    "depth.cone_plot(x, many)": "fewer values in p",
    "depth.ee_plot(y, y, tau=many)": "fewer values in tau",
    "depth.eboxplot(wide)": "fewer columns",
    "depth.eboxplot(many[:10**4], np.arange(10**4))": "merge",
    "depth.bexplot(tall[:10**4], np.arange(10**4))": "merge",
    "med.fit(x, max_iter=10**12)": "fewer",
    "depth.halfspace_depth(solid, solid, n_directions=10**7)": "expectile_depth",
    "depth.cone_depth(solid, solid, n_directions=10**9)": "fewer",
    "depth.mquantile_depth(solid, solid, 3, n_directions=10**9)": "expectile_depth",
    "depth.mquantile_depth(tall, tall, 3)": "fewer points",
    "post.logpdf(np.tile(tall, (11, 1)))": "fewer points",
    "med.likelihood_ratio(np.tile(tall, (11, 1)), post, post)": "fewer points",
    "med.posterior_mode(x, chains=10**7)": "fewer",
    "med.posterior_mode(x, draws=10**12)": "fewer",
    "med.posterior_mode(x, warmup=10**12)": "fewer",
    "med.posterior_expectile(x, 0.5, [1, 0], draws=10**12)": "fewer",
    "med.expectile_contour(x, 0.5, 10**9)": "fewer",
    "med.MEDClassifier(alpha=0.05, null_class=True, cv=10**9).fit(x, y > 0)": "fewer",
}

PROGRAM = """
import json, resource, signal, sys

import numpy as np

import med
from med import depth

rng = np.random.default_rng(0)
x, y = rng.normal(size=(100, 2)), rng.normal(size=100)
many = rng.uniform(0.01, 0.49, 10**6)
tall, wide = many.reshape(-1, 2), many.reshape(10, -1)
fit = med.fit(x, penalty=2)
law, solid = fit.law, np.c_[x, y]
post = med.posterior_mode(x, fixed={"rho": 0}, draws=5000, engine="laplace")

with open("/proc/self/statm") as sizes:
    cap = int(sizes.read().split()[0]) * resource.getpagesize() + 2**29
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))


def give_up(*_):
    raise TimeoutError("the work was started")


signal.signal(signal.SIGPROF, give_up)
outcomes = {}
for request in json.load(sys.stdin):
    signal.setitimer(signal.ITIMER_PROF, 10)  # of processor time, so that load does not matter
    try:
        eval(request)
        outcomes[request] = "accepted"
    except Exception as error:
        outcomes[request] = f"{type(error).__name__}: {error}"
signal.setitimer(signal.ITIMER_PROF, 0)
json.dump(outcomes, sys.stdout)
"""


@pytest.fixture(scope="module")
def outcomes():
    output = subprocess.check_output(
        [sys.executable, "-c", PROGRAM],
        input=json.dumps(list(REQUESTS)).encode(),
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "CMDSTAN": "no such folder"},
    )
    return json.loads(output)


@pytest.mark.parametrize("call", REQUESTS)
def test_a_huge_request_is_refused_with_the_limit_and_an_alternative(call, outcomes):
    assert outcomes[call].startswith("ValueError")
    assert "limit" in outcomes[call]
    assert REQUESTS[call] in outcomes[call]
