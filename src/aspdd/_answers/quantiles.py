"""Quantiles, and intervals for the model's own."""

import numpy as np
from scipy.special import ndtri

from .._base import CACHE_ENTRIES, Flags, Floats, blocks, serial_blas, warn
from .._sampling.proposal import fitting_size
from . import distribution, worst_case
from .boundary import Boundary, reach_of
from .events import MOST_PURSUED, EventMargin, Surrogate
from .goals import LEVEL, tail_events
from .outcome import Outcome
from .stream import Stream, small_sample

_CURVE_POINTS = 2**17


def tail_curve(event: EventMargin, probability: float) -> Boundary:
    """A large sample about a quantile, which agrees with a sharp count of the tail beyond it."""
    count = fitting_size(_CURVE_POINTS, event.measure.dim)
    with serial_blas():
        return Boundary.of(event, np.random.default_rng(0), count=count).calibrated(probability)


def quantile(outcome: Outcome, stream: Stream, q: Floats, by_goal: bool) -> Floats:
    reached = _in_goal_tail(outcome, q) & by_goal
    tail = np.minimum(q, 1 - q)
    if (unreached := (tail > 0) & (tail * stream.n < 1) & ~reached).any():
        warn(
            f"{stream.n:,} samples do not reach the quantile at {q[unreached].flat[0]}. Raise n, "
            "or use probability(), which reaches rare events."
        )
    latent = _quantiles(outcome, stream, q) if by_goal else distribution.order_statistics(stream, q)
    return Surrogate.of(outcome).observed(latent)


def _in_goal_tail(outcome: Outcome, q: Floats) -> Flags:
    """Whether each lies so near a goal's own q, or beyond it, that its sample serves best."""
    if not (goal := outcome.goal) or not goal.is_quantile:
        return np.zeros(q.shape, bool)
    return (goal.tail_of(q) > 0) & (goal.tail_of(q) < np.sqrt(goal.tail_of(goal.q)))


def _quantiles(outcome: Outcome, stream: Stream, q: Floats) -> Floats:
    """One rising function of q, which passes through any goal's own quantile."""
    if not (goal := outcome.goal) or not goal.is_quantile:
        return distribution.order_statistics(stream, q)
    known, near = goal.trace[-1, 0, 0], _in_goal_tail(outcome, q)
    found = np.full((*q.shape, len(known)), known)
    if (q == goal.q).all():
        return found
    # The goal's curves, which stay level further in than their own part.
    curves, tails = found.copy(), np.minimum(goal.tail_of(q), np.sqrt(goal.tail_of(goal.q)))
    for column, probability in enumerate(goal.probability[0, 0]):
        event = EventMargin(Surrogate.of(outcome), goal.events, 0, column)
        curves[..., column] = event.value_at(tail_curve(event, probability).level_for(tails))
    found[near] = curves[near]
    if not near.all():
        found[~near] = distribution.order_statistics(stream, q[~near])
    # Two samples differ by their errors where they meet, which must not undo the order.
    side = np.sign(q - goal.q)[..., None]
    found = np.where(side * (found - curves) > 0, found, curves)
    return np.where(side * (found - known) > 0, found, known)


def quantile_interval(outcome: Outcome, q: Floats, level: float) -> Floats:
    """(2, q.size, n_outputs). An end that the samples do not reach is infinite."""
    q, goal, reach = q.ravel(), outcome.goal, ndtri((1 + level) / 2)
    ends = np.empty((2, q.size, len(outcome.error)))
    is_goal = q == (goal.q if goal else np.nan)
    if goal and is_goal.any():  # its interval is the one that the fit ended on
        known, *own = goal.trace[-1, :, 0]
        ends[:, is_goal] = (known + (own - known) * reach / ndtri((1 + LEVEL) / 2))[:, None]
    if not is_goal.all():
        ends[:, ~is_goal] = Surrogate.of(outcome).observed(_interval(outcome, q[~is_goal], level))
    return ends


def _interval(outcome: Outcome, q: Floats, level: float) -> Floats:
    stream, tail = Stream(outcome.latent, None, 0), np.minimum(q, 1 - q)
    errors = np.sqrt((q * (1 - q) + 1 / stream.n) / stream.n)
    # A goal's sample knows a tail to within a percent or so, however small it is.
    errors = np.where(_in_goal_tail(outcome, q), tail / 100, errors)
    # The rows that a law was fitted to are a sample too.
    errors = np.hypot(errors, np.sqrt(q * (1 - q) / outcome.polynomial.inputs.n_rows))
    places = q + ndtri((1 + level) / 2) * np.outer([-1, 0, 1], errors)
    low, found, high = _quantiles(outcome, stream, places.clip(0, 1))
    varies = outcome.spread > 0
    low[np.outer(places[0] < 0, varies)] = -np.inf
    high[np.outer(places[2] > 1, varies)] = np.inf
    shifts = _shifts(
        outcome, q.clip(1e-12, 1 - 1e-12), found, level, np.random.default_rng([stream.seed, 1])
    )
    fall, rise = np.nan_to_num(shifts, nan=np.inf, posinf=np.inf) * Surrogate.of(outcome).scale
    return np.array([found - np.hypot(fall, found - low), found + np.hypot(rise, high - found)])


def _shifts(
    outcome: Outcome, q: Floats, found: Floats, level: float, rng: np.random.Generator
) -> Floats:
    """How far the surrogate's error may lower and raise each, in its unit of margin."""
    surrogate, budget = Surrogate.of(outcome), worst_case.error_budget(outcome, level)
    shifts = np.zeros((2, *found.shape))
    if found.size > MOST_PURSUED:
        y, weights = small_sample(outcome.latent, found.size, rng)
        for row, part in (
            (r, p) for r in range(len(q)) for p in blocks(len(budget), CACHE_ENTRIES / len(y))
        ):
            margins = (y[:, part] - found[row, part]) / surrogate.scale[part]
            shifts[:, row, part] = worst_case.shifts(margins, weights, budget[part])
        return shifts
    for row, column in np.argwhere(np.broadcast_to(budget != 0, found.shape)):
        event = EventMargin(surrogate, tail_events(q[row], found[row]), 0, column)
        with serial_blas():
            boundary = Boundary.of(event, rng, tail=min(q[row], 1 - q[row]))
            crossings = boundary.drawn(rng)
        if crossings:
            own = reach_of(crossings.shifts(), level)
        else:
            own = worst_case.shifts(boundary.margins[:, None], boundary.weights, budget[[column]])[
                :, 0
            ]
        # A lower tail's margin rises as the output falls.
        shifts[:, row, column] = own if q[row] > 0.5 else own[::-1]
    return shifts
