"""The linear algebra of a Gaussian vector with an unknown mean."""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport INFINITY, log

from .linear cimport LINEAR_PANEL, UPPER, back_solve, solve_panel, view
from .matrix cimport (
    add_mixed, add_scaled, cleared, copy, deflate, dense, dot, fill, pieces, row, scale, transposed,
)


cdef class Factor(Holder):
    """A covariance matrix of n runs, factorised, with an unknown mean integrated out.

    Once it is factorised it never changes, so any number of threads may use it.
    """

    def __init__(self, Py_ssize_t n):
        self.n, self.root = n, self.matrix(n, n)
        self.variances, self.mean_direction = self.zeros(n), self.zeros(n)

    @staticmethod
    def of(matrix, double noise, int threads):
        """Only the lower triangle is read. Raises LinAlgError unless it is positive definite."""
        cdef Factor factor = Factor(len(matrix))
        cdef Team team = Team(threads, factor.n)
        cdef bint found
        copy(view(matrix), factor.root)
        with nogil:
            found = factor.factorise(team, 0, noise)
        if not found:
            raise np.linalg.LinAlgError
        return factor

    cdef bint factorise(self, Team team, double nugget, double noise) noexcept nogil:
        """The covariances are in the lower triangle of `root`. A nugget is a share of each."""
        cdef Py_ssize_t p, n = self.n
        cdef double least = INFINITY
        cdef double *ones = self.mean_direction
        for p in range(n):
            self.variances[p] = row(self.root, p)[p]
            row(self.root, p)[p] += (nugget + round_off(n)) * self.variances[p] + noise
            least = min(least, self.variances[p])
        self.noise = noise + nugget * least
        if not team.cholesky(self.root):
            return False
        fill(n, 1, ones)
        team.solve(self.root, dense(ones, 1, n))
        self.mean_precision = dot(n, ones, ones)
        scale(n, 1 / sqrt(self.mean_precision), ones, self.mean_direction)
        self.log_determinant = log(self.mean_precision)
        for p in range(n):
            self.log_determinant += 2 * log(row(self.root, p)[p])
        return True

    cdef void whiten(self, Team team, Matrix rows, double *means) noexcept nogil:
        """Each row of values becomes uncorrelated contrasts of unit variance, and a mean."""
        cdef Py_ssize_t k
        cdef double along
        team.solve(self.root, rows)
        for k in range(rows.n_rows):
            along = dot(self.n, row(rows, k), self.mean_direction)
            add_scaled(self.n, -along, self.mean_direction, row(rows, k))
            if means != NULL:
                means[k] = along / sqrt(self.mean_precision)

    cdef void whiten_tile(
        self, Matrix between, double *level, double *explained, double *scratch
    ) noexcept nogil:
        """The same for each column of covariances between the runs and some points, on one thread.

        Two points' covariance falls by the product of their columns, and by both their levels.
        `explained` is that fall for each point with itself.
        """
        cdef Matrix rows = transposed(between)
        cdef Py_ssize_t panel, p, count = between.n_columns
        for panel in range(pieces(count, LINEAR_PANEL)):
            solve_panel(&self.root, &rows, False, panel * LINEAR_PANEL, scratch)
        add_mixed(dense(self.mean_direction, 1, self.n), between, cleared(dense(level, 1, count)))
        fill(count, 0, explained)
        deflate(self.mean_direction, level, between, explained)
        for p in range(count):
            level[p] = level[p] / sqrt(self.mean_precision) - 0.5 / self.mean_precision
            explained[p] += 2 * level[p]

    cdef void excess(self, Team team, Matrix weights, Matrix spare, Matrix out) noexcept nogil:
        """The sum over the rows of weights of the inverse less their outer product.

        It is twice the derivative of minus the log likelihood by the covariances. Only the upper
        triangle is given, with zeros below.
        """
        cdef Py_ssize_t p, c, n = self.n, times = weights.n_rows
        cdef double *of_mean = spare.first
        copy(dense(self.mean_direction, 1, n), spare)
        back_solve(self.root, dense(of_mean, 1, n))
        for p in prange(n, schedule="static", num_threads=team.size_for(10.0 * n * n)):
            fill(p, 0, row(out, p))
            scale(n - p, -times * of_mean[p], of_mean + p, row(out, p) + p)
            for c in range(times):
                add_scaled(n - p, -row(weights, c)[p], row(weights, c) + p, row(out, p) + p)
        team.invert_root(self.root, spare)
        team.add_products(out, times, spare, spare, UPPER, True)

    def solved(self, rows, int threads):
        """For each row of values: its misfit, and the inverse covariance times it."""
        weights = np.array(rows, float, order="C")
        cdef Matrix own = view(weights)
        cdef double[::1] misfits = np.empty(own.n_rows)
        cdef Team team = Team(threads, self.n)
        cdef Py_ssize_t k
        with nogil:
            self.whiten(team, own, NULL)
            for k in range(own.n_rows):
                misfits[k] = dot(self.n, row(own, k), row(own, k))
            back_solve(self.root, own)
        return misfits.base, weights

    def precisions(self, int threads):
        """The diagonal of the inverse, at half the cost of all of it."""
        cdef Team team = Team(threads, self.n)
        cdef Matrix rows = team.matrix(self.n, self.n)
        cdef double[::1] diagonal = np.empty(self.n)
        cdef Py_ssize_t p, n = self.n
        cdef double *own
        threads = team.size_for(10.0 * n * n)
        with nogil:
            team.invert_root(self.root, rows)
            for p in prange(n, schedule="static", num_threads=threads):
                own = row(rows, p)
                add_scaled(n, -dot(n, own, self.mean_direction), self.mean_direction, own)
                diagonal[p] = max(dot(n, own, own), 1e-300)
        return diagonal.base
