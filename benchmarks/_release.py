"""Run work under a release and under the present code, each in a fresh process."""

import io
import os
import pickle
import subprocess
import sys
import tarfile
import tempfile
from functools import cache
from pathlib import Path

FIRST_RELEASE, SECOND_RELEASE = "2b76cf0", "16df373"
ROOT = Path(__file__).parents[1]
_RUN = """
import pickle, sys, warnings
warnings.simplefilter("ignore")
module, name, arguments = pickle.load(sys.stdin.buffer)
result, sys.stdout = sys.stdout.buffer, sys.stderr
pickle.dump(getattr(__import__(module), name)(*arguments), result)
"""


@cache
def _checkout(commit):
    folder = tempfile.TemporaryDirectory()
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, check=True, capture_output=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder.name, filter="data")
    return folder


def under(released, work, *arguments, release=FIRST_RELEASE):
    """`work(*arguments)`, for a function at the top of one of these scripts."""
    home = _checkout(release).name if released else str(ROOT)
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([home, str(ROOT / "benchmarks")])}
    task = pickle.dumps((Path(work.__code__.co_filename).stem, work.__name__, arguments))
    run = subprocess.run(
        [sys.executable, "-c", _RUN], cwd=home, env=environment, input=task, capture_output=True
    )
    if run.returncode:
        raise RuntimeError(run.stderr.decode())
    return pickle.loads(run.stdout)
