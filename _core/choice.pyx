"""The greedy choice of the points that lower the expected error most."""

import numpy as np

from libc.math cimport sqrt

from .linear cimport UPPER, Holder, Team, length, member, mirror
from .matrix cimport Matrix, add_scaled, clipped, copy, dense, fill, row, rows_of


cdef class Gains(Holder):
    """How far each candidate would lower one posterior's error, as up to `count` others are taken.

    `among` has their covariances. `reach` has those with a sample, times the roots of its weights.
    `worth` is that of removing a unit of the variance over that sample.
    """

    cdef Matrix among, overlap
    cdef Matrix u, v  # taking a point subtracts u u' from the first, and u v' + v u' from the other
    cdef double *variance
    cdef double *noise
    cdef double *fall
    cdef double worth
    cdef Py_ssize_t n, n_taken

    def __init__(self, among, reach, variance, noise, double worth, Py_ssize_t count, int threads):
        cdef Team team = Team(threads, reach.shape[1])
        cdef Matrix rows = team.held(reach)
        cdef Py_ssize_t p
        self.n, self.worth, self.among = len(among), worth, self.held(among)
        self.variance, self.noise = self.held(np.array(variance)).first, self.held(noise).first
        self.overlap, self.fall = self.held(np.zeros_like(among)), self.zeros(self.n)
        self.u, self.v = self.matrix(count, self.n), self.matrix(count, self.n)
        with nogil:
            team.add_products(self.overlap, 1, rows, rows, UPPER)
            mirror(self.overlap)
            for p in range(self.n):
                self.fall[p] = row(self.overlap, p)[p]

    cdef void add_merits(self, double *merits) noexcept nogil:
        cdef Py_ssize_t p
        for p in range(self.n):
            merits[p] += self.worth * self.fall[p] / self.variance[p]

    cdef void take(self, Py_ssize_t chosen) noexcept nogil:
        cdef double *u = row(self.u, self.n_taken)
        cdef double *v = row(self.v, self.n_taken)
        cdef double bound, spread = sqrt(self.variance[chosen])
        cdef double own = self.fall[chosen] / self.variance[chosen] / 2
        cdef Py_ssize_t k, p, n = self.n
        copy(rows_of(self.among, chosen, 1), dense(u, 1, n))
        copy(rows_of(self.overlap, chosen, 1), dense(v, 1, n))
        for k in range(self.n_taken):
            add_scaled(n, -row(self.u, k)[chosen], row(self.u, k), u)
            add_scaled(n, -row(self.u, k)[chosen], row(self.v, k), v)
            add_scaled(n, -row(self.v, k)[chosen], row(self.u, k), v)
        for p in range(n):
            bound = sqrt(self.variance[p])  # only round-off can exceed it
            u[p] = clipped(u[p] / spread, -bound, bound)
            v[p] = v[p] / spread - u[p] * own
            self.variance[p] = max(self.variance[p] - u[p] * u[p], self.noise[p])
            self.fall[p] = max(self.fall[p] - 2 * u[p] * v[p], 0.0)
        self.n_taken += 1


def greedy(tuple gains, Py_ssize_t n, Py_ssize_t forced, Py_ssize_t count):
    """The rows of `count` among n candidates: the first `forced`, then the best one at a time."""
    cdef Py_ssize_t[::1] rows = np.arange(count, dtype=np.intp)
    cdef double[::1] merits = np.empty(n)
    cdef Py_ssize_t step, k
    with nogil:
        for step in range(count):
            if step >= forced and length(gains):
                fill(n, 0, &merits[0])
                for k in range(length(gains)):
                    (<Gains> member(gains, k)).add_merits(&merits[0])
                rows[step] = best_left(&merits[0], n, &rows[0], step)
            for k in range(length(gains)):
                (<Gains> member(gains, k)).take(rows[step])
    return rows.base.tolist()


cdef Py_ssize_t best_left(
    double *merits, Py_ssize_t n, const Py_ssize_t *taken, Py_ssize_t n_taken
) noexcept nogil:
    cdef Py_ssize_t p, best = 0
    for p in range(n):
        if not merits[p] > 0:  # an overflow gives NaN
            merits[p] = 0
    for p in range(n_taken):
        merits[taken[p]] = -1
    for p in range(n):
        if merits[p] > merits[best]:
            best = p
    return best
