"""The objective or one constraint, as a fit shows it near one design.

One small importance sample of normals serves all designs, so the value is smooth in the design.
A large one sets its level, and the posterior's draws on the small one give its interval.
"""

from collections.abc import Callable
from functools import lru_cache
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from ...._answers.boundary import reach_of
from ...._answers.bounds import Events
from ...._answers.events import EventMargin, Surrogate
from ...._answers.goals import LEAST_TAIL, LEVEL, tail_events
from ...._answers.stream import cost_of
from ...._base import Floats
from ...._inputs import Measure
from ...._sampling.integrate import integrate
from ...._sampling.particles import ParticleSampler, reconcile
from ...._sampling.proposal import STRONG, Proposal
from ...._sampling.rare import PARTICLES
from ...._sampling.resampling import resampled
from ..experiment import Experiment
from .quantities import Quantity, Statistic
from .space import DesignSpace
from .terms import Moment, Tail

_POINTS, _DRAWS = 512, 300
_DOUBTFUL = 64  # of those points, at which the fit's error matters most
PRECISION = 1e-3  # of a value, in units of its scatter: 0.3% of a probability of 0.001
_MOST_CAUTION = 0.25  # of that scatter; a larger doubt is for further runs to settle
_UNSEEN = 1e-3  # times the limit on a probability: a sample that is aimed there rules out no less


class Response:
    """A fit, as a function of a design and of standard normals."""

    def __init__(self, space: DesignSpace, experiment: Experiment, fit: Surrogate, inflation: Any):
        """`inflation` multiplies each output's posterior variance."""
        self.fit, self.gain = fit, np.sqrt(inflation) * np.ones(len(fit.spread))
        self._names, self._standardise = experiment.output_names, experiment.design.standardise
        self._n_inputs, inputs = len(experiment.task.inputs), fit.predictor.inputs
        noise = inputs.take(range(self._n_inputs, len(inputs)))
        self.is_noisy = len(noise) > 0
        self.n_points = _POINTS * (4 if space.has_steps else 1)  # so that each jump is small
        self.measure = lru_cache(256)(lambda *u: Measure(space.laws(np.array(u)) + noise))

    def points(self, design: Floats, z: Floats) -> tuple[Floats, Floats]:
        """In the user's units; and in the fit's standard variables, with those of any noise."""
        measure = self.measure(*design)
        x, noise = np.hsplit(
            measure.inputs.to_user(measure.points(z.clip(-8, 8)).t), [self._n_inputs]
        )
        return x, np.c_[self._standardise(x), noise]

    def columns(self, statistic: Statistic) -> Any:
        return statistic.columns(self._names, len(self.gain))

    def event(self, statistic: Statistic) -> EventMargin:
        own, options = self.columns(statistic), statistic.options
        if statistic.kind == "quantile":
            return EventMargin(self.fit, tail_events(options["q"], 0 * self.gain), 0, own[0])
        bounds = np.outer([-np.inf, np.inf], self.gain)[:, None]
        for row, key in zip(bounds, ("above", "below"), strict=True):
            row[:, own] = row[:, own] if options[key] is None else options[key]
        events = Events(bounds[0], bounds[1], options["joint"] or "any")
        return EventMargin(self.fit, self.fit.latent(events), 0, 0)


class Formula:
    """A function of the design alone, which is known exactly."""

    reach = np.zeros(2)  # how far the true value may lie below and above, at 95%
    scatter = 0.0  # how far the value moves as the outputs do by their standard deviations
    _coherence = 0.0

    def __init__(self, function: Callable[[Floats], float]) -> None:
        self._function = function

    def __call__(self, design: Floats, doubt: float = 0.0) -> float:
        """As if all outputs erred in its favour, by so many of the fit's standard deviations."""
        return self._function(design)

    def safe(self, design: Floats) -> float:
        return self(design) + min(self.reach[1], _MOST_CAUTION * self.scatter)

    def hopeful(self, design: Floats) -> float:
        """The lower end of its interval. Errors at different points partly cancel."""
        return self(design, self._coherence)

    def extreme(self, design: Floats) -> float:
        """The same for designs far from the runs, where they need not cancel."""
        return self(design, 2.0)

    def natural(self, value: Any) -> Any:
        """In the user's units."""
        return value

    def figures(self, design: Floats) -> Floats:
        """The estimate and the ends of its interval, in those units."""
        return self(design) + np.r_[0, self.reach * [-1, 1]]


