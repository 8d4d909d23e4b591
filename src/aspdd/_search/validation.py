"""Runs that no coefficient depends on, from which the error is measured."""

from collections.abc import Generator

import numpy as np
from scipy import special

from .._arrays import Floats
from .._basis import Basis
from .._designs import SobolSequence
from .._inputs.inputs import Inputs
from .._protocol import Batch, DenseBatch, Runs
from .._results.surrogate import Surrogate
from .ledger import Ledger

FEWEST_CHECKS = 32
MOST_CHECKS = 1024
_FURTHEST = 5.0  # standard deviations; a model may not survive inputs beyond any real sample
_ROUGH = 0.05  # past this error, an expansion's own variance is no guide to the model's


def checks_for(runs: int) -> int:
    """How many checks suit a fit of so many runs: a power of two, near a twentieth of them."""
    return int(np.clip(1 << (runs // 32).bit_length(), FEWEST_CHECKS, MOST_CHECKS))


class Validation:
    """Points that are given once and for all."""

    def __init__(self, t: Floats, values: Floats) -> None:
        self.t, self.values, self.weights = t, values, np.ones(len(t))
        self.reserved = 0  # runs that the checks must leave for a fixed plan

    def __len__(self) -> int:
        return len(self.t)

    def extend(self, count: int) -> Generator[Batch, Runs, None]:
        """Grow to `count` points, if more can be had."""
        yield from ()

    def error(self, surrogate: Surrogate) -> Floats:
        """Each output's mean squared error over its variance, plus one standard error of that."""
        if len(self) < 2:
            return np.full(surrogate.n_outputs, np.nan)
        weights = self.weights / self.weights.sum()
        squares = (surrogate.evaluate_standard(self.t) - self.values) ** 2
        missed = weights @ squares
        spread = np.sqrt(weights**2 @ (squares - missed) ** 2)
        variance = surrogate.std**2 + missed
        sampled = weights @ (self.values - weights @ self.values) ** 2
        rough = (missed > _ROUGH * np.minimum(variance, sampled)) & (sampled > 0)
        variance = np.where(rough, np.minimum(variance, sampled), variance)
        return np.divide(missed + spread, variance, out=np.zeros_like(missed), where=variance > 0)


class CheckPoints(Validation):
    """Quasi-random points off the grids, run as they are needed.

    A polynomial errs most in the tails and at the edges, which a small sample misses. So half of
    the points are spread wider, and all are weighted back to the inputs' law.
    """

    def __init__(self, inputs: Inputs, ledger: Ledger, seed: int) -> None:
        super().__init__(np.empty((0, len(inputs))), np.empty((0, 1)))
        self._inputs, self._ledger = inputs, ledger
        self._sequence = SobolSequence(len(inputs) + 1, seed)
        self._basis = Basis(inputs, np.zeros(len(inputs), int))
        self._drawn = 0

    def extend(self, count: int) -> Generator[Batch, Runs, None]:
        count = min(count - self._drawn, self._ledger.remaining - self.reserved)
        if count <= 0:
            return
        self._drawn += count
        u = self._sequence.draw(count)
        varying = self._inputs.max_orders > 0
        widening = 1 + 1 / np.sqrt(max(varying.sum(), 1))
        z = special.ndtri(u[:, 1:]) * np.where(u[:, :1] < 0.5, 1, widening)
        log_ratio = z[:, varying] ** 2 * (1 - widening**-2) / 2 - np.log(widening)
        weights = special.expit(-log_ratio.sum(axis=1))
        # Squeezed rather than cut off, so that no two points become one.
        beyond = np.maximum(np.abs(z) - (_FURTHEST - 1), 0)
        x = self._inputs.from_normal(z - np.sign(z) * (beyond - np.tanh(beyond)))
        values = yield from self._ledger.run(DenseBatch(x))
        good = ~np.isnan(values[:, 0])
        self.values = np.vstack([self.values, values[good]]) if len(self) else values[good]
        self.t = np.vstack([self.t, self._basis.standardise(x[good])])
        self.weights = np.r_[self.weights, weights[good]]
