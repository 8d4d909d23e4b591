"""A goal's events from one fit to the next, and what is still to be done about them."""

import math

import numpy as np
from scipy.special import ndtr, ndtri

from ...._answers.bounds import Events, events_within
from ...._answers.events import EventMargin
from ...._answers.goals import LEAST_TAIL, Finding, Quantile
from ...._answers.pursuit import PRECISION, pursue
from ...._base import Flags, Floats
from ...._inputs.sampling import thinned
from ...._posterior.noise import Noisy
from ...._posterior.reference import Focus
from ...protocol import Task
from ..estimate import Estimate
from ..stopping import Reason
from . import settings
from .hidden import HiddenRegions
from .target import Assessment, Doubtful, Surrogate, assess
from .unknown import Unknown, nearer_to_failed, unknown_part

Place = tuple[int, int]  # of an event

_REACH = ndtri(0.975)


class Pursuit:
    def __init__(self, task: Task, output_shape: tuple[int, ...]) -> None:
        goal, self._inputs, self._seed = task.goal, task.inputs, task.seed
        assert goal is not None
        self._rtol, self._q, self._tail = goal.rtol, math.nan, None
        if isinstance(goal, Quantile):  # its bounds are moved to the estimates after each fit
            self._q, self._tail = goal.q, min(goal.q, 1 - goal.q)
            sides = (0, None) if goal.q > 0.5 else (None, 0)
            self._events = events_within(sides[0], sides[1], None, output_shape)[0]
        else:
            self._events = events_within(goal.above, goal.below, goal.joint, output_shape)[0]
        bounded = np.isfinite(self._events.above) | np.isfinite(self._events.below)
        places = np.argwhere(bounded.any(axis=1, keepdims=True) if self._events.joint else bounded)
        self._places: list[Place] = [(row, column) for row, column in places.tolist()]
        if len(self._places) > settings.MOST_EVENTS:
            raise ValueError(
                f"the goal has {len(self._places):,} events, one for each output and set of "
                f"bounds, and at most {settings.MOST_EVENTS} can be pursued. Give joint='any' or "
                "'all', or infinite bounds to the outputs that do not matter."
            )
        self._hidden = HiddenRegions(task.inputs, task.seed)
        self._surrogate: Surrogate | None = None
        self._found: dict[Place, Assessment] = {}
        self._counts: dict[Place, tuple[float, float]] = {}  # sharp ones, of the latest fit
        self._met: dict[Place, bool] = {}  # whether runs lie on both sides of its boundary
        self._misses: list[float] = []  # of forecasts near a boundary, over their variance
        self._trace: list[Floats] = []
        self._n_runs, self._unknowns = 0, list[float]()
        self._unknown = Unknown(np.empty((0, len(task.inputs))), np.empty(0))
        self.focus: Focus | None = None
        self.required = self.offered = self._unknown.z

    def _margin(self, place: Place) -> EventMargin:
        assert self._surrogate is not None
        return self._surrogate.margin(self._events, *place)

    def test_forecasts(self, t: Floats, values: Floats) -> None:
        """On the runs that are new since the last fit, if they were or proved near a boundary."""
        t, values = t[self._n_runs :], values[self._n_runs :]
        if self._surrogate is None or not len(t):
            return
        posterior, noise = self._surrogate.posterior, self._noise
        mean, std = posterior.evaluate_standard(t), np.hypot(posterior.std(t), noise)
        misses = np.full(len(t), np.nan)
        for event in map(self._margin, self._places):
            own, rows = event.outputs, np.arange(len(t))
            unit = std[:, own] / event.scale + 1e-100
            before, after = (event.by_output(y[:, own]) / unit for y in (mean, values))
            before, after = before[rows, event.deciding(before)], after[rows, event.deciding(after)]
            near = (np.abs(before) < 4) | (before * after < 0)
            misses = np.fmax(misses, np.where(near, (after - before) ** 2, np.nan))
        self._misses += misses[~np.isnan(misses)].clip(max=settings.MISTRUST[1]).tolist()

    @property
    def _mistrust(self) -> float:
        latest, prior = self._misses[-settings.FORECASTS :], settings.UNTESTED_WEIGHT
        mean = (sum(latest) + prior * settings.UNTESTED) / (len(latest) + prior)
        return float(np.clip(mean, *settings.MISTRUST))

    def update(
        self, estimate: Estimate, t: Floats, values: Floats, failed: Floats, exact: bool
    ) -> None:
        """t and `values` are of the good runs."""
        inputs, posterior, noise = self._inputs, estimate.posterior, estimate.noise.noise
        rng = np.random.default_rng([self._seed, 6, len(t) + len(failed)])
        scale = np.where(posterior.scale > 0, posterior.scale, 1e-150)
        ties = 1e-9 * scale * all(law.is_discrete for law in inputs.marginals)
        self._noise = noise.std if noise else 0 * scale
        quiet = posterior.less_noise(self._noise)
        self._surrogate = Surrogate(Noisy(quiet, noise) if noise else quiet, quiet, scale, ties)
        self._n_runs, self._counts, self._exact = len(t), {}, exact
        self._unknown = unknown_part(inputs, t, failed, rng)
        self._unknowns.append(self._unknown.probability)
        required = [self._unknown.z[:0]]
        for place in self._places:
            before, dim = self._found.get(place), len(self._surrogate.predictor.inputs)
            before = before if before and before.points.shape[1] == dim else None
            found = assess(
                self._surrogate, self._margin(place), self._tail, before, self._mistrust, rng
            )
            self._found[place] = self._moved(place, found)
            event = self._margin(place)
            within = event.margin_of(values[:, event.outputs]) > 0
            self._met[place] = bool(within.any() and not within.all())
            if not exact:
                required.append(
                    self._to_search(place, np.vstack([t[~within], failed]), t[within], rng)
                )
        self.required = np.vstack(required)
        self._gather(t, failed, rng)
        self._trace.append(self._state())

    def _moved(self, place: Place, found: Assessment) -> Assessment:
        """A quantile's bound goes to the level that was found."""
        if not self._tail or not np.isfinite(found.level):
            return found
        assert self._surrogate is not None
        above, below = self._events.above.copy(), self._events.below.copy()
        above[place] += found.level * self._surrogate.scale[place[1]]
        below[place] -= found.level * self._surrogate.scale[place[1]]
        self._events = Events(above, below, None)
        return found._replace(
            level=0.0, ends=(found.ends[0] - found.level, found.ends[1] - found.level)
        )

    def _to_search(
        self, place: Place, cleared: Floats, failing: Floats, rng: np.random.Generator
    ) -> Floats:
        found, event, n_inputs = self._found[place], self._margin(place), len(self._inputs)

        def forecast(z: Floats) -> Flags:
            return event.margin(np.pad(z, [(0, 0), (0, len(event.inputs) - n_inputs)])) > 0

        if found.probability > LEAST_TAIL and found.width > settings.SETTLED:
            return cleared[:0]
        probability = max(found.probability, LEAST_TAIL)
        wanted = self._hidden.wanted(forecast, (cleared, failing), probability, self._rtol, rng)
        if not len(failing) and found.probability > LEAST_TAIL:  # the fit alone is no proof of it
            deepest = found.points[np.argsort(-event.margin(found.points))[len(found.points) // 10]]
            wanted = np.vstack([deepest[:n_inputs], wanted])
        return wanted

    def _gather(self, good: Floats, failed: Floats, rng: np.random.Generator) -> None:
        """The doubtful points of all events, each weighted as a share of its own probability."""
        parts = [
            found.doubtful._replace(
                weights=found.doubtful.weights / (found.probability + found.rise + 1e-300)
            )
            for found in self._found.values()
        ]
        z, weights, outputs, std = map(np.concatenate, zip(*parts, strict=True))
        z = z[:, : len(self._inputs)].clip(-settings.MOST_SCORE, settings.MOST_SCORE)
        kept, gains = thinned(np.sqrt(weights) + 1e-300, 2 * settings.DOUBTFUL, rng)
        self.doubtful = Doubtful(z[kept], weights[kept] * gains + 1e-300, outputs[kept], std[kept])
        self.offered, t = z[kept], self._inputs.standard_from_normal(z[kept])
        if len(failed):
            self.offered = self.offered[~nearer_to_failed(self._inputs, t, good, failed)]
        if self._unknown_matters:  # a run at its likeliest points halves the way to the failed one
            likeliest = np.argsort((self._unknown.z**2).sum(axis=1))[:1]
            self.required = np.vstack([self._unknown.z[likeliest], self.required])
        above, below = self._events.above[0], self._events.below[0]
        levels = np.where(
            np.isfinite(above) == np.isfinite(below),
            np.nan,
            np.where(np.isfinite(above), above, below),
        )
        self.focus = Focus(t, self.doubtful.weights / self.doubtful.weights.sum(), levels)

    @property
    def _unknown_matters(self) -> bool:
        """Whether it keeps the goal from being met, and runs there still make it smaller."""
        least = min(max(found.probability, LEAST_TAIL) for found in self._found.values())
        latest, earlier = self._unknowns[-1], self._unknowns[: -settings.UNKNOWN_PATIENCE]
        shrinks = latest < max(earlier[-1:], default=0) / 1.5 or not any(earlier[-1:])
        return latest > self._rtol * least / 2 and shrinks

    @property
    def is_narrow(self) -> bool:
        """Whether the fit itself knows every event well enough, or has none of it."""
        return all(
            found.width <= settings.SPARE * self._rtol
            or found.probability + found.rise < LEAST_TAIL
            for found in self._found.values()
        )

    def reason(self) -> Reason | None:
        """Why to end with this fit, if at all."""
        if not self.is_narrow or len(self.required):
            return None
        if self.finding().is_met:
            return Reason.GOAL
        if any(found.probability < LEAST_TAIL for found in self._found.values()):
            return Reason.NEVER
        return Reason.UNKNOWN if self._unknown.probability else Reason.COUNT

    def _state(self) -> Floats:
        """The goal's own estimates and intervals."""
        assert self._surrogate is not None
        state = np.full((3, *self._events.shape), np.nan)
        for place, found in self._found.items():
            state[:, *place] = found.probability + np.array([0, -found.fall, found.rise])
            if self._tail:
                bound, side = (self._events.above, 1) if self._q > 0.5 else (self._events.below, -1)
                margins = np.array([0, *found.ends[::side]])
                state[:, *place] = bound[place] + side * margins * self._surrogate.scale[place[1]]
        return state

    def _count(self, place: Place) -> tuple[float, float]:
        """Sharply, with a standard error. It gives the same whenever it is asked."""
        rng = np.random.default_rng([self._seed, 7, self._n_runs, *place])
        if self._found[place].probability < LEAST_TAIL:
            return 0.0, 0.0
        return pursue(self._margin(place), 1, rng, min(PRECISION, self._rtol / 8))[:2]

    def finding(self) -> Finding:
        figures, trace = np.full((4, *self._events.shape), np.nan), np.array(self._trace)
        for place, found in self._found.items():
            if place not in self._counts:
                self._counts[place] = self._count(place)
            value, error = self._counts[place]
            gain = value / found.probability if value else 1.0
            fall, rise = np.hypot([gain * found.fall, gain * found.rise], _REACH * error)
            if not value and not self._exact:  # the search rules out no region beyond its depth
                error = max(
                    2 * self._inputs.n_varying * ndtr(-settings.MOST_DEPTH), found.probability
                )
                rise += error if not len(self.required) else 3 / (self._n_runs + 3)
            rise += self._unknown.probability
            figures[:, *place] = value, error, max(value - fall, 0), min(value + rise, 1)
            if not self._tail:
                trace[-1][:, *place] = figures[[0, 2, 3], *place]
        searched = self._exact or not len(self.required)
        return Finding(self._events, self._q, self._rtol, figures, trace, searched)

    def notes(self) -> list[str]:
        if not (unknown := self._unknown.probability):
            return []
        return [
            f"The model could not be run in a region with a probability of about {unknown:.1e}. "
            "Nothing is known there, so the goal's interval counts all of it as in the event."
        ]
