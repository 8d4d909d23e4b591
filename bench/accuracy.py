"""The default method's error for a given number of runs, and the honesty of what it reports.

python bench/accuracy.py [part ...]     runs all the parts, or those named
"""

import json
import sys
import time
import warnings
from functools import cache
from pathlib import Path

import held_out
import numpy as np
import problems
import rough
from scipy import stats

import aspdd

PROBLEMS = problems.PROBLEMS | held_out.PROBLEMS | rough.PROBLEMS
PEERS = "openturns", "kriging", "release"  # the last is 74e32de, as this script scored it
SEEDS = range(3)
EXACT = 1e-10  # errors under this count as equal
MOST_GAIN = 1000


@cache
def fresh_runs(name):
    x = problems.draw(PROBLEMS[name].inputs, 50_000, seed=987)
    return x, PROBLEMS[name].model(x)


def true_error(pdd, name):
    """The score of problems.py, on runs that are made once."""
    x, y = fresh_runs(name)
    return float(np.mean((pdd(x) - y) ** 2) / np.var(y))


def peer_error(peer, name, n):
    scores = json.loads(Path(__file__).with_name(f"{peer}.json").read_text())
    return scores.get(name, {}).get(str(n), {}).get("error", np.nan)


def gain(theirs, ours):
    return np.minimum(np.maximum(theirs, EXACT) / np.maximum(ours, EXACT), MOST_GAIN)


def compare(suite):
    """Print a row for each problem and budget, and then a summary."""
    print("| problem | runs | peer | release | polynomial | posterior | gain |", end="")
    print(" estimated / true | CPU s |\n" + "|---" * 9 + "|")
    gains, ratios, large_seconds = [], [], 0.0
    for name, problem in suite.PROBLEMS.items():
        for n in suite.BUDGETS[name]:
            begun = time.process_time()
            fits = [aspdd.fit(*problem, tol=0, max_evals=n, rng=seed) for seed in SEEDS]
            seconds = (time.process_time() - begun) / len(SEEDS)
            errors = np.array([true_error(pdd.posterior, name) for pdd in fits])
            stated = np.array([pdd.posterior.error for pdd in fits])
            ratios.append(stated.clip(EXACT) / errors.clip(EXACT))
            ours = np.median([true_error(pdd, name) for pdd in fits]), np.median(errors)
            peers = np.array([peer_error(peer, name, n) for peer in PEERS])
            gains.append([gain(peers, own) for own in ours])
            shown = peers[0 if suite is problems else 1], peers[2], *ours
            scores = " | ".join(f"{e:.1e}" if e > 0 else "" for e in shown)
            print(
                f"| {name} | {n} | {scores} | {gains[-1][1][2]:,.1f} | "
                f"{ratios[-1].min():.2f} to {ratios[-1].max():.2f} | {seconds:.1f} |",
                flush=True,
            )
        large_seconds += seconds
    for own, columns in zip(
        ("polynomial", "posterior"), np.transpose(gains, (1, 2, 0)), strict=True
    ):
        for peer, column in zip(PEERS, columns, strict=True):
            if len(known := column[column > 0]):
                figures = f"{stats.gmean(known):.1f}, at least {known.min():.2f}"
                print(f"The {own}'s gain over {peer} in {len(known)} cases: {figures}")
    ratios = np.ravel(ratios)
    close = np.count_nonzero(np.abs(np.log(ratios)) <= np.log(3))
    print(f"Estimates within 3x: {close} of {len(ratios)}; low by {1 / ratios.min():.1f}x at most")
    print(f"The large fits together: {large_seconds:.0f} s of CPU")


def table():
    compare(problems)


def others():
    compare(held_out)


def far():
    compare(rough)


def tolerance():
    """Whether a fit that says it has converged is within 3 tol."""
    excess = []
    for name, problem in (problems.PROBLEMS | held_out.PROBLEMS).items():
        if len(problem.inputs) > 12:
            continue
        for seed, tol in enumerate((1e-2, 1e-3, 1e-4, 1e-6)):
            with warnings.catch_warnings(action="ignore"):
                pdd = aspdd.fit(*problem, tol=tol, max_evals=300, rng=seed)
            if not pdd.converged:
                break
            excess.append(true_error(pdd, name) / tol)
    within = np.count_nonzero(np.array(excess) <= 3)
    print(f"Converged within 3 tol: {within} of {len(excess)}; the worst is {max(excess):.1f} tol")


def product_indices(variances):
    """The variance and the total indices of a product of factors of mean 1."""
    whole = np.prod(1 + variances)
    return whole - 1, variances / (1 + variances) * whole / (whole - 1)


def ishigami_indices():
    first, second, joint = (1 + np.pi**4 / 50) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
    variance = first + second + joint
    return variance, np.array([first + joint, second, joint]) / variance


def intervals():
    """How often the 95% intervals cover closed forms, at budgets that leave an error."""
    g_weights = np.array([1, 2, 5, 10, 20, 50, 100, 500])
    cases = {
        "ishigami": (3.5, *ishigami_indices(), (24, 40)),
        "sobol_g": (1, *product_indices(1 / (3 * (1 + g_weights) ** 2)), (40, 100)),
        "product_polynomial": (
            1,
            *product_indices(25 / (11 * (1 + 2 * np.arange(1, 6)) ** 2)),
            (30, 45),
        ),
    }
    for name, (mean, variance, total, budgets) in cases.items():
        for n in budgets:
            covered = {"mean": [], "variance": [], "total": []}
            for seed in range(15):
                found = aspdd.fit(*PROBLEMS[name], tol=0, max_evals=n, rng=seed).intervals()
                for key, truth in zip(covered, (mean, variance, total), strict=True):
                    low, high = getattr(found, key)
                    covered[key].append((low <= truth) & (truth <= high))
            shares = ", ".join(f"{key} {np.mean(flags):.0%}" for key, flags in covered.items())
            print(f"Coverage on {name} at {n} runs: {shares}", flush=True)


