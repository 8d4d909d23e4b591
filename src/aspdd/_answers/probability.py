"""The probability that outputs lie between bounds: by plain sampling, unless that is too coarse."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import betaincinv, ndtri

from .._base import (
    CACHE_ENTRIES,
    STANDARD_ERRORS,
    Flags,
    Floats,
    Integers,
    blocks,
    serial_blas,
    warn,
)
from . import worst_case
from .boundary import Boundary, reach_of
from .bounds import Events
from .design_point import whereabouts
from .events import MOST_PURSUED, EventMargin, Surrogate
from .goals import LEVEL
from .outcome import Outcome
from .stream import Stream, small_sample

# An event is pursued if plain samples leave a relative standard error over that, times the fourth
# root of the number of such events.
_COARSE = 0.014
_WIDE = 5.0  # the ratio of an interval's ends, from which its estimate may be off by a factor of 2
BASIS_OF_BOUND = (
    "It rests on the runs alone, since a narrow band of the event may lie between them. It assumes "
    "that the event is no likelier under the inputs' law than under the wider laws of those runs."
)


class _Pair(NamedTuple):
    estimate: Any
    standard_error: Any


class Probability(_Pair):
    """The pair of a probability and the standard error of sampling it.

    Attributes
    ----------
    interval : (low, high)
        Holds the model's own probability 95 times in 100. It counts the surrogate's error as well
        as the sampling's, and that of any law that was fitted to rows.
    """

    interval: tuple[Any, Any]
    _origin: tuple[Outcome, Events]

    @property
    def reliability_index(self) -> Any:
        """The number of standard deviations beyond which a Gaussian has this probability."""
        return -ndtri(self.estimate)

    @property
    def design_point(self) -> Floats:
        """The likeliest point on the event's boundary, in the user's units, ``(N, *shape)``.

        It is the nearest to the medians in the space of independent Gaussians. Where the event has
        several regions, it lies on one of them. It is NaN for an event that never occurred.
        """
        return self._whereabouts[0]

    @property
    def importance(self) -> Floats:
        """Each input's share in driving the event, ``(N, *shape)``, with a sum of 1.

        It says how far the event moves that input's law, over all its regions. For a flat boundary
        these are the squared direction cosines of the first-order reliability method.
        """
        return self._whereabouts[1]

    @cached_property
    def _whereabouts(self) -> Floats:
        outcome, events = self._origin
        n_inputs, surrogate = len(outcome.polynomial.inputs), Surrogate.of(outcome)
        estimates, events = np.reshape(self.estimate, events.shape), surrogate.latent(events)
        found = [
            whereabouts(
                EventMargin(surrogate, events, *place).rarer(estimates.item(place)), n_inputs
            )
            if estimates[place] > 0
            else np.full((2, n_inputs), np.nan)
            for place in np.ndindex(events.shape)
        ]
        return np.moveaxis(np.array(found), 0, -1).reshape(2, n_inputs, *np.shape(self.estimate))

    def __repr__(self) -> str:
        with np.printoptions(formatter={"all": "{:.4g}".format}):
            estimate, error = (np.array2string(np.asarray(values)) for values in self)
            ends = [np.array2string(np.asarray(end)) for end in getattr(self, "interval", ())]
        interval = f", interval=({', '.join(ends)})" if ends else ""
        return f"Probability(estimate={estimate}, standard_error={error}{interval})"


def probability(outcome: Outcome, events: Events, shape: tuple[int, ...], rng: Any) -> Probability:
    """In that shape."""
    figures, stream = np.full((4, *events.shape), np.nan), Stream(outcome.latent, None, rng)
    # A goal's own events were counted with more care, and its stop rests on that.
    if goal := outcome.goal:
        rows = goal.rows_for(events)
        figures[:, rows >= 0] = goal.probability[:, rows[rows >= 0]]
    known = ~np.isnan(figures[0])
    if len(rows := np.flatnonzero(~known.all(axis=1))):
        others = Events(events.above[rows], events.below[rows], events.joint)
        counted = _figures(outcome, others, stream)
        figures[:, rows] = np.where(known[rows], figures[:, rows], counted)
    _warn_of_doubts(figures, known)
    return as_probability(outcome, events, figures.reshape(4, *shape))


def as_probability(outcome: Outcome, events: Events, figures: Floats) -> Probability:
    estimate, error, low, high = figures
    if np.isfinite(n_rows := outcome.polynomial.inputs.n_rows):
        # The rows that a law was fitted to are a sample too, with a Clopper-Pearson interval.
        hits, misses, tail = n_rows * estimate, n_rows * (1 - estimate), (1 - LEVEL) / 2
        least = np.nan_to_num(betaincinv(hits, misses + 1, tail))
        most = 1 - np.nan_to_num(betaincinv(misses, hits + 1, tail))
        low = np.maximum(estimate - np.hypot(estimate - low, estimate - least), 0)
        high = np.minimum(estimate + np.hypot(high - estimate, most - estimate), 1)
    result = Probability(estimate, error)
    result.interval, result._origin = (low, high), (outcome, events)
    return result


def _figures(outcome: Outcome, events: Events, stream: Stream) -> Floats:
    """Each event's estimate, its standard error and its interval."""
    surrogate, rng = Surrogate.of(outcome), np.random.default_rng([stream.seed, 1])
    given, events = events, surrogate.latent(events)
    hits, is_settled = _count(stream, events.narrowed(surrogate.ties)), events.settled
    estimate, smoothed = hits / stream.n, (hits + 1) / (stream.n + 2)
    error = np.sqrt(smoothed * (1 - smoothed) / stream.n)
    rarer = np.minimum(hits, stream.n - hits)
    is_coarse = (rarer < min(_COARSE**-2, stream.n / 4)) & ~is_settled
    is_coarse &= rarer < _COARSE**-2 / np.sqrt(is_coarse.sum() or 1)
    if (n_rare := int(is_coarse.sum())) > MOST_PURSUED:
        warn(
            f"{n_rare:,} events are rare, too many to pursue one by one, so they rest on "
            f"{stream.n:,} plain samples. Ask for {MOST_PURSUED} or fewer at once."
        )
        is_coarse[:] = False
    for place in map(tuple, np.argwhere(is_coarse)):
        event = EventMargin(surrogate, events, *place).rarer(estimate[place])
        with serial_blas():
            found = event.count(rng, n_events=n_rare)
        if not rarer[place] and not found.value:
            error[place] = min(error[place], found.error)
        elif not rarer[place] or found.relative_error < rarer[place] ** -0.5:
            estimate[place] = found.value if event.sign > 0 else 1 - found.value
            error[place] = found.error
    fall, rise = _flips(outcome, events, estimate, rng)
    # Where a point mass ends is in doubt, and it may as well end so much sooner as later.
    if surrogate.law and np.nansum(surrogate.law.atoms[:, 3]):
        widest = surrogate._replace(law=surrogate.law.widest()).latent(given)
        change = (_count(stream, widest.narrowed(surrogate.ties)) - hits) / stream.n
        fall, rise = np.hypot(fall, change), np.hypot(rise, change)
    if surrogate.law and surrogate.law.is_flag.any() and outcome.spreads and not events.joint:
        # The probability of a flag is its mean, whose interval counts more kinds of error.
        steps = np.where(surrogate.law.is_flag, surrogate.law.lattice[1], np.inf)
        fall, rise = np.fmax([fall, rise], STANDARD_ERRORS * outcome.spreads.mean[1] / steps)
    # A count near none or all is skewed, as in Wilson's interval.
    reach = ndtri((1 + LEVEL) / 2) * error
    rise = np.hypot(rise, reach + reach**2 / (estimate + 2 * error))
    fall = np.hypot(fall, reach + reach**2 / (1 - estimate + 2 * error))
    ends = np.where(
        is_settled, estimate, [np.fmax(estimate - fall, 0), np.fmin(estimate + rise, 1)]
    )
    return np.array([estimate, error * ~is_settled, *ends])


