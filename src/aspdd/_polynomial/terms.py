"""Sets of terms, stored sparsely and grouped by component."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse

from .._base import Flags, Floats, Integers
from .._core import terms as kernels


def int32(values: object) -> Integers:
    return np.ascontiguousarray(values, dtype=np.int32)


@dataclass(frozen=True, eq=False)
class Terms:
    """Term k is the product over start[k]:start[k + 1] of psi[orders] of those `inputs`.

    The constant comes first. The rest are sorted by size, then subset, then orders.
    """

    n_inputs: int
    start: Integers
    inputs: Integers
    orders: Integers

    def __post_init__(self) -> None:
        for name in ("start", "inputs", "orders"):
            object.__setattr__(self, name, int32(getattr(self, name)))

    @classmethod
    def canonical(
        cls, n_inputs: int, start: Integers, inputs: Integers, orders: Integers
    ) -> tuple["Terms", Integers]:
        """Distinct terms in any order, sorted; and for each, the position that it came from."""
        unsorted = cls(n_inputs, start, inputs, orders)
        order = kernels.sort_order(unsorted.start, unsorted.inputs, unsorted.orders)
        return unsorted.take(order), order

    @classmethod
    def constant(cls, n_inputs: int) -> "Terms":
        return cls(n_inputs, int32([0, 0]), int32([]), int32([]))

    def __len__(self) -> int:
        return len(self.start) - 1

    def take(self, chosen: Flags | Integers) -> "Terms":
        """Those terms, by mask or by position."""
        rows = int32(np.flatnonzero(chosen) if chosen.dtype == bool else chosen)
        start, inputs = kernels.gather(self.start, rows, self.inputs)
        return Terms(self.n_inputs, start, inputs, kernels.gather(self.start, rows, self.orders)[1])

    @property
    def sizes(self) -> Integers:
        return np.diff(self.start)

    @property
    def highest_orders(self) -> Integers:
        """Of each term."""
        return self._over_factors(np.maximum)

    @cached_property
    def total_orders(self) -> Integers:
        return self._over_factors(np.add)

    def _over_factors(self, operation: np.ufunc) -> Integers:
        result = np.zeros(len(self), np.int32)
        for terms, matrix in self.by_size(self.orders):
            for column in matrix.T:
                operation(result[terms], column, out=result[terms])
        return result

    def by_size(self, values: Integers) -> Iterator[tuple[slice, Integers]]:
        """The terms of each size from 1 up, with a value for each factor as (n_terms, size)."""
        sizes = self.sizes
        ends = sizes.searchsorted(np.arange(sizes[-1] + 1, dtype=np.int32), "right")
        for size, (first, end) in enumerate(pairwise(ends), start=1):
            yield slice(first, end), values[self.start[first] : self.start[end]].reshape(-1, size)

    @property
    def input_orders(self) -> Integers:
        """The highest order of each input."""
        highest = np.zeros(self.n_inputs, np.int32)
        np.maximum.at(highest, self.inputs, self.orders)
        return highest

    @cached_property
    def component_start(self) -> Integers:
        """Component c has the terms component_start[c]:component_start[c + 1]."""
        return kernels.run_starts(self.start, self.inputs)

    @property
    def component_of(self) -> Integers:
        """Of each term."""
        counts = np.diff(self.component_start)
        return np.repeat(np.arange(len(counts), dtype=np.int32), counts)

    @cached_property
    def components(self) -> "Terms":
        """One term of each component, which names its inputs."""
        return self.take(self.component_start[:-1])

    def memberships(self) -> list[sparse.csc_array]:
        """Each term's part in each input's first, Shapley and total effect, (N, n_terms)."""
        sizes = np.repeat(self.sizes, self.sizes)
        # The same sum with rising weights, so that first <= shapley <= total survives rounding.
        return [
            sparse.csc_array((weights, self.inputs, self.start), shape=(self.n_inputs, len(self)))
            for weights in (1.0 * (sizes == 1), 1 / sizes, np.ones(len(sizes)))
        ]

    def by_input(self, squares: Floats) -> Floats:
        """From each term's, (n_terms, k), those three effects, (3, N, k)."""
        return np.array([membership @ squares for membership in self.memberships()])

    def find_component(self, subset: list[int]) -> int | None:
        components = self.components
        first, end = np.searchsorted(components.sizes, [len(subset), len(subset) + 1])
        members = components.inputs[components.start[first] : components.start[end]]
        matches = (members.reshape(end - first, len(subset)) == sorted(subset)).all(axis=1)
        return int(first + matches.argmax()) if matches.any() else None


def union(sets: list[Terms]) -> tuple[Terms, list[Integers]]:
    """The distinct terms of all the sets, sorted, and where each set's terms are among them."""
    start = np.cumsum(np.concatenate([[0], *(terms.sizes for terms in sets)]))
    inputs = np.concatenate([terms.inputs for terms in sets])
    orders = np.concatenate([terms.orders for terms in sets])
    every, source = Terms.canonical(sets[0].n_inputs, start, inputs, orders)
    runs = kernels.run_starts(every.start, int32(every.inputs * 256 + every.orders))
    position = np.empty(len(every), np.int64)
    position[source] = np.repeat(np.arange(len(runs) - 1), np.diff(runs))
    return every.take(runs[:-1]), np.split(position, np.cumsum([len(s) for s in sets[:-1]]))


def sum_squares(
    values: Floats,
    groups: Integers,
    n_groups: int,
    rows: Integers | None = None,
    scale: Floats | None = None,
) -> Floats:
    """The sum of (values[rows] / scale)^2 in each group, (n_groups, n_outputs)."""
    rows = np.arange(len(values)) if rows is None else rows
    scale = np.ones(values.shape[1]) if scale is None else scale
    return kernels.group_squares(
        values, int32(rows).ravel(), int32(groups).ravel(), n_groups, scale
    )
