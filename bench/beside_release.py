"""Whole jobs, by the release that `make bench` installs and by today's package, in turns.

python bench/beside_release.py [folder] [word ...]     prints the rows that have one of those words

The release is the package in `folder`, or else that of `make build/29f3835/.installed`.
"""

import json
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import problems
import simulators
import table
from table import Pair

ROOT = Path(__file__).parent.parent
RELEASE = "29f3835"
PACKAGE = ROOT / "build" / RELEASE / "package"


@contextmanager
def in_turns(package=PACKAGE):
    """A function for the seconds and the true errors of some jobs: the release's, then today's.

    Seconds are the least of the rounds, summed over the jobs and averaged over the seeds.
    """

    def ask(worker, *question):
        print(json.dumps(question), file=worker.stdin, flush=True)
        return json.loads(worker.stdout.readline())

    def run(names, threads, rounds=1, seeds=1):
        jobs = [(name, threads, seed) for name in names for seed in range(seeds)]
        answers = np.array(
            [[[ask(w, *job) for w in workers] for job in jobs] for _ in range(rounds)]
        )
        seconds, errors = answers[..., 0].min(axis=0), answers[0, ..., 1]
        return seconds.sum(axis=0) / seeds, np.exp(np.log(errors).mean(axis=0))

    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with ExitStack() as stack:
        command = (
            sys.executable,
            ROOT / "bench" / "jobs.py",
            stack.enter_context(tempfile.TemporaryDirectory()),
        )
        workers = [
            stack.enter_context(subprocess.Popen([*command, *where], **pipes))
            for where in ([package], [])
        ]
        files = [Path(json.loads(worker.stdout.readline())) for worker in workers]
        assert [file.is_relative_to(package) for file in files] == [True, False], "run `make bench`"
        yield run


def faster(names, target, run, **how):
    seconds, errors = run(names, **how)
    return Pair(seconds, " s", seconds[0] / seconds[1], target, errors)


def second_thread(run):
    seconds = [run(["600 runs"], threads)[0] for threads in (1, 2, 1, 2)]
    gains = np.minimum(*seconds[::2]) / np.minimum(*seconds[1::2])
    return Pair(gains, "x", gains[1], 1.7)


def grid_over_its_runs(run):
    ratios = run(["grid"], 1, 10)[0] / run(["the grid's runs"], 1, 10)[0]
    return Pair(ratios, "x", ratios[1], 2, at_most=True)


def on_simulators(job):
    return [f"{job} {name}" for name in simulators.PROBLEMS]


SMOOTH = [f"default {name}" for name in problems.PROBLEMS]
ROWS = {
    "Default fits of the ten smooth problems, two threads": partial(
        faster, SMOOTH, 2, threads=2, seeds=3
    ),
    "The four simulators at `tol=0` and 300 runs, two threads": partial(
        faster, on_simulators("300 runs of"), 1.5, threads=2, seeds=2
    ),
    "`wing_weight` with correlated inputs, and its Shapley intervals, two threads": partial(
        faster, ["correlated"], 3, threads=2, seeds=3
    ),
    "`under` on the simulators' fits, and its intervals, two threads": partial(
        faster, on_simulators("under"), 5, threads=2, rounds=2
    ),
    "Their `posterior` at one point, 1,000 times": partial(
        faster, on_simulators("one point of"), 15, threads=1, rounds=5
    ),
    "Their `posterior.std` at 100,000 points": partial(
        faster, on_simulators("std of"), 3, threads=1, rounds=2
    ),
    "A default fit of 600 runs, two threads over one": second_thread,
    "A `FullGrid` fit, over filling and running its points": grid_over_its_runs,
    "Evaluating 286 terms": partial(faster, ["286 terms"], None, threads=1, rounds=30),
    "Evaluating 14,196 terms": partial(faster, ["14,196 terms"], None, threads=1, rounds=30),
}


def main(words):
    package = Path(words.pop(0)).resolve() if words and Path(words[0]).is_dir() else PACKAGE
    print(table.blas_kernel(), table.beside_release({}), sep="\n")
    with in_turns(package) as run:
        for row, measure in ROWS.items():
            if not words or any(word in row for word in words):
                print(table.pair_row(row, measure(run)), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
