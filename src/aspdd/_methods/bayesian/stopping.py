"""When a fit ends, and the words for why."""

from enum import Enum

import numpy as np

from ..._polynomial import Adaptive
from . import settings
from .estimate import Estimate
from .experiment import Experiment

NO_CORNERS = "The runs were too few to meet the inputs' tails and corners, where more may hide."


class Reason(Enum):
    TOLERANCE = "The estimated error is within tol."
    POSTERIOR = "The posterior is within tol, but the model needs more terms than can be held."
    PRECISION = "The intervals are within the precision that was asked for."
    IMPRECISE = (
        "The precision has stopped improving: the model has detail that runs cannot resolve."
    )
    ENOUGH = (
        f"The mean, the std and the indices are known to {settings.DEFAULT_PRECISION:g}, and tol "
        f"is out of reach of {settings.DEFAULT_BUDGET:,} runs. For a better surrogate, give "
        "max_evals."
    )
    GOAL = "The goal's interval is within rtol."
    NEVER = "After a wide search, neither a run nor the fit has crossed the event's boundary."
    UNKNOWN = "The rest of the goal's doubt lies where the model could not be run."
    COUNT = "The fit is sure enough, but its probability cannot be counted to within rtol."
    CONSTANT = "The model is constant over the runs."
    THRESHOLDS = "The coefficients are known to within component_tol."
    TRUNCATION = "The terms that the truncation leaves out are over tol, whatever the runs."
    STALLED = "The error has stopped improving: the model may be noisy or have a jump."
    BUDGET = "The budget of runs (max_evals) is spent."
    EXHAUSTED = "Every point that the inputs can take has been run."


class Stopping:
    """Judges a fit by its errors so far. With tol = 0, it never ends one."""

    def __init__(self, experiment: Experiment) -> None:
        self._experiment, task = experiment, experiment.task
        self._tol = task.tol
        self._errors: dict[int, float] = {}  # each posterior's, by the number of its runs
        self._patience = max(settings.PATIENCE, settings.PATIENCE_EACH * task.inputs.n_varying)
        rule = task.truncation
        self._threshold = rule.component_tol if isinstance(rule, Adaptive) else None

    def is_near(self, error: float, slack: float = 1.0) -> bool:
        """Whether a fit with about that error may be the last."""
        return self._may_end and error <= slack * (self._threshold or self._tol)

    def reason(self, estimate: Estimate) -> Reason | None:
        """Why to end with the latest fit, if at all."""
        self._errors[len(self._experiment.values)] = estimate.posterior_error.max()
        error, fit_error = estimate.error.max(), estimate.fit_error.max()
        if not self._may_end:
            return None
        if estimate.is_constant:
            return Reason.CONSTANT
        if self._threshold:
            if fit_error <= self._threshold:
                return Reason.THRESHOLDS
        elif error <= self._tol:
            return Reason.TOLERANCE
        elif fit_error <= self._tol < (estimate.error - estimate.fit_error).max():
            return Reason.TRUNCATION
        goal, gap = self._threshold or self._tol, estimate.fit_error - estimate.posterior_error
        if estimate.posterior_error.max() <= goal < gap.max() / settings.HOPEFUL_GAP:
            return Reason.POSTERIOR
        noise = self._experiment.regression.noise
        noisy = noise > settings.MOSTLY_NOISE * estimate.posterior_missed.max()
        share = settings.NOISY_STALL_SHARE if noisy else settings.STALL_SHARE
        return Reason.STALLED if self.has_stalled(self._errors, share) else None

    @property
    def _may_end(self) -> bool:
        return self._tol > 0 and len(self._experiment.values) >= self._experiment.fewest_runs

    def has_stalled(self, by_runs: dict[int, float], share: float) -> bool:
        """Several fits are compared on either side, since the estimates scatter."""
        runs, errors = np.transpose(list(by_runs.items()))
        age, (youngest, oldest) = runs[-1] / runs, settings.EARLIER
        recent, earlier = errors[age < settings.RECENT], errors[(youngest <= age) & (age <= oldest)]
        is_clueless = self._errors[runs[-1]] > settings.CLUELESS
        patience = self._patience * (settings.CLUELESS_PATIENCE if is_clueless else 1)
        if runs[-1] < patience or not len(earlier):
            return False
        return bool(recent.min() > share * np.median(earlier))


def too_few_runs(n_runs: int, n_varying: int, error: float) -> tuple[str, ...]:
    """A note if there are too few runs to see each input's effect."""
    if n_runs >= 2 * n_varying + 2 or error < settings.POOR_ERROR:
        return ()
    return (
        f"The fit is rough, since there are too few runs ({n_runs:,}) for the number of inputs "
        f"({n_varying:,}).",
    )
