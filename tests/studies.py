"""A small problem under every method, for the tests of running. Workers import it by name."""

import functools

import numpy as np
import pytest
from scipy import stats

import aspdd

INPUTS = {"load": stats.norm(5e4, 6e3), "gap": stats.uniform(1e-3, 1e-3), "tilt": stats.norm()}

SETTINGS = {
    "full grid": {"method": aspdd.FullGrid(), "tol": 1e-3},
    "sparse grid": {"method": aspdd.SparseGrid(), "tol": 1e-3},
    "tensor grid": {"method": aspdd.TensorGrid(4), "tol": 0},
    "quasi-Monte Carlo": {
        "method": aspdd.QuasiMonteCarlo(64),
        "truncation": aspdd.Fixed(2, 2),
        "tol": 0,
    },
    "Bayesian": {"max_evals": 32, "tol": 0},
}
SAMPLING = [name for name in SETTINGS if "grid" not in name]
SAMPLES = SETTINGS["quasi-Monte Carlo"]
FIXED_GRID = {"method": aspdd.FullGrid(), "truncation": aspdd.Fixed(2, 3), "tol": 0}
MEAN = 1.0144 * np.log(2) + 0.01

# The loop tells only grids from sampling methods, so one of each is enough for the quick tests.
every_method = pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.slow] * (name not in ("full grid", "Bayesian")))
        for name in SETTINGS
    ],
)

# For a test of something else, whose model fails in a region that is warned of.
extrapolates = pytest.mark.filterwarnings("ignore:.*law is extrapolated:aspdd.FitWarning")


def model(x):
    """Takes one point or many, and rounds alike however they are grouped."""
    load, gap, tilt = x[..., 0] / 5e4, x[..., 1] * 1e3, x[..., 2]
    return load * load / gap + 0.1 * tilt * (load + 0.1 * tilt)


@functools.cache
def serial(name):
    """The plain fit, which every other way of running must reproduce."""
    return aspdd.fit(model, INPUTS, **SETTINGS[name])


class Spy:
    """A model that remembers its calls."""

    def __init__(self, function=model):
        self.function = function
        self.calls = []

    def __call__(self, x):
        self.calls.append(x.copy())
        return self.function(x)

    @property
    def points(self):
        return np.vstack([np.empty((0, len(INPUTS))), *self.calls])


def never(x):
    raise AssertionError("the model was run")


def rows(x):
    return {tuple(point) for point in x}


def finish(study, function=model):
    while not study.done:
        study.ask()
        study.tell(study.pending_numbers, function(study.pending))
    return study.result()


def assert_same(first, second):
    assert (first.n_evals, first.message) == (second.n_evals, second.message)
    np.testing.assert_array_equal(first.coefficients, second.coefficients)
    np.testing.assert_array_equal(first.multi_indices.toarray(), second.multi_indices.toarray())
    np.testing.assert_array_equal(first.error, second.error)
