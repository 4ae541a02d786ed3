import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """One worker more than there are cores, since the tests of the service spend much of their time waiting."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return int(os.environ.get("PYTEST_XDIST_AUTO_NUM_WORKERS", cores + 1))


@pytest.fixture(scope="session")
def reference():
    """The folder of outside data, which is not part of the project."""
    folder = ROOT.parent / "shared" / "reference"
    if not folder.is_dir():
        missing("the outside data in ../shared/reference is not here")
    return folder


def missing(reason):
    """Skip in a user's clone; fail in CI, where everything must be present."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture
def cli(tmp_path):
    """Run `twin ARGS...` as a user would, in an empty folder."""

    def run(*args, timeout=300, env=None):
        command = [sys.executable, "-m", "twin", *map(str, args)]
        environment = {**os.environ, "COLUMNS": "160", **(env or {})}
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=timeout, env=environment)

    return run
