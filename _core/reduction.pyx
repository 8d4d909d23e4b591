"""Dimension-reduction sums: the points on the cuts, and the anchored components' coefficients."""

from cython.parallel cimport prange, threadid
from libc.stdint cimport int32_t
from libc.string cimport memcpy, memset

import numpy as np


def cut_points(const double[::1] anchor, const int32_t[::1] start, const int32_t[::1] inputs,
               const double[::1] values, const Py_ssize_t[::1] rows):
    """Those rows of a sparse set of points, each the anchor but for a few inputs, (n, N)."""
    cdef double[:, ::1] points = np.empty((rows.shape[0], anchor.shape[0]))
    cdef Py_ssize_t p, f
    with nogil:
        for p in range(rows.shape[0]):
            memcpy(&points[p, 0], &anchor[0], anchor.shape[0] * sizeof(double))
            for f in range(start[rows[p]], start[rows[p] + 1]):
                points[p, inputs[f]] = values[f]
    return points.base


def lines(const int32_t[:, ::1] indices):
    """Along each axis, the position of each index's successor, or -1: (size, n_indices).

    The indices are sorted and closed downwards. A step along an axis keeps their order,
    so one pass over those that are a step from another finds them all.
    """
    cdef Py_ssize_t axis, k, before, f, n = indices.shape[0], size = indices.shape[1]
    cdef int32_t[:, ::1] successor = np.full((size, n), -1, dtype=np.int32)
    with nogil:
        for axis in range(size):
            before = 0
            for k in range(n):
                if indices[k, axis] == 0:
                    continue
                f = 0
                while f < size:
                    if indices[before, f] == indices[k, f] - (f == axis):
                        f += 1
                    else:
                        before += 1
                        f = 0
                successor[axis, before] = k
    return successor.base


cdef inline void transform_line(
    double *block, Py_ssize_t first, const int32_t *successor, const double *matrix,
    Py_ssize_t width, Py_ssize_t n_outputs, bint anchor, double *line,
) noexcept nogil:
    cdef Py_ssize_t k = first, length = 0, row, column, o
    cdef double *target
    cdef double total
    while k >= 0:
        for o in range(n_outputs):
            line[length * n_outputs + o] = (
                block[k * n_outputs + o] - (block[first * n_outputs + o] if anchor else 0)
            )
        k = successor[k]
        length += 1
    k = first
    for row in range(length):
        target = block + k * n_outputs
        if n_outputs == 1:
            total = 0
            for column in range(length):
                total += matrix[row * width + column] * line[column]
            target[0] = total
        else:
            memset(target, 0, n_outputs * sizeof(double))
            for column in range(length):
                for o in range(n_outputs):
                    target[o] += matrix[row * width + column] * line[column * n_outputs + o]
        k = successor[k]


cdef void transform_axis(
    double *block, const int32_t[:, ::1] indices, Py_ssize_t axis, const int32_t *successor,
    const double *matrix, Py_ssize_t width, Py_ssize_t n_outputs, bint anchor, double *line,
) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(indices.shape[0]):
        if indices[k, axis] == 0:
            if n_outputs == 1:  # as a constant, so that the loops over outputs vanish
                transform_line(block, k, successor, matrix, width, 1, anchor, line)
            else:
                transform_line(block, k, successor, matrix, width, n_outputs, anchor, line)


def project_components(
    const double[:, ::1] values, const int32_t[:, ::1] rows, const int32_t[:, ::1] kinds,
    const int32_t[:, ::1] indices, const int32_t[:, ::1] successor,
    const double[:, :, :, ::1] matrices, int threads,
):
    """The coefficients of each subset's anchored component, (n_subsets, n_indices, n_outputs).

    values[rows[b]] is the model on subset b's grid, where index 0 stands for the anchor. Taking
    the anchor's value off along every axis leaves the component. Each stage then multiplies
    every line along axis f by matrices[stage, kinds[b, f]].
    """
    cdef Py_ssize_t b, k, o, stage, axis, n_outputs = values.shape[1], width = matrices.shape[2]
    cdef double[:, :, ::1] blocks = np.empty((rows.shape[0], rows.shape[1], n_outputs))
    # A page apart, since a core prefetches the lines beside those that it writes.
    cdef double[:, ::1] scratch = np.empty((threads, width * n_outputs + 512))
    for b in prange(
        rows.shape[0], nogil=True, num_threads=threads, schedule="dynamic", chunksize=16
    ):
        for k in range(rows.shape[1]):
            for o in range(n_outputs):
                blocks[b, k, o] = values[rows[b, k], o]
        for stage in range(matrices.shape[0]):
            for axis in range(indices.shape[1]):
                transform_axis(
                    &blocks[b, 0, 0], indices, axis, &successor[axis, 0],
                    &matrices[stage, kinds[b, axis], 0, 0], width, n_outputs, stage == 0,
                    &scratch[threadid(), 0],
                )
    return blocks.base


def accumulate(double[:, ::1] totals, const int32_t[:, ::1] rows, const double[:, :, ::1] blocks,
               double sign):
    """totals[rows] += sign * blocks, in order, where rows is not negative."""
    cdef Py_ssize_t b, k, o
    with nogil:
        for b in range(rows.shape[0]):
            for k in range(rows.shape[1]):
                if rows[b, k] >= 0:
                    for o in range(totals.shape[1]):
                        totals[rows[b, k], o] += sign * blocks[b, k, o]
