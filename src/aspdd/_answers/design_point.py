"""Where an event is likeliest to happen, and which inputs take it there."""

from typing import NamedTuple

import numpy as np
import scipy

from .._base import Floats
from .._base.blas import serial_blas
from .._inputs.inputs import Inputs
from .events import EventMargin
from .importance import Mixture, resampled
from .rare import Margin, RareEvent

_PARTICLES = 2000
_POINTS = 2**14  # over which the inputs' parts are averaged
_NEXT_TO_IT = 50  # one in so many of those
_STARTS = 4
_HALVINGS = 45
_STEP = 1e-5  # in the Gaussian scores, of a difference
_MOST_OPTIMISED = 300  # inputs; with more, the nearest particle's ray will do


class Whereabouts(NamedTuple):
    """Both have an entry for each input, and are NaN for an event that is never or always met."""

    point: Floats  # in the user's units
    importance: Floats


def whereabouts(event: EventMargin, n_inputs: int, probability: float) -> Whereabouts:
    """`n_inputs` leaves out those of any noise."""
    rng, dim = np.random.default_rng(0), len(event.used_inputs)
    sign = 1 if probability <= 0.5 else -1

    def margin(z: Floats) -> Floats:
        return sign * event.margin(z)

    with serial_blas():
        survey = RareEvent(margin, event.tie, dim, _PARTICLES, rng).survey()
        if not len(points := np.vstack([each.points for each in survey])):
            return Whereabouts(*np.full((2, n_inputs), np.nan))
        z, weights = Mixture.about(points, rng).sample(_POINTS, rng)
        if (weights := weights * (margin(z) > 0)).any():
            points = resampled(z, weights, _POINTS, rng)
        whole = np.zeros((1 + len(points), len(event.inputs)))
        whole[1:, event.used_inputs] = points
        if any(block.has_coin for block in event.inputs.blocks):
            whole[0] = _typical(event.inputs, whole[1:], margin(points))
        elif margin(np.zeros((1, dim)))[0] > 0:  # the boundary is then sought from within
            whole[0, event.used_inputs] = _nearest(lambda z: -margin(z), z[weights == 0], dim)
        else:
            whole[0, event.used_inputs] = _nearest(margin, points, dim)
    inputs, used = event.inputs, np.isin(range(n_inputs), event.used_inputs)
    scores = np.where(inputs.dependent, inputs.scores(inputs.standard_from_normal(whole)), whole)
    # For a plane, both parts are in proportion to the squares of its direction cosines.
    parts = (scores[1:].mean(axis=0) ** 2 + np.abs(scores[1:].var(axis=0) - 1))[:n_inputs]
    parts *= used & (inputs.max_orders[:n_inputs] > 0)
    return Whereabouts(inputs.from_normal(whole[:1])[0, :n_inputs], parts / (parts.sum() or 1))


def _typical(inputs: Inputs, points: Floats, margins: Floats) -> Floats:
    """The most central of those next to the boundary, for a law that Gaussians do not map to."""
    near = points[np.argsort(margins)[: len(points) // _NEXT_TO_IT + 1]]
    scores = inputs.scores(inputs.standard_from_normal(near))
    return near[((scores - np.median(scores, axis=0)) ** 2).sum(axis=1).argmin()]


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
