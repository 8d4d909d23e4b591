"""The doubt about where a network's jumps lie, which its Jacobian does not show.

A network can pass through every run with a step that lies anywhere in the gap between them. Its
derivatives then vanish except in a layer that no sample meets. So jumps are found by bisection,
and their position is taken as Gaussian, with the distance to nearby runs as its standard deviation.
"""

import numpy as np
import scipy

from ...._base import Flags, Floats, threads
from ...._core.jumps import Bisection, Jumps
from ...._core.process import Mean
from . import settings

_BISECTIONS = 9  # of a line, towards its steepest part, before that is tested for a jump
_FULL_BISECTIONS = 26  # which end within the layer, where the gradient is the jump's normal
_BAND_BISECTIONS = 5  # of the short line across a known jump
_SEARCHED = 1.0  # for a jump to either side of a run, in the standard variables
_SAME_JUMP = 0.5  # the cosine between two normals, from which they are taken for one jump's
_BAND = 2.5  # standard deviations of a jump's position, beyond which it is not expected


def find_jumps(function: Mean, t: Floats, movable: Flags, n_neighbours: int) -> Jumps | None:
    """On lines between the runs t, along the `movable` inputs."""

    def bisection(halvings: int) -> Bisection:
        return Bisection(function, t.shape[1], halvings, settings.LEAST_JUMP)

    others, team = np.where(movable, np.roll(t, 1, axis=0), t), threads()
    low, high, heights = bisection(_BISECTIONS)(t, others, team)
    if not len(kept := np.flatnonzero(heights)[: settings.MOST_ANCHORS]):
        return None
    anchors = bisection(_FULL_BISECTIONS - _BISECTIONS)(low[kept], high[kept], team)[0]
    normals = function.gradient(anchors, team)[:, :, 0] * movable
    normals /= np.linalg.norm(normals, axis=1, keepdims=True) + 1e-300
    nearest = scipy.spatial.distance.cdist(t, anchors, "sqeuclidean").argmin(axis=1)
    steps = _SEARCHED * normals[nearest]
    low, high, heights = bisection(_BISECTIONS - 1)(t - steps, t + steps, team)
    distances = np.linalg.norm((low + high) / 2 - t, axis=1)
    # Runs at one jump say nothing of another, or of a part that faces another way.
    alike = normals @ normals.T > _SAME_JUMP
    apart = np.where(alike[:, nearest] & (heights > 0), distances, _SEARCHED / _BAND)
    counts = np.clip(np.rint(n_neighbours * alike.mean(axis=1)).astype(int), 2, len(t))
    gaps = np.sort(apart)[np.arange(len(anchors)), counts - 1]
    return Jumps(
        bisection(_BAND_BISECTIONS), anchors, normals, gaps, _BAND, settings.NARROWEST_BAND
    )
