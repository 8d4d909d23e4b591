"""One input's nodes, and the matrices that take values there to orthonormal coefficients."""

from functools import cache, cached_property

import numpy as np
from scipy import linalg

from ...._base import Floats, Integers
from ...._core import genz_keister
from ...._inputs import Marginal

_CANDIDATES = 64  # Gauss nodes from which the nested ones are picked
_TIE = 1e-7  # in a logarithm: the two sides of a symmetric law must not be told apart by round-off
# How far, in a logarithm, a Genz-Keister node may score under the best candidate. Taken strictly
# in their own order, those nodes amplify errors in an interpolant by up to 35,000.
_SLACK = 1.0


def central_value(marginal: Marginal) -> float:
    """The standard variable's mean, or the possible value nearest to it."""
    if marginal.admissible is None:
        return float(marginal.to_user([0.0])[0])
    x, t, _ = marginal.admissible
    return float(x[_first_largest(-np.abs(t))])


class Axis:
    """Nodes are in the user's units. Label 0 is the anchor; `nodes` has the value of each label."""

    def __init__(self, marginal: Marginal, anchor: float, max_order: int) -> None:
        self._marginal, self.anchor = marginal, anchor
        self.max_order = min(max_order, marginal.max_order)
        self.nodes = [anchor]
        self._labels = {anchor: 0}
        self._nested = [anchor]

    def label(self, x: Floats) -> list[int]:
        for value in x.tolist():
            if value not in self._labels:
                self._labels[value] = len(self.nodes)
                self.nodes.append(value)
        return [self._labels[value] for value in x.tolist()]

    def full(self, order: int) -> tuple[Floats, Floats]:
        """The order + 1 nodes of a full grid, and the matrix from their values to coefficients."""
        order = min(order, self.max_order)
        if self._marginal.admissible is not None or order == 0:
            x, lower, upper = self.nested(order)
            return x, np.dot(upper, lower)
        t, weights = self._marginal.gauss(order + 1)
        x, root = self._marginal.to_user(t), np.sqrt(weights)
        # The inverse is the Gauss rule itself, but stays exact where x has had to round a node.
        return x, np.linalg.inv(root[:, None] * self._polynomials(x)) * root

    def nested(self, order: int) -> tuple[Floats, Floats, Floats]:
        """The first order + 1 nested nodes, and the two triangular halves of the same matrix.

        The lower gives Newton's divided differences and the upper changes basis. Apart, each can
        be applied axis by axis on any grid that is closed downwards, as Smolyak's sum requires.
        """
        size = min(order, self.max_order) + 1
        while len(self._nested) < size:
            self._nested.append(self._next_leja_point())
        x = np.array(self._nested[:size])
        upper, lower = self._polynomials(x), np.eye(size)
        for k in range(size - 1):
            ratio = upper[k + 1 :, k, None] / upper[k, k]
            upper[k + 1 :] -= ratio * upper[k]
            lower[k + 1 :] -= ratio * lower[k]
        return x, lower, linalg.solve_triangular(upper, np.eye(size))

    def _polynomials(self, x: Floats) -> Floats:
        return self._marginal.values(self._marginal.to_standard(x), len(x) - 1)

    def _next_leja_point(self) -> float:
        """A candidate far from the nodes so far, by the weighted product of its distances."""
        x, t, log_weight, preference = self._candidates
        distances = np.abs(t[:, None] - self._marginal.to_standard(self._nested))
        score = np.log(np.maximum(distances, 1e-300)).sum(axis=1) + log_weight / 2
        preferred = preference[score >= score.max() - _SLACK].min()
        return float(x[_first_largest(np.where(preference == preferred, score, -np.inf))])

    @cached_property
    def _candidates(self) -> tuple[Floats, Floats, Floats, Integers]:
        """As (x, t, log weight, preference). Of those that score well, the lowest go first."""
        marginal = self._marginal
        if marginal.admissible is not None:
            x, t, weights = marginal.admissible
        else:
            order = min(marginal.max_order, max(_CANDIDATES - 1, self.max_order))
            t, weights = marginal.gauss(order + 1)
            if marginal.is_gaussian:
                pools = [*_genz_keister_nodes(), t]
                preference = np.repeat(np.arange(len(pools)), [len(pool) for pool in pools])
                t = np.concatenate(pools)
                return marginal.to_user(t), t, -(t**2) / 2, preference
            x = marginal.to_user(t)
        return x, t, np.log(np.maximum(weights, 1e-300)), np.zeros(len(t), int)


@cache
def _genz_keister_nodes() -> list[Floats]:
    """The nodes that each extension adds."""
    blocks = np.split(genz_keister.Family().generators, np.cumsum([1, *genz_keister.BLOCKS[:-1]]))
    return [np.unique(np.r_[-block, block] + 0.0) for block in blocks]


def _first_largest(score: Floats) -> int:
    return int(np.argmax(score >= score.max() - _TIE))
