"""The default method: batches of runs, each chosen by the fit to those before it."""

import math
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from ..._answers.outcome import Outcome, Step
from ..._base import Flags, Floats, checks, limits
from ..._base.blas import serial_blas
from ..._inputs.choice import RUNS_A_LEVEL
from ..._polynomial.truncation import Fixed, fixed_shapes
from ..._posterior import finite
from ..._posterior.regression import Regression
from ..._posterior.settings import MOST_HELD, SOLVED
from ..protocol import Batch, CannotSkipError, DenseBatch, Method, Runs, Search, Task
from . import settings
from .design import Design
from .estimate import Estimate, Unseen
from .stopping import NO_CORNERS, Reason, Stopping, too_few_runs
from .tails import Audit, Tails
from .twins import Twins


@dataclass(frozen=True)
class Bayesian(Method):
    """Regression under a PDD-shaped prior, on points of its own choice. The default method.

    It adds batches of runs until the estimated error is within ``tol``, or stops improving, or
    ``max_evals`` is reached, which is 1,000 by default. Failed runs can be skipped.

    Parameters
    ----------
    batch_size : int, optional
        The runs in each batch but the last. Set it to the number of workers, or a multiple of
        that. By default a batch adds 30 to 50% to the runs so far.
    """

    batch_size: int | None = None

    def __post_init__(self) -> None:
        if self.batch_size is not None:
            size = checks.integer("batch_size", self.batch_size, 1, limits.MAX_POINTS)
            object.__setattr__(self, "batch_size", size)

    def __repr__(self) -> str:
        return f"Bayesian({f'batch_size={self.batch_size}' if self.batch_size else ''})"

    def _start(self, task: Task) -> Search:
        if isinstance(task.truncation, Fixed):
            fixed_shapes(task.truncation, task.inputs.max_orders)
        return _Search(task, self.batch_size)


class _Search(Search):
    def __init__(self, task: Task, batch_size: int | None) -> None:
        self._task, self._batch_size = task, batch_size
        most = min(limits.MAX_POINTS, limits.MAX_BYTES // 8 // len(task.inputs))
        self._budget = min(task.max_evals or settings.DEFAULT_BUDGET, most)
        self._design = Design(task.inputs, task.seed)
        spread = int(np.clip(2 * task.inputs.n_varying + 4, *settings.FIRST_RUNS))
        spread = max(spread, RUNS_A_LEVEL * task.inputs.most_levels)
        self._first_size = spread + len(self._design.corners)
        self._regression = Regression(task.inputs, task.seed)
        self._stopping = Stopping(task, self._first_size + settings.SMALLEST_BATCH)
        self._tails = Tails(task.inputs)
        self._twins = Twins(task.inputs, self._first_size + settings.SMALLEST_BATCH)
        self._x = self._t = np.empty(
            (0, len(task.inputs))
        )  # these three are of the runs in the fit
        self._values = np.empty((0, 0))
        self._audit = Audit(self._x, 0.0, ())
        self._errors: dict[int, float] = {}  # before any truncation, by the number of good runs
        self._latest: tuple[Estimate, list[Step], Reason | None] | None = None

    def steps(self) -> Generator[Batch, Runs, None]:
        points = self._next_points()
        while len(points):
            for runs in (yield DenseBatch(points, replaceable=True)).by_batch():
                self._record(runs)
            with serial_blas():
                if len(self._values) and self._refit():
                    return
                points = self._next_points()
        if not len(self._values):
            raise CannotSkipError("every run has failed")
        with serial_blas():
            self._publish(self._estimate(thorough=True), Reason.EXHAUSTED)

    def outcome(self) -> Outcome | None:
        if self._latest is None:
            return None
        estimate, history, reason = self._latest
        if (
            reason is None and not self._regression.has_closed_form
        ):  # its terms were only a rough guide
            with serial_blas():
                estimate = self._estimate(thorough=True)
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

    def _record(self, runs: Runs) -> None:
        x, values = runs.batch.take(np.arange(len(runs.batch))), runs.values
        t, good = self._design.standardise(x), ~np.isnan(values[:, 0])
        self._design.record(x, good)
        good &= ~self._tails.record(x, values) & ~self._twins.record(
            t, values, self._t, self._values
        )
        if good.any():
            earlier = self._values.reshape(-1, values.shape[1])  # the first good run tells
            self._x, self._t = np.vstack([self._x, x[good]]), np.vstack([self._t, t[good]])
            self._values = np.vstack([earlier, values[good]])

    def _estimate(self, thorough: bool) -> Estimate:
        unseen = Unseen(self._audit.unseen, self._audit.doubts)
        noisy = self._twins.noisy_outputs(self._regression)
        parts = self._regression.parts(thorough, self._task.tol, noisy is None or bool(noisy.any()))
        return Estimate(self._task, self._regression, parts, unseen, noisy)

    def _refit(self) -> bool:
        """Fit the runs so far, and say whether that is the end."""
        task, regression, n = self._task, self._regression, len(self._values)
        spent = self._design.n_evals >= self._budget
        regression.update(self._t, self._values, relearn=spent or not self._batch_size, last=spent)
        if finite.is_complete(task.inputs, n):
            estimate = Estimate(task, regression, regression.exact_parts(), exact=True)
            self._publish(estimate, Reason.EXHAUSTED)
            return True
        self._audit = self._tails.audit(regression, task.tol)
        # A quick projection will do, unless this fit may be the last.
        near = self._stopping.is_near(n, regression.error)
        required = len(self._required())
        near = spent or (near and regression.has_closed_form and not required)
        for thorough in [True] if near else [False, True]:
            estimate = self._estimate(thorough)
            self._errors[n] = estimate.posterior_error.max()
            reason = self._stopping.reason(estimate, self._errors, regression.noise)
            if not (reason := reason if spent or not required else None):
                break
        reason = reason or (Reason.BUDGET if spent else None)
        self._publish(estimate, reason)
        return reason is not None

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
        wanted = [self._audit.wanted]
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
