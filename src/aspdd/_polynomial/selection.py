"""The paper's two criteria, applied to coefficients that are already known."""

from typing import NamedTuple

import numpy as np

from .._base import Flags, Floats, Integers
from .terms import Terms, sum_squares
from .truncation import Adaptive

# Of `tol`, the share that dropping known terms may use up. Keeping them costs no runs.
_DROPPED_SHARE = 0.1
_TIGHTENING = 10.0


class Criteria(NamedTuple):
    """Each field is for all outputs or for each."""

    variance: Floats
    component: float | Floats  # ε1
    order: float | Floats  # ε2
    floor: float | Floats  # on an order's share of the variance

    @classmethod
    def of(cls, rule: Adaptive, default: float | Floats, variance: Floats) -> "Criteria":
        component = default if rule.component_tol is None else rule.component_tol
        order = default if rule.order_tol is None else rule.order_tol
        floor = component if rule.order_floor is None else rule.order_floor
        return cls(variance, component, order, floor)

    def order_matters(self, added: Floats, before: Floats) -> Flags:
        """Whether an order's sum of squares counts, beside that of its component's lower ones."""
        return (added > self.order * before) & (added > self.floor * self.variance)

    def component_matters(self, squares: Floats) -> Flags:
        return squares > self.component * self.variance


class Shells:
    """Each component's sum of squares at each order, for each output."""

    def __init__(self, terms: Terms, coefficients: Floats, orders: Integers | None = None) -> None:
        orders = terms.highest_orders if orders is None else orders
        width = int(orders.max()) + 1
        keys = terms.component_of.astype(np.int64) * width + orders
        keys, self._shell_of = np.unique(keys, return_inverse=True)
        self._component, order = np.divmod(keys, width)
        follows = np.diff(self._component, prepend=-1) == 0  # a lower order of its own component
        self._first = np.flatnonzero(~follows)
        varying = np.arange(1, len(terms))
        self._squares = sum_squares(coefficients, self._shell_of[1:], len(keys), varying)
        self._before = np.zeros_like(self._squares)
        for value in range(1, width):
            rows = np.flatnonzero(follows & (order == value))
            self._before[rows] = self._before[rows - 1] + self._squares[rows - 1]
        self.variance = self._squares.sum(axis=0)

    def kept(self, rule: Adaptive, default: float | Floats) -> tuple[Flags, Floats]:
        """Which terms each output keeps, (n_terms, n_outputs), and the sum of squares dropped."""
        criteria = Criteria.of(rule, default, self.variance)
        keep = criteria.order_matters(self._squares, self._before)
        squares = np.add.reduceat(self._squares * keep, self._first)
        keep &= criteria.component_matters(squares)[self._component]
        keep[0] = True
        return keep[self._shell_of], (self._squares * ~keep).sum(axis=0)

    def kept_within(self, rule: Adaptive, tol: float | Floats) -> tuple[Flags, Floats]:
        """The same, but thresholds that the user left at None fall until little is dropped."""
        default = np.broadcast_to(tol, self.variance.shape).copy()
        keep, dropped = self.kept(rule, default)
        least = self.kept(rule, 0.0)[1]
        while (loose := dropped > least + _DROPPED_SHARE * tol * self.variance).any():
            default[loose] /= _TIGHTENING
            keep, dropped = self.kept(rule, default)
        return keep, dropped
