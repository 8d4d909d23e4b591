"""One event under the latest fit: its probability, how well that is known, and where it is not."""

from typing import NamedTuple, Self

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
from ...._posterior.noise import Noisy
from ...._posterior.posterior import Posterior
from ..estimate import Estimate
from . import settings

_KNOTS, _KNOT_STEP = 40, 0.3  # on either side of a tail's probability, in its logarithm


class Surrogate(NamedTuple):
    predictor: Predictor  # of a run, with any noise
    posterior: Posterior  # whose std and draws leave out the noise
    noise: Floats  # these three are (n_outputs,)
    scale: Floats
    ties: Floats

    @classmethod
    def of(cls, estimate: Estimate) -> Self:
        posterior, noise = estimate.posterior, estimate.noise.noise
        scale = np.where(posterior.scale > 0, posterior.scale, 1e-150)
        ties = 1e-9 * scale * all(law.is_discrete for law in posterior.inputs.marginals)
        if noise is None:
            return cls(posterior, posterior, 0 * scale, scale, ties)
        quiet = posterior.less_noise(noise.std)
        return cls(Noisy(quiet, noise), quiet, noise.std, scale, ties)

    def margin(self, events: Events, row: int, column: int) -> EventMargin:
        narrowed = events.narrowed(self.ties)
        return EventMargin(self.predictor, self.scale, self.ties, narrowed, row, column)


class Doubtful(NamedTuple):
    """Points that may be on the wrong side of the boundary."""

    z: Floats
    weights: Floats  # the probability that each stands for, times its chance of being wrong
    outputs: Integers  # the one that decides at each


class Assessment(NamedTuple):
    probability: float
    fall: float  # how far the model's own may lie below and above that, at 95%
    rise: float
    doubtful: Doubtful
    points: Floats  # some that are or may be in the event, or outside one that is nearly certain
    level: float  # the margin above which that probability lies: 0, or else near a quantile
    curve: Floats  # (2, any number): rising log probabilities, and the margins with those above

    @property
    def width(self) -> float:
        return max(self.fall, self.rise) / self.probability if self.probability else np.inf

    @property
    def figures(self) -> Floats:
        return self.probability + np.array([0, -self.fall, self.rise])

    def levels_for(self, tail: float, figures: Floats) -> Floats:
        """Where that tail begins, beyond `level`, if the probability is each of those in truth."""
        shares = tail * (self.probability + 1e-300) / (figures + 1e-300)
        logs, margins = self.curve
        return np.interp(np.log(shares + 1e-300), logs, margins, right=-np.inf) - self.level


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
    curve = _curve(margins[:, 0], weights, tail, event.tie > 0) if tail else np.zeros((2, 1))
    level = float(np.interp(np.log(tail or 1), curve[0], curve[1]))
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
    doubtful = Doubtful(z[kept], wrong, event.outputs[deciding[kept]])
    likely = weights * ndtr(scores / 2)
    points = resampled(z, likely, KEPT, rng) if likely.sum() > LEAST_TAIL**2 else z[:0]
    return Assessment(probability, min(fall, probability), rise, doubtful, points, level, curve)


def _curve(margins: Floats, weights: Floats, tail: float, is_stepped: bool) -> Floats:
    """On coarse knots, since from one point to the next it is all noise."""
    order = np.argsort(-margins)
    logs = np.log(np.cumsum(weights[order]) - weights[order] / 2 + 1e-300)
    if is_stepped:
        return np.array([logs, margins[order]])
    knots = np.log(tail) + _KNOT_STEP * np.arange(-_KNOTS, _KNOTS + 1)
    knots = np.r_[knots[knots < logs[-1]], logs[-1]]
    return np.array([knots, np.interp(knots, logs, margins[order])])
