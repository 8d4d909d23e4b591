"""What a predictor adds to the moments of a polynomial that is near it, from samples.

Each estimate is a mean of products of two values, less the same of the polynomial alone, whose
true value is known. So the nearer the two are, the less noise the sampling leaves.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.special import ndtri

from .._base import Floats, Integers, blocks, limits
from .._base.predictor import Predictor
from .._inputs.designs import sobol
from .._inputs.tails import stretched
from .._polynomial.polynomial import Polynomial

_WORK = 3e9  # multiply-adds for one set of samples
_POINT_WORK = 100  # of each coordinate and output of a point, beside the values
_REPLICATES = 8  # independent scramblings, whose scatter is the standard error
_FEWEST, _FIRST, _MOST = 16, 2**9, 2**15  # points in each
_PRECISION = 2e-4  # a standard error, over the variance, that is not worth lowering

Estimator = Callable[[Floats, Floats, Floats], Floats]  # from two sets of points and their weights


@dataclass(frozen=True)
class Remainder:
    """All is in units of the polynomial's `scale`."""

    polynomial: Polynomial
    predictor: Predictor

    def moments(self) -> tuple[Floats, Floats]:
        """What it adds to the mean and to the variance, and the standard errors of those."""

        def estimate(first: Floats, second: Floats, weights: Floats) -> Floats:
            a, b = self._values(first), self._values(second)
            return np.array([weights @ (a[1] + b[1]), weights @ _products(a - b, a - b)]) / 2

        return self._estimated(estimate, 2)

    def effects(self, group_of: Integers | None = None) -> tuple[Floats, Floats]:
        """By Saltelli's and Jansen's estimators, and for Shapley along random orders of inputs."""
        groups = np.arange(len(self.polynomial.inputs)) if group_of is None else group_of
        varying = np.unique(groups[self.polynomial.inputs.max_orders > 0])
        rng = np.random.default_rng(0)

        def estimate(first: Floats, second: Floats, weights: Floats) -> Floats:
            sums = np.zeros((3, groups.max() + 1, self.polynomial.n_outputs))
            a, b = self._values(first), self._values(second)
            orders = rng.permuted(np.tile(varying, (len(first), 1)), axis=1).T
            walked, before = first, a
            for i, turn in zip(varying.tolist(), orders, strict=True):
                change = self._values(np.where(groups == i, second, first)) - a
                sums[0, i] = weights @ _products(b, change)
                sums[2, i] = weights @ _products(change, change) / 2
                walked = np.where(groups == turn[:, None], second, walked)
                after = self._values(walked)
                np.add.at(sums[1], turn, weights[:, None] * _products(b, after - before))
                before = after
            return sums

        return self._estimated(estimate, 2 * len(varying) + 2)

    def interaction(self, subset: list[int]) -> Floats:
        """By inclusion and exclusion over the closed effects."""
        parts = [list(own) for size in range(len(subset) + 1) for own in combinations(subset, size)]

        def estimate(first: Floats, second: Floats, weights: Floats) -> Floats:
            contrast = sum(
                (-1) ** (len(subset) - len(own)) * self._values(_mixed(first, second, own))
                for own in parts
            )
            return weights @ _products(self._values(second), np.asarray(contrast))

        return self._estimated(estimate, len(parts))[0]

    def covariance(self) -> Floats:
        total = np.zeros((self.polynomial.n_outputs,) * 2)
        for seed in range(_REPLICATES):
            first, second, weights = self._sample(self._most_points(2), seed)
            own, rest = (self._values(first) - self._values(second)) * np.sqrt(weights)[:, None]
            total += (own + rest / 2).T @ rest
        return (total + total.T) / (2 * _REPLICATES)

    def _estimated(self, estimate: Estimator, evaluations: int) -> tuple[Floats, Floats]:
        """With its standard error. A small sample comes first, and says how large a one is due."""
        most, variance = (
            self._most_points(evaluations),
            (self.polynomial.std / self.polynomial.scale) ** 2,
        )
        count = most if most <= 4 * _FIRST else _FIRST
        while True:
            parts = [estimate(*self._sample(count, seed)) for seed in range(_REPLICATES)]
            # Wider, since so few replicates make a t statistic.
            error = 1.2 * np.std(parts, axis=0, ddof=1) / np.sqrt(_REPLICATES)
            excess = (error / (_PRECISION * variance + 1e-300)).max()
            if count == most or not excess > 1:
                return np.mean(parts, axis=0), error
            count = int(min(count * 2 ** np.ceil(2 * np.log2(min(excess, 1e3))), most))

    def _most_points(self, evaluations: int) -> int:
        """In each replicate, if each point takes so many evaluations."""
        width = len(self.polynomial.inputs) + self.polynomial.n_outputs
        work = self.polynomial.work_per_point + self.predictor.work_per_point + _POINT_WORK * width
        most = min(_WORK / (_REPLICATES * evaluations * work), 2**22 / width)
        return 2 ** int(np.log2(np.clip(most, _FEWEST, _MOST)))

    def _sample(self, count: int, seed: int) -> tuple[Floats, Floats, Floats]:
        """Pairs of independent points, and their weights. The remainder gathers in the tails."""
        inputs = self.polynomial.inputs
        parts = blocks(2 * len(inputs), limits.MAX_INPUTS)  # the sequence has no more axes
        u = np.hstack([sobol(count, p.stop - p.start, seed + _REPLICATES * p.start) for p in parts])
        z, weights = stretched(ndtri(u), np.repeat(inputs.max_orders > 0, 2))
        first, second = (inputs.standard_from_normal(z[:, k::2]) for k in (0, 1))
        return first, second, weights

    def _values(self, t: Floats) -> Floats:
        """The polynomial less its mean, and the remainder, (2, n, n_outputs)."""
        own = self.polynomial.evaluate_standard(t)
        parts = own - self.polynomial.coefficients[0], self.predictor.evaluate_standard(t) - own
        return np.array(parts) / self.polynomial.scale


def _mixed(first: Floats, second: Floats, from_second: list[int]) -> Floats:
    points = first.copy()
    points[:, from_second] = second[:, from_second]
    return points


def _products(left: Floats, right: Floats) -> Floats:
    """Those of the predictor's values, less those of the polynomial's."""
    return left[1] * right[1] + left[0] * right[1] + left[1] * right[0]
