"""How far a surrogate's error can move the boundary of an event, and so a probability or quantile.

Where the fit has draws, they are taken together at points that crowd about the boundary. Where it
knows only the size of its error, that error is spent where it does most harm.
"""

import numpy as np
from scipy import special

from .._base import Floats, blocks
from .._base.blas import serial_blas
from .._base.error import bound_at
from .._inputs.sampling import thinned
from . import distribution
from .bounds import Events
from .events import MOST_PURSUED, EventMargin, margin_scale
from .outcome import Outcome
from .rare import RareEvent
from .stream import Stream

LEVEL = 0.95  # of a probability's interval
_PARTICLES = 2000  # for each factor of ten in the probability
_POINTS, _DRAWS = 500, 400
_MOST_DRAWN_OUTPUTS = 100  # of a joint event, for the sake of memory
_NEAR = (
    0.3  # of the event's probability on either side of its boundary, where the law is about flat
)
_PLAIN_ENTRIES = 2e7  # samples times events, where those share one sample


def probability_interval(
    outcome: Outcome, events: Events, estimate: Floats, error: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """From each event's estimate and the standard error of its sampling."""
    reach = special.ndtri((1 + LEVEL) / 2)
    fall, rise = _changes(outcome, events, estimate, LEVEL, rng, of_bound=False)
    # A count near none or all is skewed, as in Wilson's interval.
    skew = reach**2 * error**2
    rise = np.hypot(rise, reach * error + skew / (estimate + 2 * error))
    fall = np.hypot(fall, reach * error + skew / (1 - estimate + 2 * error))
    return np.fmax(estimate - fall, 0), np.fmin(estimate + rise, 1)


def quantile_interval(outcome: Outcome, q: Floats, level: float) -> tuple[Floats, Floats]:
    """Each is (q.size, n_outputs). An end that the samples do not reach is infinite."""
    stream, q = Stream(outcome.predictor, None, 0), q.ravel()
    sampling = special.ndtri((1 + level) / 2) * np.sqrt((q * (1 - q) + 1 / stream.n) / stream.n)
    places = np.array([q - sampling, q, q + sampling])
    low, found, high = distribution.order_statistics(stream, places.clip(0, 1))
    events = Events(found, np.full_like(found, np.inf), None)
    beyond = np.broadcast_to(1 - q[:, None], found.shape)
    rng = np.random.default_rng([stream.seed, 1])
    fall, rise = _changes(outcome, events, beyond, level, rng, of_bound=True)
    fall, rise = np.nan_to_num([fall, rise], nan=np.inf, posinf=np.inf) * margin_scale(outcome)
    varies = outcome.spread > 0
    low[(places[0] < 0)[:, None] & varies], high[(places[2] > 1)[:, None] & varies] = (
        -np.inf,
        np.inf,
    )
    return found - np.hypot(fall, found - low), found + np.hypot(rise, high - found)


def _changes(
    outcome: Outcome,
    events: Events,
    probability: Floats,
    level: float,
    rng: np.random.Generator,
    of_bound: bool,
) -> Floats:
    """How far each probability may fall and rise or, if `of_bound`, the margin that has it.

    NaN where nothing is known.
    """
    error = outcome.signal_error
    error = np.where((outcome.spread == 0) & (error > 0), np.nan, error)
    budget = bound_at(level) ** 2 * error / np.maximum(1 - error, 1e-3)  # over the fit's variance
    worst = _worst_shift if of_bound else _worst_flip
    if probability.size > MOST_PURSUED:
        margins, weights, budget = _plain_margins(outcome, events, budget, rng)
        changes = np.empty((2, probability.size))
        for part in blocks(probability.size, 2**21 / len(weights)):
            changes[:, part] = [worst(s * margins[:, part], weights, budget[part]) for s in (1, -1)]
        return changes[:: -1 if of_bound else 1].reshape(2, *probability.shape)
    changes = np.zeros((2, *probability.shape))
    for place in np.ndindex(probability.shape):
        event = EventMargin.of(outcome, events, *place)
        if (own := budget[event.outputs].sum(keepdims=True)) == 0:
            continue
        # The rarer side is the one to crowd towards.
        sign = 1 if probability[place] <= 0.5 else -1
        with serial_blas():
            boundary = _Boundary(outcome, event, sign, rng)
            drawn = boundary.shifts() if of_bound else boundary.flips()
        if drawn is None:
            margins = boundary.margins[:, None]
            change = np.ravel([worst(s * margins, boundary.weights, own) for s in (1, -1)])
            change = change[:: -1 if of_bound else 1]
        else:
            change = np.maximum(np.quantile(drawn, [(1 - level) / 2, (1 + level) / 2]) * [-1, 1], 0)
        rarer = min(probability[place], 1 - probability[place])
        if not of_bound and rarer and boundary.probability:
            change *= rarer / boundary.probability  # the estimate is the more exact
        changes[:, *place] = change[::sign]
    return changes


class _Boundary:
    """A weighted sample of the whole law, with a margin that is positive on the rarer side."""

    def __init__(
        self, outcome: Outcome, event: EventMargin, sign: int, rng: np.random.Generator
    ) -> None:
        self._outcome, self._event, self._sign, self._rng = outcome, event, sign, rng
        dim = len(event.used_inputs)
        climb = RareEvent(lambda z: sign * event.margin(z), event.tie, dim, _PARTICLES, rng)
        z, margins, weights = climb.strata()
        order = np.argsort(-margins, kind="stable")
        self._z, self.margins, self.weights = z[order], margins[order], weights[order]
        self.probability = float(self.weights[self.margins > 0].sum())

    def flips(self) -> Floats | None:
        """Each draw's change in the probability."""
        if (drawn := self._draws()) is None:
            return None
        margins, weights, errors, gains = drawn
        flips = ((margins + gains * errors > 0) * 1.0 - (margins > 0)) * weights / gains
        # What all draws agree on is counted on few points, and has that sampling error.
        scatter = np.linalg.norm(flips.mean(axis=0))
        return flips.sum(axis=1) + scatter * self._rng.standard_normal(len(flips))

    def shifts(self) -> Floats | None:
        """Each draw's change in the margin above which the same probability lies."""
        if (drawn := self._draws()) is None:
            return None
        margins, weights, errors, gains = drawn
        moved = np.vstack([margins, margins + gains * errors])
        share = np.clip(weights @ (margins > 0) / weights.sum(), 1e-12, 1)
        levels = -np.quantile(-moved, share, axis=1, weights=weights, method="inverted_cdf")
        return (levels[1:] - levels[0]) / gains.max()

    def _draws(self) -> tuple[Floats, Floats, Floats, Floats] | None:
        """At some points: their margins and weights, the margins' errors, and a gain for those.

        A small error would carry too few points across. Near the boundary its effect is linear, so
        there it is enlarged by the gain, which must be divided out again.
        """
        outcome, event, rng = self._outcome, self._event, self._rng
        if len(event.outputs) > _MOST_DRAWN_OUTPUTS:
            return None
        between = np.abs(np.cumsum(self.weights) - self.weights / 2 - self.probability)
        importance = self.weights / (between + _NEAR * self.probability / 3 + self.weights.min())
        kept, inverse_chances = thinned(importance, _POINTS, rng)
        inputs = outcome.predictor.inputs
        z = rng.standard_normal((len(kept), len(inputs)))
        z[:, event.used_inputs] = self._z[kept]
        source = outcome.for_draws.outputs(event.outputs)
        if (values := source.draws(inputs.standard_from_normal(z), _DRAWS, rng)) is None:
            return None
        margins, gains = self.margins[kept], np.ones(len(kept))
        with np.errstate(invalid="ignore"):  # a margin is infinite if its bounds are
            errors = np.nan_to_num(self._sign * event.margin_of(values) - margins)
        if (near := between[kept] < _NEAR * self.probability).any() and errors[:, near].any():
            room = min(margins[near].max(), -margins[near].min())
            gains[near] = max(room / 3 / np.sqrt(np.mean(errors[:, near] ** 2)), 1)
        return margins, self.weights[kept] * inverse_chances, errors, gains


def _plain_margins(
    outcome: Outcome, events: Events, budget: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """For all events on one sample: (n, n_events), its weights, and each event's budget."""
    n = int(np.clip(_PLAIN_ENTRIES / events.above.size, 256, 2**14))
    y = distribution.sample(Stream(outcome.predictor, n, rng))[:, None]
    margins = np.minimum(y - events.above, events.below - y) / margin_scale(outcome)
    if events.joint:
        margins = margins.max(axis=2) if events.joint == "any" else margins.min(axis=2)
        budget = budget.sum(keepdims=True)
    return margins.reshape(n, -1), np.full(n, 1 / n), np.tile(budget, len(events.above))


def _nearest_first(margins: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """For each column: the positive margins, rising, and their weights. Any others weigh 0."""
    order = np.argsort(np.where(margins > 0, margins, np.inf), axis=0)
    margins = np.take_along_axis(margins, order, axis=0)
    return np.clip(margins, 1e-100, 1e100), weights[order] * (margins > 0)


def _worst_flip(margins: Floats, weights: Floats, budget: Floats) -> Floats:
    """The most probability that an error of that mean square can take off the positive side."""
    margins, weights = _nearest_first(margins, weights)
    costs = weights * margins**2
    left = budget - np.vstack([0 * budget, np.cumsum(costs, axis=0)[:-1]])
    return np.clip(left / margins**2, 0, weights).sum(axis=0)


def _worst_shift(margins: Floats, weights: Floats, budget: Floats) -> Floats:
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
