"""Scores `aspdd.calibrate`: python bench/calibration.py [table] [linear] [coverage]"""

import sys
import time
import warnings

import inverse
import numpy as np
from scipy import stats

import aspdd

SEEDS, MOST_RUNS = range(5), 300


def table():
    """The problems of inverse.py, with default arguments."""
    print(
        "| problem | inputs | runs | converged | worst score | most seconds |\n" + "|---" * 6 + "|"
    )
    fits = []
    for name, (model, prior, observed, noise) in inverse.PROBLEMS.items():
        for seed in SEEDS:
            start = time.process_time()
            found = aspdd.calibrate(
                model, prior, observed, noise=noise, max_evals=MOST_RUNS, rng=seed
            )
            seconds = time.process_time() - start
            fits.append(
                (found.n_evals, found.converged, inverse.score(name, found.samples), seconds)
            )
        runs, converged, scores, seconds = zip(*fits[-len(SEEDS) :], strict=True)
        cells = f"{min(runs)} to {max(runs)}", sum(converged), f"{max(scores):.3f}"
        print(f"| {name}", len(prior), *cells, f"{max(seconds):.1f} |", sep=" | ", flush=True)
    runs, converged, scores, _ = np.transpose(fits)
    print(f"Converged within 0.1: {np.mean(converged * (scores <= 0.1)):.0%}")
    print(f"Converged, but over 0.25: {np.sum(converged * (scores > 0.25)):.0f}")
    print(f"Runs, geometric mean: {stats.gmean(runs):.1f}")


def linear_problem(seed):
    """With a dependent prior, repeats, gaps and correlated errors; and its exact answers."""
    rng, lags = np.random.default_rng(seed), np.abs(np.subtract.outer(range(8), range(8)))
    matrix = rng.normal(size=(8, 3))
    prior = stats.multivariate_normal(
        [1, -2, 0.5], 0.5 ** lags[:3, :3] * np.outer([1, 2, 0.5], [1, 2, 0.5])
    )
    noise = stats.multivariate_normal(cov=0.3**2 * 0.7**lags)
    observed = matrix @ prior.rvs(random_state=rng) + noise.rvs(2, random_state=rng)
    observed[:, 5] = observed[0, 1] = observed[1, 6] = np.nan
    seen = np.isfinite(observed).ravel()
    rows, y = np.tile(matrix, (2, 1))[seen], observed.ravel()[seen]
    total = rows @ prior.cov @ rows.T + np.kron(np.eye(2), noise.cov)[np.ix_(seen, seen)]
    gain = prior.cov @ rows.T @ np.linalg.inv(total)
    mean = prior.mean + gain @ (y - rows @ prior.mean)
    std = np.sqrt(np.diag(prior.cov - gain @ rows @ prior.cov))
    evidence = stats.multivariate_normal(rows @ prior.mean, total).logpdf(y)
    return lambda x: x @ matrix.T, prior, observed, noise, (mean, std, evidence)


def linear():
    errors = []
    for seed in SEEDS:
        model, prior, observed, noise, (mean, std, evidence) = linear_problem(seed)
        found = aspdd.calibrate(model, prior, observed, noise=noise, rng=seed)
        apart = (found.mean - mean) / std, found.std / std - 1, found.log_evidence - evidence
        errors.append([np.abs(each).max() for each in apart])
    print(
        "Worst errors: mean {:.3f} std, std {:.1%}, log evidence {:.3f}".format(*np.max(errors, 0))
    )


def covered(count):
    """Whether each 90% interval holds the truth, for so many truths from the prior, (count, 3)."""
    prior = [stats.lognorm(0.5), stats.uniform(0.2, 1.8), stats.norm(2, 0.4)]
    t, rng, hits = np.array([0.3, 0.8, 1.5, 2.5]), np.random.default_rng(0), []

    def model(x):
        return x[:, :1] * np.exp(-x[:, 1:2] * t) * np.cos(x[:, 2:] * t)

    for seed in range(count):
        truth = np.array([law.rvs(random_state=rng) for law in prior])
        observed = rng.normal(model(truth[None])[0], 0.03)
        with warnings.catch_warnings(action="ignore", category=aspdd.FitWarning):
            low, high = aspdd.calibrate(model, prior, observed, noise=0.03, rng=seed).intervals(0.9)
        hits.append((low <= truth) & (truth <= high))
    return np.array(hits)


def coverage():
    hits = covered(100)
    print(f"90% intervals cover {hits.mean():.1%}, and by input {hits.mean(axis=0)}")


if __name__ == "__main__":
    for job in sys.argv[1:] or ["table", "linear", "coverage"]:
        {"table": table, "linear": linear, "coverage": coverage}[job]()
