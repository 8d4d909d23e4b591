"""The target of a fit with a goal."""

from dataclasses import replace

import numpy as np

from ...._answers.outcome import Outcome
from ...._base import Flags, Floats
from ...._posterior.average import ScoredFit
from ...._posterior.learner import FitOptions
from ...._posterior.reference import Reference
from ...._posterior.settings import REACH
from ..checks.replicates import ReplicateCheck
from ..choice import Doubt
from ..experiment import Check, Experiment
from ..stopping import Reason
from ..target import BatchPlan, Review, Target
from . import settings
from .pursuit import Pursuit

_UNKNOWN = (
    "The model could not be run in a region with a probability of up to about {:.1e}. Nothing is "
    "known there, so the goal's interval counts all of it as in the event."
)


class RegionCheck(Check):
    pursuit: Pursuit | None = None

    def wanted(self) -> Floats:
        return self._inputs.from_normal(self.pursuit.required) if self.pursuit else super().wanted()

    def excuses(self, x: Floats) -> Flags:
        low, high = self._inputs.quantiles([-REACH, REACH])
        return ((x < low) | (x > high)).any(axis=1)


class GoalTarget(Target):
    _pursuit: Pursuit

    def __init__(self, experiment: Experiment) -> None:
        super().__init__(experiment)
        self._regions = RegionCheck(experiment)
        experiment.checks += [ReplicateCheck(experiment, self._harmless_error), self._regions]

    @property
    def _is_narrow(self) -> bool:
        return self._regions.pursuit is not None and self._pursuit.is_narrow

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
        return FitOptions(relearn, effort, self._pursuit.focus if self._regions.pursuit else None)

    def review(self) -> Review:
        experiment, task = self._experiment, self._experiment.task
        if self._regions.pursuit is None and task.goal:
            self._pursuit = Pursuit(task.goal, task.inputs, experiment.output_shape, task.seed)
            self._regions.pursuit = self._pursuit
        estimate, failed = experiment.estimate(False, self.tol), experiment.design.failed
        self._pursuit.update(
            estimate, experiment.t, experiment.values, failed, experiment.is_exhaustive
        )
        may_end = experiment.n_evals >= experiment.first_size + settings.SMALLEST_BATCH
        return Review(estimate, self._pursuit.width, self._pursuit.reason() if may_end else None)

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
        z, design = self._pursuit.doubtful.z, self._experiment.design
        offered = z[~self._pursuit.unknown.holds(self._inputs.standard_from_normal(z))]
        pool = design.unseen(self._inputs.from_normal(offered))
        if len(pool) <= count:
            pool = design.unseen(np.vstack([pool, design.widened(count)]))[:count]
        return pool, 0

    def doubts(self) -> list[Doubt]:
        """The points that may be on the wrong side. Each counts by the share of its variance."""
        regression, doubtful, doubts = self._experiment.regression, self._pursuit.doubtful, []
        t = self._inputs.standard_from_normal(doubtful.z)
        loadings = regression.outputs.loadings[:, doubtful.outputs] ** 2
        for rows, (average, _, _) in regression.placed:
            weights = (
                doubtful.weights * loadings[rows].sum(axis=0) / (loadings.sum(axis=0) + 1e-300)
            )
            if not weights.sum() > 0:
                continue
            reference = Reference(t, weights / weights.sum(), len(t))
            for share, known in zip(average.weights, average.members, strict=True):
                member = ScoredFit(known.fit, reference)
                own = weights / member.prediction.variance
                doubts.append(Doubt(member, own / own.sum(), share * weights.sum()))
        return doubts

    def completed(self, outcome: Outcome, reason: Reason | None) -> Outcome:
        unknown = self._pursuit.unknown.probability
        return replace(
            outcome,
            goal=self._pursuit.finding(),
            follows_posterior=self._experiment.task.truncation is None,
            doubts=(*outcome.doubts, *[_UNKNOWN.format(unknown)] * bool(unknown)),
        )
