"""How far a surrogate's error can move the boundary of an event, and so a probability or quantile.

An importance sample crowds about the boundary. The posterior is drawn jointly at those of its
points that may lie on the wrong side, and each draw then gives its own answer.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtr, ndtri

from .._base import Floats, Integers
from .._sampling.particles import ParticleSampler
from .._sampling.proposal import POINTS, Proposal
from .._sampling.rare import PARTICLES, points_in
from .._sampling.resampling import thinned
from .events import EventMargin

DRAWS = 400  # and as many points at which they are drawn
_MOST_DRAWN_OUTPUTS = 100  # of a joint event, for the sake of memory


class Boundary(NamedTuple):
    """A weighted sample of the whole law."""

    event: EventMargin
    z: Floats
    weights: Floats
    margins: Floats

    @classmethod
    def of(
        cls,
        event: EventMargin,
        rng: np.random.Generator,
        tail: float | None = None,
        earlier: Floats | None = None,
        count: int = 2 * POINTS,
    ) -> Self:
        """With a `tail`, the event's bound is first moved to where that probability lies beyond.

        `earlier` has normals of regions that a search on this surrogate may miss.
        """
        if tail is None:
            points = points_in(event, rng)
        else:
            points = ParticleSampler(event, PARTICLES, rng).points_in_tail(tail)
        if earlier is not None and earlier.shape[1] == points.shape[1]:
            points = np.vstack([points, earlier])
        z, weights = Proposal.about(event.measure, points, rng, elsewhere=0.5).sample(count, rng)
        found = cls(event, z, weights, event.margin(z))
        if tail is None:
            return found
        # A discrete value at the quantile counts as within the tail, which is then never empty.
        level = event.with_whole_atom(float(found.level_for(tail))) - 2 * event.tie
        return cls(event.moved(level), z, weights, found.margins - level)

    @property
    def probability(self) -> float:
        return float(self.weights @ (self.margins > 0))

    def level_for(self, tail: Floats | float) -> Floats:
        """The greatest margin at or above which that probability lies."""
        order = np.argsort(-self.margins)
        places = np.cumsum(self.weights[order]).searchsorted(tail)
        return self.margins[order[np.minimum(places, len(order) - 1)]]

    def calibrated(self, probability: float) -> Self:
        """Post-stratified, so that the event has a probability which is known better."""
        within, own = self.margins > 0, self.probability
        gains = probability / (own or 1), (1 - probability) / (self.weights.sum() - own or 1)
        return self._replace(weights=self.weights * np.where(within, *gains))

    def drawn(self, rng: np.random.Generator, inflation: float = 1.0) -> "Crossings | None":
        """With the posterior's variance times `inflation`. None if there is no posterior."""
        event = self.event
        if event.posterior is None or len(event.outputs) > _MOST_DRAWN_OUTPUTS:
            return None
        t = event.whole_points(self.z, rng)
        values = event.values(self.z)
        stds = inflation**0.5 * event.posterior.std(t)
        if event.differs_from_posterior:
            stds = np.hypot(stds, event.posterior.evaluate_standard(t) - values)
        by_output = event.by_output(values) / (stds / event.scale + 1e-100)
        deciding = event.deciding(by_output)
        scores = by_output[np.arange(len(t)), deciding]
        # Errors have longer tails than a Gaussian's, so points twice as far off are on offer. Where
        # the errors are too small to carry any across, the nearest still show their size.
        chances = ndtr(-np.abs(scores) / 2) + (1 + np.abs(scores).clip(max=1e50)) ** -4
        rows, gains = thinned(self.weights * chances + 1e-300, DRAWS, rng)
        if (draws := event.posterior.draws(t[rows], DRAWS, rng)) is None:
            return None
        margins = event.margin_of(values[rows] + inflation**0.5 * (draws - values[rows]))
        weights = self.weights[rows] * gains
        return Crossings(
            scores, rows, event.outputs[deciding[rows]], weights, self.margins[rows], margins
        )


class Crossings(NamedTuple):
    """What the posterior says of the points near a boundary."""

    scores: Floats  # at all points of the sample: the margin, in standard deviations of its error
    rows: Integers  # the points that were drawn at, to which the rest belongs
    outputs: Integers  # the one that decides at each
    weights: Floats
    margins: Floats
    drawn: Floats  # (DRAWS, len(rows))

    def flips(self) -> Floats:
        """Each draw's change in the probability."""
        flips = (self.drawn > 0) * 1.0 - (self.margins > 0)
        # What most draws agree on is counted on few points, and has that sampling error.
        scatter = np.linalg.norm(self.weights[np.abs(flips.mean(axis=0)) > 0.5])
        return flips @ self.weights + scatter * ndtri((np.arange(DRAWS) + 0.5) / DRAWS)

    def shifts(self) -> Floats:
        """Each draw's change in the margin above which the same probability lies."""
        # Just under it, lest round-off tip it over the step between two discrete values.
        share = self.weights @ (self.margins >= 0) / self.weights.sum() * (1 - 1e-9)
        both = -np.vstack([self.margins, self.drawn])
        levels = -np.quantile(both, share, axis=1, weights=self.weights, method="inverted_cdf")
        return levels[1:] - levels[0]


def reach_of(changes: Floats, level: float) -> Floats:
    """How far a figure may fall and rise, from its change in each draw."""
    return np.maximum(np.quantile(changes, [(1 - level) / 2, (1 + level) / 2]) * [-1, 1], 0)
