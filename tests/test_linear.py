"""The threaded linear algebra, against NumPy's."""

import numpy as np
import pytest

from aspdd._core.factor import Factor
from aspdd._core.newton import Hyperprior

sizes = pytest.mark.parametrize("n", [1, 7, 33, 64, 65, 129, 301])


def positive(n):
    rows = np.random.default_rng(n).normal(size=(n, 2 * n))
    return rows @ rows.T + np.eye(n)


@sizes
def test_a_factor_solves_and_inverts_with_the_mean_integrated_out(n):
    matrix, unread = positive(n), np.triu(np.full((n, n), np.nan), 1)
    factor, matrix = Factor.of(matrix + unread, 0.5, 1), matrix + 0.5 * np.eye(n)
    inverse = np.linalg.inv(matrix)
    of_mean = inverse.sum(axis=0)
    inverse -= np.outer(of_mean, of_mean) / of_mean.sum()
    assert factor.log_determinant == pytest.approx(
        np.linalg.slogdet(matrix)[1] + np.log(of_mean.sum()), rel=1e-11, abs=1e-11
    )
    np.testing.assert_allclose(factor.precisions(1), inverse.diagonal(), atol=1e-11)
    for count in 0, 1, 3, 16, 41:
        rows = np.random.default_rng(count).normal(size=(n, count)).T
        misfits, solution = factor.solved(rows, 1)
        np.testing.assert_allclose(solution, rows @ inverse, atol=1e-11)
        np.testing.assert_allclose(misfits, (rows @ inverse * rows).sum(axis=1), atol=1e-11)


def test_an_unknown_mean_is_the_limit_of_a_vague_one():
    inverse = np.linalg.inv(positive(8) + 0.5 * np.eye(8) + 1e7)
    np.testing.assert_allclose(
        Factor.of(positive(8), 0.5, 1).solved(np.eye(8), 1)[1], inverse, atol=1e-6
    )


@sizes
@pytest.mark.parametrize("fault", [-1.0, np.nan, np.inf])
def test_a_matrix_without_a_root_is_refused(n, fault):
    matrix = positive(n)
    matrix[-1, -1] = fault
    with pytest.raises(np.linalg.LinAlgError):
        Factor.of(matrix, 0.0, 1)


@sizes
def test_a_hyperprior_inverts_each_block(n):
    blocks, (centre, at) = (
        [positive(3), positive(n)],
        np.random.default_rng(n).normal(size=(2, n + 3)),
    )
    expected = np.concatenate(list(map(np.linalg.solve, blocks, np.split(at - centre, [3]))))
    np.testing.assert_allclose(Hyperprior(centre, blocks, 1).gradient(at), expected, atol=1e-11)


def test_threads_change_no_bit():
    matrix, found = positive(400), []
    for count in 1, 3:
        factor = Factor.of(matrix, 0.0, count)
        found.append(np.vstack([factor.solved(matrix, count)[1], factor.precisions(count)]))
    assert np.array_equal(*found)
