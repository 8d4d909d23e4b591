"""Whole jobs, in public names that every release has. `test_release.py` times them.

python bench/jobs.py [folder]     reads a job and its threads from each line, and prints its time

The package is the one in `folder`, if that is given.
"""

import json
import sys
import time
import warnings
from functools import cache, partial

if __name__ == "__main__" and len(sys.argv) > 1:
    # An editable install would be found before any folder.
    sys.meta_path[:] = [f for f in sys.meta_path if "editable" not in type(f).__module__]
    sys.path.insert(0, sys.argv[1])

import numpy as np
import problems
import rough
from threadpoolctl import threadpool_limits
from workloads import BIVARIATE, NORMAL, TOTAL_ORDER_3, expansion, points

import aspdd

SMOOTH, ROUGH = problems.PROBLEMS, rough.PROBLEMS


def fitting(problem, **options):
    def job():
        pdd = aspdd.fit(*problem, **options)
        return lambda: problems.error(pdd, problem, 20_000)

    return job


def averaging(problem):
    return fitting(problem, method=aspdd.QuasiMonteCarlo(2**16))


def asking(question):
    """Of a fit that has answered nothing yet."""
    problem = ROUGH["wave"]
    pdd = aspdd.fit(*problem, tol=0, max_evals=300)
    print(f"The fit for `{question.__name__}` has {pdd.n_terms:,} terms", file=sys.stderr)
    return lambda: question(pdd)


def probability(pdd):
    pdd.probability(above=0.99)


def quantile(pdd):
    pdd.quantile(0.99)


def evaluating(n_inputs, truncation, n):
    pdd, x = expansion(n_inputs, truncation), points(n, n_inputs)
    return lambda: pdd(x)


# Each makes a job, of which only the call is timed. A fit returns a function for its true error.
JOBS = {
    **{f"default {name}": partial(fitting, problem) for name, problem in (SMOOTH | ROUGH).items()},
    **{f"averages {name}": partial(averaging, problem) for name, problem in ROUGH.items()},
    "600 runs": partial(fitting, SMOOTH["diffusion"], tol=0, max_evals=600),
    "probability": partial(asking, probability),
    "quantile": partial(asking, quantile),
    "286 terms": cache(partial(evaluating, 10, TOTAL_ORDER_3, 200_000)),
    "14,196 terms": cache(partial(evaluating, 34, BIVARIATE, 20_000)),
    "grid": lambda: partial(expansion, 100, BIVARIATE, law=NORMAL),
}


def serve():
    warnings.simplefilter("ignore")
    print(json.dumps(aspdd.__file__), flush=True)
    for name, threads in map(json.loads, sys.stdin):
        with threadpool_limits(threads):
            job, start = JOBS[name](), time.perf_counter()
            result = job()
            seconds = time.perf_counter() - start
        is_score = callable(result) and not isinstance(result, aspdd.Expansion)
        print(json.dumps([seconds, result() if is_score else np.nan]), flush=True)


if __name__ == "__main__":
    serve()
