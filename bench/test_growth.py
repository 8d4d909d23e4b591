"""Time and peak memory of each job at one size, and at ten times that size."""

import numpy as np
import pytest
from scipy import stats
from workloads import BIVARIATE, NORMAL, TOTAL_ORDER_3, curves, expansion, exponential, points

import aspdd
from aspdd._answers.moments import Moments
from aspdd._polynomial.polynomial import Polynomial

UNIVARIATE = aspdd.Fixed(1, 5)


def wider(k):
    """Inputs that give k times the bivariate terms."""
    return round(32 * k**0.5)


def evaluating(pdd, n):
    x = points(n, len(pdd.names))
    return lambda: pdd(x)


def indices(pdd):
    known = pdd._outcome.polynomial
    return lambda: Moments(Polynomial(known.inputs, known.terms, known.coefficients)).indices


def quantiles(pdd, n):
    return lambda: pdd.quantile(0.99, n=n)


def averaging(n, n_inputs, truncation):
    options = {"method": aspdd.QuasiMonteCarlo(n), "truncation": truncation, "tol": 0}
    return lambda: aspdd.fit(exponential, [NORMAL] * n_inputs, **options)


def by_default(model, n_inputs, n_runs=100):
    return lambda: aspdd.fit(model, [NORMAL] * n_inputs, tol=0, max_evals=n_runs)


def in_pairs(count):
    correlation = np.kron(np.eye(count), [[1, 0.5], [0.5, 1]])
    inputs = aspdd.Joint([NORMAL] * 2 * count, gaussian=correlation)
    return lambda: aspdd.fit(three_matter, inputs, tol=0, max_evals=100).sobol.shapley


def three_matter(x):
    return np.exp(x[:, :3].mean(axis=1))


def rugged(x):
    """No fit of these sizes solves it, so every batch learns its priors again."""
    a, b, c = x[:, :3].T
    return np.abs(a + b) + np.sin(3 * a * c) + np.sqrt(np.abs(b * c))


def rugged_series(n_outputs):
    places = np.linspace(-1, 1, n_outputs)
    return lambda x: rugged(x)[:, None] + np.abs(x[:, :1] - places)


def calibrating(n_measurements):
    model = rugged_series(n_measurements)
    observed = model(np.array([[0.3, 0.5, -0.4]]))[0]
    return lambda: aspdd.calibrate(model, [NORMAL] * 3, observed, noise=0.05, max_evals=60)


def optimising(n_constraints):
    from aspdd import design

    angles = np.linspace(0.2, 1.4, n_constraints)

    def margins(a, b):
        own = [np.cos(angle) * a + np.sin(angle) * b + np.abs(a - b) / 9 for angle in angles]
        return {f"margin_{k}": margin - 1 for k, margin in enumerate(own)}

    return lambda: design.optimize(
        margins,
        lambda p, q: {"a": stats.norm(p, 0.1), "b": stats.norm(q, 0.1)},
        {"p": (0, 3), "q": (0, 3)},
        minimize=lambda p, q: p + q,
        subject_to=[
            design.probability(f"margin_{k}", below=0) <= 0.01 for k in range(n_constraints)
        ],
        max_evals=40,
    )


JOBS = {
    "points of `pdd(x)`": lambda k: evaluating(expansion(10, TOTAL_ORDER_3), 100_000 * k),
    "terms of `pdd(x)`": lambda k: evaluating(expansion(wider(k), BIVARIATE), 5000),
    "inputs of `pdd(x)`, with their terms": lambda k: evaluating(
        expansion(100 * k, UNIVARIATE), 5000
    ),
    "outputs of `pdd(x)`": lambda k: evaluating(
        expansion(10, TOTAL_ORDER_3, curves(200 * k)), 5000
    ),
    "terms of `sobol`": lambda k: indices(expansion(wider(k), BIVARIATE)),
    "samples of `quantile`": lambda k: quantiles(expansion(3, TOTAL_ORDER_3), 300_000 * k),
    "terms and runs of `FullGrid`": lambda k: lambda: expansion(wider(k), BIVARIATE),
    "inputs and runs of `FullGrid`": lambda k: lambda: expansion(200 * k, UNIVARIATE),
    "outputs of `FullGrid`": lambda k: lambda: expansion(10, BIVARIATE, curves(200 * k)),
    "points of `QuasiMonteCarlo`": lambda k: averaging(10_000 * k, 10, BIVARIATE),
    "inputs of `QuasiMonteCarlo`": lambda k: averaging(4096, 20 * k, UNIVARIATE),
    "runs of the default fit": lambda k: by_default(rugged, 10, 120 * k),
    "dependent blocks of the default fit": lambda k: in_pairs(3 * k),
    "inputs of the default fit": lambda k: by_default(rugged, 5 * k),
    "outputs of the default fit": lambda k: by_default(rugged_series(100 * k), 5),
    "measurements of `calibrate`": lambda k: calibrating(20 * k),
    "constraints of `optimize`": lambda k: optimising(k),
}


@pytest.mark.filterwarnings("ignore::aspdd.FitWarning")
@pytest.mark.parametrize("factor", [1, 10])
@pytest.mark.parametrize("job", JOBS)
def test_growth(measure, job, factor):
    measure(f"{job}, x{factor}", JOBS[job](factor), rounds=2, memory=True)
