"""Evaluating a posterior mean over 300 runs, beside the same sums in blocked NumPy."""

import numpy as np
import pytest
from workloads import NORMAL, points

from aspdd._core.mixture import MixtureMean
from aspdd._core.network_process import NetworkMean
from aspdd._core.product import ProductMean
from aspdd._inputs.reduce import reduce_inputs
from aspdd._posterior.priors.network.starts import random_network
from aspdd._posterior.priors.network.warping import Warping
from aspdd._posterior.priors.polynomial.kernel import ProductKernel
from aspdd._posterior.priors.polynomial.layout import Layout
from aspdd._posterior.priors.stationary.kernel import MixtureKernel

INPUTS = reduce_inputs([NORMAL] * 10)
RUNS, WEIGHTS, T = points(300, 10), points(1, 300), points(2**15, 10)


def network():
    own = random_network(10, "12 hinge > 8 hinge", 0.7, np.random.default_rng(0))

    def by_numpy(t):
        units = t.T
        for (first, end, width, hinged), (*_, part) in zip(own.layers, own.blocks, strict=False):
            weights = own.weights[part].reshape(-1, width)
            a = weights[1:].T @ units[first:end] + weights[0][:, None]
            units = np.vstack([units, (a + np.sqrt(a * a + 1) - 1) / 2 if hinged else a])
        return units[-1]

    return NetworkMean(Warping.of(INPUTS).compiled, [own], np.ones(1)), by_numpy, 1024


def products():
    layout = Layout(INPUTS, np.full((1, 10), 4), np.zeros((1, 10), int))
    kernel = ProductKernel.initial(layout)
    runs = kernel.compiled().plain_covariances(RUNS).reshape(10, 5, -1)

    def by_numpy(t):
        total = np.ones((len(RUNS), len(t)))
        for of_runs, own in zip(runs, layout.basis.table(t).reshape(10, 4, -1), strict=True):
            total *= of_runs.T @ np.vstack([np.ones(len(t)), own])
        return WEIGHTS[0] @ total

    return ProductMean(kernel.compiled(), RUNS, WEIGHTS), by_numpy, 256


def bells():
    kernel = MixtureKernel.initial(np.arange(10))
    rates = np.exp(kernel.rows[0])
    runs = RUNS * rates

    def by_numpy(t):
        z = t * rates
        squares = (runs**2).sum(axis=1)[:, None] + (z**2).sum(axis=1) - 2 * runs @ z.T
        parts = (w * np.exp(-(4.0**m) / 2 * squares) for m, w in enumerate(kernel.weights))
        return WEIGHTS[0] @ sum(parts)

    return MixtureMean(kernel.compiled(), RUNS, WEIGHTS), by_numpy, 128


@pytest.mark.parametrize("kind", [network, products, bells])
def test_mean(measure, kind):
    mean, by_numpy, block = kind()

    def peer():
        return np.concatenate([by_numpy(T[k : k + block]) for k in range(0, len(T), block)])

    name = kind.__name__
    values = measure(name, lambda: mean.values(T, 1), rounds=20, beside=(f"{name}, NumPy", peer, 1))
    np.testing.assert_allclose(values[0], peer(), atol=1e-9)
