"""How busy a fit keeps 32 workers, with a model that sleeps for two seconds at each point."""

import os
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from problems import PROBLEMS

import aspdd

WORKERS, SECONDS, RUNS = 32, 2.0, 500


def busy_share(problem, method, journal):
    def model(x):
        time.sleep(SECONDS * len(x))
        return problem.model(x)

    with ThreadPoolExecutor(WORKERS) as pool:
        start = time.perf_counter()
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
        elapsed = time.perf_counter() - start
    return pdd.n_evals, elapsed, pdd.n_evals * SECONDS / (WORKERS * elapsed)


def main():
    print(f"{'problem':12} {'method':42} {'runs':>5} {'seconds':>8} {'busy':>5}")
    for name in ("ishigami", "borehole", "morris"):
        for method in (aspdd.FullGrid(), aspdd.Bayesian(batch_size=WORKERS)):
            with tempfile.TemporaryDirectory() as folder:
                runs, elapsed, busy = busy_share(PROBLEMS[name], method, Path(folder, "journal"))
            print(f"{name:12} {method!r:42} {runs:5} {elapsed:8.1f} {busy:5.0%}", flush=True)
    print(f"Load average over five minutes: {os.getloadavg()[1]:.1f}, on {os.cpu_count()} cores")


if __name__ == "__main__":
    main()
