"""When a fit ends, and the words for why."""

from enum import Enum

import numpy as np

from ..._protocol import Task
from ..._truncation.rules import Adaptive
from .estimate import Estimate

_STALL_GROWTH = 2.0  # of the runs, over which the error must fall
_STALL_SHARE = 0.75  # of its earlier value, under which it must fall
_NOISY_STALL_SHARE, _MOSTLY_NOISE = 0.5, 0.75  # a steeper fall, where most of it is noise
_CLUELESS = 0.5  # an error from which a fit may yet find the model's structure all at once


class Reason(Enum):
    TOLERANCE = "The estimated error is within tol."
    CONSTANT = "The model is constant over the runs."
    THRESHOLDS = "The coefficients are known to within component_tol."
    TRUNCATION = "The terms that the truncation leaves out are over tol, whatever the runs."
    STALLED = "The error has stopped improving: the model may be noisy or have a jump."
    BUDGET = "The budget of runs (max_evals) is spent."
    EXHAUSTED = "Every point that the inputs can take has been run."


class Stopping:
    """Judges a fit by its errors so far. With tol = 0, it never ends one."""

    def __init__(self, task: Task, fewest_runs: int) -> None:
        self._tol, self._fewest_runs = task.tol, fewest_runs
        self._patience = max(150, 10 * int(np.count_nonzero(task.inputs.max_orders)))
        rule = task.truncation
        self._threshold = rule.component_tol if isinstance(rule, Adaptive) else None
        self._errors: list[tuple[int, float]] = []
        self._is_noisy = False

    def may_end(self, n_runs: int, error: float, noise: float) -> bool:
        """Note the error of a new fit, and say whether that fit is worth a close look."""
        self._errors.append((n_runs, error))
        self._is_noisy = noise > _MOSTLY_NOISE * error
        near = error <= (self._threshold or self._tol)
        return self._tol > 0 and n_runs >= self._fewest_runs and (near or self._has_stalled())

    def reason(self, estimate: Estimate) -> Reason | None:
        """For a fit that `may_end`."""
        error, fit_error = estimate.error.max(), estimate.fit_error.max()
        if error == 0:
            return Reason.CONSTANT
        if self._threshold:
            if fit_error <= self._threshold:
                return Reason.THRESHOLDS
        elif error <= self._tol:
            return Reason.TOLERANCE
        elif fit_error <= self._tol < (estimate.error - estimate.fit_error).max():
            return Reason.TRUNCATION
        return Reason.STALLED if self._has_stalled() else None

    def _has_stalled(self) -> bool:
        """Means over several fits are compared, since the estimates scatter."""
        runs, errors = np.transpose(self._errors)
        recent = errors[runs >= runs[-1] / 1.55]
        earlier = errors[
            (runs <= runs[-1] / _STALL_GROWTH) & (runs >= runs[-1] / 1.7 / _STALL_GROWTH)
        ]
        if runs[-1] < self._patience * (3 if errors[-1] > _CLUELESS else 1) or not len(earlier):
            return False
        share = _NOISY_STALL_SHARE if self._is_noisy else _STALL_SHARE
        return bool(recent.min() > share * np.median(earlier))


def caveat(n_runs: int, n_varying: int, error: float) -> str:
    """A sentence to append if there are too few runs to see each input's effect."""
    if n_runs >= 2 * n_varying + 2 or error < 0.01:
        return ""
    return (
        f" The fit is rough, since there are too few runs ({n_runs:,}) for the number of inputs "
        f"({n_varying:,})."
    )
