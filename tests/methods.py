"""Every method, for the tests that must hold under all of them."""

import numpy as np
import pytest

import aspdd

GRIDS = ["full", "sparse", "tensor"]
SAMPLING = ["qmc", "bayesian"]
METHODS = GRIDS + SAMPLING

every_method = pytest.mark.parametrize("method", METHODS)
all_but_tensor = pytest.mark.parametrize("method", [name for name in METHODS if name != "tensor"])


def seeds(quick, count):
    """The first few are in `make test`, and the rest among the slow tests."""
    return [pytest.param(s, marks=[pytest.mark.slow] * (s >= quick)) for s in range(count)]


def fit(model, inputs, method, *, points=12, n=1024, **options):
    """`points` is for the tensor grid and `n` for quasi-Monte Carlo; the others adapt."""
    chosen = {
        "full": aspdd.FullGrid(),
        "sparse": aspdd.SparseGrid(),
        "tensor": aspdd.TensorGrid(points),
        "qmc": aspdd.QuasiMonteCarlo(n),
        "bayesian": aspdd.Bayesian(),
    }
    return aspdd.fit(model, inputs, method=chosen[method], **options)


class Recorded:
    """A model that keeps the points at which it was run."""

    def __init__(self, model):
        self.model, self.batches = model, []

    def __call__(self, x):
        self.batches.append(x.copy())
        return self.model(x)

    @property
    def points(self):
        return np.vstack(self.batches)


def draw(laws, n, seed=0):
    """By SciPy's own samplers, which share nothing with the library's."""
    rng = np.random.default_rng(seed)

    def column(law):
        if hasattr(law, "rvs"):
            return law.rvs(n, random_state=rng)
        return law.sample(n, rng=rng) if hasattr(law, "sample") else rng.choice(np.ravel(law), n)

    return np.column_stack([column(law) for law in laws]).astype(float)


def true_error(pdd, model, laws, n=20_000):
    x = draw(laws, n)
    y = model(x)
    return np.mean((pdd(x) - y) ** 2, axis=0) / y.var(axis=0)
