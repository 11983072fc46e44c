"""The CmdStan engine. Models are compiled into a locked per-user cache, never beside the source."""

import atexit
import hashlib
import os
import shutil
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

from .._checks import Array
from ._engine import STATISTICS, Draws, Job, Options

_SUFFIX = ".exe" if os.name == "nt" else ""


def obstacle() -> str | None:
    """Why CmdStan cannot be used, or None if it can."""
    import cmdstanpy

    with cmdstanpy.disable_logging():
        try:
            cmdstanpy.cmdstan_path()
        except ValueError:
            return "no CmdStan installation was found"
        version = cmdstanpy.cmdstan_version()
    needed = (2, 27) if cmdstanpy.__version__.startswith("1.") else (2, 37)
    if version is None or version < needed:
        return f"CmdStanPy {cmdstanpy.__version__} needs CmdStan {needed[0]}.{needed[1]} or later"
    return None


@cache
def _process_folder() -> Path:
    folder = tempfile.mkdtemp(prefix="med-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def _cache_folder() -> Path:
    import platformdirs

    folder = Path(os.environ.get("MED_CACHE_DIR") or platformdirs.user_cache_dir("expectile-med"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return _process_folder()
    return folder if os.access(folder, os.W_OK) else _process_folder()


def executable(source: str) -> Path:
    """The compiled model, keyed by its source and by the CmdStan that it links against."""
    import cmdstanpy
    import filelock

    identity = f"{cmdstanpy.cmdstan_path()}\n{cmdstanpy.cmdstan_version()}\n{source}"
    name = "med_" + hashlib.sha256(identity.encode()).hexdigest()[:20]
    folder = _cache_folder()
    target = folder / (name + _SUFFIX)
    if target.exists():
        return target
    # One lock for all models, since their builds share files inside CmdStan.
    with filelock.FileLock(folder / "lock"), tempfile.TemporaryDirectory() as scratch:
        if not target.exists():
            stan_file = Path(scratch, name + ".stan")
            stan_file.write_text(source, encoding="utf-8")
            try:
                with cmdstanpy.disable_logging():
                    built = cmdstanpy.compile_stan_file(stan_file)
            except (ValueError, RuntimeError, OSError) as error:
                raise RuntimeError(f"CmdStan could not compile the model.\n{error}") from None
            Path(shutil.copy(built, folder / "unfinished")).replace(target)
    return target


def sample(job: Job, options: Options) -> Draws:
    import cmdstanpy

    with cmdstanpy.disable_logging(), tempfile.TemporaryDirectory() as folder:
        fit = cmdstanpy.CmdStanModel(exe_file=executable(job.source)).sample(
            data=job.data,
            chains=options.chains,
            seed=job.seed,
            inits=list(job.inits),
            iter_warmup=options.warmup,
            iter_sampling=options.draws,
            adapt_delta=options.target_accept,
            metric=job.metric,
            output_dir=folder,
            sig_figs=17,
            show_progress=False,
        )

        def column(name: str) -> Array:
            if name in STATISTICS:
                return np.asarray(fit.method_variables()[name]).T.ravel()
            return np.asarray(fit.stan_variable(name))

        return Draws.read(column, job, options, "cmdstan")
