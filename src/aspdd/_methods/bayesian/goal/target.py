"""One event under the latest fit: its probability, how well that is known, and where it is not."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ...._answers.bounds import Events
from ...._answers.events import EventMargin
from ...._answers.goals import LEAST_TAIL
from ...._answers.importance import KEPT, Mixture, resampled
from ...._answers.rare import RareEvent
from ...._base import Floats, Integers
from ...._base.predictor import Predictor
from ...._inputs.sampling import thinned
from ...._posterior.posterior import Posterior
from . import settings


class Surrogate(NamedTuple):
    predictor: Predictor  # of a run, with any noise; its draws leave the noise's own part alone
    posterior: Posterior  # whose std leaves out the noise
    scale: Floats
    ties: Floats

    def margin(self, events: Events, row: int, column: int) -> EventMargin:
        narrowed = events.narrowed(self.ties)
        return EventMargin(self.predictor, self.scale, self.ties, narrowed, row, column)


class Doubtful(NamedTuple):
    """Points that may be on the wrong side of the boundary."""

    z: Floats
    weights: Floats  # the probability that each stands for, times its chance of being wrong
    outputs: Integers  # the one that decides at each
    std: Floats  # of that output there


class Assessment(NamedTuple):
    probability: float
    fall: float  # how far the model's own may lie below and above that, at 95%
    rise: float
    doubtful: Doubtful
    points: Floats  # some that are or may be in the event, or outside one that is nearly certain
    level: float = 0.0  # the margin at which a quantile lies
    ends: tuple[float, float] = (0.0, 0.0)  # and its interval

    @property
    def width(self) -> float:
        return max(self.fall, self.rise) / self.probability if self.probability else np.inf


def assess(
    surrogate: Surrogate,
    event: EventMargin,
    tail: float | None,
    before: Assessment | None,
    mistrust: float,
    rng: np.random.Generator,
) -> Assessment:
    """With a `tail`, the event is moved to the margin that has so much probability above it."""
    dim, predictor = len(event.inputs), surrogate.predictor.outputs(event.outputs)
    rare = RareEvent(event.margin, event.tie, dim, settings.PARTICLES, rng)
    points = rare.reach(tail)[1] if tail else np.vstack([each.points for each in rare.survey()])
    # A region that the mean misses, but that may well be there, is found again from the last fit.
    points = np.vstack([points, before.points[:: KEPT // settings.PARTICLES]]) if before else points
    mixture = Mixture.centred(dim, settings.WIDTHS, settings.WIDE_POINTS / settings.POINTS)
    mixture += Mixture.about(points, rng) if len(points) else Mixture([])
    z, weights = mixture.sample(settings.POINTS + settings.WIDE_POINTS, rng)
    t, rows = event.inputs.standard_from_normal(z), np.arange(len(z))
    margins = event.by_output(predictor.evaluate_standard(t))
    own = np.ascontiguousarray(t[:, : len(surrogate.posterior.inputs)])
    stds = mistrust**0.5 * surrogate.posterior.outputs(event.outputs).std(own)
    level = level_of(margins[:, 0], weights, tail) if tail else 0.0
    scores = (margins - level) / (stds / event.scale + 1e-100)
    deciding = event.deciding(scores)
    scores, within = scores[rows, deciding], scores[rows, deciding] > 0
    probability = float(weights @ within)
    if probability > 0.5:  # weights that need not sum to 1 would blur the rarer side
        probability = 1 - float(weights @ ~within)

    # Errors have longer tails than a Gaussian's, so points twice as far off are on offer.
    chances = weights * ndtr(-np.abs(scores) / 2) + 1e-300
    kept, gains = thinned(chances, settings.DOUBTFUL, rng)
    mean, drawn = (
        predictor.evaluate_standard(t[kept]),
        predictor.draws(t[kept], settings.DRAWS, rng),
    )
    drawn = mean[None] if drawn is None else mean + mistrust**0.5 * (drawn - mean)
    flips = (event.margin_of(drawn) > level) * 1.0 - within[kept]
    fall, rise = np.maximum(
        np.quantile(flips @ (weights[kept] * gains), [0.025, 0.975]) * [-1, 1], 0
    )
    wrong = weights[kept] * gains * ndtr(-np.abs(scores[kept]))
    doubtful = Doubtful(z[kept], wrong, event.outputs[deciding[kept]], stds[kept, deciding[kept]])
    likely = weights * ndtr(scores / 2)
    points = resampled(z, likely, KEPT, rng) if likely.sum() > LEAST_TAIL**2 else z[:0]
    found = Assessment(probability, min(fall, probability), rise, doubtful, points, level)
    if not tail:
        return found
    shares = tail * probability / np.array([probability - found.fall + 1e-300, probability + rise])
    low, high = (level_of(margins[:, 0], weights, share) for share in shares)
    return found._replace(ends=(low, high))


def level_of(margins: Floats, weights: Floats, tail: float) -> float:
    """The margin that has so much weight above it."""
    order = np.argsort(-margins)
    above = np.cumsum(weights[order]) - weights[order] / 2
    return float(np.interp(tail, above, margins[order], right=-np.inf))
