"""Fit an external program, run in a folder for each point, with a time-out and a journal.

Kill this script at any moment and start it again: it goes on from the journal. Start it with
more --runs, and it makes only the further ones.
"""

import argparse
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from scipy import stats

import aspdd

HERE = Path(__file__).resolve().parent
INPUTS = {
    "diameter": stats.uniform(0.019, 0.002),
    "roughness": aspdd.lognormal(mean=5e-5, cov=0.5),
    "viscosity": aspdd.lognormal(mean=1e-6, cov=0.15),
    "pressure_gradient": aspdd.lognormal(mean=42, cov=0.3),
}


def flow_rate(work, timeout):
    """A time-out, a non-zero exit status or a missing output fails a run."""
    return aspdd.Program(
        [sys.executable, "-S", HERE / "pipe_solver.py"],
        templates=[HERE / "input.txt"],
        read=lambda folder: float((folder / "output.txt").read_text()),
        timeout=timeout,
        folder=work,
        keep="all",
    )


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
            flow_rate(options.work, options.timeout),
            INPUTS,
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
