"""Points under the inputs' law, and under a law widened towards its edges and tails."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

from ..._arrays import Floats
from ..._basis import Basis
from ..._inputs.inputs import Inputs

_FARTHEST = 5.0  # in Gaussian standard deviations
_STRETCH = 1.5  # of an unbounded input; a bounded one is widened to the arcsine law


class Reference(NamedTuple):
    """A weighted sample that stands for the inputs' law in averages."""

    t: Floats
    weights: Floats  # they sum to one


class Sampler:
    def __init__(self, inputs: Inputs, rng: np.random.Generator) -> None:
        self._inputs, self._rng = inputs, rng
        self._bounded = np.array([np.isfinite(m.high - m.low) for m in inputs.marginals])
        self._sobol = qmc.Sobol(len(inputs), rng=rng)
        self._ahead = np.empty((0, len(inputs)))
        self.standardise = Basis(inputs, np.zeros(len(inputs), int)).standardise

    def sequence(self, count: int) -> Floats:
        """The next points of a scrambled Sobol sequence."""
        while len(self._ahead) < count:  # the engine wants to stop at powers of two
            more = self._sobol.random(self._sobol.num_generated or 64)
            self._ahead = np.vstack([self._ahead, more])
        unit, self._ahead = np.split(self._ahead, [count])
        return self._points(ndtri(unit))

    def candidates(self, count: int) -> Floats:
        """Some points under the law itself, and the rest widened."""
        z = self._rng.standard_normal((count, len(self._inputs)))
        first = count // 2
        z[first:] = self._widened(z[first:])
        return self._points(z)

    def reference(self, count: int) -> Reference:
        """A few coordinates of each point are widened, since errors gather in the tails."""
        z = self._rng.standard_normal((count, len(self._inputs)))
        share = min(0.5, 2 / len(self._inputs))
        z = np.where(self._rng.random(z.shape) < share, self._widened(z), z)
        z = np.clip(z, -_FARTHEST, _FARTHEST)
        arcsine = 1 / (np.pi * np.sqrt(ndtr(z) * ndtr(-z)))
        stretched = np.exp(z**2 * (1 - _STRETCH**-2) / 2) / _STRETCH
        density = 1 - share + share * np.where(self._bounded, arcsine, stretched)
        weights = 1 / density.prod(axis=1)
        return Reference(self.standardise(self._points(z)), weights / weights.sum())

    def _widened(self, z: Floats) -> Floats:
        return np.where(self._bounded, ndtri(np.sin(np.pi / 2 * ndtr(z)) ** 2), _STRETCH * z)

    def _points(self, z: Floats) -> Floats:
        return self._inputs.from_normal(np.clip(z, -_FARTHEST, _FARTHEST))
