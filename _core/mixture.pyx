"""Mixtures of squared exponentials, each of which is the fourth power of the one before.

`bell` is the widest between two sets of points. Part m is bell ** (4 ** m), times the envelopes of
its row and its column.
"""

import numpy as np

from cython.parallel cimport prange

cdef enum:
    N_PARTS = 4

PARTS = N_PARTS


cdef inline double narrower(double bell) noexcept nogil:
    # The offset keeps the powers clear of subnormal numbers, which are slow.
    cdef double square = bell * bell + 1e-60
    return square * square


def mix(
    const double[:, ::1] bell, const double[::1] rows, const double[::1] columns,
    const double[::1] weights, int num_threads,
):
    """The weighted sum of the parts, shaped like `bell`."""
    result = np.empty((bell.shape[0], bell.shape[1]))
    cdef double[:, ::1] out = result
    cdef Py_ssize_t p
    for p in prange(
        bell.shape[0], nogil=True, num_threads=num_threads, schedule="dynamic", chunksize=16
    ):
        mix_row(&bell[p, 0], rows[p], &columns[0], &weights[0], bell.shape[1], &out[p, 0])
    return result


cdef void mix_row(
    const double *bell, double row, const double *columns, const double *weights, Py_ssize_t n,
    double *out,
) noexcept nogil:
    cdef Py_ssize_t q, m
    cdef double part, total
    for q in range(n):
        part, total = bell[q], 0
        for m in range(N_PARTS):
            total += weights[m] * part
            part = narrower(part)
        out[q] = total * (row * columns[q])


def row_sums(
    const double[:, ::1] bell, const double[::1] envelope, const double[:, ::1] matrix,
    const double[::1] vector, int num_threads,
):
    """For square parts: the row sums of part * matrix, and part @ vector, (n, 2, PARTS)."""
    result = np.empty((bell.shape[0], 2, N_PARTS))
    cdef double[:, :, ::1] out = result
    cdef Py_ssize_t p
    for p in prange(
        bell.shape[0], nogil=True, num_threads=num_threads, schedule="dynamic", chunksize=16
    ):
        sum_row(
            &bell[p, 0], envelope[p], &envelope[0], &matrix[p, 0], &vector[0], bell.shape[1],
            &out[p, 0, 0],
        )
    return result


cdef void sum_row(
    const double *bell, double row, const double *columns, const double *matrix,
    const double *vector, Py_ssize_t n, double *out,
) noexcept nogil:
    cdef Py_ssize_t q, m
    cdef double part
    cdef double sums[2 * N_PARTS]
    for m in range(2 * N_PARTS):
        sums[m] = 0
    for q in range(n):
        part = bell[q]
        for m in range(N_PARTS):
            sums[m] += part * (columns[q] * matrix[q])
            sums[N_PARTS + m] += part * (columns[q] * vector[q])
            part = narrower(part)
    for m in range(2 * N_PARTS):
        out[m] = row * sums[m]
