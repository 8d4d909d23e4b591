"""The rows of `beside_release.py`, and the time from a fresh clone to a first result."""

import os
import subprocess
import time

import pytest
from beside_release import RELEASE, ROOT, ROWS, in_turns
from table import Pair


@pytest.fixture(scope="module")
def run():
    with in_turns() as function:
        yield function


@pytest.mark.parametrize("row", ROWS)
def test_job(run, compare, row):
    compare(row, ROWS[row](run))


def test_fresh_clone(compare, tmp_path):
    """Today's is the last commit."""
    environment = {key: value for key, value in os.environ.items() if not key.startswith("MAKE")}
    seconds = []
    for commit in RELEASE, "HEAD":
        (folder := tmp_path / commit).mkdir()
        subprocess.run(["git", "archive", "-o", folder / "tar", commit], cwd=ROOT, check=True)
        subprocess.run(["tar", "-xf", "tar"], cwd=folder, check=True)
        start = time.perf_counter()
        subprocess.run(["make", "example"], cwd=folder, env=environment, check=True)
        seconds.append(time.perf_counter() - start)
    compare("`make example` on a fresh clone", Pair(seconds, " s", seconds[0] / seconds[1], None))
