"""`aspdd.design.optimize` on the problems of `design.py`, with default arguments.

python bench/optima.py [number of seeds] [problem ...]
"""

import operator
import sys
import time
import warnings
from functools import partial

import numpy as np
from design import LINES, PROBLEMS, SMOOTH, Truth, score
from scipy import stats

from aspdd import design

SENSES = {"<=": operator.le, ">=": operator.ge}
KNOWN_TO = 0.002  # the true probabilities' own relative error


def quantity(statistic):
    if callable(statistic):
        return statistic
    _, kind, output, *threshold = statistic[0]
    if kind != "below":
        return sum(weight * getattr(design, kind)(output) for weight, kind, output in statistic)
    if isinstance(output, tuple):
        return design.probability(list(output), below=threshold[0], joint="any")
    return design.probability(output, below=threshold[0])


def optimum(problem, seed, **options):
    model, noise = problem.model, np.random.default_rng(seed)

    def inputs(**variables):
        return {k: law for k, law in problem.inputs(**variables).items() if k != problem.noise}

    def noisy(**x):
        return problem.model(
            **x, **{problem.noise: noise.normal(size=np.broadcast(*x.values()).size)}
        )

    return design.optimize(
        noisy if problem.noise else model,
        inputs,
        problem.bounds,
        minimize=quantity(problem.objective),
        subject_to=[
            SENSES[sense](quantity(own), limit) for own, sense, limit in problem.constraints
        ],
        rng=seed,
        **options,
    )


def scored(name, seed, problems=PROBLEMS, judge=score):
    """The runs, whether it converged, `design.score`, the intervals' cover, and the CPU time."""
    problem, begun = problems[name], time.process_time()
    best = optimum(problem, seed)
    seconds, covers = time.process_time() - begun, []
    truth = Truth(problem, best.x, LINES if name in SMOOTH else 8 * LINES)  # kinks take more
    for (statistic, _, _), found in zip(problem.constraints, best.constraints, strict=True):
        value, (low, high) = truth.value(statistic), found.interval
        slack = KNOWN_TO * value * (statistic[0][1] == "below")
        covers.append(low - slack <= value <= high + slack)
    return best.n_evals, best.converged, *judge(name, best.x), np.mean(covers), seconds


def conclusion(rows):
    runs, converged, excess, ratio, covers, seconds = np.transpose(rows)
    return (
        f"Converged, within 0.5% and under 1.1 times the limits: "
        f"{np.mean((converged > 0) & (excess <= 0.005) & (ratio <= 1.1)):.0%}. "
        f"Converged and over 1.25 times: {np.sum((converged > 0) & (ratio > 1.25))}. "
        f"Covered: {covers.mean():.0%}. Runs, geometric mean: {stats.gmean(runs):.1f}. "
        f"CPU s: {seconds.mean():.1f}"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    seeds, rows = range(int(sys.argv[1]) if sys.argv[1:] else 5), {}
    print("| problem | runs | converged | largest excess | largest ratio | covered | CPU s |")
    print("|---" * 7 + "|")
    for name in sys.argv[2:] or PROBLEMS:
        rows[name] = list(map(partial(scored, name), seeds))
        runs, converged, excess, ratio, covers, seconds = np.transpose(rows[name])
        print(
            f"| {name} | {np.median(runs):.0f} ({runs.min():.0f} to {runs.max():.0f}) | "
            f"{converged.sum():.0f} | {excess.max():.2%} | {ratio.max():.3f} | "
            f"{covers.mean():.0%} | {seconds.mean():.1f} |",
            flush=True,
        )
    for title, is_smooth in ("Smooth", True), ("Others", False):
        if own := [row for name in rows for row in rows[name] if (name in SMOOTH) == is_smooth]:
            print(f"\n{title}. {conclusion(own)}")
