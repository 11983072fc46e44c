"""The CmdStan engine. Models are compiled into a locked per-user cache, never beside the source."""

import atexit
import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

from ..._input import Array
from ..._runtime import import_library
from ._cmdstanpy import quiet_cmdstanpy
from ._interface import STATISTICS, Draws, SamplerOptions, StanJob

_SUFFIX = ".exe" if os.name == "nt" else ""
_COMPILE = "import sys, cmdstanpy; cmdstanpy.compile_stan_file(sys.argv[1])"
_failed: set[Path] = set()


@quiet_cmdstanpy()
def obstacle() -> str | None:
    """Why CmdStan cannot be used, or None if it can."""
    cmdstanpy = import_library("cmdstanpy")
    try:
        cmdstanpy.cmdstan_path()
        version = cmdstanpy.cmdstan_version()
    except (ValueError, OSError):
        return "no CmdStan installation was found"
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


def _starts(program: Path) -> bool:
    """Whether the program is there, is whole, and finds the libraries that it links against."""
    cmdstanpy = import_library("cmdstanpy")
    try:
        return bool(cmdstanpy.CmdStanModel(exe_file=program).exe_info())
    except (ValueError, RuntimeError, OSError):
        return False


def _build(source: str, target: Path) -> None:
    """Compile in another process, since CmdStanPy changes the working folder while it does."""
    with tempfile.TemporaryDirectory() as scratch:
        stan_file = Path(scratch, target.stem + ".stan")
        stan_file.write_text(source, encoding="utf-8")
        build = subprocess.run(
            [sys.executable, "-P", "-c", _COMPILE, stan_file],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            capture_output=True,
            errors="replace",
        )
        if build.returncode:
            raise RuntimeError(f"CmdStan could not compile the model.\n{build.stderr}")
        built = stan_file.with_suffix(_SUFFIX)
        Path(shutil.copy(built, target.with_name("unfinished"))).replace(target)
    if not _starts(target):
        raise RuntimeError(
            "CmdStan compiled the model, but the program does not start.\n"
            f"Run {target} to see why. cmdstanpy.rebuild_cmdstan() restores a lost library, and "
            "MED_CACHE_DIR names another folder for the program."
        )


@quiet_cmdstanpy()
def executable(source: str, *, retry: bool = True) -> Path:
    """The compiled model, keyed by its source and by the CmdStan that it links against.

    A build can take a minute to fail, so without `retry` a process tries only once.
    """
    import filelock

    cmdstanpy = import_library("cmdstanpy")
    identity = f"{cmdstanpy.cmdstan_path()}\n{cmdstanpy.cmdstan_version()}\n{source}"
    name = "med_" + hashlib.sha256(identity.encode()).hexdigest()[:20]
    folder = _cache_folder()
    target = folder / (name + _SUFFIX)
    if _starts(target):
        return target
    try:
        # One lock for all models, since their builds share files inside CmdStan.
        with filelock.FileLock(folder / "lock"):
            if not _starts(target):
                if target in _failed and not retry:
                    raise RuntimeError("CmdStan failed to build this model earlier.")
                try:
                    _build(source, target)
                except RuntimeError:
                    _failed.add(target)
                    raise
    except OSError as error:
        raise RuntimeError(f"CmdStan could not compile the model.\n{error}") from None
    return target


@quiet_cmdstanpy()
def sample(job: StanJob, options: SamplerOptions) -> Draws:
    cmdstanpy = import_library("cmdstanpy")
    with tempfile.TemporaryDirectory() as folder:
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
