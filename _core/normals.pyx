"""The inner loops of importance sampling over standard normals."""

import numpy as np

from libc.math cimport log

from .linear cimport view
from .matrix cimport Matrix, size, take_ndtri


def from_uniform(u):
    """The normal quantiles of a matrix of probabilities, none within 1e-10 of 0 or 1."""
    z = np.array(u, float, order="C")
    cdef Matrix own = view(z)
    with nogil:
        take_ndtri(size(own), own.first)
    return z


def stretched(const double[:, :] normal, const double[::1] bend):
    """z + bend z^3 of each, and each new point's log density without the Gaussian's constant."""
    cdef double[:, ::1] placed = np.empty((normal.shape[0], normal.shape[1]))
    cdef double[::1] logs = np.empty(normal.shape[0])
    cdef Py_ssize_t p, i
    cdef double z, squares, slopes
    with nogil:
        for p in range(normal.shape[0]):
            squares, slopes = 0, 1
            for i in range(normal.shape[1]):
                z = normal[p, i]
                placed[p, i] = z * (1 + bend[i] * z * z)
                squares += z * z
                slopes *= 1 + 3 * bend[i] * z * z
            logs[p] = -squares / 2 - log(slopes)
    return placed.base, logs.base


def pair_sums(
    const double[::1] weights, const double[:, :, :] y, const double[:, :, :] redrawn,
    const double[:, :, :] free,
):
    """Saltelli's and Jansen's weighted sums, (2, n_outputs), of values (n_layers, n, n_outputs).

    Those of any later layer, a control variate, are taken from those of the first.
    """
    cdef double[:, ::1] sums = np.zeros((2, y.shape[2]))
    cdef Py_ssize_t layer, p, o
    cdef double weight, own, other
    with nogil:
        for layer in range(y.shape[0]):
            for p in range(y.shape[1]):
                weight = -weights[p] if layer else weights[p]
                for o in range(y.shape[2]):
                    own, other = y[layer, p, o], redrawn[layer, p, o]
                    sums[0, o] += weight * own * (other - free[layer, p, o])
                    sums[1, o] += weight * (own - other) * (own - other) / 2
    return sums.base
