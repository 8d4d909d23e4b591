"""The threaded linear algebra, against NumPy's."""

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from aspdd._base import linear
from aspdd._base.blas import serial_blas

sizes = pytest.mark.parametrize("n", [1, 7, 33, 129, 301])


def positive(n):
    rows = np.random.default_rng(n).normal(size=(n, 2 * n))
    return rows @ rows.T + np.eye(n)


@sizes
def test_a_root_solves_and_inverts(n):
    matrix = positive(n)
    unread = np.triu(np.full((n, n), np.nan), 1)
    root, true = linear.cholesky(matrix + unread), np.linalg.cholesky(matrix)
    np.testing.assert_allclose(np.tril(root), true, atol=1e-11)
    for count in 0, 1, 3, 41:
        rows = np.random.default_rng(count).normal(size=(n, count)).T
        np.testing.assert_allclose(linear.solved(root, rows) @ true.T, rows, atol=1e-11)
        if count:
            np.testing.assert_allclose(linear.back_solved(root, rows) @ true, rows, atol=1e-11)
    inverse = linear.gram(linear.inverse_root(root), triangular=True)
    np.testing.assert_allclose(inverse @ matrix, np.eye(n), atol=1e-11)


@sizes
@pytest.mark.parametrize("fault", [-1.0, np.nan, np.inf])
def test_a_matrix_without_a_root_is_refused(n, fault):
    matrix = positive(n)
    matrix[-1, -1] = fault
    with pytest.raises(np.linalg.LinAlgError):
        linear.cholesky(matrix)


@sizes
def test_products(n):
    rng = np.random.default_rng(n)
    left, square, out = rng.normal(size=(n, 19)).T, positive(n), rng.normal(size=(19, n))
    for triangular, rows in (False, square), (True, np.triu(square)):
        found = linear.add_products(out.copy(), -2.0, left, rows, triangular)
        np.testing.assert_allclose(found, out - 2 * left @ rows.T, atol=1e-9)
    found = linear.add_gram(square.copy().T, 3.0, out.T)
    np.testing.assert_allclose(found, square + 3 * np.triu(out.T @ out), atol=1e-9)


def test_threads_change_no_bit():
    matrix, found = positive(400), []
    for count in 1, 3:
        with threadpool_limits(count, "openmp"), serial_blas():
            root = linear.cholesky(matrix.copy())
            found.append(linear.gram(linear.solved(root, matrix)))
    assert np.array_equal(*found)
