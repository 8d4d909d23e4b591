"""How the default method copes with many rows, outputs and inputs.

python bench/scale.py [job ...]     runs each job, or those named, in a process of its own
"""

import resource
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
from problems import PROBLEMS, draw
from scipy import stats

import aspdd


@contextmanager
def timed(label):
    wall, cpu = time.perf_counter(), time.process_time()
    yield
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"{label}: {cpu:.2f} s of CPU, {wall:.2f} s of wall time, peak {peak:.2f} GB", flush=True)


def report_error(pdd, model, inputs, n):
    x = draw(inputs, n, seed=1)
    y = model(x)
    true = np.mean((pdd(x) - y) ** 2, axis=0) / y.var(axis=0)
    print(
        f"    {pdd.n_terms:,} terms; error {np.mean(true):.1e} (worst {np.max(true):.1e}), "
        f"estimated {np.mean(pdd.error):.1e} (worst {np.max(pdd.error):.1e})"
    )


def rows():
    def model(x):
        return np.log(1 + (x @ np.linspace(1, 0.2, 8)) ** 2) + np.abs(x[:, 0] - x[:, 1]) * x[:, 2]

    inputs = [stats.uniform(-1, 2)] * 8
    for n in 20_000, 200_000:
        x = draw(inputs, n, seed=0)
        with timed(f"{n:,} rows of 8 inputs"):
            pdd = aspdd.fit_data(x, model(x), inputs, tol=0)
        report_error(pdd, model, inputs, 50_000)
        x = draw(inputs, 50_000, seed=1)
        true = np.mean((pdd.posterior(x) - model(x)) ** 2) / model(x).var()
        print(f"    the posterior's error {true:.1e}, estimated {pdd.posterior.error:.1e}")


def outputs():
    def model(x):
        """A damped swing at 100,000 instants."""
        t = np.linspace(0.1, 4, 100_000)
        amplitude, damping, frequency, phase, drift = x.T[:, :, None]
        return (1 + amplitude) * np.exp(-damping * t) * np.cos((1 + frequency) * t + phase) + drift

    inputs = [stats.uniform()] * 5
    x = draw(inputs, 400, seed=0)
    y = model(x)
    with timed("100,000 outputs from 400 rows"):
        pdd = aspdd.fit_data(x, y, inputs, tol=0)
    report_error(pdd, model, inputs, 200)


def field():
    def model(x):
        """At 111,129 places, a saturating response to sixteen local sources."""
        places, sources = np.linspace(0, 1, 111_129), np.linspace(0, 1, 16)[:, None]
        return 1 / (1 + x @ np.exp(-np.abs(places - sources) * 6))

    inputs = [stats.uniform()] * 16
    x = draw(inputs, 500, seed=0)
    y = model(x)
    with timed("111,129 outputs from 500 rows of 16 inputs"):
        pdd = aspdd.fit_data(x, y, inputs, tol=0)
    report_error(pdd, model, inputs, 200)


def inputs():
    def model(x):
        return x[:, 17] + 0.5 * x[:, 503] ** 2 + x[:, 17] * x[:, 871]

    with timed("1,000 inputs of which three matter"):
        pdd = aspdd.fit(model, [stats.norm()] * 1000, max_evals=1000)
    total = np.zeros(1000)
    total[[17, 503, 871]] = 0.8, 0.2, 0.4
    print(
        f"    {pdd.n_evals} runs; total indices off by {np.abs(pdd.sobol.total - total).max():.1e}"
    )


def batches():
    model, inputs = PROBLEMS["spring_mass"]
    with timed("16 batches of 32 runs"):
        aspdd.fit(model, inputs, method=aspdd.Bayesian(32), tol=0, max_evals=512)


JOBS = {job.__name__: job for job in (rows, outputs, field, inputs, batches)}

if __name__ == "__main__":
    if len(sys.argv) == 2:
        JOBS[sys.argv[1]]()
    else:
        for name in sys.argv[1:] or JOBS:
            subprocess.run([sys.executable, __file__, name], check=True)
