"""Input warping: the inputs as a network sees them.

A sum is plainest in the inputs' own units, and a power law in their logarithms. The standard
variable is one of the two, and an input's bend is what turns it into the other.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...._base import Flags, Floats, Integers
from ...._base.code import Call, Place
from ...._base.members import Members
from ...._inputs.inputs import Inputs
from ...._inputs.marginal import Warp
from ...._inputs.quantiles import REACH
from ... import settings as shared
from . import settings

# Each input has a rate for its exponential, one for its logarithm, and the range of its bend.
_BEND = """
def bend_inputs(n_axes: int, varying: Ints, rows: Reals, shares: Reals, t: Reals, units: Sums):
    for i in range(n_axes):
        u = min(max(t[varying[i]], rows[4 * i + 2]), rows[4 * i + 3])
        bent = u
        if rows[4 * i] > 0.0:
            bent = (exp(rows[4 * i] * u) - 1.0) / rows[4 * i]
        if rows[4 * i + 1] > 0.0:
            bent = log(1.0 + rows[4 * i + 1] * u) / rows[4 * i + 1]
        units[i] = t[varying[i]] + shares[i] * (bent - u)
"""


@dataclass(frozen=True, eq=False)
class Warping:
    varying: Integers
    rows: Floats  # (n_varying, 4), as for the exported routine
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
    def _bent(self) -> Integers:
        return np.flatnonzero(self.rows[:, :2].any(axis=1))

    def __call__(self, t: Floats) -> tuple[Floats, Floats]:
        """The standard variables and their bends, each (n_varying, n)."""
        plain = np.ascontiguousarray(t.T[self.varying])
        bend = np.zeros_like(plain)
        for i in self._bent:
            growth, decay, low, high = self.rows[i]
            u = plain[i].clip(low, high)
            bend[i] = (np.expm1(growth * u) / growth if growth else np.log1p(decay * u) / decay) - u
        return plain, bend

    def slopes(self, plain: Floats) -> Floats:
        """Of the bends."""
        growth, decay, low, high = self.rows.T[:, :, None]
        u = plain.clip(low, high)
        return (np.exp(growth * u) / (1 + decay * u) - 1) * (u == plain)

    def calls(self, shares: Floats, units: Place) -> Iterator[Call]:
        yield Call(_BEND, (len(self), self.varying, self.rows, shares, Place("t"), units))


def _movable(inputs: Inputs) -> Flags:
    return (inputs.max_orders > 0) & [not law.is_discrete for law in inputs.marginals]
