"""The target of an ordinary fit: a mean squared error that is within tol."""

import math

import numpy as np

from ..._answers.outcome import Outcome
from ..._base import Floats
from ..._posterior.learner import FitOptions
from ..._posterior.settings import LAST_EFFORT, SOLVED
from . import settings
from .checks.corners import CornerCheck
from .checks.failures import FailureCheck
from .checks.networks import NetworkCheck
from .checks.replicates import ReplicateCheck
from .checks.seeds import SeedCheck
from .checks.tails import TailCheck
from .choice import Doubt
from .experiment import Experiment
from .stopping import NO_CORNERS, Reason, Stopping, too_few_runs
from .target import BatchPlan, Review, Target


class VarianceTarget(Target):
    def __init__(self, experiment: Experiment) -> None:
        super().__init__(experiment)
        self.tol, self._stopping = experiment.task.tol, Stopping(experiment)
        self._corners = CornerCheck(experiment)
        self._networks = NetworkCheck(experiment, self.is_near)
        replicates = ReplicateCheck(experiment, lambda: self.tol)
        experiment.checks += [TailCheck(experiment), self._networks, self._corners]
        experiment.checks += [SeedCheck(experiment, replicates), replicates]
        experiment.checks.append(FailureCheck(experiment))
        experiment.first_size += len(self._corners.remaining)

    def is_near(self, error: float, slack: float = 1.0) -> bool:
        return self._stopping.is_near(error, slack)

    def fit_options(self) -> FitOptions:
        if self._experiment.is_spent:
            return FitOptions(effort=LAST_EFFORT)
        return FitOptions(relearn=not self._experiment.batch_size)

    def review(self) -> Review:
        """A quick projection on terms will do, unless this fit may be the last."""
        experiment, regression = self._experiment, self._experiment.regression
        may_end = experiment.is_spent or not len(experiment.required())
        is_near = self.is_near(regression.error) and regression.has_closed_form
        review = self._reviewed(thorough=experiment.is_spent or (may_end and is_near))
        if review.reason and may_end and not review.estimate.is_thorough:
            return self._reviewed(thorough=True)
        return review

    def _reviewed(self, thorough: bool) -> Review:
        estimate = self._experiment.estimate(thorough, self.tol)
        reason, precision = self._stopping.reason(estimate), float(estimate.precision.max())
        return Review(estimate, float(estimate.error.max()), reason, precision)

    def plan(self, n_required: int) -> BatchPlan:
        experiment = self._experiment
        size = experiment.batch_size or max(self._wanted_size(n_required), settings.SMALLEST_BATCH)
        size = min(size, experiment.budget - experiment.n_evals)
        # Small first batches begin in the bulk, since a first fit to corners alone would be wild.
        first = min(experiment.first_size, experiment.budget)
        in_bulk = max(first - len(self._corners.remaining) - experiment.n_evals, 0)
        return BatchPlan(size, max(size - in_bulk, 0))

    def _wanted_size(self, n_required: int) -> int:
        experiment = self._experiment
        n, error = experiment.n_evals, experiment.regression.error
        if n_required and len(self._networks.wanted()) and self.is_near(error):
            return n_required
        if n < experiment.first_size:
            return experiment.first_size - n
        growth = settings.GROWTH
        if settings.FAR * self.tol <= error < SOLVED:
            growth = settings.SOLVED_GROWTH
        elif settings.FAR * self.tol <= error and n > settings.CHEAP_RUNS:
            growth = settings.FAR_GROWTH
        n_batches = round(math.log(experiment.budget / n, growth))  # left, all growing alike
        return round(n * (experiment.budget / n) ** (1 / max(n_batches, 1))) - n

    def spread(self, count: int) -> Floats:
        return self._experiment.design.spread(count)

    def candidates(self, count: int) -> tuple[Floats, int]:
        design, groups = self._experiment.design, self._experiment.regression.groups
        # What seems constant may yet change in the tails.
        return design.candidates(count, groups[0]) if groups else (design.extreme(count), count)

    def doubts(self) -> list[Doubt]:
        """The whole law, for the outputs with the largest errors."""
        return [
            Doubt(member, average.reference.near_weights, weight * mse.total.max())
            for average, mse, _ in self._experiment.regression.groups[: settings.MOST_GROUPS]
            for weight, member in zip(average.weights, average.members, strict=True)
            if member is average.leader or average.n_runs < settings.SETTLED_RUNS
        ]

    def completed(self, outcome: Outcome, reason: Reason | None) -> Outcome:
        if reason == Reason.EXHAUSTED:
            return outcome
        n_runs, error = len(self._experiment.values), float(np.max(outcome.error))
        notes = too_few_runs(n_runs, self._inputs.n_varying, error)
        if reason == Reason.BUDGET and not notes and len(self._corners.remaining):
            notes = (NO_CORNERS,)
        return outcome.with_notes(notes)
