"""Fits that are aimed at the failure probabilities of `events.py`.

python bench/reliability.py [number of seeds] [problem ...]
"""

import sys
import time
import warnings

import numpy as np
from events import EVENTS
from scipy import stats

import aspdd

BUDGETS = dict.fromkeys(EVENTS, 200) | {"rastrigin": 500}
KNOWN_TO = 0.006  # the true probabilities' own relative error


def score(name, seed):
    """The runs, whether it converged, its estimate over the truth, its cover, and the CPU time."""
    margin, inputs, truth = EVENTS[name]
    begun = time.process_time()
    pdd = aspdd.fit(margin, inputs, goal=aspdd.Event(below=0), max_evals=BUDGETS[name], rng=seed)
    seconds, found = time.process_time() - begun, pdd.probability(below=0)
    low, high = np.divide(found.interval, truth)
    covers = low <= 1 + KNOWN_TO and high >= 1 - KNOWN_TO
    return pdd.n_evals, pdd.converged, found.estimate / truth, covers, seconds


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    seeds, rows = range(int(sys.argv[1]) if sys.argv[1:] else 5), []
    print("| problem | inputs | probability | runs | converged | largest error | CPU s |")
    print("|---" * 7 + "|")
    for name in sys.argv[2:] or EVENTS:
        rows += [score(name, seed) for seed in seeds]
        runs, converged, ratios, _, seconds = np.transpose(rows[-len(seeds) :])
        print(
            f"| {name} | {len(EVENTS[name].inputs)} | {EVENTS[name].probability:.1e} | "
            f"{np.median(runs):.0f} ({runs.min():.0f} to {runs.max():.0f}) | "
            f"{converged.sum():.0f} | {np.abs(ratios - 1).max():.1%} | {seconds.max():.1f} |",
            flush=True,
        )
    runs, converged, ratios, covers, _ = np.transpose(rows)
    wrong = (converged > 0) & (np.abs(np.log(ratios + 1e-300)) > np.log(2))
    print(f"\nWithin 10%: {np.mean(np.abs(ratios - 1) <= 0.1):.0%}. Covered: {covers.mean():.0%}.")
    print(
        f"Converged and wrong by 2x: {wrong.sum()}. Runs, geometric mean: {stats.gmean(runs):.1f}"
    )
