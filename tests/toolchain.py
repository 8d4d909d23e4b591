"""Outside programs that some tests need."""

import multiprocessing
import os
import shutil
import subprocess
from pathlib import Path

import pytest

TESTS = Path(__file__).parent

# Most children are forked, since importing SciPy anew in each would take most of the tests' time.
FORK = multiprocessing.get_context("fork")
forks = pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")


def unavailable(reason):
    """.ci/run installs everything, so a skip there would hide a broken set-up."""
    if os.environ.get("ASPDD_REQUIRE_TOOLS"):
        pytest.fail(reason)
    pytest.skip(reason)


def need(program):
    return shutil.which(program) or unavailable(f"{program} is not installed")


def child_environment():
    """One in which a new Python finds the tests' modules."""
    paths = [str(TESTS), os.environ.get("PYTHONPATH")]
    return os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, paths))}


def run(*command, **options):
    """The output of a program, which must succeed."""
    options = {"env": child_environment(), "timeout": 300} | options
    ended = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert ended.returncode == 0, ended.stdout + ended.stderr
    return ended.stdout
