"""One event of a goal, from one fit to the next: its probability, and where that is in doubt."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from ...._answers.boundary import Boundary, reach_of
from ...._answers.bounds import Events
from ...._answers.events import PRECISION, EventMargin, Surrogate
from ...._answers.goals import LEAST_TAIL, LEVEL
from ...._answers.quantiles import tail_curve
from ...._base import Floats, Integers
from ...._sampling.proposal import KEPT, uniforms
from ...._sampling.resampling import resampled
from . import settings


class Doubtful(NamedTuple):
    """Points that may be on the wrong side of the boundary."""

    t: Floats
    weights: Floats  # the share of the probability that each stands for, times its chance of that
    outputs: Integers  # the one that decides at each


class Pursuit:
    """It follows the event or its complement, whichever is rarer. All waits for an `update`."""

    event: EventMargin
    probability: float
    reach: Floats  # how far the model's own may lie below and above that, at 95%
    doubtful: Doubtful

    def __init__(self, events: Events, place: tuple[int, int], tail: float | None) -> None:
        """With a `tail`, the event's bound goes to where that probability lies beyond it."""
        self._events, self.place, self._tail = events, place, tail
        self.points: Floats | None = None  # normals that are or may be in the event
        self._shifts = np.zeros(2)  # like `reach`, for the margin at a quantile

    def update(self, surrogate: Surrogate, inflation: float, rng: np.random.Generator) -> None:
        """`inflation` multiplies the posterior's variance."""
        events = self._events if self._tail else surrogate.latent(self._events)
        event = EventMargin(surrogate, events, *self.place)
        if not self._tail:
            plain = ndtri(uniforms(KEPT // 4, event.measure.dim, rng))
            event = event.rarer(float(np.mean(event.margin(plain) > 0)))
        # A region that the mean misses, but that may well be there, is found from the last fit.
        boundary = Boundary.of(event, rng, self._tail, self.points)
        self.event, self.probability = boundary.event, boundary.probability
        self._level = float(boundary.level_for(self._tail)) if self._tail else 0.0
        z, weights, n_inputs = boundary.z, boundary.weights, len(event.inputs)
        self.reach, self._shifts = np.zeros((2, 2))
        self.doubtful = Doubtful(np.empty((0, n_inputs)), np.empty(0), np.empty(0, int))
        likely = weights * (boundary.margins > 0)
        if crossings := boundary.drawn(rng, inflation):
            self.reach = np.minimum(reach_of(crossings.flips(), LEVEL), [self.probability, 1])
            self._shifts = reach_of(crossings.shifts(), LEVEL)
            rows, likely = crossings.rows, weights * ndtr(crossings.scores / 2)
            wrong = crossings.weights * ndtr(-np.abs(crossings.scores[rows]))
            t = event.whole_points(z[rows].clip(-settings.MOST_SCORE, settings.MOST_SCORE))
            self.doubtful = Doubtful(t, wrong / (self.highest + 1e-300), crossings.outputs)
        self.points = z[resampled(likely, KEPT // 2, rng)] if likely.sum() > LEAST_TAIL**2 else None

    @property
    def highest(self) -> float:
        return self.probability + float(self.reach[1])

    @property
    def is_found(self) -> bool:
        return self.probability >= LEAST_TAIL

    @property
    def width(self) -> float:
        """How far the fit's own doubt reaches, as a share of the estimate."""
        if self.highest < LEAST_TAIL:
            return 0.0
        return float(self.reach.max()) / self.probability if self.probability else np.inf

    def rough_answer(self) -> Floats:
        """The goal's own estimate and interval."""
        if self._tail:
            return self._quantile(np.full(3, self._level))
        return self.of_event(self.probability + np.r_[0, self.reach * [-1, 1]])

    def counted(self, rtol: float, rng: np.random.Generator) -> Floats:
        """The probability, its standard error, and how far it may fall and rise in all."""
        if not self.is_found:
            return np.r_[0, 0, self.reach]
        value, error, _ = self.event.count(rng, min(PRECISION / 2, rtol / 8))
        gain = value / self.probability if value else 1.0
        return np.r_[value, error, np.hypot(gain * self.reach, ndtri((1 + LEVEL) / 2) * error)]

    def sharp_quantile(self, value: float, error: float, untested: float) -> Floats:
        """With its interval, given a count of the event and the part that no run has tested."""
        assert self._tail is not None
        curve = tail_curve(self.event, value)
        reach = max(ndtri((1 + LEVEL) / 2) * error, untested) / (value or 1)
        return self._quantile(curve.level_for(self._tail * (1 + np.array([0, reach, -reach]))))

    def _quantile(self, levels: Floats) -> Floats:
        """From the margin there, and the ends of its sampling."""
        fall, rise = np.hypot(self._shifts, levels[1:] - levels[0])
        found, *ends = self.event.observed(
            self.event.value_at(levels[0] + np.array([0, -fall, rise]))
        )
        return np.array([found, min(ends), max(ends)])

    def of_event(self, figures: Floats) -> Floats:
        """An estimate and its interval, from the rarer side to the event itself."""
        return figures if self.event.sign > 0 else 1 - figures[[0, 2, 1]]
