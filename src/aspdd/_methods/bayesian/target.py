"""What the runs are for."""

from abc import ABC, abstractmethod
from functools import singledispatch
from typing import NamedTuple

from ..._answers.goals import Goal
from ..._answers.outcome import Outcome
from ..._base import Floats
from ..._posterior.learner import FitOptions
from .choice import Doubt
from .estimate import Estimate
from .experiment import Experiment
from .stopping import Reason


class Review(NamedTuple):
    """What a target makes of a fit."""

    estimate: Estimate
    distance: float  # from the end, as the progress bar shows it
    reason: Reason | None  # to end, if no check objects
    precision: float | None = None  # roughly, if the runs are for the moments and the indices
    outcome: Outcome | None = None  # of the estimate, if the target had to work it out


class BatchPlan(NamedTuple):
    size: int
    n_required: int  # the most of its runs that may go to the checks


class Target(ABC):
    """It says how far a fit is from enough, and where the doubt lies.

    It adds the checks that it needs to the experiment. The loop in `search.py` does the rest.
    """

    tol: float = 0.0  # the error that the polynomial is meant to reach, if any

    def __init__(self, experiment: Experiment) -> None:
        self._experiment, self._inputs = experiment, experiment.task.inputs

    @abstractmethod
    def fit_options(self) -> FitOptions:
        """For the next fit."""

    @abstractmethod
    def review(self) -> Review:
        """Judge the latest fit."""

    @abstractmethod
    def plan(self, n_required: int) -> BatchPlan:
        """The next batch, if the checks want so many runs. The budget may cut it short."""

    @abstractmethod
    def spread(self, count: int) -> Floats:
        """New points that no fit has chosen."""

    @abstractmethod
    def candidates(self, count: int) -> tuple[Floats, int]:
        """New points to choose so many from, and how many of the first are taken in any case."""

    @abstractmethod
    def doubts(self) -> list[Doubt]:
        """Weighted samples of where the posteriors' variance matters."""

    def completed(self, outcome: Outcome, reason: Reason | None) -> Outcome:
        """With what the target itself has found."""
        return outcome


@singledispatch
def target_for(goal: Goal | None, experiment: Experiment) -> Target:
    """Each kind of goal registers its own."""
    raise TypeError(f"no target pursues the goal {goal!r}")
