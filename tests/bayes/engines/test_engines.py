"""The engines under threads, under Ctrl-C, and with a damaged cache."""

import logging
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import med
from med.bayes.engines import _cmdstan
from med.bayes.engines._cmdstanpy import quiet_cmdstanpy
from med.bayes.engines._sample import resolve

posix = pytest.mark.skipif(os.name != "posix", reason="uses signals and shell scripts")

IN_THREADS = """
import os, signal, threading, time, warnings
from concurrent.futures import ThreadPoolExecutor
import numpy as np
import med

warnings.simplefilter("ignore")
x = np.random.default_rng(0).gamma(3, size=(40, 2))

def sample(chains, warmup=30):
    options = dict(chains=chains, warmup=warmup, draws=20, rng=0, engine="embedded")
    return med.posterior_mode(x, **options).draws

{first}
for cores in (1, 4):
    os.cpu_count = lambda: cores
    for chains in (1, 3):
        with ThreadPoolExecutor(2) as pool:
            for draws in pool.map(sample, [chains] * 2):
                assert np.array_equal(draws, sample(chains))
assert np.array_equal(sample(1), alone)

threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT]).start()
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    sample(1, warmup=10**6)
except KeyboardInterrupt:
    print("stopped")
"""


@posix
@pytest.mark.parametrize(
    "first", ["alone = sample(1)", "alone = ThreadPoolExecutor(1).submit(sample, 1).result()"]
)
def test_the_embedded_engine_draws_alike_in_every_thread_and_obeys_ctrl_c(first):
    command = [sys.executable, "-X", "faulthandler", "-c", IN_THREADS.format(first=first)]
    run = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert (run.returncode, run.stdout) == (0, "stopped\n"), run.stderr


@pytest.fixture
def cmdstan(tmp_path, monkeypatch):
    """A stand-in for CmdStan, whose programs start only while the file `tbb` is there."""
    home = tmp_path / ".cmdstan" / "cmdstan-2.37.0"
    (home / "bin").mkdir(parents=True)
    (home / "bin" / "stanc").touch()
    (home / "makefile").write_text("CMDSTAN_VERSION := 2.37.0\n")
    info = "stan_version_major = 2\nstan_version_minor = 37\nstan_version_patch = 0"
    scripts = {
        "program": f"[ -e '{home}/tbb' ] || exit 127\necho '{info}'",
        "make": 'for target; do :; done\ncp program "$target"\necho >> builds\n'
        "[ -e beyond_repair ] || touch tbb",
    }
    for name, text in scripts.items():
        (home / name).write_text(f"#!/bin/sh\n{text}\n")
        (home / name).chmod(0o755)
    monkeypatch.delenv("CMDSTAN")
    for name, path in {"HOME": tmp_path, "MAKE": home / "make", "MED_CACHE_DIR": tmp_path}.items():
        monkeypatch.setenv(name, str(path))
    return home


@posix
def test_a_cached_program_that_does_not_start_is_rebuilt_once_or_given_up(cmdstan):
    program = _cmdstan.executable("model {}")
    (cmdstan / "tbb").unlink()
    before = dict(os.environ), os.getcwd()
    with ThreadPoolExecutor(3) as pool:
        assert set(pool.map(resolve, ["auto"] * 3, ["model {}"] * 3)) == {"cmdstan"}
    assert (cmdstan / "builds").read_text().count("\n") == 2
    assert (dict(os.environ), os.getcwd()) == before

    program.write_bytes(b"\0damaged")
    (cmdstan / "tbb").unlink()
    (cmdstan / "beyond_repair").touch()
    with pytest.warns(med.MEDWarning, match="does not start.*embedded"):
        assert resolve("auto", "model {}") == "embedded"
    with pytest.warns(med.MEDWarning, match="earlier.*embedded"):
        assert resolve("auto", "model {}") == "embedded"
    assert (cmdstan / "builds").read_text().count("\n") == 3


def test_cmdstanpy_is_silenced_only_for_our_own_calls(caplog):
    logger = logging.getLogger("cmdstanpy")
    ours, theirs = quiet_cmdstanpy(), quiet_cmdstanpy()
    with ThreadPoolExecutor(1) as other:
        with ours:
            logger.warning("ours")
            other.submit(logger.warning, "the user's").result()
            other.submit(theirs.__enter__).result()
        other.submit(theirs.__exit__, None, None, None).result()
    logger.warning("later")
    assert caplog.messages == ["the user's", "later"]
    assert (logger.filters, logger.disabled) == ([], False)


@pytest.mark.cmdstan
def test_cmdstan_draws_alike_in_threads_and_changes_no_setting(capfd):
    def sample(_):
        x = np.random.default_rng(0).normal(size=99)
        return med.posterior_expectile(x, 0.5, 1, rng=0, engine="cmdstan").draws

    alone = sample(0)  # CmdStanPy reads the draws with Polars, which sets a variable on import
    before = dict(os.environ), os.getcwd()
    with ThreadPoolExecutor(3) as pool:
        assert all(np.array_equal(draws, alone) for draws in pool.map(sample, range(3)))
    assert (dict(os.environ), os.getcwd()) == before
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("engine", ["auto", "embedded", "cmdstan"])
def test_with_no_stan_engine_the_error_says_what_to_install(engine, monkeypatch):
    monkeypatch.setitem(sys.modules, "stanli", None)
    monkeypatch.setattr(_cmdstan, "obstacle", lambda: "no CmdStan installation was found")
    x = np.random.default_rng(0).normal(size=300)
    with pytest.raises(RuntimeError, match=r"stanli is not installed.*cmdstanpy\.install_cmdstan"):
        med.posterior_expectile(x, tau=0.7, engine=engine)
    assert med.posterior_expectile(x, tau=0.7, engine="laplace").engine == "laplace"
