"""What a prior must offer to take part in a fit."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..._base import Floats, blocks
from ..._base.code import Call, Place
from ..._base.members import Members
from ..._inputs.inputs import Inputs
from .process import Process

_CACHED_POINTS = 2048  # whose features stay in the cache


class LearningOptions(NamedTuple):
    """What a prior is told while it learns."""

    cost_to_beat: float  # it may give up once this is out of reach
    last_error: float  # of the fit before, as a share of the variance; 0 if there was none
    may_explore: bool  # whether to try other structures, or only to adapt the one that it has
    effort: float  # as a multiple of the usual, for a prior that can spend any amount
    seed: int


class Mean(ABC):
    """A posterior mean less its constant, without the factorisation that its variance needs."""

    work_per_point: int  # in multiply-adds

    def values(self, t: Floats) -> Floats:
        """(n_columns, m). A point's values do not depend on the other points."""
        if len(t) <= _CACHED_POINTS:
            return self._values(t)
        return np.hstack([self._values(t[rows]) for rows in blocks(len(t), _CACHED_POINTS)])

    @abstractmethod
    def _values(self, t: Floats) -> Floats: ...

    @abstractmethod
    def gradient(self, t: Floats) -> Floats:
        """By the standard variables, (m, N, n_columns)."""

    @abstractmethod
    def calls(self, sums: Place) -> Iterator[Call]:
        """For exported code: add the columns at the point "t" to `sums`."""


class Prior(ABC):
    """A prior and what it has learnt so far. It never changes: learning gives a new one.

    Runs come as points t, (n, N), in the standard variables, and standardised values y,
    (n_columns, n). Where a prior overflows, it raises LinAlgError and drops out for that batch.
    """

    name: ClassVar[str]  # in saved files
    # One that can find a model's structure all at once must keep trying, however far it lags.
    may_sit_out: ClassVar[bool] = True
    # One that carries a form from the runs to all other points is the more often too sure.
    is_parametric: ClassVar[bool] = False
    # So is one whose features were themselves fitted to the runs.
    is_trained: ClassVar[bool] = False

    @classmethod
    @abstractmethod
    def initial(cls, inputs: Inputs) -> "Prior | None":
        """Before any run; None if it does not suit these inputs."""

    @abstractmethod
    def learn(self, t: Floats, y: Floats, race: LearningOptions) -> tuple["Prior", Process]:
        """The prior that these runs support best, from this one on, and what it makes of them."""

    @abstractmethod
    def condition(self, t: Floats, y: Floats) -> Process:
        """What it makes of these runs as it is."""

    @abstractmethod
    def mean(self, t: Floats, weights: Floats) -> Mean:
        """From the runs' points, and any multiple of the `weights` of its process for them."""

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
        """Richer forms that so many runs can support. Each name joins the race once."""
        return {}
