"""The paper's Algorithms 1 and 2, as sequences of components to raise by a step.

Each function looks at the coefficients as they stand whenever it is resumed.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...._base import Flags, Floats, Integers
from ...._polynomial import Adaptive, Thresholds
from .levels import Level, Squares

_TIE = 0.1  # relative; components this close may swap places at every order, to no purpose


class Criteria(NamedTuple):
    thresholds: Thresholds
    variance: Floats  # the running one, for each output

    def kept(self, squares: Squares) -> Flags:
        """(n_components, n_outputs)."""
        return self.thresholds.component_matters(squares.total, self.variance)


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
            members = members[now.kept(squares)[members].any(axis=1)]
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
    matters, variance = criteria.thresholds.order_matters, criteria.variance
    wanted = []
    for level in levels:
        squares = level.squares()
        # One order is not enough to judge by, since an even function has no odd terms.
        growing = matters(squares.second_last, squares.earlier, variance)
        growing |= matters(squares.last, squares.earlier + squares.second_last, variance)
        rising = (growing & criteria.kept(squares)).any(axis=1) & (level.orders < level.last_orders)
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
    tie = np.maximum(_TIE * new_holders, criteria.thresholds.component * criteria.variance)
    return float((np.abs(old_holders - new_holders) <= tie).mean(axis=0).min())
