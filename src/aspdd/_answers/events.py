"""How far within an event a point lies."""

import copy
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from .._base import Floats, Integers, Predictor, Uncertain
from .._inputs import Measure
from .._posterior.output_law import OutputLaw
from .._sampling.particles import TailEstimate
from .._sampling.rare import probability_of
from .bounds import Events
from .outcome import Outcome
from .stream import cost_of

MOST_PURSUED = 200  # events of one call that each get a sample of their own
PRECISION = 0.006  # the relative standard error to which one is counted


class Surrogate(NamedTuple):
    """What an event asks of a fit."""

    predictor: Predictor  # of the latent values, with any noise
    posterior: Uncertain | None  # the same, as it best knows where that may err
    spread: Floats  # these two are (n_outputs,)
    error: Floats
    law: OutputLaw | None

    @classmethod
    def of(cls, outcome: Outcome) -> Self:
        return cls(outcome.latent, outcome.for_draws, outcome.spread, outcome.error, outcome.law)

    def observed(self, latent: Floats) -> Floats:
        """What a run would return. The outputs are along the last axis."""
        return self.law(latent) if self.law else latent

    def latent(self, events: Events) -> Events:
        """The same events, by bounds on the latent values. Those have a slope to follow."""
        if not (law := self.law):
            return events
        return Events(law.latent_above(events.above), law.latent_below(events.below), events.joint)

    @property
    def scale(self) -> Floats:
        """Each output's unit of margin."""
        # A constant output settles its own part, and must not flatten the way to the others'.
        return np.where(self.spread > 0, self.spread, 1e-150)

    @property
    def ties(self) -> Floats:
        """How near a bound each output must come to count as equal to it.

        Discrete inputs give an output single values of real probability, and round-off in the
        fit must not decide on which side of a bound those fall.
        """
        laws = self.predictor.inputs.marginals
        is_discrete = all(laws[i].is_discrete for i in self.predictor.used_inputs)
        return is_discrete * self.spread * np.fmin(1e-9 + 30 * np.sqrt(self.error), 1e-3)


class EventMargin:
    """One event, as a margin that is positive within it. It is a `Limit` on the inputs in use.

    Its bounds are on the latent values.
    """

    def __init__(self, surrogate: Surrogate, events: Events, row: int, column: int) -> None:
        self.outputs = outputs = events.outputs_of(row, column)
        chosen, self.inputs = surrogate.predictor.outputs(outputs), surrogate.predictor.inputs
        self.used_inputs, self._predictor = chosen.used_inputs, chosen.on_used_inputs()
        self.measure, self._surrogate = Measure(self._predictor.inputs), surrogate
        self.scale, self._ties = surrogate.scale[outputs], surrogate.ties[outputs]
        self.tie = float((self._ties / self.scale).max()) / 2
        self.above, self.below = events.above[row, outputs], events.below[row, outputs]
        self._is_union = events.joint == "any"
        self.sign = 1  # -1 for the complement of the event that the bounds give

    def rarer(self, probability: float) -> Self:
        """The event or its complement, since only a small probability can be counted sharply."""
        other = copy.copy(self)
        other.sign = self.sign if probability <= 0.5 else -self.sign
        return other

    def moved(self, level: float) -> Self:
        """With every margin less by so much."""
        other, step = copy.copy(self), level * self.scale
        other.above, other.below = self.above + step, self.below - step
        return other

    def observed(self, latent: Floats) -> Floats:
        """As `Surrogate.observed`, for values of its one output."""
        law = self._surrogate.law
        return law.outputs(self.outputs)(latent[..., None])[..., 0] if law else latent

    def with_whole_atom(self, level: float) -> float:
        """For one output with one bound: the least margin that gives the same value as that one."""
        if not (law := self._surrogate.law):
            return level
        law, value = law.outputs(self.outputs), self.observed(self.value_at(np.array([level])))
        edge = law.latent_below(value) if np.isfinite(self.above[0]) else law.latent_above(value)
        return min(float(self.margin_of(edge)), level) if np.isfinite(edge[0]) else level

    @cached_property
    def posterior(self) -> Uncertain | None:
        return self._surrogate.posterior and self._surrogate.posterior.outputs(self.outputs)

    @property
    def differs_from_posterior(self) -> bool:
        return self._surrogate.predictor is not self._surrogate.posterior

    def by_output(self, y: Floats) -> Floats:
        within = np.minimum(y - self.above, self.below - y) - self._ties
        return self.sign * within / self.scale

    def deciding(self, margins: Floats) -> Integers:
        """Which of the outputs' margins, along the last axis, is the event's."""
        return (np.argmax if self._is_union == (self.sign > 0) else np.argmin)(margins, axis=-1)

    def margin_of(self, y: Floats) -> Floats:
        """From the outputs' values, along the last axis."""
        return (np.max if self._is_union == (self.sign > 0) else np.min)(self.by_output(y), axis=-1)

    def value_at(self, margins: Floats) -> Floats:
        """The inverse of that, for one output with one bound."""
        beyond = margins * self.scale[0] + self._ties[0]
        return self.above[0] + beyond if np.isfinite(self.above[0]) else self.below[0] - beyond

    def values(self, z: Floats) -> Floats:
        return self._predictor.evaluate_standard(self.measure.points(z).t)

    def margin(self, z: Floats) -> Floats:
        return self.margin_of(self.values(z))

    def margin_at(self, t: Floats) -> Floats:
        """At points in the standard variables of all inputs."""
        return self.margin_of(self._predictor.evaluate_standard(t[:, self.used_inputs]))

    def whole_points(self, z: Floats, rng: np.random.Generator | None = None) -> Floats:
        """In the standard variables of all inputs. Those not in use are random, or else medians."""
        t, shape = self.measure.points(z).t, (len(z), len(self.inputs))
        if t.shape == shape:
            return t
        whole = self.inputs.standard_from_normal(rng.normal(size=shape) if rng else np.zeros(shape))
        whole[:, self.used_inputs] = t
        return whole

    def count(
        self, rng: np.random.Generator, precision: float = PRECISION, n_events: int = 1
    ) -> TailEstimate:
        """Its probability on the surrogate. Events that are asked for together share the work."""
        effort = 1.5 * (PRECISION / precision) ** 2 / n_events**0.5
        return probability_of(
            self, cost_of(self._predictor), effort, precision * n_events**0.25, rng
        )
