"""What a prior must offer to take part in a fit."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy.special import softmax

from ..._base import Floats
from ..._base.code import Call, Place
from ..._base.members import Members
from ..._core.newton import PATIENCE
from ..._core.process import Mean
from ..._inputs.inputs import Inputs
from .. import settings
from .process import Process


class LearningOptions(NamedTuple):
    """What a prior is told while it learns."""

    cost_to_beat: float  # it may give up once this is out of reach
    last_error: float  # of the fit before, as a share of the variance; 0 if there was none
    may_explore: bool  # whether to try other structures, or only to adapt the one that it has
    effort: float  # as a multiple of the usual, for a prior that can spend any amount
    seed: int


def model_weights(lags: Floats) -> Floats:
    """In an average of models. The lags rise, and those that are too large get no entry."""
    return softmax(-settings.WEIGHT_RATE * lags[lags < settings.NEGLIGIBLE_LAG])


def warm_steps(n_runs: int) -> int:
    """Of Newton's method, from the optimum of the batch before."""
    return int(np.clip(settings.WARM_WORK / n_runs, PATIENCE, settings.MOST_STEPS))


class Prior(ABC):
    """A prior and what it has learnt so far. It never changes: learning gives a new one.

    Runs come as points t, (n, N), in the standard variables, and standardised values y,
    (n_columns, n). Where a prior overflows, it raises LinAlgError and drops out for that batch.
    """

    name: ClassVar[str]  # in saved files
    # These two kinds are more often too sure of themselves, which the average and its error count.
    is_parametric: ClassVar[bool] = False  # it extrapolates one form from the runs to all points
    is_trained: ClassVar[bool] = False  # its features are themselves fitted to the runs

    @classmethod
    @abstractmethod
    def initial(cls, inputs: Inputs) -> "Prior | None":
        """Before any run; None if it does not suit these inputs."""

    @abstractmethod
    def learn(self, t: Floats, y: Floats, options: LearningOptions) -> tuple["Prior", Process]:
        """Maximise the evidence, starting from this prior. Gives the new one and its posterior."""

    @abstractmethod
    def condition(self, t: Floats, y: Floats) -> Process:
        """The posterior, with the parameters as they are."""

    @abstractmethod
    def mean(self, t: Floats, weights: Floats) -> Mean:
        """From the runs' points, and any multiple of the `weights` of its process for them."""

    @abstractmethod
    def calls(self, t: Floats, weights: Floats, sums: Place) -> Iterator[Call]:
        """For exported code: add that mean at the point "t" to `sums`."""

    @abstractmethod
    def to_arrays(self) -> dict[str, Any]:
        """All that `condition` and `mean` need."""

    @classmethod
    @abstractmethod
    def from_arrays(cls, inputs: Inputs, member: Members) -> "Prior": ...

    def adapt(self, t: Floats, y: Floats) -> tuple["Prior", Process]:
        """As `learn`, but only as far as new runs make it necessary."""
        return self, self.condition(t, y)

    def variants(self, n_runs: int) -> dict[str, "Prior"]:
        """Richer forms that so many runs can support. Each name becomes a candidate once."""
        return {}
