"""How far the moments, indices and quantiles may be from the model's own."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._base import Floats, bound_at
from . import distribution
from .outcome import Outcome
from .quantiles import quantile_interval


class _Four(NamedTuple):
    mean: tuple[Any, Any]
    variance: tuple[Any, Any]
    first: tuple[Floats, Floats]
    total: tuple[Floats, Floats]


class Intervals(_Four):
    """Unpacks as ``mean``, ``variance``, ``first`` and ``total``.

    Each of those, and ``shapley``, is ``(low, high)``, both shaped like the quantity itself.
    """

    shapley: tuple[Floats, Floats]
    _std: tuple[Any, Any]  # for the summary, since a variance may underflow where its root does not
    _origin: tuple[Outcome, tuple[int, ...], float]

    def quantile(self, q: ArrayLike) -> tuple[Any, Any]:
        """Intervals for the model's own quantiles, at the same level.

        Parameters
        ----------
        q : array_like
            Probabilities of any shape.

        Returns
        -------
        low, high : ndarray
            ``(*q.shape, *output_shape)``. An end that samples cannot reach is infinite.
        """
        (outcome, shape, level), q = self._origin, distribution.shares(q)
        low, high = quantile_interval(outcome, q, level)
        return low.reshape(q.shape + shape)[()], high.reshape(q.shape + shape)[()]


def intervals(outcome: Outcome, shape: tuple[int, ...], level: float) -> Intervals:
    moments, known = outcome.moments, outcome.spreads or (None,) * 5
    first, shapley, total = np.sqrt(moments.indices)
    # The mean, the standard deviation and an index's root are norms of projections, so none can be
    # off by more than the root mean squared error. That serves where its direction is not known.
    relative = bound_at(level) * np.sqrt(outcome.error)
    # Without terms there is no scale for the error, and nothing is known.
    absolute = np.where((moments.std == 0) & (outcome.error > 0), np.inf, relative * moments.std)
    reach = special.ndtri((1 + level) / 2)

    def around(
        estimate: Floats, bound: Floats, spread: Floats | None, limits: Any = (0, 1)
    ) -> Floats:
        centre, bound = (estimate, bound) if spread is None else (spread[0], reach * spread[1])
        low, high = np.clip([centre - bound, centre + bound], *limits)
        return np.array([np.minimum(low, estimate), np.maximum(high, estimate)])

    def shaped(ends: Floats) -> Any:
        return tuple(ends.reshape(*ends.shape[:-1], *shape))

    def squared(ends: Floats, most: float = 1.0) -> Any:
        # A step outwards, so that the root and the square cannot round past the estimate.
        outwards = 1 + 8 * np.finfo(float).eps * np.array([-1, 1])
        with np.errstate(over="ignore"):  # a variance may be infinite where its root is not
            return shaped(np.minimum((ends.T * outwards).T ** 2, most))

    caps = outcome.law.caps if outcome.law else np.array([-np.inf, np.inf])
    mean = around(moments.mean, absolute, known[0], caps)
    std = around(moments.std, absolute, known[1], (0, (caps[1] - caps[0]) / 2))  # by Popoviciu
    roots = np.array(list(map(around, (first, total, shapley), [relative] * 3, known[2:])))
    # A fit that found no effect in its noise has no indices, but the model may have any.
    is_open = np.isnan(roots) & (std[1] > 0) & (std[1] < np.inf)
    *pair, last = map(squared, np.where(is_open, [[[0]], [[1]]], roots))
    result = Intervals(shaped(mean), squared(std, np.inf), *pair)
    result.shapley, result._origin = last, (outcome, shape, level)
    result._std = shaped(std)
    return result
