"""The greedy choice of the points that lower the expected error most."""

from typing import NamedTuple

import numpy as np

from ..._base import Floats, threads
from ..._core.choice import Gains, greedy
from ..._posterior.average import ScoredFit


class Doubt(NamedTuple):
    """One posterior's variance over a weighted sample."""

    member: ScoredFit  # whose reference has the points
    weights: Floats
    error: float  # what it would be worth to remove all of that variance

    def gains(self, t: Floats, count: int) -> Gains:
        """Of those candidates, for a choice of `count`."""
        process, reference = self.member.process, self.member.prediction
        own = self.member.fit.predict(t)
        reach = process.covariance(own, reference) * np.sqrt(self.weights)
        worth = self.error / float(self.weights @ reference.variance)
        return Gains(
            process.covariance(own, own), reach, own.variance, own.noise, worth, count, threads()
        )


def choose(doubts: list[Doubt], t: Floats, forced: int, count: int) -> list[int]:
    """The rows of `count` candidates: the first `forced`, then the best one at a time."""
    return greedy(tuple(doubt.gains(t, count) for doubt in doubts), len(t), forced, count)
