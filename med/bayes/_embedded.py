"""The embedded engine: stanli, a Stan interpreter that needs no compiler."""

from functools import cache

import numpy as np

from ._engine import Draws, Job, Options


@cache
def _parsed(source: str) -> str:
    import stanli

    return str(stanli.stan_to_mir(source))


def sample(job: Job, options: Options) -> Draws:
    import stanli

    model = stanli.Model(mir=_parsed(job.source), data=dict(job.data))
    fit = model.sample(
        chains=options.chains,
        seed=job.seed,
        warmup=options.warmup,
        samples=options.draws,
        delta=options.target_accept,
        inits=np.array([model.unconstrain(dict(init)) for init in job.inits]),
        metric=job.metric,
        refresh=0,
    )
    return Draws.read(fit.__getitem__, job, options, "embedded")
