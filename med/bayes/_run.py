"""Choose an engine and run a job on it."""

from .._runtime import warn
from . import _cmdstan, _embedded
from ._engine import Draws, SamplerOptions, StanJob


def resolve(engine: str, source: str) -> str:
    """The engine that will run `source`. A CmdStan model is compiled here, once."""
    if engine == "embedded":
        return engine
    obstacle = _cmdstan.obstacle()
    if obstacle is None:
        try:
            _cmdstan.executable(source, retry=engine == "cmdstan")
        except RuntimeError as error:
            if engine == "cmdstan":
                raise
            warn(
                f"{str(error).splitlines()[0]} Using the embedded engine instead; "
                'engine="cmdstan" tries again and shows what went wrong.'
            )
            return "embedded"
        return "cmdstan"
    if engine == "cmdstan":
        raise RuntimeError(
            f'engine="cmdstan" cannot run: {obstacle}. Install CmdStan with '
            '`python -m cmdstanpy.install_cmdstan`, or use engine="embedded".'
        )
    return "embedded"


def run(job: StanJob, options: SamplerOptions) -> Draws:
    if resolve(options.engine, job.source) == "cmdstan":
        return _cmdstan.sample(job, options)
    return _embedded.sample(job, options)
