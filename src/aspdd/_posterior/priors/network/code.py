"""A weighted sum of networks as exported code."""

from collections.abc import Iterator, Sequence

from ...._base.code import Call, Place
from .network import Activation, Network
from .warping import Warping

_BEND = """
def bend_inputs(n_axes: int, varying: Ints, rows: Reals, shares: Reals, t: Reals, units: Sums):
    for i in range(n_axes):
        u = min(max(t[varying[i]], rows[4 * i + 2]), rows[4 * i + 3])
        bent = u
        if rows[4 * i] > 0.0:
            bent = (exp(rows[4 * i] * u) - 1.0) / rows[4 * i]
        if rows[4 * i + 1] > 0.0:
            bent = log(1.0 + rows[4 * i + 1] * u) / rows[4 * i + 1]
        units[i] = t[varying[i]] + shares[i] * (bent - u)
"""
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


def mean_calls(
    warping: Warping, networks: Sequence[Network], shares: Sequence[float], sums: Place
) -> Iterator[Call]:
    for share, network in zip(shares, networks, strict=False):
        unit, bends = len(warping), network.weights[-len(warping) :]
        units = Place("units", 0, unit + int(network.layers[:, 2].sum()))
        yield Call(_BEND, (unit, warping.varying, warping.rows, bends, Place("t"), units))
        for (first, end, width, number), (_, _, own) in zip(
            network.layers.tolist(), network.blocks, strict=False
        ):
            kind = Activation(number)
            routine = _LAYER.format(name=kind.name.lower(), formula=_FORMULAS[kind])
            yield Call(routine, (first, end - first, width, network.weights[own], unit, units))
            unit += width
        yield Call(_ADD_OUTPUT, (share, Place("units", unit - 1), sums))
