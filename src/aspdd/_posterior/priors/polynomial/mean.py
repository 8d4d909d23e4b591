"""The posterior mean under the polynomial prior: for each run, products of polynomials."""

from collections.abc import Iterator

import numpy as np

from ...._base import Floats, blocks, threads
from ...._base.code import MOST_ENTRIES, Call, Place
from ...._core import covariance
from ...._polynomial.code import tabulate
from ..prior import Mean
from .kernel import ProductKernel

_ADD_PRODUCTS = """
def add_products(
    n_factors: int, starts: Ints, rows: Ints, table: Reals,
    n_runs: int, plain: Reals, n_sums: int, weights: Reals, sums: Sums,
):
    for q in range(n_runs):
        whole = 1.0
        first: int = q * starts[n_factors]
        for i in range(n_factors):
            factor = plain[first + starts[i]]
            for f in range(starts[i] + 1, starts[i + 1]):
                factor += plain[first + f] * table[rows[f]]
            whole *= factor
        for c in range(n_sums):
            sums[c] += whole * weights[q * n_sums + c]
"""


class PolynomialMean(Mean):
    def __init__(self, kernel: ProductKernel, t: Floats, weights: Floats) -> None:
        self._kernel, self._layout, self._weights = kernel, kernel.layout, weights
        self._plain = kernel.plain_covariances(kernel.features(kernel.layout.polynomials(t)))
        self.work_per_point = self._plain.size + len(kernel.layout.orders) * weights.size

    def _values(self, t: Floats) -> Floats:
        left, team = self._layout.polynomials(t), threads(len(t) * self.work_per_point / 8)
        parts = [
            covariance.sums(left[rows], self._plain[rows], starts, self._weights, team)
            for rows, starts in self._layout.products()
        ]
        return np.sum(parts, axis=0)

    def gradient(self, t: Floats) -> Floats:
        kernel, layout, left = self._kernel, self._layout, self._layout.polynomials(t)
        parts = kernel.covariances(left, self._plain)
        slopes = layout.basis.slopes(t, mapped=False).T[layout.table_rows[layout.varying]]
        gradient = np.zeros((len(self._weights), t.shape[1], len(t)))
        for total, weights in zip(gradient, self._weights, strict=True):
            by_feature = kernel.contract(left, self._plain, parts, weights[:, None])
            np.add.at(total, layout.input_of[layout.varying], by_feature[layout.varying] * slopes)
        return gradient.T

    def calls(self, sums: Place) -> Iterator[Call]:
        layout, weights = self._layout, self._weights.T
        yield from tabulate(layout.inputs, layout.basis.first_row)
        for rows, starts in layout.products():
            factors = len(starts) - 1, starts, layout.table_rows[rows], Place("table")
            for runs in blocks(len(weights), MOST_ENTRIES / max(starts[-1], weights.shape[1])):
                own = len(weights[runs]), self._plain[rows, runs].T, weights.shape[1], weights[runs]
                yield Call(_ADD_PRODUCTS, (*factors, *own, sums))
