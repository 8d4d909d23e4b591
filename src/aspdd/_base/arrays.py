"""Names for the kinds of array that pass between modules, and helpers for walking them."""

from collections.abc import Iterator
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.signedinteger[Any]]
Flags = NDArray[np.bool_]

_Array = TypeVar("_Array", bound=np.ndarray)

# Sizes of working arrays, in doubles. A loop over long arrays takes a block of them at a time.
CACHE_ENTRIES = 2**18  # 2 MB: a block that is read several times, and so should stay in the cache
BLOCK_ENTRIES = 2**21  # 16 MB: any other block
HELD_ENTRIES = 2**25  # 256 MB: the most to hold at once that the user did not ask for


def read_only(array: _Array) -> _Array:
    """A view that cannot be written through."""
    view = array.view()
    view.flags.writeable = False
    return view


def blocks(count: int, size: float) -> Iterator[slice]:
    """Slices that cover `count` items, at most `size` (and at least one) at a time."""
    step = max(int(size), 1)
    for start in range(0, count, step):
        yield slice(start, min(start + step, count))


def enlarged(array: Floats, rows: int, columns: int) -> Floats:
    """With at least so many rows, the new ones zero. Growing by a share keeps copying linear."""
    if array.shape[1] == columns and len(array) >= rows:
        return array
    larger = np.zeros((max(rows, len(array) * 5 // 4), columns))
    if array.size:
        larger[: len(array)] = array
    return larger


def ratio(top: Floats, bottom: Floats) -> Floats:
    """0 where `bottom` is not positive."""
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0)


# An output whose values differ by less than this share of their size is constant.
ROUND_OFF = 256 * np.finfo(float).eps


def is_constant(low: Floats, high: Floats) -> Flags:
    """For each output, from the least and the greatest of its values."""
    return high - low <= ROUND_OFF * np.maximum(np.abs(low), np.abs(high))
