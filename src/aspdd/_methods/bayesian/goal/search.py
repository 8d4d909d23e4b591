"""Batches of runs that are aimed at a goal, until that is met."""

from dataclasses import replace

import numpy as np

from ...._answers.outcome import Outcome, Step
from ...._base import Flags, Floats
from ...._base.blas import serial_blas
from ...._posterior.learner import FitOptions
from ...._posterior.settings import MOST_HELD, REACH
from ...protocol import Runs, Task
from ..batches import BatchSearch
from ..estimate import Estimate
from ..stopping import Reason
from . import settings
from .aim import aimed_rows
from .pursuit import Pursuit

_UNKNOWN = (
    "The model could not be run in a region with a probability of up to about {:.1e}. Nothing is "
    "known there, so the goal's interval counts all of it as in the event."
)


class GoalSearch(BatchSearch):
    def __init__(self, task: Task, batch_size: int | None) -> None:
        super().__init__(task, batch_size, with_corners=False)
        self._pursuit: Pursuit | None = None  # once the outputs' shape is known
        self._reach = task.inputs.apart.from_normal(np.outer([-1, 1], [REACH] * len(task.inputs)))
        self._history: list[Step] = []
        self._exact: Estimate | None = None
        self._reason: Reason | None = None

    def may_fail(self, points: Floats) -> Flags:
        return ((points < self._reach[0]) | (points > self._reach[1])).any(axis=1)

    def error(self) -> float | None:
        return self._pursuit.width if self._pursuit and self._history else None

    def outcome(self) -> Outcome | None:
        if self._pursuit is None or not self._history:
            return None
        with serial_blas():
            estimate = self._exact or self._estimate(thorough=True)
            history = [*self._history[:-1], estimate.step(self._history[-1].n_evals)]
            finding, message = self._pursuit.finding(), self._reason.value if self._reason else ""
            found = estimate.outcome(message, (), history, self._reason == Reason.BUDGET)
        unknown = self._pursuit.unknown.probability
        notes = [_UNKNOWN.format(unknown)] if unknown else []
        return replace(
            found,
            goal=finding,
            follows_posterior=self._task.truncation is None,
            doubts=(*found.doubts, *notes),
        )

    def _set_aside(self, runs: Runs, x: Floats) -> Flags:
        task = self._task
        if self._pursuit is None and task.goal and runs.output_shape is not None:
            self._pursuit = Pursuit(task.goal, task.inputs, runs.output_shape, task.seed)
        return np.zeros(len(x), bool)

    def _end_exhausted(self) -> None:
        self._reason = Reason.EXHAUSTED

    def _refit(self) -> bool:
        pursuit, n = self._pursuit, len(self._values)
        assert pursuit is not None
        effort = float(np.clip(settings.EFFORT_RUNS / n, *settings.EFFORT))
        small = self._batch_size and self._batch_size < self._default_size
        relearn = not small or n % self._default_size < (self._batch_size or 0) or self._is_spent
        self._regression.update(self._t, self._values, FitOptions(relearn, effort, pursuit.focus))
        self._exact = self._exact_estimate()
        estimate = self._exact or self._estimate(thorough=False)
        self._history.append(estimate.step(self._design.n_evals))
        pursuit.update(estimate, self._t, self._values, self._design.failed, bool(self._exact))
        if self._exact:
            self._reason = Reason.EXHAUSTED
        elif self._design.n_evals >= self._first_size + settings.SMALLEST_BATCH:
            self._reason = None if len(self._twins_wanted()) else pursuit.reason()
        self._reason = self._reason or (Reason.BUDGET if self._is_spent else None)
        return self._reason is not None

    @property
    def _default_size(self) -> int:
        n = self._design.n_evals
        growth = settings.GROWTH if n < settings.EARLY_RUNS else settings.LATE_GROWTH
        return max(round(growth * n), settings.SMALLEST_BATCH)

    def _twins_wanted(self) -> Floats:
        """Only noise that keeps the goal from being met is worth telling from detail."""
        assert self._pursuit is not None
        if self._pursuit.is_narrow or self._design.n_evals < 2 * self._first_size:
            return self._x[:0]
        return self._design.unseen(self._twins.wanted(self._regression, self._x, 0.0))

    def _next_points(self) -> Floats:
        design, pursuit, inputs = self._design, self._pursuit, self._task.inputs
        early = self._first_size - design.n_evals
        size = self._batch_size or (early if early > 0 else self._default_size)
        size = min(size, self._budget - design.n_evals)
        if pursuit is None or early > 0 or not len(self._values) or len(self._t) >= MOST_HELD:
            return design.widened(size)
        required = np.vstack([self._twins_wanted(), inputs.from_normal(pursuit.required)])
        if pursuit.is_narrow and not self._batch_size and len(required := design.unseen(required)):
            return required[: self._budget - design.n_evals]
        required = design.unseen(required)[: size if pursuit.is_narrow else (size + 1) // 2]
        doubtful, t = pursuit.doubtful, inputs.standard_from_normal(pursuit.doubtful.z)
        offered = doubtful.z[~pursuit.unknown.holds(t)]
        pool = design.unseen(np.vstack([required, inputs.from_normal(offered)]))
        if len(pool) <= size or not self._regression.groups:
            return design.unseen(np.vstack([pool, design.widened(size)]))[:size]
        candidates = design.standardise(pool)
        return pool[aimed_rows(self._regression, doubtful, t, candidates, len(required), size)]
