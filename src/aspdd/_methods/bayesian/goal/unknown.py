"""The probability that lies where the model could not be run."""

from typing import NamedTuple

import numpy as np
import scipy

from ...._answers.importance import Mixture
from ...._base import Flags, Floats
from ...._inputs.inputs import Inputs
from . import settings

_POINTS = 2**13


class Unknown(NamedTuple):
    """A weighted sample of the points whose nearest run has failed."""

    z: Floats
    weights: Floats

    @property
    def probability(self) -> float:
        return float(min(self.weights.sum(), 1))


def nearer_to_failed(inputs: Inputs, t: Floats, good: Floats, failed: Floats) -> Flags:
    """By the inputs' Gaussian scores, in which distance goes with probability."""
    scores = inputs.scores(t)
    apart = (scipy.spatial.distance.cdist(scores, inputs.scores(runs)) for runs in (failed, good))
    return np.less(*(each.min(axis=1) for each in apart))


def unknown_part(inputs: Inputs, good: Floats, failed: Floats, rng: np.random.Generator) -> Unknown:
    if not len(failed):
        return Unknown(failed, np.empty(0))
    # Most of it lies between a failed run and the middle.
    shrunk = inputs.scores(failed)[:, None] * np.linspace(0.5, 1, 64)[:, None]
    shrunk = shrunk.reshape(-1, len(inputs))
    mixture = Mixture.about(shrunk + rng.standard_normal(shrunk.shape), rng)
    z, weights = (mixture + Mixture.centred(len(inputs), settings.WIDTHS)).sample(_POINTS, rng)
    within = nearer_to_failed(inputs, inputs.standard_from_normal(z), good, failed)
    return Unknown(z[within], weights[within])
