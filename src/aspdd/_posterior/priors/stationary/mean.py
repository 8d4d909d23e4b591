"""The posterior mean under the stationary prior."""

from collections.abc import Iterator

import numpy as np

from ...._base import Floats, blocks, threads
from ...._base.code import MOST_ENTRIES, Call, Place
from ...._core import mixture
from ..prior import FUNCTION_WORK, Mean
from .kernel import SHARPNESS, MixtureKernel, bell, mixed

# As `MixtureKernel.features`. Each input has a rate, two bends, a slope and a hump.
_EMBED = """
def embed(n_axes: int, varying: Ints, rows: Reals, t: Reals, z: Sums):
    envelope = 0.0
    for i in range(n_axes):
        u = t[varying[i]]
        arc = asinh(u / 2.0)
        bent = rows[5 * i + 1] * (sqrt(u * u + 4.0) - 2.0) + rows[5 * i + 2] * (4.0 * arc - 2.0 * u)
        z[i] = rows[5 * i] * (u + bent)
        hump = 2.0 * log(1.0 + u * u / 4.0) - 0.4
        envelope += rows[5 * i + 3] * 2.0 * arc + rows[5 * i + 4] * hump
    z[n_axes] = exp(envelope)
"""
_ADD_BELLS = """
def add_bells(
    n_axes: int, z: Reals, n_parts: int, parts: Reals,
    n_runs: int, runs: Reals, n_sums: int, weights: Reals, sums: Sums,
):
    for q in range(n_runs):
        square = 0.0
        for i in range(n_axes):
            apart = z[i] - runs[q * n_axes + i]
            square += apart * apart
        part = exp(0.0 - min(square, 200.0) / 2.0)
        total = 0.0
        for m in range(n_parts):
            total += parts[m] * part
            part = part * part + 1e-60
            part *= part
        for c in range(n_sums):
            sums[c] += z[n_axes] * total * weights[q * n_sums + c]
"""


class StationaryMean(Mean):
    def __init__(self, kernel: MixtureKernel, t: Floats, weights: Floats) -> None:
        self._kernel, self._runs, self._weights = kernel, kernel.features(t), weights
        self._enveloped = weights * self._runs[-1]
        self.work_per_point = 2 * self._runs.size + weights.size + FUNCTION_WORK * len(t)

    def _values(self, t: Floats) -> Floats:
        points, team = self._kernel.features(t), threads(len(t) * self.work_per_point / 8)
        sums = mixture.sums(
            points[:-1], self._runs[:-1], self._kernel.weights, self._enveloped, team
        )
        return sums * points[-1]

    def gradient(self, t: Floats) -> Floats:
        kernel, runs, points = self._kernel, self._runs, self._kernel.features(t)
        steep = mixed(bell(points, runs), points, runs, SHARPNESS * kernel.weights)
        of_coordinates, of_logs = kernel.embedding_slopes(t[:, kernel.varying])
        gradient = np.zeros((len(self._weights), *t.shape))
        for total, weights, values in zip(gradient, self._weights, self.values(t), strict=True):
            by_coordinate = steep @ (weights * runs[:-1]).T - ((steep @ weights) * points[:-1]).T
            total[:, kernel.varying] = by_coordinate * of_coordinates + values[:, None] * of_logs
        return gradient.transpose(1, 2, 0)

    def calls(self, sums: Place) -> Iterator[Call]:
        kernel, weights, n_axes = self._kernel, self._enveloped.T, len(self._kernel.varying)
        rows = np.vstack([kernel.rates, kernel.made_flexible().rows[1:]]).T
        z = Place("z", 0, n_axes + 1)
        yield Call(_EMBED, (n_axes, kernel.varying, rows, Place("t"), z))
        for runs in blocks(len(weights), MOST_ENTRIES / max(n_axes, weights.shape[1])):
            own = len(weights[runs]), self._runs[:-1, runs].T, weights.shape[1], weights[runs]
            yield Call(_ADD_BELLS, (n_axes, z, len(SHARPNESS), kernel.weights, *own, sums))
