"""How busy a fit keeps 32 workers, with a model that sleeps for two seconds at each point."""

import os
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from problems import PROBLEMS

import aspdd

WORKERS, SECONDS, RUNS = 32, 2.0, 500


def timed_fit(problem, method, journal):
    def model(x):
        time.sleep(SECONDS * len(x))
        return problem.model(x)

    with ThreadPoolExecutor(WORKERS) as pool:
        start, cpu_start = time.perf_counter(), time.process_time()
        pdd = aspdd.fit(
            model,
            problem.inputs,
            method=method,
            tol=0,
            max_evals=RUNS,
            executor=pool,
            journal=journal,
            progress=False,
        )
        elapsed, cpu = time.perf_counter() - start, time.process_time() - cpu_start
    return pdd.n_evals, elapsed, cpu


def main():
    print(f"{'problem':10} {'method':24} {'runs':>5} {'seconds':>8} {'CPU':>5} {'busy':>5}")
    for name in ("ishigami", "borehole", "morris"):
        for method in (aspdd.FullGrid(), aspdd.Bayesian(batch_size=WORKERS)):
            with tempfile.TemporaryDirectory() as folder:
                runs, elapsed, cpu = timed_fit(PROBLEMS[name], method, Path(folder, "journal"))
            busy = runs * SECONDS / (WORKERS * elapsed)
            print(f"{name:10} {method!r:24} {runs:5} {elapsed:8.1f} {cpu:5.1f} {busy:5.0%}")
    print(f"Load average over five minutes: {os.getloadavg()[1]:.1f}, on {os.cpu_count()} cores")


if __name__ == "__main__":
    main()