def pointwise():
    """The share of fresh points within 1.96 `std`, at the small budgets."""
    shares = []
    for name, problem in problems.PROBLEMS.items():
        x, y = (each[:10_000] for each in fresh_runs(name))
        for seed in SEEDS:
            pdd = aspdd.fit(*problem, tol=0, max_evals=problems.BUDGETS[name][0], rng=seed)
            if true_error(pdd.posterior, name) >= EXACT:
                shares.append(np.mean(abs(pdd.posterior(x) - y) <= 1.96 * pdd.posterior.std(x)))
                print(f"{name}: {shares[-1]:.1%}", flush=True)
    print(f"Within 1.96 std, over {len(shares)} fits: {np.mean(shares):.1%}")


def upper_quantiles(model, inputs, shares):
    """By importance sampling on Sobol points, far more exact than any fit's sampling."""
    z = 1.4 * stats.norm.ppf(stats.qmc.Sobol(len(inputs), rng=0).random(2**19) + 2.0**-31)
    tail = stats.norm.sf(np.abs(z).clip(max=5.5))  # further out, the borehole has a negative radius
    x = [
        np.where(s > 0, law.isf(p), law.ppf(p))
        for law, s, p in zip(inputs, z.T, tail.T, strict=True)
    ]
    weights = np.exp((z**2).sum(axis=1) * (1.4**-2 - 1) / 2)
    return np.quantile(model(np.transpose(x)), 1 - shares, weights=weights, method="inverted_cdf")


def tails():
    """How often the intervals of probabilities and quantiles cover the model's own."""
    shares, rows = np.array([1e-2, 1e-3, 1e-4]), []
    budgets = {"ishigami": 40, "borehole": 40, "spring_mass": 100, "truss": 50, "sobol_g": 100}
    budgets |= dict.fromkeys(["pipe_loss", "ring_down", "plume", "band_pass", "schedule"], 100)
    for name, n in budgets.items():
        model, inputs = PROBLEMS[name]
        levels = upper_quantiles(model, inputs, shares)
        for seed in range(5):
            pdd = aspdd.fit(model, inputs, tol=0, max_evals=n, rng=seed)
            with warnings.catch_warnings(action="ignore"):
                low, high = pdd.probability(above=levels, rng=seed).interval
            least, most = pdd.intervals().quantile(1 - shares)
            covered = (low <= shares) & (shares <= high), (least <= levels) & (levels <= most)
            rows.append([*covered, (high - low) / shares])
        print(name, np.mean(rows[-5:], axis=0).round(2).tolist(), flush=True)
    probabilities, quantiles, widths = np.swapaxes(rows, 0, 1)
    print(f"At {shares}, probabilities cover {probabilities.mean(axis=0)}, quantiles", end=" ")
    print(f"{quantiles.mean(axis=0)}; median width over the truth {np.median(widths, 0).round(2)}")


def runs():
    """How many runs default fits of the smooth models take."""
    names = ["ishigami", "borehole", "wing_weight", "product_polynomial", "truss", "amplifier"]
    counts = {
        name: sum(aspdd.fit(*PROBLEMS[name], rng=seed).n_evals for seed in range(5)) / 5
        for name in [*names, "pipe_loss", "ring_down"]
    }
    print(counts, f"Geometric mean: {stats.gmean(list(counts.values())):.1f}", sep="\n")


def hidden():
    """How often a default fit of a smooth model ends without a run in a small region.

    Until a run falls there, the fit is the same whatever the model does in the region.
    """

    def corner(size, share):
        def holds(u, rng):
            return (np.where(rng.random(size) < 0.5, u[:, :size], 1 - u[:, :size]) < share).all(1)

        return holds

    def patch(size, width):
        def holds(u, rng):
            centre = rng.uniform(width / 2, 1 - width / 2, size)
            return (np.abs(u[:, :size] - centre) < width / 2).all(1)

        return holds

    regions = {
        "One input beyond its 0.01% quantile": corner(1, 1e-4),
        "Two inputs, each beyond its 1% quantile": corner(2, 0.01),
        "Two inputs, each beyond its 0.1% quantile": corner(2, 0.001),
        "Three inputs, each beyond its 10% quantile": corner(3, 0.1),
        "Four inputs, each beyond its 10% quantile": corner(4, 0.1),
        "A band of one input that holds 10%": patch(1, 0.1),
        "A band of one input that holds 1%": patch(1, 0.01),
        "A patch of two inputs that holds 1%": patch(2, 0.1),
    }
    laws, rng = [stats.norm()] * 8, np.random.default_rng(0)
    fits = [aspdd.fit(lambda x: x.sum(1) + x[:, 0] * x[:, 1], laws, rng=seed) for seed in range(10)]
    print(f"{np.mean([pdd.n_evals for pdd in fits]):.0f} runs on average")
    designs = [stats.norm.cdf(pdd.runs.x) for pdd in fits] * 100
    for name, holds in regions.items():
        missed = [not holds(rng.permutation(u, axis=1), rng).any() for u in designs]
        print(f"| {name} | {np.mean(missed):.0%} |")


def seeds():
    fits = (aspdd.fit(*PROBLEMS["ishigami"], tol=0, max_evals=60, rng=seed) for seed in range(20))
    worst = max(true_error(pdd, "ishigami") for pdd in fits)
    print(f"Ishigami at 60 runs, the worst of 20 seeds: {worst:.1e}")


PARTS = {
    part.__name__: part
    for part in (table, others, far, runs, tolerance, intervals, pointwise, tails, hidden, seeds)
}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
