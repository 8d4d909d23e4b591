"""The greedy choice of the points that lower the expected error most."""

from typing import NamedTuple

import numpy as np

from ..._base import Floats, linear
from ..._posterior.average import ScoredFit


class Doubt(NamedTuple):
    """One posterior's variance over a weighted sample."""

    member: ScoredFit  # whose reference has the points
    weights: Floats
    error: float  # what it would be worth to remove all of that variance


class Gains:
    """How far each candidate would lower one posterior's error, as others are taken."""

    def __init__(self, doubt: Doubt, t: Floats, count: int) -> None:
        member, weights, error = doubt
        process, reference = member.process, member.prediction
        candidates = member.fit.predict(t)
        self._noise, self._variance = candidates.noise, candidates.variance
        self._among = process.covariance(candidates, candidates)
        reach = process.covariance(candidates, reference) * np.sqrt(weights)
        self._overlap = linear.gram(reach)
        self._fall = self._overlap.diagonal().copy()
        self._scale = error / (weights @ reference.variance)
        # Taking a point subtracts u u' from the first matrix, and u v' + v u' from the second.
        self._u, self._v = np.zeros((2, count, len(t)))
        self._taken = 0

    def errors_removed(self) -> Floats:
        return self._scale * self._fall / self._variance

    def take(self, row: int) -> None:
        earlier_u, earlier_v = self._u[: self._taken], self._v[: self._taken]
        spread = np.sqrt(self._variance[row])
        u = (self._among[row] - earlier_u[:, row] @ earlier_u) / spread
        bound = np.sqrt(self._variance)
        u = np.clip(u, -bound, bound)  # only round-off can exceed it
        v = self._overlap[row] - earlier_u[:, row] @ earlier_v - earlier_v[:, row] @ earlier_u
        v = v / spread - u * (self._fall[row] / self._variance[row] / 2)
        self._u[self._taken], self._v[self._taken] = u, v
        self._taken += 1
        self._variance = np.maximum(self._variance - u * u, self._noise)
        self._fall = np.maximum(self._fall - 2 * u * v, 0)


def choose(doubts: list[Doubt], t: Floats, forced: int, count: int) -> list[int]:
    """The rows of `count` candidates: the first `forced`, then the best one at a time."""
    gains = [Gains(doubt, t, count) for doubt in doubts]
    rows: list[int] = []
    for row in range(count):
        if row >= forced and gains:
            merit = np.sum([each.errors_removed() for each in gains], axis=0)
            merit[rows] = -1
            row = int(merit.argmax())
        rows.append(row)
        for each in gains:
            each.take(row)
    return rows
