"""Dense linear algebra for a fit, on several threads while the BLAS is held to one."""

import numpy as np
from scipy.linalg import blas, lapack

from .._core import linear as kernels
from .arrays import Floats
from .runtime import threads

_LARGEST_LEAF = 128  # rows of a matrix that LAPACK factorises whole
_FEWEST_ROWS = 8  # with fewer, most of a panel would be padding


def cholesky(matrix: Floats) -> Floats:
    """Overwrite the lower triangle with its root. The upper one is neither read nor cleared."""
    if len(matrix) <= _LARGEST_LEAF:
        root, failed = lapack.dpotrf(matrix, lower=1, clean=0)
        if failed or not np.isfinite(root[-1, -1]):
            raise np.linalg.LinAlgError
        matrix[:] = root
        return matrix
    half = len(matrix) // 64 * 32
    root, below, rest = cholesky(matrix[:half, :half]), matrix[half:, :half], matrix[half:, half:]
    kernels.solve(root, below, False, _team(half * below.size / 2))
    add_gram(rest.T, -1.0, below)
    cholesky(rest)
    return matrix


def solved(root: Floats, rows: Floats) -> Floats:
    """For each row b, the x with root @ x = b. Only the lower triangle of the root is read."""
    if len(rows) < _FEWEST_ROWS:
        return np.array([blas.dtrsv(root.T, row, trans=1) for row in rows]).reshape(rows.shape)
    rows = np.array(rows, order="C")
    kernels.solve(root, rows, False, _team(rows.size * len(root) / 2))
    return rows


def back_solved(root: Floats, rows: Floats) -> Floats:
    """The same with the root transposed."""
    if len(rows) == 1:
        return blas.dtrsv(root.T, rows[0])[None]
    return blas.dtrsm(1.0, root.T, rows.T).T


def inverse_root(root: Floats) -> Floats:
    """The upper triangular w for which w @ w.T is the inverse of root @ root.T."""
    rows = np.eye(len(root))
    kernels.solve(root, rows, True, _team(len(root) ** 3 / 6))
    return rows


def add_gram(out: Floats, factor: float, rows: Floats, triangular: bool = False) -> Floats:
    """Add factor * rows @ rows.T to the upper triangle of `out`. `triangular` rows are upper."""
    if rows.size:
        rows, team = _adjacent(rows), _team(rows.size * len(rows) / 2)
        kernels.add_products(out, factor, rows, rows, triangular, True, team)
    return out


def gram(rows: Floats, triangular: bool = False) -> Floats:
    """rows @ rows.T"""
    return mirrored(add_gram(np.zeros((len(rows), len(rows))), 1.0, rows, triangular))


def mirrored(upper: Floats) -> Floats:
    """The symmetric matrix, from its upper triangle with zeros below."""
    whole = upper + upper.T
    np.fill_diagonal(whole, upper.diagonal())
    return whole


def add_products(
    out: Floats, factor: float, left: Floats, rows: Floats, triangular: bool = False
) -> Floats:
    """Add factor * left @ rows.T to `out`."""
    if left.size and rows.size:
        team = _team(left.size * len(rows))
        kernels.add_products(out, factor, _adjacent(left), rows, triangular, False, team)
    return out


def _adjacent(rows: Floats) -> Floats:
    return rows if rows.strides[1] == rows.itemsize else np.ascontiguousarray(rows)


def _team(work: float) -> int:
    return threads(work / 2)
