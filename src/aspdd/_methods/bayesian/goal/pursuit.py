"""A goal's events from one fit to the next, and what is still to be done about them."""

import math

import numpy as np
from scipy.special import ndtr, ndtri

from ...._answers.bounds import Events, events_within
from ...._answers.events import EventMargin
from ...._answers.goals import LEAST_TAIL, Finding, Goal, Quantile
from ...._answers.pursuit import GOAL_PRECISION, pursue
from ...._base import Flags, Floats
from ...._inputs.inputs import Inputs
from ...._inputs.sampling import thinned
from ...._posterior.reference import Focus
from ..estimate import Estimate
from ..stopping import Reason
from . import settings
from .hidden import HiddenRegions
from .target import Assessment, Doubtful, Surrogate, assess
from .trust import Trust
from .unknown import Unknown

Place = tuple[int, int]  # of an event

_REACH = ndtri(0.975)


class Pursuit:
    """All but `focus` wait for the first `update`."""

    unknown: Unknown
    required: Floats  # runs that must be made before the fit may end, as independent scores
    doubtful: Doubtful  # of all events, each weighted as a share of its own probability
    _surrogate: Surrogate

    def __init__(self, goal: Goal, inputs: Inputs, shape: tuple[int, ...], seed: int) -> None:
        """`shape` is that of one run's output."""
        self._inputs, self._seed, self._rtol = inputs, seed, goal.rtol
        self._q = goal.q if isinstance(goal, Quantile) else math.nan
        self._tail = min(goal.q, 1 - goal.q) if isinstance(goal, Quantile) else None
        self._events, self._places = _events_of(goal, shape)
        self._hidden, self._trust = HiddenRegions(inputs, seed), Trust()
        self._found: dict[Place, Assessment] = {}
        self._finding: Finding | None = None
        self._trace: list[Floats] = []
        self._unknowns: list[float] = []  # the probability of that part, after each batch
        self._n_runs, self._exact = 0, False
        self.focus: Focus | None = None

    def _margin(self, place: Place) -> EventMargin:
        return self._surrogate.margin(self._events, *place)

    def update(
        self, estimate: Estimate, t: Floats, values: Floats, failed: Floats, exact: bool
    ) -> None:
        """t and `values` are of the good runs. `exact` says that every point was run."""
        if self._found and len(new := t[self._n_runs :]):
            posterior, noise = self._surrogate.posterior, self._surrogate.noise
            forecast = posterior.evaluate_standard(new), np.hypot(posterior.std(new), noise)
            self._trust.record(map(self._margin, self._places), *forecast, values[self._n_runs :])
        rng = np.random.default_rng([self._seed, 6, len(t) + len(failed)])
        self._surrogate, self._finding = Surrogate.of(estimate), None
        self._n_runs, self._exact = len(t), exact
        self.unknown = Unknown.of(self._inputs, t, failed, rng)
        self._unknowns.append(self.unknown.probability)
        state, wanted = np.full((3, *self._events.shape), np.nan), [t[:0]]
        for place in self._places:
            self._found[place] = found = self._assessed(place, rng)
            state[:, *place], event = self._state(place, found.figures), self._margin(place)
            within = event.margin_of(values[:, event.outputs]) > 0
            if not exact:
                wanted.append(self._sought(place, np.vstack([t[~within], failed]), t[within], rng))
        self._trace.append(state)
        self.required = np.vstack([self.unknown.probe[: self._unknown_matters], *wanted])
        self._gather_doubts(rng)

    def _assessed(self, place: Place, rng: np.random.Generator) -> Assessment:
        """A quantile's bound goes to the level that is found."""
        event, before = self._margin(place), self._found.get(place)
        before = before if before and before.points.shape[1] == len(event.inputs) else None
        found = assess(self._surrogate, event, self._tail, before, self._trust.mistrust, rng)
        above, below, joint = self._events
        shift = np.zeros(above.shape)
        shift[place] = found.level * event.scale[0]
        self._events = Events(above + shift, below - shift, joint)
        return found

    def _state(self, place: Place, figures: Floats) -> Floats:
        """The goal's own estimate and interval, from those of its event's probability."""
        if not self._tail:
            return figures
        bound, side = (self._events.above, 1) if self._q > 0.5 else (self._events.below, -1)
        levels = self._found[place].levels_for(self._tail, figures)[
            [0, 1, 2] if side > 0 else [0, 2, 1]
        ]
        return bound[place] + side * levels * self._surrogate.scale[place[1]]

    def _sought(
        self, place: Place, cleared: Floats, within: Floats, rng: np.random.Generator
    ) -> Floats:
        """The runs that would finish the search for other regions, once it is known how far."""
        found, event, n_inputs = self._found[place], self._margin(place), len(self._inputs)

        def forecast(z: Floats) -> Flags:
            return event.margin(np.pad(z, [(0, 0), (0, len(event.inputs) - n_inputs)])) > 0

        if found.probability > LEAST_TAIL and found.width > settings.SETTLED:
            return cleared[:0]
        probability = max(found.probability, LEAST_TAIL)
        wanted = self._hidden.wanted(forecast, (cleared, within), probability, self._rtol, rng)
        if not len(within) and found.probability > LEAST_TAIL:  # a fit alone is no proof of it
            deep = np.argsort(-event.margin(found.points))[len(found.points) // 10]
            wanted = np.vstack([found.points[deep, :n_inputs], wanted])
        return wanted

    def _gather_doubts(self, rng: np.random.Generator) -> None:
        each = self._found.values()
        z, weights, outputs = map(np.concatenate, zip(*(f.doubtful for f in each), strict=True))
        weights /= np.repeat(
            [f.figures[2] + 1e-300 for f in each], [len(f.doubtful.z) for f in each]
        )
        kept, gains = thinned(np.sqrt(weights) + 1e-300, 2 * settings.DOUBTFUL, rng)
        z = z[kept, : len(self._inputs)].clip(-settings.MOST_SCORE, settings.MOST_SCORE)
        self.doubtful = Doubtful(z, weights := weights[kept] * gains + 1e-300, outputs[kept])
        bounds = np.array([self._events.above[0], self._events.below[0]])
        finite = np.isfinite(bounds)
        levels = np.where(finite.sum(axis=0) == 1, np.where(finite, bounds, 0).sum(axis=0), np.nan)
        self.focus = Focus(self._inputs.standard_from_normal(z), weights / weights.sum(), levels)

    @property
    def _unknown_matters(self) -> bool:
        """Whether it keeps the goal from being met, and runs there still make it smaller."""
        least = min(max(found.probability, LEAST_TAIL) for found in self._found.values())
        latest, earlier = self._unknowns[-1], self._unknowns[: -settings.UNKNOWN_PATIENCE][-1:]
        shrinks = not any(earlier) or latest < earlier[0] / settings.UNKNOWN_FALL
        return bool(latest > self._rtol * least / 2 and shrinks)

    @property
    def width(self) -> float:
        """How far the fit's own doubt reaches, as a share of the estimate, for the worst event."""
        found = (each for each in self._found.values() if each.figures[2] >= LEAST_TAIL)
        return max((each.width for each in found), default=0.0)

    @property
    def is_narrow(self) -> bool:
        return self.width <= settings.SPARE * self._rtol

    def reason(self) -> Reason | None:
        """Why to end with this fit, if at all."""
        if not self.is_narrow or len(self.required):
            return None
        if self.finding().is_met:
            return Reason.GOAL
        if any(found.probability < LEAST_TAIL for found in self._found.values()):
            return Reason.NEVER
        # What the fit's own doubt does not account for, more runs would not remove.
        finding, unknown = self.finding(), self.unknown.probability
        if finding.widths[finding.pursued].max() - self.width < self._rtol / 2:
            return None
        return Reason.UNKNOWN if unknown > np.nanmax(finding.probability[1]) else Reason.COUNT

    def finding(self) -> Finding:
        """With sharp counts. It is the same whenever it is asked for."""
        if self._finding is None:
            figures, trace = np.full((4, *self._events.shape), np.nan), np.array(self._trace)
            for place in self._places:
                figures[:, *place] = self._counted(place)
                trace[-1][:, *place] = self._state(place, figures[[0, 2, 3], *place])
            searched = not len(self.required)
            self._finding = Finding(self._events, self._q, self._rtol, figures, trace, searched)
        return self._finding

    def _counted(self, place: Place) -> tuple[float, float, float, float]:
        found, value, error = self._found[place], 0.0, 0.0
        if found.probability >= LEAST_TAIL:
            rng = np.random.default_rng([self._seed, 7, self._n_runs, *place])
            value, error, _ = pursue(
                self._margin(place), 1, rng, min(GOAL_PRECISION, self._rtol / 8)
            )
        gain = value / found.probability if value else 1.0
        fall, rise = np.hypot([gain * found.fall, gain * found.rise], _REACH * error)
        if not value and not self._exact:
            # The search rules out no region beyond its depth. Until it ends, only the runs count.
            error = max(2 * self._inputs.n_varying * ndtr(-settings.MOST_DEPTH), found.probability)
            rise += 3 / (self._n_runs + 3) if len(self.required) else error
        return value, error, max(value - fall, 0), min(value + rise + self.unknown.probability, 1)


def _events_of(goal: Goal, shape: tuple[int, ...]) -> tuple[Events, list[Place]]:
    """With the places of those that have a finite bound. A quantile's bounds start anywhere."""
    if isinstance(goal, Quantile):
        events = events_within(
            0 if goal.q > 0.5 else None, None if goal.q > 0.5 else 0, None, shape
        )[0]
    else:
        events = events_within(goal.above, goal.below, goal.joint, shape)[0]
    bounded = np.isfinite(events.above) | np.isfinite(events.below)
    places = np.argwhere(bounded.any(axis=1, keepdims=True) if events.joint else bounded).tolist()
    if len(places) > settings.MOST_EVENTS:
        raise ValueError(
            f"the goal has {len(places):,} events, one for each output and set of bounds, and at "
            f"most {settings.MOST_EVENTS} can be pursued. Give joint='any' or 'all', or infinite "
            "bounds to the outputs that do not matter."
        )
    return events, [(row, column) for row, column in places]
