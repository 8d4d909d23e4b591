"""What passes between a study and a method. Methods ask for points; they never call the model."""

from abc import ABC, abstractmethod
from collections.abc import Generator
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from .._answers.goals import Goal
from .._answers.outcome import Outcome
from .._base import Flags, Floats, Integers, OutputNames, blocks
from .._inputs import Inputs
from .._polynomial import Truncation


@dataclass(frozen=True)
class Task:
    """A user's request, checked. None leaves a choice to the method."""

    inputs: Inputs
    truncation: Truncation | None
    tol: float
    max_evals: int | None
    seed: int
    goal: Goal | None = None
    n_recorded: int = 0  # runs that a journal or the user already has, so that they cost nothing
    n_given: int = 0  # the first of those, which were made elsewhere
    is_default: bool = False  # whether none of tol, max_evals, goal and truncation was given


class Batch(Protocol):
    """Distinct points, none asked for before. They may be too many to hold densely at once."""

    @property
    def replaceable(self) -> bool:
        """Whether other points, such as those of a journal, would serve in place of these."""

    def __len__(self) -> int: ...

    def take(self, rows: Integers) -> Floats:
        """A new array of those points, (len(rows), N), in the user's units."""

    def bounds(self) -> Floats:
        """The least and the greatest value of each input, (2, N)."""


@dataclass(frozen=True)
class DenseBatch:
    """A batch small enough to hold."""

    points: Floats
    replaceable: bool = False
    starts: tuple[int, ...] = ()  # if it joins several batches, the rows at which later ones begin

    def __len__(self) -> int:
        return len(self.points)

    def take(self, rows: Integers) -> Floats:
        return np.take(self.points, rows, axis=0)

    def bounds(self) -> Floats:
        parts = (self.points[rows] for rows in blocks(len(self), 2**20))
        ends = np.vstack([(part.min(axis=0), part.max(axis=0)) for part in parts])
        return np.array([ends.min(axis=0), ends.max(axis=0)])


class Runs(NamedTuple):
    """The answer to a batch. Until some run has succeeded, `values` has one column."""

    batch: Batch  # the one asked for or, if that was replaceable, any others of any number
    values: Floats  # (len(batch), n_outputs); a row of NaN is a failed run that was skipped
    output_shape: tuple[int, ...] | None = None  # of one run, where a search needs it
    series: Integers | None = None  # for each column, the number of its named output
    output_names: OutputNames | None = None

    def by_batch(self) -> list["Runs"]:
        """As they were first asked for, for a search that compares runs with earlier ones."""
        if not isinstance(self.batch, DenseBatch) or not self.batch.starts:
            return [self]
        points, values = (np.split(a, self.batch.starts) for a in (self.batch.points, self.values))
        pairs = zip(points, values, strict=True)
        return [self._replace(batch=DenseBatch(x), values=y) for x, y in pairs]


_Found = TypeVar("_Found")
Asking = Generator[Batch, Runs, _Found]  # yields batches, is sent their runs, and returns a result


class CannotSkipError(Exception):
    """Raised by a search that cannot do without a failed run. The text says why."""


class Search(Protocol):
    """One fit in progress."""

    def steps(self) -> Asking[None]:
        """Yield non-empty batches, within `max_evals` in all, until the fit ends."""

    def outcome(self) -> Outcome | None:
        """The best fit from the batches answered so far, if they give one. Changes no state."""

    def may_fail(self, points: Floats) -> Flags:
        """Which lie where no model was promised to be run, so that a failure is only skipped."""
        return np.zeros(len(points), bool)

    def error(self) -> float | None:
        """That fit's largest, which a method may know at less cost."""
        outcome = self.outcome()
        return None if outcome is None else float(outcome.error.max())

    def precision(self) -> float | None:
        """Roughly that fit's worst, if a method knows it at no cost."""
        return None


class Method(ABC):
    """A way to get coefficients. Instances are immutable settings, and can be used again."""

    @abstractmethod
    def _start(self, task: Task) -> Search:
        """Begin a fit. Whatever is wrong with the task is raised here, before any run."""
