"""Expansions and points of given sizes, for timing."""

import numpy as np
from scipy import stats

import aspdd

UNIFORM, NORMAL = stats.uniform(-1, 2), stats.norm()
TOTAL_ORDER_3 = aspdd.Fixed(3, 3, total_order=3)  # 286 terms in 10 inputs
BIVARIATE = aspdd.Fixed(2, 5)  # 14,196 terms in 34 inputs
GRID_RUNS = 1 + 100 * 6 + 4950 * 36  # of its `FullGrid` in 100 inputs


def exponential(x):
    return np.exp(x.sum(axis=1) / 10)


def curves(n_outputs):
    """A smooth model in which every output uses every term."""
    rates = np.linspace(0.05, 0.15, n_outputs)
    return lambda x: np.exp(np.outer(x.sum(axis=1), rates))


def expansion(n_inputs, truncation, model=exponential, law=UNIFORM):
    method = aspdd.FullGrid()
    return aspdd.fit(model, [law] * n_inputs, method=method, truncation=truncation, tol=0)


def points(n, n_inputs):
    return np.random.default_rng(0).uniform(-1, 1, (n, n_inputs))
