"""One event's probability, however small: its regions are found, and then counted."""

import numpy as np

from .events import EventMargin
from .importance import counted
from .rare import RareEvent, TailEstimate, reconcile
from .stream import work_per_sample

PRECISION, GOAL_PRECISION = 0.006, 0.003  # the relative standard error at which to stop
_WORK = 1.5e10  # multiply-adds for the latter, shared by a call's events
_WORK_PER_STEP, _WORK_PER_SCORE = 2000, 300  # of a point, besides the surrogate's value
_PARTICLES, _PARTICLE_ENTRIES = (1000, 3000, 20_000), 4e6  # the fewest, in a survey, and the most
_COARSE = 0.05  # a relative standard error from which the particles may do better


def pursue(
    event: EventMargin, n_events: int, rng: np.random.Generator, precision: float = PRECISION
) -> TailEstimate:
    dim, (fewest, surveying, most) = len(event.used_inputs), _PARTICLES
    budget = (
        _WORK
        / n_events**0.5
        / (work_per_sample(event.predictor) + _WORK_PER_STEP + _WORK_PER_SCORE * dim)
    )
    budget *= max(GOAL_PRECISION / precision, 0.7) ** 2
    size = int(
        np.clip(min(_PARTICLE_ENTRIES / (dim + len(event.outputs)), budget / 50), fewest, most)
    )
    survey = RareEvent(event.margin, event.tie, dim, min(size, surveying), rng).survey()
    rough, points = reconcile(*survey), np.vstack([each.points for each in survey])
    if rough.value:
        sharp = counted(event.margin, points, precision * n_events**0.25, budget, rng)
        # A count far under the survey's has lost a region, or cannot find a thin one again.
        if sharp.relative_error < _COARSE and sharp.value > rough.value - 4 * rough.error:
            return sharp
    return RareEvent(event.margin, event.tie, dim, size, rng).estimate(2 * budget)
