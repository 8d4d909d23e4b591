"""An input that takes one of some levels, which have no order."""

import math
import reprlib
from collections.abc import Iterable, Mapping, Sequence, Set
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import Floats, cells_of, checks, is_missing, limits, matched, some
from .discrete import reduce_unordered
from .law import LawError
from .marginal import Label, Marginal

MAX_LEVELS = limits.MAX_ORDER + 1
# A level has no neighbours to learn from, and one run cannot tell its effect from an interaction.
RUNS_A_LEVEL = 2


class Choice:
    """An input that is one of some alternatives, such as a material or a solver.

    It is one input with one index, and no order is assumed among its levels. A model that is
    called by keyword gets the levels themselves. In an array of points they are 0, 1, 2 and so on.

    Parameters
    ----------
    levels : sequence
        Up to 101 distinct alternatives. Results and files keep text and numbers as they are, and
        any other object by its name or its text.
    p : array_like or dict, optional
        Their probabilities, in order or by level, which sum to 1. By default they are equal. Only
        `Expansion.under` takes a 0.

    Examples
    --------
    >>> alloy = aspdd.Choice(["steel", "brass"], p=[0.7, 0.3])
    """

    def __init__(self, levels: Iterable[Any], p: ArrayLike | None = None) -> None:
        if isinstance(levels, str | bytes | Set | Mapping) or not isinstance(levels, Iterable):
            raise TypeError(
                f"levels must be a list, such as ['steel', 'brass'], got {reprlib.repr(levels)}"
            )
        self.levels = tuple(levels)
        labels, count = list(map(label_of, self.levels)), len(self.levels)
        if not 1 <= count <= MAX_LEVELS:
            raise ValueError(f"a Choice takes from 1 to {MAX_LEVELS} levels, got {count}")
        if len(set(labels)) < count:
            repeated = next(label for label in labels if labels.count(label) > 1)
            raise ValueError(f"levels must be distinct, but {repeated!r} is there twice")
        if isinstance(p := matched("p", p, self.levels, by_position=True), Mapping):
            p = [p.get(level, 0) for level in self.levels]
        shares = np.full(count, 1 / count) if p is None else checks.real_array("p", p)
        if shares.shape != (count,) or not (shares >= 0).all() or abs(shares.sum() - 1) > 1e-6:
            raise ValueError(
                f"p must be {count} probabilities that sum to 1, one for each level, "
                f"got {reprlib.repr(p)}"
            )
        self.p = tuple(shares.tolist())

    def __repr__(self) -> str:
        return f"Choice({list(self.levels)!r}, p={list(self.p)!r})"


def reduce_choice(choice: Choice) -> Marginal:
    if not all(choice.p):
        raise LawError("p must be positive for every level. Leave out those that cannot occur")
    return reduce_unordered(tuple(map(label_of, choice.levels)), np.array(choice.p))


def label_of(level: Any) -> Label:
    """A level as plain data, which a file can hold."""
    level = level.item() if isinstance(level, np.generic) else level
    if level is None or type(level) in (str, int, bool):
        return level
    if isinstance(level, str):  # a member of an Enum, whose str() may be its name
        return str.__str__(level)
    if type(level) is float and math.isfinite(level):
        return level
    return str(getattr(level, "__name__", level))


def encode(column: Any, levels: Sequence[Label], name: str) -> Floats:
    """The number of each label in a column. Levels that are not numbers may come numbered."""
    known: dict[Any, int] = {level: number for number, level in enumerate(levels)}
    if not any(isinstance(level, int | float) for level in levels):
        known |= {number: number for number in range(len(levels))}
    cells = cells_of(column)
    if isinstance(column, list | tuple) and label_of(column) in known:
        cells = np.array(label_of(column), object)
    elif cells.ndim > 1 and all(label_of(cell) in known for cell in column):
        cells = np.fromiter(column, object)  # NumPy has taken apart levels that are sequences

    def number_of(cell: Any) -> int:
        label = None if is_missing(cell) else label_of(cell)
        if label not in known and isinstance(label, str):
            label = label.strip()
        if label not in known:
            raise ValueError(
                f"input {name!r} has no level {label_of(cell)!r}; its levels are {some(levels)}"
            )
        return known[label]

    return np.array([number_of(cell) for cell in cells.flat], float).reshape(cells.shape)


def with_unmet_levels(points: Floats, earlier: Floats, marginals: Sequence[Marginal]) -> Floats:
    """New points, with spare repeats of a level changed to levels that are short of runs.

    `earlier` has the runs so far, in the standard variables.
    """
    points = points.copy()
    for column, t, law in zip(points.T, earlier.T, marginals, strict=True):
        if law.is_unordered:
            counts = np.bincount(law.nearest_atom(t), minlength=len(law.levels))
            spare = []
            for row, level in enumerate(column.astype(int)):
                if counts[level] < RUNS_A_LEVEL:
                    counts[level] += 1
                else:
                    spare.append(row)
            short = np.concatenate([np.flatnonzero(counts <= k) for k in range(RUNS_A_LEVEL)])
            column[spare[: len(short)]] = short[: len(spare)]
    return points
