"""When fits of the simulators end, how right their answers then are, and what forecasts say.

python bench/stopping.py [part ...]     runs all the parts, or those named
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np
import problems
import simulators
from accuracy import PROBLEMS, true_error
from scipy import stats

import aspdd

SEEDS = range(5)
TRUTH = json.loads(Path(simulators.__file__).with_suffix(".json").read_text())
RESOLVED = "battery", "lockdown"  # the others do not reach a precision of 0.02 in 1,000 runs


def fit(name, seed, **options):
    """With the number of warnings."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        return aspdd.fit(*simulators.PROBLEMS[name], rng=seed, **options), len(caught)


def ends():
    """The runs and the worst error of an answer, by default and under a goal."""
    for goal in None, aspdd.Statistics(0.05):
        for name in RESOLVED:
            fits, counts = zip(*(fit(name, seed, goal=goal) for seed in SEEDS), strict=True)
            worst = [round(simulators.score(pdd, TRUTH[name])[0], 3) for pdd in fits]
            print(name, goal, [pdd.n_evals for pdd in fits], worst, sum(counts), "warnings")


def covered(pdd, truth):
    """The mean's, the std's and each index's interval. The true indices are good to about 5e-4."""
    bounds = pdd.intervals()
    ends = np.column_stack([bounds.mean, np.sqrt(bounds.variance), bounds.first, bounds.total])
    true = np.r_[truth["mean"], truth["std"], truth["first"], truth["total"]]
    slack = 5e-4 * (np.arange(len(true)) > 1)
    return (ends[0] - slack <= true) & (true <= ends[1] + slack)


def budgets():
    """Medians over the seeds, and the shares of intervals and of fresh points that are covered."""
    for name, problem in simulators.PROBLEMS.items():
        x = problems.draw(problem.inputs, 4000, seed=987)
        y = problem.model(x)
        for n in simulators.BUDGETS[name]:
            fits = [fit(name, seed, tol=0, max_evals=n)[0] for seed in SEEDS]
            misses = [pdd.posterior(x) - y for pdd in fits]
            error = np.median(np.mean(np.square(misses), axis=1)) / y.var()
            inside = np.mean(np.abs(misses) < [1.96 * pdd.posterior.std(x) for pdd in fits])
            worst, width = np.median([simulators.score(pdd, TRUTH[name]) for pdd in fits], axis=0)
            cover = np.mean([covered(pdd, TRUTH[name]) for pdd in fits])
            figures = f"{error:.1e} | {worst:.3f} | {width:.3f} | {cover:.0%} | {inside:.0%}"
            print(f"| {name} | {n} | {figures} |", flush=True)


def forecasts():
    """What a pilot of 100 runs says of a precision of 0.015, beside the runs that it then takes."""
    for name in RESOLVED:
        for seed in SEEDS:
            low, high = fit(name, seed, tol=0, max_evals=100)[0].runs_needed(precision=0.015)
            taken = fit(name, seed, goal=aspdd.Statistics(0.015))[0].n_evals
            print(name, f"{low} to {high}; {taken} taken", flush=True)


def given():
    """The new runs of default fits: from nothing, and after a Latin hypercube of 40."""
    for name in "wing_weight", "truss", "pipe_loss", "ring_down":
        (model, laws), counts = PROBLEMS[name], []
        for seed in SEEDS:
            unit = stats.qmc.LatinHypercube(len(laws), rng=seed).random(40)
            x = np.column_stack([law.ppf(u) for law, u in zip(laws, unit.T, strict=True)])
            pdd = aspdd.fit(model, laws, runs=(x, model(x)), rng=seed)
            counts.append([aspdd.fit(model, laws, rng=seed).n_evals, pdd.n_evals - 40])
            assert not pdd.notes and true_error(pdd, name) < 1e-3
        print(name, *np.transpose(counts), flush=True)


PARTS = {part.__name__: part for part in (ends, budgets, forecasts, given)}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
