"""Whole fits. The ten large ones, whose peer takes many minutes, are marked slow."""

import numpy as np
import peer
import pytest
from numpy.polynomial import hermite_e
from problems import BUDGETS, PROBLEMS
from scipy import special, stats
from workloads import BIVARIATE, GRID_RUNS, NORMAL, expansion, exponential

import aspdd


def test_full_grid(measure):
    tile = "tile", lambda: exponential(np.tile(np.zeros(100), (GRID_RUNS, 1))), 1
    pdd = measure("grid", lambda: expansion(100, BIVARIATE, law=NORMAL), rounds=20, beside=tile)
    assert GRID_RUNS <= pdd.n_evals < 1.01 * GRID_RUNS  # the rest check the error


def test_quasi_monte_carlo(measure):
    def job():
        method = aspdd.QuasiMonteCarlo(2**16)
        return aspdd.fit(exponential, [NORMAL] * 34, method=method, truncation=BIVARIATE, tol=0)

    by_numpy = averages_by_numpy()
    pdd = measure("qmc", job, rounds=3, memory=True, beside=("qmc, NumPy", by_numpy, 1))
    assert pdd.variance == pytest.approx(np.exp(0.68) - np.exp(0.34), rel=0.03)


def averages_by_numpy():
    """A job that makes plain averages alone, from points and values that are ready."""
    x = stats.norm.ppf(stats.qmc.Sobol(34, rng=0).random(2**16))
    y, (first, second) = exponential(x), np.triu_indices(34, 1)
    norms = np.sqrt(special.factorial(np.arange(1, 6)))[:, None]

    def job():
        sums = np.zeros(14_196)
        for start in range(0, len(x), 64):
            psi = hermite_e.hermevander(x[start : start + 64].T, 5).mT[:, 1:] / norms
            pairs = psi[first, :, None] * psi[second, None]
            design = np.vstack([np.ones(64), psi.reshape(-1, 64), pairs.reshape(-1, 64)])
            sums += design @ y[start : start + 64]
        assert sums[1] / len(x) == pytest.approx(0.1 * np.exp(0.17), rel=0.02)

    return job


def test_ishigami(measure):
    assert measure("ishigami", lambda: aspdd.fit(*PROBLEMS["ishigami"])).converged


@pytest.mark.slow
def test_ten_large_fits(measure):
    def job():
        for name, problem in PROBLEMS.items():
            aspdd.fit(*problem, tol=0, max_evals=BUDGETS[name][1])

    measure("ten", job, rounds=1)


@pytest.mark.slow
def test_ten_large_fits_by_openturns(note):
    fits = (peer.fit(PROBLEMS[name], BUDGETS[name][1], peer.BASES[name][1], 0) for name in PROBLEMS)
    note("ten, OpenTURNS", sum(seconds for _, seconds in fits))
