"""Where an event is likeliest to happen, and which inputs take it there."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from .._base import Floats, serial_blas
from .._inputs import Measure
from .._sampling.proposal import POINTS, Proposal, weighted_points
from .._sampling.rare import points_in
from .._sampling.resampling import resampled
from .events import EventMargin

Margin = Callable[[Floats], Floats]

_NEXT_TO_IT = 50  # one in so many of the event's points
_STARTS = 4
_HALVINGS = 45
_STEP = 1e-5  # in the Gaussian scores, of a difference
_MOST_OPTIMISED = 300  # inputs; with more, the nearest particle's ray will do


class Whereabouts(NamedTuple):
    """Both have an entry for each input, and are NaN for an event that is never or always met."""

    point: Floats  # in the user's units
    importance: Floats


def whereabouts(event: EventMargin, n_inputs: int) -> Whereabouts:
    """`n_inputs` leaves out those of any noise."""
    rng, margin, dim = np.random.default_rng(0), event.margin, event.measure.dim
    with serial_blas():
        if not len(points := points_in(event, rng)):
            return Whereabouts(*np.full((2, n_inputs), np.nan))
        z, weights = Proposal.about(event.measure, points, rng).sample(4 * POINTS, rng)
        if (weights := weights * (margin(z) > 0)).any():
            points = z[resampled(weights, len(z), rng)]
        scores = event.inputs.scores(event.whole_points(points))[:, :n_inputs]
        if not event.measure.is_smooth:
            point = points[_most_central(scores, margin(points))]
        elif margin(np.zeros((1, dim)))[0] > 0:  # the boundary is then sought from within
            point = _nearest(lambda z: -margin(z), z[weights == 0], dim)
        else:
            point = _nearest(margin, points, dim)
    # How far the event moves each score's mean and variance from those under the whole law. For a
    # plane, both parts are in proportion to the squares of its direction cosines.
    t, weights = weighted_points(Measure(event.inputs), POINTS, 0.0)
    usual = event.inputs.scores(t)[:, :n_inputs]
    mean = weights @ usual
    parts = (scores.mean(axis=0) - mean) ** 2 + np.abs(
        scores.var(axis=0) - weights @ (usual - mean) ** 2
    )
    parts *= np.isin(range(n_inputs), event.used_inputs)
    x = event.inputs.to_user(event.whole_points(point[None]))
    return Whereabouts(x[0, :n_inputs], parts / (parts.sum() or 1))


def _most_central(scores: Floats, margins: Floats) -> int:
    """Of the points next to the boundary, for a law whose normals have no meaning of their own."""
    near = np.argsort(margins)[: len(margins) // _NEXT_TO_IT + 1]
    return near[((scores[near] - np.median(scores[near], axis=0)) ** 2).sum(axis=1).argmin()]


def _nearest(margin: Margin, points: Floats, dim: int) -> Floats:
    """The point of the event that is nearest to the origin, from some that lie in it."""
    if not len(points):
        return np.zeros(dim)
    found = _on_boundary(margin, np.unique(points[:: len(points) // 500 + 1], axis=0))
    found = found[np.argsort((found**2).sum(axis=1))]
    mean = np.array([points.mean(axis=0)])

    def slope(z: Floats) -> Floats:
        values = margin(z + _STEP * np.vstack([np.eye(dim), -np.eye(dim)]))
        return (values[:dim] - values[dim:]) / (2 * _STEP)

    tried = [found[0], *mean]
    for start in found[: _STARTS * (dim <= _MOST_OPTIMISED)]:
        unit = np.linalg.norm(slope(start)) or 1.0
        within = {
            "type": "ineq",
            "fun": lambda z, unit=unit: margin(z[None]) / unit,
            "jac": lambda z, unit=unit: slope(z)[None] / unit,
        }
        tried.append(
            scipy.optimize.minimize(
                lambda z: (z @ z / 2, z), start, jac=True, method="SLSQP", constraints=within
            ).x
        )
    # The optimiser may end a hair outside, or anywhere on a margin that is not smooth.
    rays = np.vstack([np.nan_to_num(tried) * further for further in (1, 1.001, 1.05)])
    found = _on_boundary(margin, rays[margin(rays) > 0])
    return found[(found**2).sum(axis=1).argmin()]


def _on_boundary(margin: Margin, points: Floats) -> Floats:
    """Just within the event, between each point and the origin."""
    low, high = np.zeros(len(points)), np.ones(len(points))
    for _ in range(_HALVINGS):
        within = margin(points * (middle := (low + high) / 2)[:, None]) > 0
        low, high = np.where(within, low, middle), np.where(within, middle, high)
    return points * high[:, None]
