"""Counting and listing subsets and multi-indices. Counts are exact, however large."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._base import CACHE_ENTRIES, Integers, blocks, read_only
from .._core import terms as kernels
from .terms import Terms, int32


def subsets(members: Integers, size: int) -> Integers:
    """All of that size, (n_subsets, size), in lexicographic order."""
    found = kernels.subsets(len(members), size, math.comb(len(members), size))
    for rows in blocks(len(found), CACHE_ENTRIES):
        found[rows] = members[found[rows]]
    return found


class Shape(NamedTuple):
    """One component's orders: each from 1 to `order`, and in all at most `excess` over 1."""

    size: int
    order: int
    excess: int

    @classmethod
    def box(cls, size: int, order: int) -> "Shape":
        return cls(size, order, size * (order - 1))

    def count(self, faces: bool = False) -> int:
        """How many indices there are; with `faces`, also those where some orders are 0."""
        if faces:
            return sum(
                math.comb(self.size, size) * Shape(size, self.order, self.excess).count()
                for size in range(self.size + 1)
            )
        # Inclusion and exclusion over the orders that would pass their bound.
        return sum(
            (-1) ** over
            * math.comb(self.size, over)
            * math.comb(self.excess - over * self.order + self.size, self.size)
            for over in range(min(self.size, self.excess // self.order) + 1)
        )

    def indices(self, faces: bool = False) -> Integers:
        """(count, size), in lexicographic order."""
        count = self.count(faces)
        return (_remembered if count < 10_000 else _listed)(self, faces, count)


def _listed(shape: Shape, faces: bool, count: int) -> Integers:
    low = 0 if faces else 1
    return read_only(kernels.multi_indices(shape.size, low, shape.order, shape.excess, count))


_remembered = lru_cache(maxsize=128)(_listed)


def all_terms(max_orders: Integers, shapes: list[Shape]) -> Terms:
    """The constant and, for each shape by rising size, every subset's terms."""
    varying = np.flatnonzero(max_orders)
    starts, inputs, orders = [int32([0, 0])], [int32([])], [int32([])]
    used = 0
    for shape in shapes:
        members, degrees = kernels.combine(
            subsets(varying, shape.size), shape.indices(), int32(max_orders)
        )
        end = used + members.size
        starts.append(np.arange(used + shape.size, end + 1, shape.size, dtype=np.int32))
        inputs.append(members.ravel())
        orders.append(degrees.ravel())
        used = end
    return Terms(len(max_orders), *map(np.concatenate, (starts, inputs, orders)))
