"""The probability that outputs lie between bounds: by plain sampling, unless that is too coarse."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from .._base import Flags, Floats, Integers, warn
from .._base.blas import serial_blas
from . import distribution
from .boundary import probability_interval
from .bounds import Events, events_within
from .design_point import whereabouts
from .events import MOST_PURSUED, EventMargin
from .outcome import Outcome
from .pursuit import pursue
from .stream import Stream

_ENOUGH_HITS = 400  # for a relative standard error of 5%
_FEW_EVENTS, _SHARP_HITS = 8, 5000  # so few are pursued from 1.4%
_WIDE = 5.0  # the ratio of an interval's ends, from which its estimate may be off by a factor of 2


class _Pair(NamedTuple):
    estimate: Any
    standard_error: Any


class Probability(_Pair):
    """The pair of a probability and the standard error of sampling it.

    Attributes
    ----------
    interval : (low, high)
        Holds the model's own probability 95 times in 100. It counts the surrogate's error as well
        as the sampling's.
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
        n_inputs, estimates = (
            len(outcome.polynomial.inputs),
            np.reshape(self.estimate, events.shape),
        )
        found = [
            whereabouts(EventMargin.of(outcome, events, *place), n_inputs, float(estimates[place]))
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


def probability(
    outcome: Outcome,
    output_shape: tuple[int, ...],
    above: ArrayLike | None,
    below: ArrayLike | None,
    joint: str | None,
    rng: Any,
) -> Probability:
    events, shape = events_within(above, below, joint, output_shape)
    figures, stream = np.full((4, *events.shape), np.nan), Stream(outcome.predictor, None, rng)
    # A goal's own events were counted with more care, and its stop rests on that.
    if goal := outcome.goal:
        rows = goal.rows_for(events)
        figures[:, rows >= 0] = goal.probability[:, rows[rows >= 0]]
    known, events = ~np.isnan(figures[0]), events.narrowed(distribution.ties(outcome))
    if len(rows := np.flatnonzero(~known.all(axis=1))):
        others = Events(events.above[rows], events.below[rows], joint)
        counted = _figures(outcome, others, stream)
        figures[:, rows] = np.where(known[rows], figures[:, rows], counted)
    _warn_of_doubts(figures, known)
    return as_probability(outcome, events, figures.reshape(4, *shape))


def as_probability(outcome: Outcome, events: Events, figures: Floats) -> Probability:
    estimate, error, low, high = figures
    result = Probability(estimate, error)
    result.interval, result._origin = (low, high), (outcome, events)
    return result


def _figures(outcome: Outcome, events: Events, stream: Stream) -> Floats:
    """Each event's estimate, its standard error and its interval."""
    hits = _count(stream, events)
    estimate, smoothed = hits / stream.n, (hits + 1) / (stream.n + 2)
    error = np.sqrt(smoothed * (1 - smoothed) / stream.n)

    rare = np.argwhere(hits < min(_SHARP_HITS, stream.n / 4))
    if len(rare) > _FEW_EVENTS:
        rare = np.argwhere(hits < _ENOUGH_HITS)
    if len(rare) > MOST_PURSUED:
        warn(
            f"{len(rare):,} events are rare, too many to pursue one by one, so they rest on "
            f"{stream.n:,} plain samples. Ask for {MOST_PURSUED} or fewer at once."
        )
        rare = rare[:0]
    generator = np.random.default_rng([stream.seed, 1])
    for row, column in rare:
        with serial_blas():
            found = pursue(EventMargin.of(outcome, events, row, column), len(rare), generator)
        if not hits[row, column] and not found.value:
            error[row, column] = min(error[row, column], found.error)
        elif not hits[row, column] or found.relative_error < hits[row, column] ** -0.5:
            estimate[row, column], error[row, column] = found.value, found.error
    ends = probability_interval(outcome, events, estimate, error, generator)
    return np.array([estimate, error, *ends])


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
            f"upper bound, {high[bounded][0]:.2g}. Go by .interval."
        )
    if (unseen := (estimate == 0) & ~of_goal).any():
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