def _flips(outcome: Outcome, events: Events, estimate: Floats, rng: np.random.Generator) -> Floats:
    """How far the surrogate's error may lower and raise each. NaN where nothing is known."""
    surrogate, budget = Surrogate.of(outcome), worst_case.error_budget(outcome, LEVEL)
    if estimate.size > MOST_PURSUED:
        return _plain_flips(surrogate, events, budget, rng)
    flips = np.zeros((2, *estimate.shape))
    for place in np.ndindex(estimate.shape):
        chance = float(estimate[place])
        event = EventMargin(surrogate, events, *place).rarer(chance)
        if (own := budget[event.outputs].sum(keepdims=True)) == 0 or events.settled[place]:
            continue
        with serial_blas():
            boundary = Boundary.of(event, rng)
            if rarer := min(chance, 1 - chance):
                boundary = boundary.calibrated(rarer)
            crossings = boundary.drawn(rng)
        if crossings:
            found = reach_of(crossings.flips(), LEVEL)
        else:
            found = worst_case.flips(boundary.margins[:, None], boundary.weights, own)[:, 0]
        flips[:, *place] = found[:: event.sign]  # the complement falls as the event rises
    return flips


def _plain_flips(
    surrogate: Surrogate, events: Events, budget: Floats, rng: np.random.Generator
) -> Floats:
    """For all events on one sample."""
    y, weights = small_sample(surrogate.predictor, events.above.size, rng)
    margins = np.minimum(y[:, None] - events.above, events.below - y[:, None]) / surrogate.scale
    if events.joint:
        margins = margins.max(axis=2) if events.joint == "any" else margins.min(axis=2)
        budget = budget.sum(keepdims=True)
    margins, budget = margins.reshape(len(y), -1), np.tile(budget, len(events.above))
    parts = blocks(len(budget), CACHE_ENTRIES / len(y))
    flips = [worst_case.flips(margins[:, part], weights, budget[part]) for part in parts]
    return np.hstack(flips).reshape(2, *events.shape)


def _count(stream: Stream, events: Events) -> Integers:
    hits = np.zeros(events.shape, np.int64)
    for _, values in stream.blocks():
        for total, above, below in zip(hits, events.above, events.below, strict=True):
            total += events.combine((above < values) & (values < below)).sum(axis=0)
    return hits


def _warn_of_doubts(figures: Floats, of_goal: Flags) -> None:
    def subject(flags: Flags) -> str:
        return "The event" if flags.size == 1 else f"Of {flags.size:,} events, {flags.sum():,}"

    (estimate, _, low, high), doubts = figures, []
    if (bounded := (estimate == 0) & of_goal).any():
        doubts.append(
            f"{subject(bounded)} never occurred in the search for it, so the answer is only an "
            f"upper bound, {high[bounded][0]:.2g}. {BASIS_OF_BOUND} Go by .interval."
        )
    if (unseen := (estimate == 0) & (high > 0) & ~of_goal).any():
        doubts.append(
            f"{subject(unseen)} never occurred on the expansion; standard_error gives the "
            "least probability that would have been seen."
        )
    if (wide := (estimate > 0) & (high > _WIDE * low)).any():
        first = f"{low[wide][0]:.2g} to {high[wide][0]:.2g}"
        doubts.append(
            f"{subject(wide)} {'has' if wide.sum() == 1 else 'have'} a wide interval, such as "
            f"{first}: the fit is too rough there. Go by .interval, or fit with more runs, or "
            "with the event as its goal."
        )
    if doubts:
        warn(" ".join(doubts))
