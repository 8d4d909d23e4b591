"""The linear algebra of a Gaussian vector with an unknown mean."""

import numpy as np
from scipy.linalg import blas, lapack

from ..._base import Floats


def round_off(n: int) -> float:
    """The least nugget, which keeps the Cholesky factor of n points clear of round-off."""
    return 1e-14 * np.sqrt(n)


class Factor:
    """A covariance matrix, factorised, with an unknown mean integrated out."""

    def __init__(self, matrix: Floats, nugget: float, noise: float) -> None:
        """`matrix` is overwritten. Only its upper triangle is read."""
        n = len(matrix)
        self.variances = matrix.diagonal().copy()
        self.noise = noise + nugget * float(self.variances.min())
        matrix.flat[:: n + 1] += (nugget + round_off(n)) * self.variances + noise
        self.root, failed = lapack.dpotrf(matrix.T, lower=1, overwrite_a=1)
        if failed or not np.isfinite(self.root[-1, -1]):
            raise np.linalg.LinAlgError
        ones = blas.dtrsv(self.root, np.ones(n), lower=1)
        self.mean_precision = float(ones @ ones)
        self.mean_direction = ones / np.sqrt(self.mean_precision)

    @property
    def log_determinant(self) -> float:
        return float(2 * np.log(self.root.diagonal()).sum() + np.log(self.mean_precision))

    def whiten(self, rows: Floats) -> tuple[Floats, Floats]:
        """For each row of values: uncorrelated contrasts of unit variance, and the mean."""
        white = blas.dtrsm(1.0, self.root, rows.T, lower=1)
        along = self.mean_direction @ white
        white = blas.dger(-1.0, self.mean_direction, along, a=white, overwrite_a=1)
        return white.T, along / np.sqrt(self.mean_precision)

    def weigh(self, white: Floats) -> Floats:
        """The inverse covariance times the values that were whitened."""
        return blas.dtrsm(1.0, self.root, white.T, lower=1, trans_a=1).T

    def inverse(self, times: float, less: Floats) -> Floats:
        """The upper triangle of `times` the inverse minus less.T @ less, with zeros below."""
        lower = lapack.dpotri(self.root, lower=1)[0]
        mean = blas.dtrsv(self.root, self.mean_direction, lower=1, trans=1)
        rows = np.vstack([less, np.sqrt(times) * mean])
        return blas.dsyrk(-1.0, rows.T, times, lower, lower=1, overwrite_c=1).T

    def precisions(self) -> Floats:
        """The diagonal of the inverse, at half the cost of all of it."""
        inverse_root = lapack.dtrtri(self.root, lower=1)[0]
        inverse_root -= np.outer(self.mean_direction, self.mean_direction @ inverse_root)
        return np.maximum(np.einsum("pq,pq->q", inverse_root, inverse_root), 1e-300)
