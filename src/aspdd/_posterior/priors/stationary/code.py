"""The stationary prior's mean as exported code."""

from collections.abc import Iterator

import numpy as np

from ...._base import Floats, blocks
from ...._base.code import MOST_ENTRIES, Call, Place
from .kernel import SHARPNESS, MixtureKernel

# As `_core/mixture.pyx` does it. Each input has a rate, two bends, a slope and a hump.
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


def mean_calls(kernel: MixtureKernel, t: Floats, weights: Floats, sums: Place) -> Iterator[Call]:
    features, n_axes = kernel.compiled().features(t), len(kernel.varying)
    rows = np.vstack([np.exp(kernel.rows[0]), kernel.made_flexible().rows[1:]]).T
    z, enveloped = Place("z", 0, n_axes + 1), (weights * features[-1]).T
    yield Call(_EMBED, (n_axes, kernel.varying, rows, Place("t"), z))
    for runs in blocks(len(t), MOST_ENTRIES / max(n_axes, len(weights))):
        own = len(t[runs]), features[:-1, runs].T, len(weights), enveloped[runs]
        yield Call(_ADD_BELLS, (n_axes, z, len(SHARPNESS), kernel.weights, *own, sums))
