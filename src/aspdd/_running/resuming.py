"""Answering a method's batches from the points that a journal already has."""

import numpy as np

from .._base import CACHE_ENTRIES, Integers, blocks
from .._methods.protocol import Batch
from .matching import PointIndex


class RecordedPoints:
    """The points of a journal, which a fit uses up before it asks for any others."""

    def __init__(self, index: PointIndex, methods: list[str], method: str) -> None:
        self._index = index
        # Another method's points are laid out differently: an average over a grid would be wrong.
        self._may_stand_in = np.array([name == method for name in methods], bool)

    def serve(self, batch: Batch, used: Integers) -> tuple[Integers, Integers | None]:
        """Find recorded points for a batch, given the numbers that earlier batches took.

        Returns the number for each row, or -1 where it is new, and None. Where recorded points
        take the place of the batch's own, returns their numbers and the rows still wanted.
        """
        rows = np.arange(len(batch))
        parts = blocks(len(batch), CACHE_ENTRIES / batch.take(rows[:1]).size)
        found = np.concatenate([self._index.find(batch.take(rows[part])) for part in parts])
        if not batch.replaceable:
            return found, None
        spare = np.setdiff1d(np.flatnonzero(self._may_stand_in), used)[: len(batch)]
        new = rows[found < 0]
        agrees = np.isin(spare, found).all() and not np.isin(found, used).any()
        if agrees or not len(spare) + len(new):
            return found, None
        # The last rows, so that a sequence goes on from where the record left it.
        return spare, new[max(len(new) + len(spare) - len(batch), 0) :]
