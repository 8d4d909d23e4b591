"""The linear algebra of a Gaussian vector with an unknown mean."""

import numpy as np
from scipy.linalg import blas

from ..._base import Floats, linear


def round_off(n: int) -> float:
    """The least nugget, which keeps the Cholesky factor of n points clear of round-off."""
    return 1e-14 * np.sqrt(n)


class Factor:
    """A covariance matrix, factorised, with an unknown mean integrated out."""

    def __init__(self, matrix: Floats, nugget: float, noise: float) -> None:
        """`matrix` is overwritten. Only its lower triangle is read."""
        n = len(matrix)
        self.variances = matrix.diagonal().copy()
        self.noise = noise + nugget * float(self.variances.min())
        matrix.flat[:: n + 1] += (nugget + round_off(n)) * self.variances + noise
        self._root = linear.cholesky(matrix)
        ones = linear.solved(self._root, np.ones((1, n)))[0]
        self.mean_precision = float(ones @ ones)
        self.mean_direction = ones / np.sqrt(self.mean_precision)

    @property
    def log_determinant(self) -> float:
        return float(2 * np.log(self._root.diagonal()).sum() + np.log(self.mean_precision))

    def whiten(self, rows: Floats) -> tuple[Floats, Floats]:
        """For each row of values: uncorrelated contrasts of unit variance, and the mean."""
        white = linear.solved(self._root, rows)
        along = white @ self.mean_direction
        white = blas.dger(-1.0, self.mean_direction, along, a=white.T, overwrite_a=1)
        return white.T, along / np.sqrt(self.mean_precision)

    def weigh(self, white: Floats) -> Floats:
        """The inverse covariance times the values that were whitened."""
        return linear.back_solved(self._root, white)

    def inverse(self, times: float, less: Floats) -> Floats:
        """The upper triangle of `times` the inverse minus less.T @ less, with zeros below."""
        upper = np.zeros_like(self._root)
        linear.add_gram(upper, times, linear.inverse_root(self._root), triangular=True)
        rows = np.vstack([less, np.sqrt(times) * self.weigh(self.mean_direction[None])])
        return blas.dsyrk(-1.0, rows.T, 1.0, upper.T, lower=1, overwrite_c=1).T

    def precisions(self) -> Floats:
        """The diagonal of the inverse, at half the cost of all of it."""
        rows, mean = linear.inverse_root(self._root), self.mean_direction
        rows = blas.dger(-1.0, mean, rows @ mean, a=rows.T, overwrite_a=1).T
        return np.maximum(np.einsum("pq,pq->p", rows, rows), 1e-300)
