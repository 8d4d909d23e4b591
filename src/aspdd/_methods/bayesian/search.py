"""The loop of the default method: batches of runs, each chosen by the fit to those before it."""

from collections.abc import Generator
from dataclasses import replace

import numpy as np

from ..._answers.outcome import Outcome, Step
from ..._base import Flags, Floats, serial_blas
from ..._posterior.settings import MOST_HELD
from ..protocol import Batch, CannotSkipError, DenseBatch, Runs, Search
from . import settings
from .choice import choose
from .conclusion import outcome_of
from .experiment import Experiment
from .stopping import Reason
from .target import Review, Target


class BatchSearch(Search):
    def __init__(self, experiment: Experiment, target: Target) -> None:
        self._experiment, self._target = experiment, target
        self._latest: Review | None = None
        self._history: list[Step] = []
        # An ordinary fit that retraces its journal ends where it did before, for any tol.
        self._uses_whole_journal = experiment.task.goal is not None
        self._last_run = 0  # of a journal, if the fit could have ended before that

    def steps(self) -> Generator[Batch, Runs, None]:
        experiment, points = self._experiment, self._next_points()
        while len(points):
            answer = yield (asked := DenseBatch(points, replaceable=True))
            self._uses_whole_journal |= answer.batch is not asked
            for runs in answer.by_batch():
                experiment.record(runs)
            with serial_blas():
                if len(experiment.values) and self._refit():
                    return
                points = self._next_points()
        if self._latest is None:
            raise CannotSkipError("every run has failed")
        self._latest = self._latest._replace(reason=Reason.EXHAUSTED)

    def _refit(self) -> Reason | None:
        """Fit the runs so far, and give the reason to end with that fit, if there is one."""
        experiment, task = self._experiment, self._experiment.task
        experiment.refit(self._target.fit_options())
        review = self._target.review()
        reason = review.reason
        uses_whole_journal = self._uses_whole_journal or reason == Reason.ENOUGH
        if experiment.is_exhaustive:
            reason = Reason.EXHAUSTED
        elif experiment.is_spent:
            reason = reason or Reason.BUDGET
        elif reason and len(experiment.required()):
            reason = None
        elif reason and uses_whole_journal and experiment.n_evals < task.n_recorded:
            reason, self._last_run = None, task.n_recorded
        elif task.n_given and experiment.n_evals < task.n_given + settings.SMALLEST_BATCH:
            reason = None  # new runs must test those that were made elsewhere
        self._latest = review._replace(reason=reason)
        self._history.append(review.estimate.step(experiment.n_evals))
        return reason

    def _next_points(self) -> Floats:
        """Empty only if the inputs have no more."""
        experiment, required = self._experiment, self._experiment.required()
        size, n_required = self._target.plan(len(required))
        size = min(size, max(experiment.budget - experiment.n_evals, 0))
        for last_run in experiment.task.n_given, self._last_run:
            if last_run > experiment.n_evals:
                size = min(size, last_run - experiment.n_evals)
        required = required[: min(n_required, size)]
        count = size - len(required)
        has_fit = experiment.first_size <= experiment.n_evals and 0 < len(experiment.t) < MOST_HELD
        if has_fit and 0 < count <= settings.MOST_CHOSEN:
            points, n_forced = self._target.candidates(count)
            if len(points) > count:
                t = experiment.design.standardise(points)
                points = points[choose(self._target.doubts(), t, n_forced, count)]
        else:
            points = self._target.spread(count)
        return experiment.design.unseen(np.vstack([points, required]))

    def may_fail(self, points: Floats) -> Flags:
        return np.any([check.excuses(points) for check in self._experiment.checks], axis=0)

    def error(self) -> float | None:
        return self._latest.distance if self._latest else None

    def precision(self) -> float | None:
        return self._latest.precision if self._latest else None

    def outcome(self) -> Outcome | None:
        if self._latest is None:
            return None
        estimate, reason = self._latest.estimate, self._latest.reason
        with serial_blas():
            if not estimate.is_thorough:
                estimate = self._experiment.estimate(thorough=True, tol=self._target.tol)
            found = self._latest.outcome or outcome_of(estimate)
            found = replace(
                found,
                message=f"{reason.value if reason else ''} {found.message}".strip(),
                history=(*self._history[:-1], estimate.step(self._history[-1].n_evals)),
                out_of_budget=reason == Reason.BUDGET,
            )
            return self._target.completed(found, reason)
