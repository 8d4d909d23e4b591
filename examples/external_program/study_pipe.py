"""Fit an external program, run in a folder for each point, with a time-out and a journal.

Kill this script at any moment and start it again: it goes on from the journal. Start it with
more --runs, and it makes only the further ones.
"""

import argparse
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from scipy import stats

import aspdd

SOLVER = [sys.executable, "-S", Path(__file__).resolve().with_name("pipe_solver.py")]

INPUTS = {
    "diameter": stats.uniform(0.019, 0.002),
    "roughness": aspdd.lognormal(mean=5e-5, cov=0.5),
    "viscosity": aspdd.lognormal(mean=1e-6, cov=0.15),
    "pressure_gradient": aspdd.lognormal(mean=42, cov=0.3),
}


def flow_rate(point, work, timeout):
    """One run. A time-out, a non-zero exit status or a missing output raises, and so fails it."""
    # Always a new folder: a run that was killed may have left files, or may even still be going.
    folder = Path(tempfile.mkdtemp(prefix="run-", dir=work))
    lines = [f"{name} {value:.17g}\n" for name, value in zip(INPUTS, point, strict=True)]
    (folder / "input.txt").write_text("".join(lines))
    with (folder / "log.txt").open("w") as log:
        subprocess.run(SOLVER, cwd=folder, stdout=log, stderr=log, timeout=timeout, check=True)
    return float((folder / "output.txt").read_text())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--work", type=Path, default="pipe-runs", help="the folder for all files")
    parser.add_argument("--runs", type=int, default=60)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--timeout", type=float, default=2, help="seconds for one run")
    options = parser.parse_args()
    options.work.mkdir(parents=True, exist_ok=True)

    # Threads are enough, since each only waits for its program.
    with ThreadPoolExecutor(options.workers) as pool:
        pdd = aspdd.fit(
            partial(flow_rate, work=options.work, timeout=options.timeout),
            INPUTS,
            vectorized=False,
            tol=0,
            max_evals=options.runs,
            executor=pool,
            journal=options.work / "journal.jsonl",
            on_failure="skip",
        )
    print(pdd)
    pdd.save(options.work / "flow_rate.npz")


if __name__ == "__main__":
    main()
