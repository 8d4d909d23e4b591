"""Input warping: the inputs as a network sees them.

A sum is plainest in the inputs' own units, and a power law in their logarithms. The standard
variable is one of the two, and an input's bend is what turns it into the other.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...._base import Flags, Floats, Integers
from ...._base.members import Members
from ...._core import network_process
from ...._inputs.inputs import Inputs
from ...._inputs.marginal import Warp
from ...._inputs.quantiles import REACH
from ... import settings as shared
from . import settings


@dataclass(frozen=True, eq=False)
class Warping:
    varying: Integers
    # (n_varying, 4): the rates of its exponential and its logarithm, and the range of its bend.
    rows: Floats
    movable: Flags  # (N,): the continuous inputs

    @classmethod
    def of(cls, inputs: Inputs) -> "Warping":
        varying = np.flatnonzero(inputs.max_orders)
        rows = np.tile([0, 0, -REACH, REACH], (len(varying), 1))
        least = inputs.quantiles_at([-shared.REACH])[0]
        for row, i in zip(rows, varying, strict=True):
            law = inputs.marginals[i]
            if len(law.map.knots) or law.levels or law.map.gain < 0:
                continue
            if law.map.warp == Warp.LOG:
                row[0] = 1 / law.map.gain
            elif law.map.warp == Warp.IDENTITY and least[i] > 0:
                row[1] = rate = law.map.scale / law.map.gain / law.map.shift
                floor = max(least[i] / law.map.shift / 2, settings.LEAST_OF_MEAN)
                row[2:] = (floor - 1) / rate, 1e100
        return cls(varying, rows, _movable(inputs))

    def to_arrays(self) -> dict[str, Any]:
        return {"varying": self.varying, "views": self.rows}

    @classmethod
    def from_arrays(cls, member: Members, inputs: Inputs) -> "Warping":
        varying = member("varying", "i", -1)
        member.require(len(varying) and np.isin(varying, range(len(inputs))).all(), "varying")
        return cls(varying, member("views", "f", len(varying), 4), _movable(inputs))

    def __len__(self) -> int:
        return len(self.varying)

    @cached_property
    def compiled(self) -> network_process.Warping:
        return network_process.Warping(self.varying, self.rows)

    def __call__(self, t: Floats) -> tuple[Floats, Floats]:
        """The standard variables and their bends, each (n_varying, n)."""
        return self.compiled(t)


def _movable(inputs: Inputs) -> Flags:
    return (inputs.max_orders > 0) & [not law.is_discrete for law in inputs.marginals]
