"""Randomised quasi-Monte Carlo: a mean with its error, and the one rule for a sample's size."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from .._base import BLOCK_ENTRIES, Floats

WORK = 3e9  # multiply-adds for one answer, which take about a second
REPLICATES = 8  # the fewest independent samples, whose scatter gives the standard error
FEWEST, _FIRST = 16, 2**9  # points in each, and in those of the first try


class Estimated(NamedTuple):
    value: Floats
    error: Floats  # its standard error


class Cost(NamedTuple):
    """Of one point."""

    work: float  # in multiply-adds
    width: int  # the doubles that it takes up

    def affordable(self, effort: float = 1.0) -> float:
        """The points in all, for that multiple of the usual work."""
        return max(effort * WORK / self.work, REPLICATES * FEWEST)

    def replicate_size(self, total: float) -> int:
        """A power of two, as Sobol points need, that fits in memory."""
        return 2 ** int(math.log2(max(min(total / REPLICATES, BLOCK_ENTRIES / self.width), FEWEST)))


def _mean(parts: list[Any]) -> Floats:
    return np.mean(parts, axis=0)


def integrate(
    replicate: Callable[[int], Any],
    enough: Callable[[Floats], Floats | float],
    cost: Cost,
    effort: float = 1.0,
    pooled: Callable[[list[Any]], Floats] = _mean,
) -> Estimated:
    """`replicate` gives sums over a new sample of some size, and `pooled` the answer from those.

    The samples grow until every standard error is within `enough` of the answer, or the work is
    spent.
    """
    most, size, parts = cost.affordable(effort), 0, list[Any]()
    total = min(REPLICATES * _FIRST, most)
    while True:
        if cost.replicate_size(total) > size:  # then the smaller samples would add little
            size, parts = cost.replicate_size(total), []
        parts += [replicate(size) for _ in range(max(int(total / size), REPLICATES) - len(parts))]
        found, spent = _jackknife(pooled, parts), size * len(parts)
        with np.errstate(divide="ignore", invalid="ignore"):
            excess = np.fmax.reduce(found.error / enough(found.value), axis=None, initial=0)
        if excess <= 1 or 2 * spent > most:
            return found
        # Quasi-random errors fall faster than 1 / sqrt(n), but may do so by little.
        total = min(spent * 2 ** math.ceil(1.5 * math.log2(min(excess, most)) + 0.5), most)


def _jackknife(pooled: Callable[[list[Any]], Floats], parts: list[Any]) -> Estimated:
    """The error is widened, since a few replicates make a t statistic."""
    n = len(parts)
    others = [pooled(parts[:k] + parts[k + 1 :]) for k in range(n)]
    widening = stdtrit(n - 1, 0.975) / ndtri(0.975)
    return Estimated(pooled(parts), widening * np.sqrt(n - 1) * np.std(others, axis=0))
