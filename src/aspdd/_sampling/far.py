"""Points beyond the reach of any sample, where a polynomial of high order has most of its variance.

Each has one input at a far node of its Gauss rule, which integrates the square of any of that
input's polynomials exactly. The other inputs are random.
"""

from functools import lru_cache

import numpy as np

from .._base import Floats
from .._inputs import Inputs, classical, quantiles
from .._inputs.marginal import Marginal, Support
from .resampling import thinned


def far_points(
    inputs: Inputs, reach: float, most: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Beyond that Gaussian score, in the standard variables, and their probabilities."""
    # In a block it is the normals that are independent, as far as the tables of quantiles go.
    normal = _far_nodes(classical.normal(), reach)
    normal, is_linked = normal[:, np.abs(normal[0]) < quantiles.REACH], inputs.dependent
    pairs = zip(inputs.marginals, is_linked, strict=True)
    rules = [normal if linked else _far_nodes(law, reach) for law, linked in pairs]
    column = np.repeat(np.arange(len(inputs)), [rule.shape[1] for rule in rules])
    nodes, masses = np.hstack(rules)
    if not len(column):
        return np.empty((0, len(inputs))), masses
    kept, gains = thinned(np.ones(len(nodes)), most, rng)
    z, places = rng.standard_normal((len(kept), len(inputs))), (np.arange(len(kept)), column[kept])
    z[places] = nodes[kept]
    t = inputs.standard_from_normal(z)
    t[places] = np.where(is_linked[column[kept]], t[places], nodes[kept])
    return t, masses[kept] * gains


@lru_cache(maxsize=256)
def _far_nodes(marginal: Marginal, reach: float) -> Floats:
    """With their weights, (2, any number)."""
    if marginal.support == Support.LISTED and marginal.atoms.shape[1] == marginal.max_order + 1:
        return np.empty((2, 0))
    low, high = Inputs(("t",), (marginal,)).standard_from_normal(reach * np.array([[-1.0], [1.0]]))
    rule = np.array(marginal.gauss(marginal.max_order + 1))
    return rule[:, ((rule[0] < low) | (rule[0] > high)) & (rule[1] > 1e-200)]
