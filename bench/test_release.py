"""Whole jobs, by the release that `make bench` installs and by today's package, in turns."""

import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
import rough
from problems import PROBLEMS
from table import Pair

ROOT = Path(__file__).parent.parent
RELEASE = "74e32de"
PACKAGE = ROOT / "build" / RELEASE / "package"


@pytest.fixture(scope="module")
def in_turns():
    """A function for the seconds and the true errors of some jobs: the release's, then today's."""

    def ask(worker, name, threads):
        print(json.dumps([name, threads]), file=worker.stdin, flush=True)
        return json.loads(worker.stdout.readline())

    def run(names, threads, rounds=1):
        answers = np.array(
            [[[ask(w, name, threads) for w in workers] for name in names] for _ in range(rounds)]
        )
        return answers[..., 0].min(axis=0).sum(axis=0), np.exp(np.log(answers[0, ..., 1]).mean(0))

    command = sys.executable, ROOT / "bench" / "jobs.py"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with ExitStack() as stack:
        workers = [
            stack.enter_context(subprocess.Popen([*command, *where], **pipes))
            for where in ([PACKAGE], [])
        ]
        files = [Path(json.loads(worker.stdout.readline())) for worker in workers]
        assert [file.is_relative_to(PACKAGE) for file in files] == [True, False], "run `make bench`"
        yield run


# For each: the jobs, their threads, the rounds, and the gain that is aimed at.
ROWS = {
    "Default fits of the ten smooth problems": ([f"default {n}" for n in PROBLEMS], 2, 1, 2),
    "Default fits of the eight rough ones": ([f"default {n}" for n in rough.PROBLEMS], 2, 1, 1),
    **{f"`QuasiMonteCarlo(2**16)` on {n}": ([f"averages {n}"], 1, 1, 5) for n in rough.PROBLEMS},
    "`probability` of a large default fit": (["probability"], 2, 1, 5),
    "`quantile` of a large default fit": (["quantile"], 2, 1, 5),
    "Evaluating 286 terms": (["286 terms"], 1, 30, None),
    "Evaluating 14,196 terms": (["14,196 terms"], 1, 30, None),
    "`FullGrid` fit, 100 inputs": (["grid"], 1, 10, None),
}


@pytest.mark.parametrize("row", ROWS)
def test_job(in_turns, compare, row):
    names, threads, rounds, target = ROWS[row]
    seconds, errors = in_turns(names, threads, rounds)
    compare(row, Pair(seconds, " s", seconds[0] / seconds[1], target, errors))


def test_second_thread(in_turns, compare):
    gains = in_turns(["600 runs"], 1)[0] / in_turns(["600 runs"], 2)[0]
    compare("A default fit of 600 runs, two threads over one", Pair(gains, "x", gains[1], 1.5))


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
    compare("`make example` on a fresh clone", Pair(seconds, " s", seconds[0] / seconds[1], 1.6))
