"""The greedy choice of the points that lower the expected error most."""

import numpy as np
import scipy

from ..._base import Flags, Floats, linear
from ..._posterior.average import ScoredFit
from ..._posterior.learner import Group
from . import settings


class Gains:
    """How far each candidate would lower one posterior's error, as others are taken."""

    def __init__(
        self, member: ScoredFit, weights: Floats, error: float, t: Floats, count: int
    ) -> None:
        """`weights` are those of the member's reference."""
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


def choose(groups: list[Group], t: Floats, forced: int, count: int) -> list[int]:
    """The rows of `count` candidates: the first `forced`, then the best one at a time.

    The groups come by falling error.
    """
    gains = [
        Gains(member, average.reference.near_weights, weight * mse.total.max(), t, count)
        for average, mse, _ in groups[: settings.MOST_GROUPS]
        for weight, member in zip(average.weights, average.members, strict=True)
        if member is average.leader or average.n_runs < settings.SETTLED_RUNS
    ]
    return best_rows(gains, forced, count)


def best_rows(gains: list[Gains], forced: int, count: int) -> list[int]:
    rows: list[int] = []
    for row in range(count):
        if row >= forced:
            merit = np.sum([each.errors_removed() for each in gains], axis=0)
            merit[rows] = -1
            row = int(merit.argmax())
        rows.append(row)
        for each in gains:
            each.take(row)
    return rows


def likely_to_fail(candidates: Floats, good: Floats, failed: Floats) -> Flags:
    """Whether the nearest run failed. The fit stays unsure there, and would ask again and again."""
    cdist = scipy.spatial.distance.cdist
    return cdist(candidates, failed).min(axis=1) < cdist(candidates, good).min(axis=1)
