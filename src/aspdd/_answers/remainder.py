"""What a predictor adds to the moments of a polynomial that is near it, from samples.

Each estimate is a mean of products of two values, less the same of the polynomial alone, whose
true value is known. So the nearer the two are, the less noise the sampling leaves.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from .._base import Floats, Integers, blocks, limits
from .._base.predictor import Predictor
from .._inputs.designs import sobol
from .._inputs.tails import stretched
from .._polynomial.polynomial import Polynomial

_WORK = 3e9  # multiply-adds for one set of samples
_MOST_WORK = 2e11  # and for the fewest that would do
_POINT_WORK = 100  # of each coordinate and output of a point, beside the values
_REPLICATES = 8  # independent scramblings, whose scatter is the standard error
_FEWEST, _FIRST, _MOST = 16, 2**9, 2**15  # points in each
_PRECISION = 2e-4  # a standard error, over the variance, that is not worth lowering
_OF_ERROR = 0.1  # nor is this share of a mean squared error, which moves an index by about itself

_COARSE = 2e-3  # one that is worth a search for where the remainder lies
_OFF_CENTRE, _CENTRINGS = 0.7, 3  # in Gaussian scores; and the steps of that search
_SHIFTS = 0.5, 1.0  # of the way there


class _Points(NamedTuple):
    t: Floats
    logs: Floats  # like t: the log weight of each coordinate

    @property
    def weights(self) -> Floats:
        return np.exp(self.logs.sum(axis=1)) / len(self.t)


Estimator = Callable[[_Points, _Points], Floats]  # from two independent sets


@dataclass(frozen=True)
class Remainder:
    """All is in units of the polynomial's `scale`."""

    polynomial: Polynomial
    predictor: Predictor
    error: float = 0.0  # the predictor's own, beside which some sampling error does not show

    @property
    def is_affordable(self) -> bool:
        """Whether the fewest samples take under a minute or so, as they may not for a field."""
        evaluations = _FEWEST * _REPLICATES * 2 * len(self.polynomial.inputs)
        return evaluations * self.polynomial.work_per_point < _MOST_WORK

    def moments(self) -> tuple[Floats, Floats]:
        """What it adds to the mean and to the variance, and the standard errors of those."""

        def estimate(*both: _Points) -> Floats:
            pairs = [(each.weights, self._values(each.t)) for each in both]
            return np.mean([[w @ y[1], w @ _products(y, y)] for w, y in pairs], axis=0)

        (offset, square), errors = self._estimated(estimate, 2)
        return np.array([offset, square - offset**2]), errors

    def effects(self, group_of: Integers | None = None) -> tuple[Floats, Floats]:
        """By Saltelli's and Jansen's estimators, and for Shapley along random orders of inputs."""
        groups = np.arange(len(self.polynomial.inputs)) if group_of is None else group_of
        varying = np.unique(groups[self.polynomial.inputs.max_orders > 0])
        rng = np.random.default_rng(0)

        def estimate(first: _Points, second: _Points) -> Floats:
            sums = np.zeros((3, groups.max() + 1, self.polynomial.n_outputs))
            a, b = self._values(first.t), self._values(second.t)
            own, both = first.weights, len(first.t) * first.weights * second.weights
            orders = rng.permuted(np.tile(varying, (len(first.t), 1)), axis=1).T
            walked, before = first.t, a
            for i, turn in zip(varying.tolist(), orders, strict=True):
                change = self._values(np.where(groups == i, second.t, first.t)) - a
                sums[0, i] = both @ _products(b, change)
                weights = own * np.exp(second.logs[:, groups == i].sum(axis=1))
                sums[2, i] = weights @ _products(change, change) / 2
                walked = np.where(groups == turn[:, None], second.t, walked)
                after = self._values(walked)
                np.add.at(sums[1], turn, both[:, None] * _products(b, after - before))
                before = after
            return sums

        return self._estimated(estimate, 2 * len(varying) + 2)

    def interaction(self, subset: list[int]) -> Floats:
        """By inclusion and exclusion over the closed effects."""
        parts = [list(own) for size in range(len(subset) + 1) for own in combinations(subset, size)]

        def estimate(first: _Points, second: _Points) -> Floats:
            contrast = sum(
                (-1) ** (len(subset) - len(own)) * self._values(_mixed(first.t, second.t, own))
                for own in parts
            )
            both = len(first.t) * first.weights * second.weights
            return both @ _products(self._values(second.t), np.asarray(contrast))

        return self._estimated(estimate, len(parts))[0]

    def covariance(self) -> Floats:
        total = np.zeros((self.polynomial.n_outputs,) * 2)
        for seed in range(_REPLICATES):
            for points in self._sample(self._most_points(2), seed):
                own, rest = self._values(points.t) * np.sqrt(points.weights / 2)[:, None]
                total += (own + rest / 2).T @ rest
        return (total + total.T) / _REPLICATES

    def _estimated(self, estimate: Estimator, evaluations: int) -> tuple[Floats, Floats]:
        """With its standard error. A small sample comes first, and says how large a one is due."""
        most, unit = (
            self._most_points(evaluations),
            (self.polynomial.std / self.polynomial.scale) ** 2,
        )

        def with_error(count: int, shift: Floats | float) -> tuple[Floats, Floats, float]:
            parts = [estimate(*self._sample(count, seed, shift)) for seed in range(_REPLICATES)]
            # Wider, since so few replicates make a t statistic.
            error = 1.2 * np.std(parts, axis=0, ddof=1) / np.sqrt(_REPLICATES)
            return np.mean(parts, axis=0), error, float((error / (unit + 1e-300)).max())

        count = most if most <= 4 * _FIRST else _FIRST
        found, error, worst = with_error(count, 0.0)
        enough = max(_PRECISION, _OF_ERROR * self.error)
        if count < most and worst > enough:
            count = int(min(count * 2 ** np.ceil(2 * np.log2(min(worst / enough, 1e3))), most))
            found, error, worst = with_error(count, 0.0)
        if worst > max(_COARSE, enough) and np.abs(self._centre).max() > _OFF_CENTRE:
            for share in _SHIFTS:  # each figure is taken from the sample that knows it best
                other, its_error, _ = with_error(count, share * self._centre)
                found, error = np.where(its_error < error, [other, its_error], [found, error])
        return found, error

    @cached_property
    def _centre(self) -> Floats:
        """The Gaussian scores about which the remainder's variance lies, as in a corner."""
        centre, inputs = np.zeros(len(self.polynomial.inputs)), self.polynomial.inputs
        for seed in range(_CENTRINGS):
            points = self._sample(min(8 * _FIRST, self._most_points(1)), seed, centre)[0]
            values = self._values(points.t)
            shares = points.weights[:, None] * np.abs(_products(values, values))
            shares = (shares / (shares.sum(axis=0) + 1e-300)).mean(axis=1)
            centre = shares @ inputs.scores(points.t) * (inputs.max_orders > 0)
        return centre

    def _most_points(self, evaluations: int) -> int:
        """In each replicate, if each point takes so many evaluations."""
        width = len(self.polynomial.inputs) + self.polynomial.n_outputs
        work = self.polynomial.work_per_point + self.predictor.work_per_point + _POINT_WORK * width
        most = min(_WORK / (_REPLICATES * evaluations * work), 2**22 / width)
        return 2 ** int(np.log2(np.clip(most, _FEWEST, _MOST)))

    def _sample(self, count: int, seed: int, shift: Floats | float = 0.0) -> list[_Points]:
        """Two independent sets. They are stretched, since the remainder gathers in the tails."""
        inputs = self.polynomial.inputs
        parts = blocks(2 * len(inputs), limits.MAX_INPUTS)  # the sequence has no more axes
        u = np.hstack([sobol(count, p.stop - p.start, seed + _REPLICATES * p.start) for p in parts])
        shifts = np.repeat(np.broadcast_to(shift, len(inputs)), 2)
        z, logs = stretched(ndtri(u), np.repeat(inputs.max_orders > 0, 2), shifts)
        return [_Points(inputs.standard_from_normal(z[:, k::2]), logs[:, k::2]) for k in (0, 1)]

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
