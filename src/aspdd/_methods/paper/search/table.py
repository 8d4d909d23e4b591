"""Every coefficient that a search has computed so far."""

import numpy as np

from ...._base import Floats, Integers, enlarged, limits
from ...._core.registry import Registry
from ...._polynomial import Terms, int32


class CoefficientTable:
    def __init__(self, max_orders: Integers) -> None:
        self._max_orders = max_orders
        self._registry = Registry()
        self._values = np.zeros((1, 0))
        self._sorted = Terms.constant(len(max_orders)), int32([0])

    def __len__(self) -> int:
        return len(self._registry)

    def rows(self, subsets: Integers, indices: Integers, order: int, add: bool = False) -> Integers:
        """Of each subset's term at each index; -1 past `order`, or past an input's last order."""
        orders = np.arange(indices.max() + 1)
        possible = orders <= np.minimum(self._max_orders, order)[:, None]
        return self._registry.locate(subsets, indices, int32(np.where(possible, orders, -1)), add)

    def values(self, n_outputs: int) -> Floats:
        """(len(self), n_outputs), to read or write. New terms start at zero."""
        if self._values.shape[1] != n_outputs or len(self._values) < len(self):
            what = f"A table of {len(self):,} terms for {n_outputs:,} outputs"
            way_out = "Fit fewer outputs at once, or keep fewer terms."
            limits.require_memory(what, len(self) * n_outputs, way_out)
            self._values = enlarged(self._values, len(self), n_outputs)
        return self._values[: len(self)]

    def terms(self) -> tuple[Terms, Integers]:
        """In their usual order, with the row of each."""
        if len(self._sorted[0]) < len(self):
            self._sorted = Terms.canonical(len(self._max_orders), *self._registry.arrays())
        return self._sorted
