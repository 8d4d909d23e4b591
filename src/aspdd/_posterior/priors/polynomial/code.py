"""The polynomial prior's mean as exported code: for each run, products of polynomials."""

from collections.abc import Iterator

from ...._base import Floats, blocks
from ...._base.code import MOST_ENTRIES, Call, Place
from ...._polynomial.code import tabulate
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


def mean_calls(kernel: ProductKernel, t: Floats, weights: Floats, sums: Place) -> Iterator[Call]:
    layout, plain = kernel.layout, kernel.compiled().plain_covariances(t)
    yield from tabulate(layout.inputs, layout.basis.first_row)
    for rows, starts in zip(layout.products, layout.factor_starts, strict=True):
        factors = len(starts) - 1, starts, layout.table_rows[rows], Place("table")
        for runs in blocks(len(t), MOST_ENTRIES / max(starts[-1], len(weights))):
            own = len(t[runs]), plain[rows, runs].T, len(weights), weights[:, runs].T
            yield Call(_ADD_PRODUCTS, (*factors, *own, sums))
