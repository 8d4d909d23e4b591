"""Polynomials orthonormal under a law, by their three-term recurrence.

b[j + 1] psi[j + 1] = (t - a[j]) psi[j] - b[j] psi[j - 1], with psi[0] = b[0] = 1.
"""

import numpy as np

from libc.math cimport sqrt


def values(const double[::1] a, const double[::1] b, const double[::1] t, Py_ssize_t order):
    """psi[0..order] at each t, (n, order + 1)."""
    cdef double[:, ::1] psi = np.empty((t.shape[0], order + 1))
    cdef Py_ssize_t i, j
    cdef double before
    with nogil:
        for i in range(t.shape[0]):
            psi[i, 0] = 1
            before = 0
            for j in range(order):
                psi[i, j + 1] = ((t[i] - a[j]) * psi[i, j] - b[j] * before) / b[j + 1]
                before = psi[i, j]
    return np.asarray(psi)


def gauss(const double[::1] a, const double[::1] b, const double[::1] guesses):
    """The Gauss rule, from the eigenvalues of its Jacobi matrix.

    A Newton step polishes each node. The weights come from the Christoffel function, which,
    unlike the eigenvectors, gives the tiny ones of the tails to full relative accuracy.
    """
    cdef Py_ssize_t i, j, n = guesses.shape[0]
    cdef double[::1] nodes = np.array(guesses), weights = np.empty(n)
    cdef double psi, before, slope, slope_before, squares, offset, norm
    cdef int sweep
    with nogil:
        for i in range(n):
            for sweep in range(2):
                psi, before, slope, slope_before, squares = 1, 0, 0, 0, 0
                for j in range(n):
                    squares += psi * psi
                    offset = nodes[i] - a[j]
                    norm = b[j + 1] if j + 1 < n else 1  # the last one does not move the roots
                    slope, slope_before = (psi + offset * slope - b[j] * slope_before) / norm, slope
                    psi, before = (offset * psi - b[j] * before) / norm, psi
                if sweep == 0:
                    nodes[i] -= psi / slope
            weights[i] = 1 / squares
    return np.asarray(nodes), np.asarray(weights)


def stieltjes_step(
    const double[::1] t, const double[::1] current, double[::1] before, double b
):
    """One order of the Stieltjes procedure on a discrete law. Returns a[j] and b[j + 1].

    `current` and `before` hold psi[j] and psi[j - 1] at the points `t`, times the roots of their
    weights, and `b` is b[j]. `before` is overwritten with psi[j + 1], unless b[j + 1] is 0.
    """
    cdef Py_ssize_t i, n = t.shape[0]
    cdef double a = 0, correction = 0, norm = 0
    with nogil:
        for i in range(n):
            before[i] = t[i] * current[i] - b * before[i]
            a += before[i] * current[i]
        # The second projection removes the rounding of the first sum.
        for i in range(n):
            before[i] -= a * current[i]
            correction += before[i] * current[i]
        for i in range(n):
            before[i] -= correction * current[i]
            norm += before[i] * before[i]
        norm = sqrt(norm)
        if norm > 0:
            for i in range(n):
                before[i] /= norm
    return a + correction, norm
