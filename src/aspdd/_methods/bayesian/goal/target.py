"""The target of a fit with a goal: events or quantiles whose intervals are within rtol."""

from dataclasses import replace

import numpy as np

from ...._answers.bounds import Events
from ...._answers.events import Surrogate
from ...._answers.goals import Finding, Quantile, TailGoal, events_of
from ...._answers.outcome import Outcome
from ...._base import Floats
from ...._posterior.average import ScoredFit
from ...._posterior.learner import FitOptions
from ...._posterior.noise import Noisy
from ...._posterior.reference import Focus, Reference
from ...._sampling.resampling import thinned
from ..checks.replicates import ReplicateCheck
from ..choice import Doubt
from ..estimate import Estimate
from ..experiment import Experiment
from ..stopping import Reason
from ..target import BatchPlan, Review, Target
from . import settings
from .bands import BandCheck
from .failures import GoalFailureCheck
from .forecasts import ForecastRecord
from .pursuit import Doubtful, Pursuit
from .regions import RegionCheck
from .stretches import StretchCheck

_FLAG = (
    "The output is a flag of two values, so a run tells only on which side of the boundary it "
    "lies. If the model can return a margin instead, such as capacity less demand, far fewer runs "
    "will do."
)


class GoalTarget(Target):
    _events: Events
    _doubtful: Doubtful  # of all events

    def __init__(self, experiment: Experiment, goal: TailGoal) -> None:
        super().__init__(experiment)
        self._goal, self._pursuits = goal, list[Pursuit]()  # once the outputs' shape is known
        self._failures = GoalFailureCheck(experiment, self._pursuits, goal.rtol)
        self._regions = RegionCheck(experiment, self._pursuits, goal.rtol)
        self._bands = BandCheck(experiment, self._pursuits, self._regions.root)
        self._stretches = StretchCheck(experiment, self._pursuits, goal.rtol)
        self._searches = [self._failures, self._regions, self._bands, self._stretches]
        replicates = ReplicateCheck(experiment, self._harmless_error)
        experiment.checks += [replicates, *self._searches]
        self._forecasts, self._trace = ForecastRecord(), list[Floats]()
        self._finding: Finding | None = None

    @property
    def _width(self) -> float:
        return max((each.width for each in self._pursuits), default=np.inf)

    @property
    def _is_narrow(self) -> bool:
        return self._width <= settings.SPARE * self._goal.rtol

    def _harmless_error(self) -> float:
        """Only noise that keeps the goal from being met is worth telling from detail."""
        is_early = self._experiment.n_evals < 2 * self._experiment.first_size
        return np.inf if is_early or self._is_narrow else 0.0

    def fit_options(self) -> FitOptions:
        experiment, n = self._experiment, len(self._experiment.values)
        effort = float(np.clip(settings.EFFORT_RUNS / n, *settings.EFFORT))
        # Small batches relearn the priors only as often as the usual ones would.
        usual = self._usual_size
        relearn = n % usual < (experiment.batch_size or usual) or experiment.is_spent
        return FitOptions(relearn, effort, self._focus() if self._pursuits else None)

    def _focus(self) -> Focus:
        bounds = np.array(self._bounds()[:2])[:, 0]
        finite, (t, weights, _) = np.isfinite(bounds), self._doubtful
        levels = np.where(finite.sum(axis=0) == 1, np.where(finite, bounds, 0).sum(axis=0), np.nan)
        return Focus(t, weights / (weights.sum() or 1), levels)

    def _bounds(self) -> Events:
        """The goal's events as they are now, since those of a quantile move."""
        if not isinstance(self._goal, Quantile):
            return self._events
        above, below = self._events.above.copy(), self._events.below.copy()
        for each in self._pursuits:
            place = each.place[0], each.event.outputs
            above[place], below[place] = each.event.above, each.event.below
        return self._events._replace(above=above, below=below)

    def review(self) -> Review:
        experiment, goal = self._experiment, self._goal
        if not self._pursuits:
            self._events, places = events_of(goal, experiment.output_shape)
            tail = min(goal.q, 1 - goal.q) if isinstance(goal, Quantile) else None
            self._pursuits += [Pursuit(self._events, place, tail) for place in places]
        else:
            self._forecasts.score([each.event for each in self._pursuits], experiment)
        estimate = experiment.estimate(thorough=False, tol=self.tol)
        self._forecasts.remember(estimate)
        rng = np.random.default_rng([experiment.task.seed, 6, experiment.n_evals])
        surrogate, self._finding = _surrogate_of(estimate), None
        self._trace.append(np.full((3, *self._events.shape), np.nan))
        for each in self._pursuits:
            each.update(surrogate, self._forecasts.inflation, rng)
            self._trace[-1][:, *each.place] = each.rough_answer()
        t, weights, outputs = map(
            np.concatenate, zip(*(p.doubtful for p in self._pursuits), strict=True)
        )
        kept, gains = thinned(np.sqrt(weights) + 1e-300, settings.DOUBTFUL, rng)
        t = t[kept, : len(self._inputs)]  # without those of any noise
        self._doubtful = Doubtful(t, weights[kept] * gains + 1e-300, outputs[kept])
        return Review(estimate, self._width, self._reason())

    def _reason(self) -> Reason | None:
        experiment = self._experiment
        is_early = experiment.n_evals < experiment.first_size + settings.SMALLEST_BATCH
        if is_early or not self._is_narrow or len(experiment.required()):
            return None
        if (finding := self._found()).is_met:
            return Reason.GOAL
        if not all(each.is_found for each in self._pursuits):
            return Reason.NEVER
        # What the fit's own doubt does not account for, more runs would not remove.
        if finding.widths[finding.pursued].max() - self._width < self._goal.rtol / 2:
            return None
        is_unknown = self._failures.probability > np.nanmax(finding.probability[1])
        return Reason.UNKNOWN if is_unknown else Reason.COUNT

    def _found(self) -> Finding:
        """With sharp counts. It is the same whenever it is asked for."""
        if self._finding:
            return self._finding
        experiment, goal = self._experiment, self._goal
        is_searched = not any(len(check.wanted()) for check in self._searches)
        figures, trace = np.full((4, *self._events.shape), np.nan), np.array(self._trace)
        for each in self._pursuits:
            rng = np.random.default_rng([experiment.task.seed, 7, experiment.n_evals, *each.place])
            value, error, fall, rise = each.counted(goal.rtol, rng)
            untested = value * self._stretches.share(each)
            fall, rise = max(fall, untested), max(rise, untested)
            if not value and not experiment.is_exhaustive:
                error, rise = self._bands.bound / 3, rise + self._bands.bound
            ends = np.clip([value, value - fall, value + rise + self._failures.probability], 0, 1)
            trace[-1][:, *each.place] = ends = each.of_event(ends)
            figures[:, *each.place] = ends[0], error, *ends[1:]
            if isinstance(goal, Quantile):
                trace[-1][:, *each.place] = each.sharp_quantile(value, error, untested)
        q = goal.q if isinstance(goal, Quantile) else np.nan
        self._finding = Finding(self._bounds(), q, goal.rtol, figures, trace, is_searched)
        return self._finding

    @property
    def _usual_size(self) -> int:
        n = self._experiment.n_evals
        growth = settings.GROWTH if n < settings.EARLY_RUNS else settings.LATE_GROWTH
        return max(round(growth * n), settings.SMALLEST_BATCH)

    def plan(self, n_required: int) -> BatchPlan:
        """The checks get half of a batch, or all of it once the interval is narrow."""
        experiment = self._experiment
        if (early := experiment.first_size - experiment.n_evals) > 0:
            return BatchPlan(experiment.batch_size or early, 0)
        if self._is_narrow:
            size = experiment.batch_size or n_required or self._usual_size
            return BatchPlan(size, size)
        size = experiment.batch_size or self._usual_size
        return BatchPlan(size, (size + 1) // 2)

    def spread(self, count: int) -> Floats:
        return self._experiment.design.widened(count)

    def candidates(self, count: int) -> tuple[Floats, int]:
        return self._experiment.design.among(self._doubtful.t, count), 0

    def doubts(self) -> list[Doubt]:
        """The points that may be on the wrong side. Each counts by the share of its variance."""
        regression, (t, chances, outputs), doubts = self._experiment.regression, self._doubtful, []
        loadings = regression.outputs.loadings[:, outputs] ** 2
        for rows, (average, _, _) in regression.placed:
            weights = chances * loadings[rows].sum(axis=0) / (loadings.sum(axis=0) + 1e-300)
            if not weights.sum() > 0:
                continue
            reference = Reference(t, weights / weights.sum(), len(t))
            for share, known in zip(average.weights, average.members, strict=True):
                member = ScoredFit(known.fit, reference)
                own = weights / member.prediction.variance
                doubts.append(Doubt(member, own / own.sum(), share * weights.sum()))
        return doubts

    def completed(self, outcome: Outcome, reason: Reason | None) -> Outcome:
        follows = self._experiment.task.truncation is None
        outcome = replace(outcome, goal=self._found(), follows_posterior=follows)
        pursued = np.concatenate([each.event.outputs for each in self._pursuits])
        is_flag = outcome.law and outcome.law.is_flag[pursued].any() and not outcome.noise
        return outcome.with_notes([_FLAG] * bool(is_flag))


def _surrogate_of(estimate: Estimate) -> Surrogate:
    """The posterior alone, since its terms would take long to work out after every batch."""
    posterior, noise = estimate.posterior, estimate.noise.noise
    predictor = Noisy(posterior.less_noise(noise.std), noise) if noise else posterior
    return Surrogate(predictor, predictor, posterior.scale, posterior.error, estimate.law)
