"""Sums over sample points of each term times given weights."""

from functools import cached_property

import numpy as np

from .._base import Floats, Integers, blocks, threads
from .._core import evaluate as kernels
from .._inputs.inputs import Inputs
from .basis import Basis
from .polynomial import DESIGN_ENTRIES, MANY_OUTPUTS, WORK_PER_CALL
from .terms import Terms

_MOST_SLABS = 32  # the points are split by their number alone, so that threads cannot change a sum


class Projector:
    def __init__(self, inputs: Inputs, terms: Terms) -> None:
        self._terms, self._basis = terms, Basis(inputs, terms.input_orders)

    @cached_property
    def _groups(self) -> tuple[kernels.Groups, Integers]:
        return self._basis.groups(self._terms)

    def __call__(self, t: Floats, weights: Floats, squared: bool = False) -> Floats:
        """(n_terms, k), from weights (n, k). With `squared`, the terms' squares are weighted."""
        sums = np.zeros((len(self._terms), weights.shape[1]))
        if weights.shape[1] >= MANY_OUTPUTS:
            for rows in blocks(len(t), max(DESIGN_ENTRIES / len(sums), 16)):
                design = self._basis.design(self._terms, t[rows])
                sums += (design**2 if squared else design) @ weights[rows]
            return sums
        groups, order = self._groups
        work = len(sums) + 10 * self._basis.n_rows + t.shape[1]
        sums[0] = weights.sum(axis=0)
        for rows in blocks(len(t), max(2 * WORK_PER_CALL / work, 256)):
            n = rows.stop - rows.start
            slabs, team = min(n // 512 + 1, _MOST_SLABS), threads(n * work)
            for total, column in zip(sums.T, weights[rows].T, strict=True):
                total[order] += kernels.project(
                    self._basis.compiled, groups, t[rows], column.copy(), squared, slabs, team
                )
        return sums
