"""The doubt about where a network's jumps lie, which its Jacobian does not show.

A network can pass through every run with a step that lies anywhere in the gap between them. Its
derivatives then vanish except in a layer that no sample meets. So jumps are found by bisection,
and their position is taken as Gaussian, with the distance to nearby runs as its standard deviation.
"""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
import scipy
from scipy.special import ndtr

from ...._base import Flags, Floats, Integers
from . import settings

Function = Callable[[Floats], Floats]  # from points (m, N) to values (m,)

_BISECTIONS = 9  # of a line, towards its steepest part, before that is tested for a jump
_LONGER = 16  # times that part's length: a slope would rise as many times more, and a jump no more
_FULL_BISECTIONS = 26  # which end within the layer, where the gradient is the jump's normal
_SEARCHED = 1.0  # for a jump to either side of a run, in the standard variables
_SAME_JUMP = 0.5  # the cosine between two normals, from which they are taken for one jump's
_BAND = 2.5  # standard deviations of a jump's position, beyond which it is not expected


class _Stretches(NamedTuple):
    """Some lines' steepest parts."""

    ends: Floats  # (2, m, N)
    values: Floats  # (2, m)

    @classmethod
    def between(cls, function: Function, starts: Floats, stops: Floats) -> Self:
        return cls(np.array([starts, stops]), np.array([function(starts), function(stops)]))

    @property
    def heights(self) -> Floats:
        return np.abs(self.values[1] - self.values[0])

    def halved(self, function: Function, count: int) -> Self:
        ends, values, rows = self.ends.copy(), self.values.copy(), np.arange(self.ends.shape[1])
        for _ in range(count):
            value = function(middle := (ends[0] + ends[1]) / 2)
            calm = np.abs(values - value).argmin(axis=0)
            ends[calm, rows], values[calm, rows] = middle, value
        return type(self)(ends, values)

    def jumps(self, function: Function, count: int) -> tuple[Self, Flags]:
        """After so many halvings. A jump, unlike a slope, is no higher over a longer stretch."""
        steepest = self.halved(function, count)
        middle, reach = steepest.ends.mean(axis=0), _LONGER / 2 * np.diff(steepest.ends, axis=0)[0]
        longer = self.between(function, middle - reach, middle + reach).heights
        sizes = np.maximum(longer / 3, settings.LEAST_JUMP), 3 * longer
        return steepest, (sizes[0] < steepest.heights) & (steepest.heights < sizes[1])


class Jumps(NamedTuple):
    function: Function
    anchors: Floats  # (k, N): some points on them
    normals: Floats  # (k, N)
    gaps: Floats  # (k,): at each, the distance from the jump to its k-th nearest run

    @classmethod
    def find(
        cls, function: Function, gradient: Function, t: Floats, movable: Flags, n_neighbours: int
    ) -> Self | None:
        """On lines between the runs t, along the `movable` inputs."""
        lines = _Stretches.between(function, t, np.where(movable, np.roll(t, 1, axis=0), t))
        lines, steep = lines.jumps(function, _BISECTIONS)
        if not len(kept := np.flatnonzero(steep)[: settings.MOST_ANCHORS]):
            return None
        lines = _Stretches(lines.ends[:, kept], lines.values[:, kept])
        anchors = lines.halved(function, _FULL_BISECTIONS - _BISECTIONS).ends[0]
        normals = gradient(anchors) * movable
        normals /= np.linalg.norm(normals, axis=1, keepdims=True) + 1e-300
        found = cls(function, anchors, normals, np.zeros(len(anchors)))
        nearest = found._nearest(t)
        heights, distances = found._nearby(t, _SEARCHED * normals[nearest], _BISECTIONS - 1)
        # Runs at one jump say nothing of another, or of a part that faces another way.
        alike = normals @ normals.T > _SAME_JUMP
        apart = np.where(alike[:, nearest] & (heights > 0), distances, _SEARCHED / _BAND)
        counts = np.clip(np.rint(n_neighbours * alike.mean(axis=1)).astype(int), 2, len(t))
        return found._replace(gaps=np.sort(apart)[np.arange(len(anchors)), counts - 1])

    def _nearest(self, t: Floats) -> Integers:
        return scipy.spatial.distance.cdist(t, self.anchors, "sqeuclidean").argmin(axis=1)

    def _nearby(self, t: Floats, steps: Floats, halvings: int) -> tuple[Floats, Floats]:
        """The height and the distance of any jump within a step to either side of each point."""
        lines = _Stretches.between(self.function, t - steps, t + steps)
        lines, steep = lines.jumps(self.function, halvings)
        return steep * lines.heights, np.linalg.norm(lines.ends.mean(axis=0) - t, axis=1)

    def deviations(self, t: Floats) -> Floats:
        """Independent parts of the error, (k, m): each anchor's part of a jump moves alone."""
        nearest, parts = self._nearest(t), np.zeros((len(self.anchors), len(t)))
        # A narrower band would hold too few of the points on which errors are averaged.
        widths = np.maximum(gaps := self.gaps[nearest], settings.NARROWEST_BAND)
        heights, distances = self._nearby(t, _BAND * widths[:, None] * self.normals[nearest], 5)
        chances = ndtr(-distances / widths) * gaps / widths
        parts[nearest, np.arange(len(t))] = heights * np.sqrt(chances)
        return parts
