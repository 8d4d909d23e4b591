"""Runs that are chosen to lower the mean squared error, until that is within tol."""

import math

import numpy as np

from ..._answers.outcome import Outcome, Step
from ..._base import Flags, Floats
from ..._base.blas import serial_blas
from ..._posterior.average import Average
from ..._posterior.learner import FitOptions
from ..._posterior.settings import LAST_EFFORT, MOST_HELD, SOLVED
from ..protocol import Runs, Task
from . import settings
from .batches import BatchSearch
from .estimate import Estimate, Unseen
from .stopping import NO_CORNERS, Reason, Stopping, too_few_runs
from .tails import Audit, Tails


class VarianceSearch(BatchSearch):
    def __init__(self, task: Task, batch_size: int | None) -> None:
        super().__init__(task, batch_size, with_corners=True)
        self._stopping = Stopping(task, self._first_size + settings.SMALLEST_BATCH)
        self._tails, self._audit = Tails(task.inputs), Audit(self._x, 0.0, ())
        self._test: Floats | None = None
        self._errors: dict[int, float] = {}  # the posterior's, by the number of good runs
        self._latest: tuple[Estimate, list[Step], Reason | None] | None = None

    def outcome(self) -> Outcome | None:
        if self._latest is None:
            return None
        estimate, history, reason = self._latest
        if (
            reason is None and not self._regression.has_closed_form
        ):  # its terms were only a rough guide
            with serial_blas():
                estimate = self._audited(thorough=True)
            history = [*history[:-1], estimate.step(history[-1].n_evals)]
        notes = too_few_runs(len(self._values), self._task.inputs.n_varying, history[-1].error)
        if reason == Reason.BUDGET and not notes and len(self._design.corners):
            notes = (NO_CORNERS,)
        notes = () if reason == Reason.EXHAUSTED else (*notes, *self._tails.hints())
        with serial_blas():
            return estimate.outcome(
                reason.value if reason else "", notes, history, reason == Reason.BUDGET
            )

    def error(self) -> float | None:
        return self._latest[1][-1].error if self._latest else None

    def may_fail(self, points: Floats) -> Flags:
        return self._tails.beyond_reach(points)

    def _set_aside(self, runs: Runs, x: Floats) -> Flags:
        return self._tails.record(x, runs.values)

    def _audited(self, thorough: bool) -> Estimate:
        unseen = Unseen(self._audit.unseen, self._audit.doubts)
        return self._estimate(thorough, self._task.tol, unseen)

    def _end_exhausted(self) -> None:
        self._publish(self._audited(thorough=True), Reason.EXHAUSTED)

    def _refit(self) -> bool:
        task, regression, n, spent = self._task, self._regression, len(self._values), self._is_spent
        options = FitOptions(
            relearn=spent or not self._batch_size, effort=LAST_EFFORT if spent else 1.0
        )
        regression.update(self._t, self._values, options)
        if exact := self._exact_estimate():
            self._publish(exact, Reason.EXHAUSTED)
            return True
        self._audit = self._tails.audit(regression, task.tol)
        self._plan_test()
        # A quick projection will do, unless this fit may be the last.
        near = self._stopping.is_near(n, regression.error)
        required = len(self._required())
        near = spent or (near and regression.has_closed_form and not required)
        for thorough in [True] if near else [False, True]:
            estimate = self._audited(thorough)
            self._errors[n] = estimate.posterior_error.max()
            reason = self._stopping.reason(estimate, self._errors, regression.noise)
            if not (reason := reason if spent or not required else None):
                break
        reason = reason or (Reason.BUDGET if spent else None)
        self._publish(estimate, reason)
        return reason is not None

    def _plan_test(self) -> None:
        """A network can pass through the few runs beyond a kink in many ways, and sees only one.

        So one that is within tol must stay so over some runs that are spread widely, unless a
        smooth prior is well within tol too.
        """
        regression, n = self._regression, len(self._values)

        def rests_on_network(average: Average) -> bool:
            smooth = [m.expected_error for m in average.candidates if not m.prior.is_trained]
            agrees = self._stopping.is_near(n, min(smooth, default=math.inf), settings.NO_TEST_FROM)
            return average.leader.prior.is_trained and not agrees

        networks = any(rests_on_network(group.average) for group in regression.groups)
        if not (networks and self._stopping.is_near(n, regression.error, settings.TEST_FROM)):
            self._test = None
        elif self._test is None:
            self._test = self._design.widened(settings.TEST_RUNS)

    def _publish(self, estimate: Estimate, reason: Reason | None) -> None:
        n_evals, history = self._design.n_evals, self._latest[1] if self._latest else []
        history = [step for step in history if step.n_evals < n_evals]
        self._latest = estimate, [*history, estimate.step(n_evals)], reason

    def _next_size(self) -> int:
        n, error = self._design.n_evals, self._regression.error
        left = max(self._budget - n, 0)
        if self._batch_size:
            return min(self._batch_size, left)
        size, growth = self._first_size - n, settings.GROWTH
        if self._test is not None and self._stopping.is_near(n, error):
            size = len(self._required())
        if size <= 0:
            if error >= settings.FAR * self._task.tol and error < SOLVED:
                growth = settings.SOLVED_GROWTH
            elif error >= settings.FAR * self._task.tol and n > settings.CHEAP_RUNS:
                growth = settings.FAR_GROWTH
            batches = round(math.log(self._budget / n, growth))  # that are left, all growing alike
            size = round(n * (self._budget / n) ** (1 / max(batches, 1))) - n
        return min(max(size, settings.SMALLEST_BATCH), left)

    def _required(self) -> Floats:
        """The runs that must be made before the fit may end."""
        wanted = [self._audit.wanted, *([] if self._test is None else [self._test])]
        if self._budget >= 2 * len(self._design.corners):
            wanted.append(self._design.corners)
        if self._design.n_evals >= self._first_size:
            wanted.append(self._twins.wanted(self._regression, self._x, self._task.tol))
        return self._design.unseen(np.vstack(wanted))

    def _next_points(self) -> Floats:
        design, groups, size = self._design, self._regression.groups, self._next_size()
        # Small first batches begin in the bulk, since a first fit to corners alone would be wild.
        in_bulk = min(self._first_size, self._budget) - len(design.corners) - design.n_evals
        required = self._required()[: max(size - max(in_bulk, 0), 0)]
        count = size - len(required)
        can_choose = self._first_size <= design.n_evals and 0 < len(self._t) < MOST_HELD
        if not can_choose or not 0 < count <= settings.MOST_CHOSEN:
            points = design.spread(count)
        else:  # what seems constant may yet change in the tails
            points = design.chosen(count, groups) if groups else design.extreme(count)
        return design.unseen(np.vstack([points, required]))
