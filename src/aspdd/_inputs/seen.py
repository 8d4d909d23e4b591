"""Telling whether a point has come up before, bit for bit."""

import numpy as np

from .._base import Floats, Integers


class SeenPoints:
    """Distinct points, numbered from 0 as they are added."""

    def __init__(self) -> None:
        self._numbers: dict[bytes, int] = {}

    def __len__(self) -> int:
        return len(self._numbers)

    def add(self, points: Floats) -> Integers:
        """Gives each one's number."""
        numbers = self._numbers
        return np.array([numbers.setdefault(key, len(numbers)) for key in _keys(points)], int)

    def forget(self, points: Floats) -> None:
        """Let them count as unseen. The numbers of later points then mean nothing."""
        for key in _keys(points):
            self._numbers.pop(key, None)

    def find(self, points: Floats) -> Integers:
        """Each one's number, or -1."""
        return np.array([self._numbers.get(key, -1) for key in _keys(points)], int)

    def unseen(self, points: Floats) -> Integers:
        """The rows that are new, without their repeats."""
        first = np.unique(SeenPoints().add(points), return_index=True)[1]
        return first[self.find(points[first]) < 0]


def _keys(points: Floats) -> list[bytes]:
    rows = np.ascontiguousarray(points + 0.0)  # the sum turns -0.0 into 0.0
    return rows.view(f"V{8 * rows.shape[1]}").ravel().tolist()
