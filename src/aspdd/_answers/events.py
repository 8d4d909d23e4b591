"""How far within an event a point lies."""

import numpy as np

from .._base import Floats, Integers
from .._base.predictor import Predictor
from . import distribution
from .bounds import Events
from .outcome import Outcome

MOST_PURSUED = 200  # events of one call that each get a sample of their own


class EventMargin:
    """One event, as a margin that is positive within it."""

    def __init__(
        self,
        predictor: Predictor,
        scale: Floats,
        ties: Floats,
        events: Events,
        row: int,
        column: int,
    ) -> None:
        """`scale` is each output's unit of margin, and `ties` as in `distribution.ties`."""
        self.outputs = outputs = events.outputs_of(row, column)
        chosen, self.inputs = predictor.outputs(outputs), predictor.inputs
        self.used_inputs, self.predictor = chosen.used_inputs, chosen.on_used_inputs()
        self._bounds = Events(events.above[row, outputs], events.below[row, outputs], events.joint)
        self.scale, self.tie = scale[outputs], float((ties / scale)[outputs].max()) / 2

    @classmethod
    def of(cls, outcome: Outcome, events: Events, row: int, column: int) -> "EventMargin":
        scale, ties = margin_scale(outcome), distribution.ties(outcome)
        return cls(outcome.predictor, scale, ties, events, row, column)

    def by_output(self, y: Floats) -> Floats:
        return np.minimum(y - self._bounds.above, self._bounds.below - y) / self.scale

    def deciding(self, margins: Floats) -> Integers:
        """Which of the outputs' margins, along the last axis, is the event's."""
        return margins.argmax(axis=-1) if self._bounds.joint == "any" else margins.argmin(axis=-1)

    def margin_of(self, y: Floats) -> Floats:
        """From the outputs' values, along the last axis."""
        margins = self.by_output(y)
        return margins.max(axis=-1) if self._bounds.joint == "any" else margins.min(axis=-1)

    def margin(self, z: Floats) -> Floats:
        """At Gaussian scores of the inputs in use."""
        t = self.predictor.inputs.standard_from_normal(z)
        return self.margin_of(self.predictor.evaluate_standard(t))


def margin_scale(outcome: Outcome) -> Floats:
    # A constant output settles its own part, and must not flatten the way to the others'.
    return np.where(outcome.spread > 0, outcome.spread, 1e-150)
