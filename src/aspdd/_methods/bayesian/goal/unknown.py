"""The part of the inputs' law where the model cannot be run, as far as the runs show it."""

from typing import NamedTuple, Self

import numpy as np
import scipy
from scipy.special import ndtr

from ...._answers.importance import Mixture
from ...._base import Flags, Floats
from ...._inputs.inputs import Inputs
from . import settings

_POINTS = 2**13


class Unknown(NamedTuple):
    """Any tail of an input in which runs failed beyond the last good one, and the points whose
    nearest run is another that failed. All is in the inputs' Gaussian scores.
    """

    inputs: Inputs
    good: Floats
    scattered: Floats  # the failed runs that lie in no such tail
    limits: Floats  # (2, N): where those tails begin, below and above
    probability: float
    probe: Floats  # (0 or 1, N): the run that would narrow it down most

    @classmethod
    def of(cls, inputs: Inputs, good: Floats, failed: Floats, rng: np.random.Generator) -> Self:
        """From the runs in the standard variables."""
        sides = np.array([[-1.0], [1.0]])
        if not len(failed):
            return cls(inputs, good, failed, sides * np.full(len(inputs), np.inf), 0.0, failed)
        good, failed = inputs.scores(good), inputs.scores(failed)
        last_good, outwards = (sides[:, None] * good).max(axis=1), sides[:, None] * failed
        beyond = outwards > last_good[:, None]
        first_failed = np.where(beyond, outwards, np.inf).min(axis=1)
        limits = np.where(beyond.any(axis=1), last_good, np.inf)
        found = cls(inputs, good, failed[~beyond.any(axis=(0, 2))], sides * limits, 0.0, failed[:0])
        side, i = np.unravel_index(limits.argmin(), limits.shape)
        probe, in_tails = np.zeros((1, len(inputs))), float(ndtr(-limits).sum())
        probe[0, i] = sides[side, 0] * (last_good[side, i] + first_failed[side, i]) / 2
        z, weights = found._about_scattered(rng)
        if weights.sum() > in_tails:
            probe = z[[(z**2).sum(axis=1).argmin()]]
        probability = min(in_tails + float(weights.sum()), 1)
        return found._replace(probability=probability, probe=probe[: int(probability > 0)])

    def _about_scattered(self, rng: np.random.Generator) -> tuple[Floats, Floats]:
        if not len(self.scattered):
            return self.scattered, np.empty(0)
        # Most of their part lies between them and the middle.
        shrunk = np.vstack([share * self.scattered for share in np.linspace(0.5, 1, 64)])
        mixture = Mixture.about(shrunk + rng.standard_normal(shrunk.shape), rng)
        mixture += Mixture.centred(len(self.inputs), settings.WIDTHS)
        z, weights = mixture.sample(_POINTS, rng)
        within = self._is_near_scattered(self.inputs.scores(self.inputs.standard_from_normal(z)))
        return z[within], weights[within]

    def _is_near_scattered(self, scores: Floats) -> Flags:
        apart = (scipy.spatial.distance.cdist(scores, runs) for runs in (self.scattered, self.good))
        return np.less(*(each.min(axis=1, initial=np.inf) for each in apart))

    def holds(self, t: Floats) -> Flags:
        if not self.probability:
            return np.zeros(len(t), bool)
        scores = self.inputs.scores(t)
        in_tails = ((scores < self.limits[0]) | (scores > self.limits[1])).any(axis=1)
        return in_tails | self._is_near_scattered(scores)
