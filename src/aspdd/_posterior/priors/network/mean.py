"""A weighted sum of networks."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...._base import Floats
from ...._base.code import Call, Place
from ..prior import FUNCTION_WORK, Mean
from .network import Activation, Network
from .warping import Warping

_LAYER = """
def {name}_layer(first: int, n_sources: int, width: int, weights: Reals, own: int, units: Sums):
    for j in range(width):
        a = weights[j]
        for k in range(n_sources):
            a += weights[(k + 1) * width + j] * units[first + k]
        units[own + j] = {formula}
"""
_FORMULAS = {
    Activation.LINEAR: "a",
    Activation.HINGE: "(a + sqrt(a * a + 1.0) - 1.0) / 2.0",
    Activation.SINE: "sin(a)",
    Activation.STEP: "a / sqrt(a * a + 1.0)",
    Activation.SQUARE: "a * a / 2.0",
}
_ADD_OUTPUT = """
def add_output(share: float, output: Reals, sums: Sums):
    sums[0] += share * output[0]
"""


class NetworkMean(Mean):
    def __init__(self, warping: Warping, networks: Sequence[Network], shares: Floats) -> None:
        self._warping, self._parts = warping, list(zip(shares.tolist(), networks, strict=False))
        self.work_per_point = FUNCTION_WORK * len(warping) + sum(
            len(network.weights) + FUNCTION_WORK * int(network.layers[:, 2].sum())
            for _, network in self._parts
        )

    def _values(self, t: Floats) -> Floats:
        points = self._warping(t)
        return np.sum([share * network(points) for share, network in self._parts], axis=0)[None]

    def gradient(self, t: Floats) -> Floats:
        points, gradient = self._warping(t), np.zeros((*t.shape, 1))
        slopes = self._warping.slopes(points[0])
        for share, network in self._parts:
            by_input = network.jacobian(points).by_input * (1 + network.bends[:, None] * slopes)
            gradient[:, self._warping.varying, 0] += share * by_input.T
        return gradient

    def calls(self, sums: Place) -> Iterator[Call]:
        for share, network in self._parts:
            unit = len(self._warping)
            units = Place("units", 0, unit + int(network.layers[:, 2].sum()))
            yield from self._warping.calls(network.bends, units)
            for (first, end, width, number), (_, _, own) in zip(
                network.layers.tolist(), network.blocks, strict=False
            ):
                kind = Activation(number)
                routine = _LAYER.format(name=kind.name.lower(), formula=_FORMULAS[kind])
                yield Call(routine, (first, end - first, width, network.weights[own], unit, units))
                unit += width
            yield Call(_ADD_OUTPUT, (share, Place("units", unit - 1), sums))
