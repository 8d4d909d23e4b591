"""The paper's Algorithms 1 and 2, as sequences of components to raise by a step.

Each function looks at the coefficients as they stand whenever it is resumed.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...._base import Floats, Integers
from ...._polynomial import Adaptive, Criteria, int32, subsets, sum_squares
from .estimator import Estimator

_TIE = 0.1  # relative; components this close may swap places at every order, to no purpose
_MOST_CANDIDATES = 2_000_000  # subsets that are scored when a level is widened


class Squares(NamedTuple):
    """Sums of squared coefficients, each (n_components, n_outputs)."""

    earlier: Floats
    second_last: Floats  # of the order before the component's highest
    last: Floats

    @property
    def total(self) -> Floats:
        return self.earlier + self.second_last + self.last


class Level:
    """The components with one number of inputs: which have been visited, and to what order."""

    def __init__(self, estimator: Estimator, size: int) -> None:
        self._estimator, self.size = estimator, size
        self._varying = np.flatnonzero(estimator.max_orders)
        self.n_possible = math.comb(len(self._varying), size)
        self.subsets = np.empty((0, size), np.int32)
        self.orders = np.empty(0, int)  # 0 until a component is computed
        self.last_orders = np.empty(0, int)

    @property
    def n_visited(self) -> int:
        return int((self.orders > 0).sum())

    @property
    def complete(self) -> bool:
        return self.n_visited == self.n_possible

    def shortfall(self) -> str:
        tried = f"Only {self.n_visited:,} of the {self.n_possible:,} subsets of {self.size}"
        if self.size == 1:
            return f"{tried} input were tried."
        return f"{tried} inputs were tried, first those that extend kept ones."

    def squares(self) -> Squares:
        estimator = self._estimator
        sums = np.zeros((3, len(self.orders), len(estimator.round_off)))
        for order in np.unique(self.orders[self.orders > 0]).tolist():
            members = np.flatnonzero(self.orders == order)
            shape = estimator.shape(self.size, order)
            indices = shape.indices()
            rows = estimator.rows(self.subsets[members], indices, shape.order)
            age = np.maximum(estimator.index_orders(indices) - order + 2, 0)
            groups = age * len(members) + np.arange(len(members))[:, None]
            found = sum_squares(estimator.values, groups, 3 * len(members), rows)
            found[found <= len(indices) * estimator.round_off**2] = 0
            sums[:, members] = found.reshape(3, len(members), -1)
        return Squares(*sums)

    def widen(self, count: int, below: "Level | None", influence: Floats) -> Integers:
        """List up to `count` more subsets, and return the positions of all not yet computed.

        If that is not all of them, those come first that add an influential input to a large
        component of the level below.
        """
        visited = self.orders > 0
        self.subsets, self.orders = self.subsets[visited], self.orders[visited]
        known = len(self.orders)
        if below is None or known + count >= self.n_possible:
            candidates = subsets(self._varying, self.size)
        else:
            candidates = self._extensions(below, influence, self.size * (known + count))
        if known or len(candidates) > count:
            listed = np.vstack([self.subsets, candidates])
            candidates = _distinct(listed)[known : known + count]
        self.subsets = np.vstack([self.subsets, candidates])
        self.orders = np.r_[self.orders, np.zeros(len(candidates), int)]
        self.last_orders = self._estimator.last_orders(self.subsets)
        return np.arange(known, len(self.orders))

    def _extensions(self, below: "Level", influence: Floats, count: int) -> Integers:
        squares = below.squares().total
        tiny = 1e-30  # so that one factor still ranks where the other is zero
        weight = (squares / (squares.sum(axis=0) + tiny)).max(axis=1) + tiny
        parents = np.argsort(-weight, kind="stable")[: _MOST_CANDIDATES // len(influence) + 1]
        score = np.outer(weight[parents], (influence + tiny) * (self._estimator.max_orders > 0))
        np.put_along_axis(score, below.subsets[parents], 0, axis=1)
        best = np.argsort(-score, axis=None, kind="stable")[: min(count, np.count_nonzero(score))]
        parent, added = np.divmod(best, len(influence))
        return _distinct(np.sort(int32(np.c_[below.subsets[parents[parent]], added]), axis=1))


def _distinct(rows: Integers) -> Integers:
    return rows[np.sort(np.unique(rows.view(f"V{rows.strides[0]}"), return_index=True)[1])]


Raise = tuple[Level, Integers]  # positions in the level, the most wanted first


def rank(
    level: Level, members: Integers, rule: Adaptive, criteria: Callable[[], Criteria]
) -> Iterator[list[Raise]]:
    """Compute new components, then raise them together until their ranking settles."""
    yield [(level, members)]
    members = members[level.orders[members] > 0]
    squares = level.squares()
    while True:
        now = criteria()
        if rule.ranking == "reduced":
            members = members[now.component_matters(squares.total)[members].any(axis=1)]
        rising = members[level.orders[members] < level.last_orders[members]]
        if not len(rising):
            return
        yield [(level, _by_need(rising, squares, now))]
        before, squares = squares, level.squares()
        if _agreement(before.total[members], squares.total[members], criteria()) >= rule.rank_tol:
            return


def refine(levels: list[Level], criteria: Callable[[], Criteria]) -> Iterator[list[Raise]]:
    """Raise each kept component until two successive orders add too little."""
    while wanted := unsettled(levels, criteria()):
        yield wanted


def unsettled(levels: list[Level], criteria: Criteria) -> list[Raise]:
    wanted = []
    for level in levels:
        squares = level.squares()
        # One order is not enough to judge by, since an even function has no odd terms.
        growing = criteria.order_matters(squares.second_last, squares.earlier)
        growing |= criteria.order_matters(squares.last, squares.earlier + squares.second_last)
        growing &= criteria.component_matters(squares.total)
        rising = growing.any(axis=1) & (level.orders < level.last_orders)
        if rising.any():
            wanted.append((level, _by_need(np.flatnonzero(rising), squares, criteria)))
    return wanted


def _by_need(members: Integers, squares: Squares, criteria: Criteria) -> Integers:
    latest = (squares.second_last + squares.last)[members]
    need = (latest / np.where(criteria.variance > 0, criteria.variance, 1)).max(axis=1)
    return members[np.argsort(-need.astype(np.float32), kind="stable")]  # ties stay in order


def _agreement(before: Floats, after: Floats, criteria: Criteria) -> float:
    """The share of places in the ranking that are unchanged, for the least settled output.

    A place counts as unchanged if its old holder is tied with its new one.
    """
    old_holders = np.take_along_axis(after, np.argsort(-before, axis=0), axis=0)
    new_holders = -np.sort(-after, axis=0)
    tie = np.maximum(_TIE * new_holders, criteria.component * criteria.variance)
    return float((np.abs(old_holders - new_holders) <= tie).mean(axis=0).min())
