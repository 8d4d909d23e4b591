"""What an answer may ask of a surrogate."""

from dataclasses import dataclass, replace
from typing import Any, Protocol, Self

import numpy as np

from .arrays import Floats, Integers


class Predictor(Protocol):
    """A function of the inputs that stands for the model. Any number of threads may share one."""

    @property
    def inputs(self) -> Any:
        """The `Inputs`, whose folder lies above this one."""

    @property
    def n_outputs(self) -> int: ...

    @property
    def work_per_point(self) -> int:
        """In multiply-adds."""

    @property
    def used_inputs(self) -> Integers:
        """Those that it may depend on; at least one."""

    def on_used_inputs(self) -> Self:
        """As a function of those alone."""

    def outputs(self, chosen: Any) -> Self:
        """Those outputs alone, by any index of an array."""

    def evaluate_standard(self, t: Floats) -> Floats:
        """(n, n_outputs), at points in the standard variables."""


@dataclass(frozen=True, eq=False)
class Wrapper:
    """A predictor that changes the values of another."""

    inner: Any

    @property
    def inputs(self) -> Any:
        return self.inner.inputs

    @property
    def n_outputs(self) -> int:
        return self.inner.n_outputs

    @property
    def work_per_point(self) -> int:
        return self.inner.work_per_point

    @property
    def used_inputs(self) -> Integers:
        return self.inner.used_inputs

    def on_used_inputs(self) -> Self:
        return replace(self, inner=self.inner.on_used_inputs())


class Uncertain(Predictor, Protocol):
    """One that knows where it may err."""

    def std(self, t: Floats) -> Floats:
        """Of its error, (n, n_outputs)."""

    def draws(self, t: Floats, count: int, rng: np.random.Generator) -> Floats | None:
        """What the model may be at all these points together, (count, n, n_outputs), if known."""
