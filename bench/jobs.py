"""Whole jobs, in public names that every release has. `beside_release.py` times them.

python bench/jobs.py shared [folder]     reads a job, its threads and its seed from each line

It prints each job's time and true error. The package is the one in `folder`, if that is given.
Both packages ask their questions of the same fits, which the first to need one saves in `shared`.
"""

import json
import sys
import time
import warnings
from functools import cache, partial
from pathlib import Path

if __name__ == "__main__" and len(sys.argv) > 2:
    # An editable install would be found before any folder.
    sys.meta_path[:] = [f for f in sys.meta_path if "editable" not in type(f).__module__]
    sys.path.insert(0, sys.argv[2])

import numpy as np
import problems
import simulators
from scipy import stats
from threadpoolctl import threadpool_limits
from workloads import BIVARIATE, GRID_RUNS, NORMAL, TOTAL_ORDER_3, expansion, exponential, points

import aspdd

SMOOTH, SIMULATORS = problems.PROBLEMS, simulators.PROBLEMS


def fitting(problem, seed, **options):
    def job():
        pdd = aspdd.fit(*problem, rng=seed, **options)
        return lambda: problems.error(pdd, problem, 20_000)

    return job


def correlated(seed):
    model, laws = SMOOTH["wing_weight"]
    inputs = aspdd.Joint(laws, gaussian=0.5 ** np.abs(np.subtract.outer(range(10), range(10))))
    return lambda: aspdd.fit(model, inputs, rng=seed).sobol.intervals().shapley


def saved(name):
    """A simulator's fit to 300 runs, which has answered nothing yet."""
    if not (path := Path(sys.argv[1], f"{name}.npz")).exists():
        aspdd.fit(*SIMULATORS[name], tol=0, max_evals=300).save(path)
    return aspdd.load(path)


def under(name, seed):
    """With the first input held to the middle of its law."""
    pdd, (low, high) = saved(name), SIMULATORS[name].inputs[0].ppf([0.2, 0.8])

    def job():
        narrower = pdd.under({pdd.names[0]: stats.uniform(low, high - low)})
        return narrower.intervals(), narrower.sobol.intervals()

    return job


def one_point(name, seed):
    posterior, rows = (
        saved(name).posterior,
        list(problems.draw(SIMULATORS[name].inputs, 1000, seed)[:, None]),
    )
    posterior(rows[0])
    return lambda: [posterior(x) for x in rows]


def std(name, seed):
    return partial(saved(name).posterior.std, problems.draw(SIMULATORS[name].inputs, 100_000, seed))


def at_300_runs(name, seed):
    return fitting(SIMULATORS[name], seed, tol=0, max_evals=300)


@cache
def evaluating(n_inputs, truncation, n, seed):
    pdd, x = expansion(n_inputs, truncation), points(n, n_inputs)
    return lambda: pdd(x)


ON_SIMULATORS = {
    "300 runs of": at_300_runs,
    "under": under,
    "one point of": one_point,
    "std of": std,
}
# Each makes a job from a seed, and only the call of that is timed. A fit returns a function for its
# true error.
JOBS = {
    **{f"default {name}": partial(fitting, problem) for name, problem in SMOOTH.items()},
    **{f"{job} {n}": partial(make, n) for job, make in ON_SIMULATORS.items() for n in SIMULATORS},
    "correlated": correlated,
    "600 runs": partial(fitting, SMOOTH["diffusion"], tol=0, max_evals=600),
    "286 terms": partial(evaluating, 10, TOTAL_ORDER_3, 200_000),
    "14,196 terms": partial(evaluating, 34, BIVARIATE, 20_000),
    "grid": lambda seed: partial(expansion, 100, BIVARIATE, law=NORMAL),
    "the grid's runs": lambda seed: lambda: exponential(np.tile(np.zeros(100), (GRID_RUNS, 1))),
}


def serve():
    warnings.simplefilter("ignore")
    fitting(SMOOTH["ishigami"], 0)()  # so that no timed job imports anything
    print(json.dumps(aspdd.__file__), flush=True)
    for name, threads, seed in map(json.loads, sys.stdin):
        with threadpool_limits(threads):
            job, start = JOBS[name](seed), time.perf_counter()
            result = job()
            seconds = time.perf_counter() - start
        is_score = callable(result) and not isinstance(result, aspdd.Expansion)
        print(json.dumps([seconds, result() if is_score else np.nan]), flush=True)


if __name__ == "__main__":
    serve()
