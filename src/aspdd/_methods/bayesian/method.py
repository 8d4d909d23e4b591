"""The default method's settings."""

from dataclasses import dataclass

from ..._answers.calibration.observed import Observed
from ..._answers.goals import TailGoal
from ..._answers.precision import Statistics
from ..._base import checks, limits
from ..._polynomial.truncation import Fixed, fixed_shapes
from ..protocol import Method, Search, Task
from . import settings
from .calibration import CalibrationTarget
from .checks.given import GivenRunsCheck
from .experiment import Experiment
from .goal.target import GoalTarget
from .search import BatchSearch
from .statistics import DefaultTarget, StatisticsTarget
from .target import Target, target_for
from .variance import VarianceTarget


@target_for.register
def _without_goal(goal: None, experiment: Experiment) -> Target:
    if experiment.task.is_default:
        return DefaultTarget(experiment, settings.DEFAULT_PRECISION)
    return VarianceTarget(experiment)


target_for.register(
    Statistics, lambda goal, experiment: StatisticsTarget(experiment, goal.precision)
)
target_for.register(TailGoal, lambda goal, experiment: GoalTarget(experiment, goal))
target_for.register(Observed, CalibrationTarget)


@dataclass(frozen=True)
class Bayesian(Method):
    """Regression under a PDD-shaped prior, on points of its own choice. The default method.

    It adds batches of runs until the estimated error is within ``tol``, or stops improving, or
    ``max_evals`` is reached, which is 1,000 by default. Failed runs can be skipped. With a goal,
    it adds them until that is met.

    Parameters
    ----------
    batch_size : int, optional
        The runs in each batch but the last. Set it to the number of workers, or a multiple of
        that. By default a batch adds 30 to 50% to the runs so far, or a tenth under a goal.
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
        experiment = Experiment(task, self.batch_size)
        target = target_for(task.goal, experiment)
        experiment.checks.append(GivenRunsCheck(experiment))
        return BatchSearch(experiment, target)
