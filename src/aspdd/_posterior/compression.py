"""Many outputs as combinations of a few of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from .._base import BLOCK_ENTRIES, Floats, Integers, blocks, is_constant
from .settings import MOST_HELD, SOLVED

_FEW = 12  # outputs that are simply fitted one by one
_PIVOT_OUTPUTS = 1000  # among which pivots are sought at a time, since the search is slow


class Compression(NamedTuple):
    """values = centre + scale * (y.T @ loadings), where y has the standardised `columns`."""

    centre: Floats  # (n_outputs,)
    scale: Floats  # (n_outputs,); 0 for a constant
    columns: Integers  # (k,)
    y: Floats  # (k, n)
    loadings: Floats  # (k, n_outputs)
    missed: Floats  # (n_outputs,), as shares of their variances
    least: Floats  # (n_outputs,), over the runs
    few: int  # the most outputs that are fitted one by one

    @property
    def are_few(self) -> bool:
        """Whether the columns are all the outputs that vary."""
        return int(np.count_nonzero(self.scale)) <= self.few or not len(self.columns)

    def standardise(self, values: Floats) -> Floats:
        """The y of other runs."""
        columns = self.columns
        return ((values[:, columns] - self.centre[columns]) / self.scale[columns]).T


def compress(
    values: Floats, most: int, negligible: float = SOLVED, first: Sequence[int] = (), few: int = 0
) -> Compression:
    """With `most` columns at most, which miss a `negligible` share of each output if they can.

    Of many outputs, those in `first` are among them.
    """
    low, high, few = values.min(axis=0), values.max(axis=0), few or _FEW
    constant = is_constant(low, high)
    # By way of the range, so that no square overflows.
    middle, radius = low / 2 + high / 2, np.where(constant, np.inf, high / 2 - low / 2)
    standard = values - middle
    standard /= radius
    mean = standard.mean(axis=0)
    standard -= mean
    std = np.sqrt(np.einsum("po,po->o", standard, standard) / len(values))
    standard /= np.where(constant, 1, std)
    radius[constant] = 0

    columns = np.flatnonzero(~constant)
    if len(columns) <= few or not most:
        columns = columns[: few if most else 0]
        loadings = (columns[:, None] == np.arange(len(low))).astype(float)
        missed = ~constant - loadings.sum(axis=0)
    else:
        columns, loadings, missed = _spanning_columns(
            standard, most, max(negligible, SOLVED), np.array(first, np.int64)
        )
    loadings[:, columns] = np.eye(len(columns))  # exactly, which keeps a value near 0 as it is
    y = np.ascontiguousarray(standard[:, columns].T)
    return Compression(middle + radius * mean, radius * std, columns, y, loadings, missed, low, few)


def _spanning_columns(
    standard: Floats, most: int, negligible: float, columns: Integers
) -> tuple[Integers, Floats, Floats]:
    """Pivoted QR, on a spread of the columns that are not yet explained at a time.

    Unlike principal components, actual outputs keep their own structure, and one noisy output
    does not leak into the rest.
    """
    n, n_outputs = standard.shape
    missed = np.einsum("po,po->o", standard, standard) / n
    runs, basis = slice(None, None, -(-n // MOST_HELD)), np.empty((n, 0))
    while True:
        if len(columns):
            basis, triangle = linalg.qr(standard[:, columns], mode="economic", check_finite=False)
            along = basis.T @ standard
            for part in blocks(n_outputs, BLOCK_ENTRIES / n):
                missed[part] = np.mean((standard[:, part] - basis @ along[:, part]) ** 2, axis=0)
        if not len(open_ := np.flatnonzero(missed > negligible)) or len(columns) >= most:
            return columns, linalg.solve_triangular(triangle, along, check_finite=False), missed
        tried = open_[:: -(-len(open_) // _PIVOT_OUTPUTS)]
        residual = standard[runs, tried] - basis[runs] @ (basis.T @ standard[:, tried])
        pivoted, pivots = linalg.qr(residual, mode="r", pivoting=True, check_finite=False)
        rank = np.count_nonzero(pivoted.diagonal() ** 2 > len(residual) * negligible / 10)
        columns = np.concatenate([columns, tried[pivots[: max(rank, 1)]]])[:most]
