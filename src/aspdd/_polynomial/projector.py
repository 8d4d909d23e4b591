"""Sums over sample points of each term times given weights."""

from functools import cached_property

import numpy as np

from .._base import BLOCK_ENTRIES, Floats, Integers, blocks, threads
from .._core import evaluate as kernels
from .._inputs import Inputs
from .basis import Basis
from .polynomial import MANY_OUTPUTS, WORK_PER_CALL
from .terms import Terms

_MOST_SLABS = 32  # the points are split by their number alone, so that threads cannot change a sum


class Projector:
    """If `rough`, it multiplies in single precision: twice as fast, and good to six digits."""

    def __init__(self, inputs: Inputs, terms: Terms, rough: bool = False) -> None:
        self._terms, self._basis, self._rough = terms, Basis(inputs, terms.input_orders), rough

    @cached_property
    def _groups(self) -> tuple[kernels.Groups, Integers]:
        return self._basis.groups(self._terms, bundled=False)

    def __call__(self, t: Floats, weights: Floats, squared: bool = False) -> Floats:
        """(n_terms, k), from weights (n, k). With `squared`, the terms' squares are weighted."""
        sums = np.zeros((len(self._terms), weights.shape[1]))
        if weights.shape[1] >= MANY_OUTPUTS:
            for rows in blocks(len(t), max(BLOCK_ENTRIES / len(sums), 16)):
                design = self._basis.design(self._terms, t[rows])
                sums += (design**2 if squared else design) @ weights[rows]
            return sums
        order = self._groups[1]
        work = len(sums) + 10 * self._basis.n_rows + t.shape[1]
        sums[0] = weights.sum(axis=0)
        for rows in blocks(len(t), max(2 * WORK_PER_CALL / work, 256)):
            for total, column in zip(sums.T, weights[rows].T, strict=True):
                total[order] += self._project(t[rows], column, squared, work)
        return sums

    def _project(self, t: Floats, weights: Floats, squared: bool, work: int) -> Floats:
        # Single precision has a narrow range, which a term can still pass far out in a tail.
        scale = np.ldexp(0.5, np.frexp(np.abs(weights).max())[1])
        arguments = self._basis.compiled, self._groups[0], t, weights / scale, squared
        slabs, team = min(len(t) // 512 + 1, _MOST_SLABS), threads(len(t) * work)
        sums = kernels.project(*arguments, self._rough, slabs, team)
        if self._rough and not np.isfinite(sums).all():
            sums = kernels.project(*arguments, False, slabs, team)
        return sums * scale
