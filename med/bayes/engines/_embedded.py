"""The embedded engine: stanli, a Stan interpreter that needs no compiler.

stanli has an autodiff stack only in the thread that imported it and in the threads that it starts
for parallel chains. A gradient taken anywhere else is a segmentation fault. So elsewhere it is
always given two threads, and a lone chain gets a companion whose draws are dropped. Each chain has
its own random stream, so neither changes a draw.
"""

import os
import sys
import threading
from functools import cache

import numpy as np

from ..._input import Array
from ._interface import Draws, SamplerOptions, StanJob

_parser_lock = threading.Lock()
_this_thread = threading.local()


def is_installed() -> bool:
    """Import stanli, which has no wheel for some platforms, and note the thread that did so."""
    with _parser_lock:
        first = "stanli" not in sys.modules
        try:
            import stanli  # noqa: F401
        except ImportError:
            return False
        if first:
            _this_thread.has_stack = True
    return True


@cache
def _parsed(source: str) -> str:
    import stanli

    return str(stanli.stan_to_mir(source))


def sample(job: StanJob, options: SamplerOptions) -> Draws:
    with _parser_lock:
        parsed = _parsed(job.source)
    import stanli

    min_threads = 1 if hasattr(_this_thread, "has_stack") else 2
    chains = max(options.chains, min_threads)
    model = stanli.Model(mir=parsed, data=dict(job.data))
    inits = np.array([model.unconstrain(dict(init)) for init in job.inits])
    fit = model.sample(
        chains=chains,
        parallel_chains=max(min(chains, os.cpu_count() or 1), min_threads),
        seed=job.seed,
        warmup=options.warmup,
        samples=options.draws,
        delta=options.target_accept,
        inits=np.resize(inits, (chains, inits.shape[1])),
        metric=job.metric,
        refresh=0,
    )

    def column(name: str) -> Array:
        return np.asarray(fit[name])[: options.chains * options.draws]

    return Draws.read(column, job, options, "embedded")
