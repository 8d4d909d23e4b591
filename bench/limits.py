"""CPU seconds to reduce a law, to refuse a plan, and to heed Ctrl-C, under a cap of 4 GB."""

import contextlib
import resource
import signal
import time
import timeit

import numpy as np
from scipy import stats

import aspdd
from aspdd._inputs.reduce import reduce_law

WATCHED_SECONDS = 5


def fit(n_inputs, **options):
    return aspdd.fit(lambda x: np.exp(x.mean(axis=1)), [stats.norm()] * n_inputs, **options)


def seconds(job, number=1):
    return min(timeit.repeat(job, timer=time.process_time, number=number, repeat=3)) / number


def refuse(n_inputs, **options):
    with contextlib.suppress(ValueError):
        fit(n_inputs, **options)
        raise AssertionError("the plan was not refused")


def longest_wait(job):
    """Between two chances for a signal's handler to run, in the job's first seconds."""
    heard = [time.process_time()]

    def listen(*_):
        heard.append(time.process_time())
        if heard[-1] > heard[0] + WATCHED_SECONDS:
            signal.setitimer(signal.ITIMER_PROF, 0)
            raise KeyboardInterrupt

    signal.signal(signal.SIGPROF, listen)
    signal.setitimer(signal.ITIMER_PROF, 0.02, 0.02)
    with contextlib.suppress(KeyboardInterrupt):
        job()
    signal.setitimer(signal.ITIMER_PROF, 0)
    return np.diff(heard).max()


def main():
    resource.setrlimit(resource.RLIMIT_AS, (2**32, 2**32))
    for law in stats.norm(3, 2), stats.uniform(3, 2), stats.lognorm(0.3):
        taken = seconds(lambda law=law: reduce_law(law, "x"), 100)
        print(f"Reduce {law.dist.name}: {1e3 * taken:.2f} ms")
    for name, job in {
        "TensorGrid(5) on 60 inputs": lambda: refuse(60, method=aspdd.TensorGrid(5)),
        "Fixed(30, 10) on 30 inputs": lambda: refuse(30, truncation=aspdd.Fixed(30, 10)),
    }.items():
        print(f"Refuse {name}: {1e3 * seconds(job):.1f} ms")
    pdd = fit(100, method=aspdd.SparseGrid(), truncation=aspdd.Fixed(2, 6))
    x = np.zeros((500_000, 100))
    for name, job in {
        f"values of {pdd.n_terms:,} terms": lambda: pdd(x),
        "their gradient": lambda: pdd.gradient(x),
        "TensorGrid(5) on 10 inputs": lambda: fit(10, method=aspdd.TensorGrid(5)),
        "QuasiMonteCarlo(8192), 2,000 inputs": lambda: fit(
            2000, method=aspdd.QuasiMonteCarlo(8192)
        ),
        "Bayesian, 100 inputs": lambda: fit(100, tol=0),
    }.items():
        print(f"Wait for Ctrl-C in {name}: {longest_wait(job):.2f} s")


if __name__ == "__main__":
    main()