class Reading(Formula):
    """A sum of statistics. One of probabilities alone has their Gaussian score as its value."""

    def __init__(
        self, quantity: Quantity, is_limit: bool, response: Response, design: Floats, seed: Any
    ) -> None:
        self._response, self._design, self._rng = response, design, np.random.default_rng(seed)
        self._columns = np.unique(np.hstack([response.columns(each) for _, each in quantity.terms]))
        self._fit: Any = response.fit.predictor.outputs(self._columns)
        self._gain, self._measure = response.gain[self._columns], response.measure(*design)
        self._constant, self._terms = quantity.constant, self._terms_of(quantity, is_limit)
        tails = [term for term in self._terms if isinstance(term, Tail)]
        self.mass = min((tail.mass for tail in tails), default=0.5)
        self._lone, self._origin = None, -self._constant
        if quantity.is_probability:
            self._lone = tails[0]
            self._origin = is_limit * np.sign(self._lone.gain) * ndtri(self.mass)
        proposal = Proposal.stretched(self._measure, STRONG)
        if tails:  # about where the fit puts them, and where they may be for all that it knows
            found = [self._particles(t, k).points_in_tail(t.mass) for t in tails for k in (0, 2)]
            proposal = Proposal.about(self._measure, np.vstack(found), self._rng, elsewhere=0.5)
        self.z, self.weights = proposal.sample(response.n_points, self._rng)
        rough = self._draw()

        def replicate(count: int) -> Floats:
            z, weights = proposal.sample(count, self._rng)
            y = self._fit.evaluate_standard(response.points(design, z)[1])
            return np.r_[self._value(y, weights, True), tails[0].count(y, weights) if tails else 0]

        slack = is_limit * abs(rough - self._origin)
        enough = np.r_[max(PRECISION * self.scatter, self._by_fit.mean() / 10, slack / 20), np.inf]
        self._sharp = integrate(replicate, lambda _: enough, cost_of(self._fit), effort=0.3)
        self._offset = self._sharp.value[0] - rough - self._origin
        self.reach = self._by_fit + 2 * self._sharp.error[0]

    def _terms_of(self, quantity: Quantity, is_limit: bool) -> list[Moment | Tail]:
        terms, parts, place = list[Moment | Tail](), [], self._columns.searchsorted
        for weight, each in quantity.terms:
            if each.kind in ("mean", "std"):
                own = place(self._response.columns(each)[0])
                terms.append(Moment(weight, each.kind == "std", own))
                continue
            part = weight, (event := self._response.event(each)), place(event.outputs)
            if q := each.options.get("q"):
                terms.append(Tail([part], min(q, 1 - q), "quantile"))
            else:
                parts.append(part)
        kind = "score" if quantity.is_probability else "probability"
        for pool in [parts] if kind == "score" else [[part] for part in parts]:
            tail = Tail(pool, 0.5, kind)
            mass = -quantity.constant / tail.gain
            if not (is_limit and kind == "score"):
                mass = reconcile(*self._particles(tail, 0).survey()).value
                if mass > 0.5:  # only the rarer side can be surveyed sharply
                    mass = 1 - reconcile(*self._particles(Tail(pool, 1, kind), 0).survey()).value
            terms.append(Tail(pool, np.clip(mass, LEAST_TAIL, 1 - LEAST_TAIL), kind))
        return terms

    def _particles(self, tail: Tail, doubt: float) -> ParticleSampler:
        """With the outputs nearer to the event by so many of the fit's standard deviations."""

        def margin(z: Floats) -> Floats:
            y = self._fit.evaluate_standard(t := self._response.points(self._design, z)[1])
            if doubt:
                y = y + np.multiply.outer([-doubt, doubt], self._std(t))
            return tail.margins(y).reshape(-1, len(z)).max(axis=0)

        limit: Any = SimpleNamespace(measure=self._measure, tie=0.0, margin=margin)
        return ParticleSampler(limit, PARTICLES, self._rng)

    def _draw(self) -> float:
        """Find how far the fit's error moves the value, and from where. Gives that value."""
        y = self._fit.evaluate_standard(t := self._response.points(self._design, self.z)[1])
        std = self._std(t)
        parts = [term.influence(y, std, self.weights) for term in self._terms]
        shares, self.scatter = std * sum(own for own, _ in parts), sum(own for _, own in parts)
        chosen = resampled(shares.ravel(), _DOUBTFUL, self._rng)
        self.rows, self._places = np.divmod(chosen, len(self._columns))
        self.outputs = self._columns[self._places]  # that matters at each of those rows
        self._influence = shares.sum() / _DOUBTFUL / std.flat[chosen]
        draws, value = self._fit.draws(t, _DRAWS, self._rng), self._value(y, self.weights)
        drawn = y[None] if draws is None else y + self._gain * (draws - y)
        self._by_fit = reach_of(self._value(drawn, self.weights) - value, LEVEL)
        self._coherence = self._by_fit[0] / (shares.sum() + 1e-300)
        return value

    def _std(self, t: Floats) -> Floats:
        return self._gain * self._fit.std(t) + 1e-100

    def _value(self, y: Floats, weights: Floats, sharp: bool = False) -> Any:
        return sum(term.value(y, weights, sharp) for term in self._terms)

    def __call__(self, design: Floats, doubt: float = 0.0) -> float:
        t = self._response.points(design, self.z)[1]
        ratios = self._response.measure(*design).ratios(self.z) / self._measure.ratios(self.z)
        value = self._value(self._fit.evaluate_standard(t), self.weights * ratios) + self._offset
        if doubt:
            std = self._std(t[self.rows])[np.arange(_DOUBTFUL), self._places]
            value -= doubt * self._influence @ std
        return float(value)

    def natural(self, value: Any) -> Any:
        if not (tail := self._lone):
            return value
        score = np.sign(tail.gain) * (value + self._origin)
        return self._constant + tail.base + tail.gain * ndtr(score)

    def figures(self, design: Floats) -> Floats:
        """A probability is counted, since its score is right only near the tail's own mass."""
        values = super().figures(design)
        if not (tail := self._lone):
            return values
        ((level, count), (_, error)), sign = self._sharp, int(np.sign(tail.gain))
        moves = sign * (values[0] + self._origin - level) + np.r_[0, self._by_fit[::sign] * [-1, 1]]
        ends = ndtr(ndtri(np.clip(count + error * np.array([0, -2, 2]), 0, 1)) + moves)
        if count < tail.mass / 2:  # the fit's error may matter more than so few points show
            ends[2] = max(ends[2], ndtr(sign * level + moves[2]), _UNSEEN * tail.mass)
        return self._constant + tail.base + tail.gain * ends
