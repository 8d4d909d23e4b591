"""One event's probability, however small: particles find its regions, and samples count them."""

import numpy as np

from .._base import BLOCK_ENTRIES, Floats
from .integrate import Cost, integrate
from .particles import Limit, ParticleSampler, TailEstimate, reconcile
from .proposal import Proposal, adapt

PARTICLES = 1000  # for each factor of ten in the probability, in a search that is made often
_MORE_PARTICLES = 3  # times as many, before a count
_COARSE = 0.05  # a relative standard error from which the particles alone may do better


def points_in(limit: Limit, rng: np.random.Generator) -> Floats:
    """Normals from all regions of an event that a quick search finds."""
    return np.vstack([each.points for each in ParticleSampler(limit, PARTICLES, rng).survey()])


def probability_of(
    limit: Limit, cost: Cost, effort: float, precision: float, rng: np.random.Generator
) -> TailEstimate:
    """To a relative standard error of `precision`, if `effort` allows, as in `integrate`."""
    budget = cost.affordable(effort)
    most = max(int(min(2 * BLOCK_ENTRIES / cost.width, budget / 100)), PARTICLES)
    survey = ParticleSampler(limit, min(_MORE_PARTICLES * PARTICLES, most), rng).survey()
    rough, points = reconcile(*survey), np.vstack([each.points for each in survey])
    if rough.value:
        start = Proposal.about(limit.measure, points, rng)
        proposal = adapt(
            start, lambda z: np.where(limit.margin(z)[:, None] > 0, 1.0, 0.0), rng, anchors=points
        )

        def replicate(count: int) -> float:
            z, weights = proposal.sample(count, rng)
            return float(weights @ (limit.margin(z) > 0))

        value, error = integrate(replicate, lambda value: precision * value, cost, effort)
        # A count far under the survey's has lost a region, or cannot find a thin one again.
        if error < _COARSE * value and value > rough.value - 4 * rough.error:
            return TailEstimate(float(value), float(error), points)
    return ParticleSampler(limit, min(20 * PARTICLES, most), rng).estimate(_COARSE, 2 * budget)
