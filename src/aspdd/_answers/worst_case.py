"""The most that an error of known size can do to a probability or a quantile.

Without a posterior its direction is not known, so it is spent where it does most harm: on the
points nearest to the boundary. Margins are (n, n_events), and in units of the output's spread.
"""

import numpy as np

from .._base import Floats, bound_at
from .outcome import Outcome


def error_budget(outcome: Outcome, level: float) -> Floats:
    """A bound on each output's mean squared error over the fit's variance, or else NaN."""
    error = outcome.signal_error
    error = np.where((outcome.spread == 0) & (error > 0), np.nan, error)
    return bound_at(level) ** 2 * error / np.maximum(1 - error, 1e-3)


def flips(margins: Floats, weights: Floats, budget: Floats) -> Floats:
    """How far the probability of a positive margin may fall and rise, (2, n_events)."""
    return np.array([_most_taken(side * margins, weights, budget) for side in (1, -1)])


def shifts(margins: Floats, weights: Floats, budget: Floats) -> Floats:
    """How far the margin with that same probability above it may fall and rise, (2, n_events)."""
    return np.array([_furthest_push(side * margins, weights, budget) for side in (-1, 1)])


def _nearest_first(margins: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """For each column: the positive margins, rising, and their weights. Any others weigh 0."""
    order = np.argsort(np.where(margins > 0, margins, np.inf), axis=0)
    margins = np.take_along_axis(margins, order, axis=0)
    return np.clip(margins, 1e-100, 1e100), weights[order] * (margins > 0)


def _most_taken(margins: Floats, weights: Floats, budget: Floats) -> Floats:
    """The most probability that an error of that mean square can take off the positive side."""
    margins, weights = _nearest_first(margins, weights)
    costs = weights * margins**2
    left = budget - np.vstack([0 * budget, np.cumsum(costs, axis=0)[:-1]])
    return np.clip(left / margins**2, 0, weights).sum(axis=0)


def _furthest_push(margins: Floats, weights: Floats, budget: Floats) -> Floats:
    """The furthest that it can push all of the positive side away from 0."""
    margins, weights = _nearest_first(margins, weights)
    margins -= margins[0]
    with np.errstate(divide="ignore", invalid="ignore"):
        mass, first, second = (np.cumsum(weights * margins**k, axis=0) for k in range(3))
        # Where the nearest so many points would end if they alone were moved, to one place.
        ends = (first + np.sqrt(np.maximum(first**2 - mass * (second - budget), 0))) / mass
    return np.where(weights > 0, np.maximum(ends, margins), np.where(budget == 0, 0, np.inf)).min(
        axis=0
    )
