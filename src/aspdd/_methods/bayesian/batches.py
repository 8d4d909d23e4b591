"""The loop of the default method: batches of runs, each chosen by the fit to those before it."""

from abc import abstractmethod
from collections.abc import Generator

import numpy as np

from ..._base import Flags, Floats, limits
from ..._base.blas import serial_blas
from ..._inputs.choice import RUNS_A_LEVEL
from ..._posterior import finite
from ..._posterior.regression import Regression
from ..protocol import Batch, CannotSkipError, DenseBatch, Runs, Search, Task
from . import settings
from .design import Design
from .estimate import Estimate, Unseen
from .twins import Twins


class BatchSearch(Search):
    def __init__(self, task: Task, batch_size: int | None, with_corners: bool) -> None:
        self._task, self._batch_size = task, batch_size
        most = min(limits.MAX_POINTS, limits.MAX_BYTES // 8 // len(task.inputs))
        self._budget = min(task.max_evals or settings.DEFAULT_BUDGET, most)
        self._design = Design(task.inputs, task.seed)
        spread = int(np.clip(2 * task.inputs.n_varying + 4, *settings.FIRST_RUNS))
        spread = max(spread, RUNS_A_LEVEL * task.inputs.most_levels)
        self._first_size = spread + with_corners * len(self._design.corners)
        self._regression = Regression(task.inputs, task.seed)
        self._twins = Twins(task.inputs, self._first_size + settings.SMALLEST_BATCH)
        # These three are of the runs in the fit.
        self._x = self._t = np.empty((0, len(task.inputs)))
        self._values = np.empty((0, 0))

    @abstractmethod
    def _next_points(self) -> Floats:
        """Empty only if the inputs have no more."""

    @abstractmethod
    def _refit(self) -> bool:
        """Fit the runs so far, and say whether that is the end."""

    @abstractmethod
    def _end_exhausted(self) -> None:
        """When there is no point left to run."""

    @abstractmethod
    def _set_aside(self, runs: Runs, x: Floats) -> Flags:
        """Take note of some runs, and give those that stay out of the fit."""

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
            self._end_exhausted()

    @property
    def _is_spent(self) -> bool:
        return self._design.n_evals >= self._budget

    def _record(self, runs: Runs) -> None:
        x, values = runs.batch.take(np.arange(len(runs.batch))), runs.values
        t, good = self._design.standardise(x), ~np.isnan(values[:, 0])
        self._design.record(x, good)
        good &= ~self._set_aside(runs, x) & ~self._twins.record(t, values, self._t, self._values)
        if good.any():
            earlier = self._values.reshape(-1, values.shape[1])  # the first good run tells
            self._x, self._t = np.vstack([self._x, x[good]]), np.vstack([self._t, t[good]])
            self._values = np.vstack([earlier, values[good]])

    def _estimate(self, thorough: bool, tol: float = 0.0, unseen: Unseen = Unseen()) -> Estimate:  # noqa: B008
        regression = self._regression
        noisy = self._twins.noisy_outputs(regression)
        parts = regression.parts(thorough, tol, noisy is None or bool(noisy.any()))
        return Estimate(self._task, regression, parts, unseen, noisy)

    def _exact_estimate(self) -> Estimate | None:
        """If every point that the inputs can take has been run."""
        if not finite.is_complete(self._task.inputs, len(self._values)):
            return None
        return Estimate(self._task, self._regression, self._regression.exact_parts(), exact=True)
