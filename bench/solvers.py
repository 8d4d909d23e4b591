"""What a Program adds to a run, and the time and the memory that a large Field takes."""

import resource
import subprocess
import tempfile
import time
import timeit
from pathlib import Path

import numpy as np
from scipy import stats

import aspdd

RUNS, POINTS = 300, 100_000
FIELDS = [
    (2, 0.3, "matern52"),
    (1, 0.1, "exponential"),
    (3, 0.3, "matern52"),
    (3, 0.18, "matern52"),
]


def milliseconds(call):
    return 1000 * np.median(timeit.repeat(call, number=1, repeat=RUNS))


def overhead(folder):
    (deck := Path(folder, "deck")).write_text("y = {{a}}\n")
    read = {"y": ("stdout", r"y = (\S+)")}
    program = aspdd.Program(["cat", "deck"], templates=[deck], read=read, folder=folder)
    bare = milliseconds(lambda: subprocess.run(["cat", deck], stdout=subprocess.DEVNULL))
    return milliseconds(lambda: program(a=1.5)) - bare


def main():
    with tempfile.TemporaryDirectory() as folder:
        print(f"A Program adds {overhead(folder):.1f} ms to a run.")
    for dimensions, length, correlation in FIELDS:
        x, start = np.random.default_rng(0).random((POINTS, dimensions)), time.process_time()
        n_modes = aspdd.Field(x, stats.norm(), length=length, correlation=correlation).n_modes
        cpu, peak = time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        cost = f"{n_modes} modes, {cpu:.0f} s, {peak / 1e6:.1f} GB"
        print(f"{dimensions}-D, {correlation}, length {length}: {cost}")


if __name__ == "__main__":
    main()
