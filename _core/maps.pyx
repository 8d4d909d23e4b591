"""An input's monotone maps. A row of `knots` is (start, c0, c1, c2, c3), one cubic piece."""

import numpy as np

from cython.parallel cimport prange
from libc.stdint cimport int32_t, int64_t

cdef extern from "input_map.h" nogil:
    double map_value(int warp, double gain, const double *knots, Py_ssize_t n_knots, double u)


cdef inline double cubic(const double *piece, double offset) noexcept nogil:
    return piece[1] + offset * (piece[2] + offset * (piece[3] + offset * piece[4]))


cdef inline Py_ssize_t last_not_above(
    const double *column, Py_ssize_t low, Py_ssize_t high, double value
) noexcept nogil:
    """The last of rows low..high whose entry in a column of knots is at most `value`, or low."""
    cdef Py_ssize_t middle
    while low < high:
        middle = (low + high + 1) // 2
        if column[5 * middle] <= value:
            low = middle
        else:
            high = middle - 1
    return low


cdef double root(const double *piece, double width, double value) noexcept nogil:
    """The offset at which a rising piece takes `value`: Newton's method, kept in a bracket."""
    cdef double low = 0, high = width, miss, step
    cdef double offset = width * (value - piece[1]) / (piece[6] - piece[1])
    for _ in range(100):
        miss = cubic(piece, offset) - value
        if miss < 0:
            low = offset
        elif miss > 0:
            high = offset
        else:
            break
        step = miss / (piece[2] + offset * (2 * piece[3] + 3 * offset * piece[4]))
        if not low <= offset - step <= high:
            step = offset - (low + high) / 2
        offset -= step
        if -1e-12 * width < step < 1e-12 * width:
            break
    return offset


def to_standard(
    const double[::1] x, double shift, double scale, int warp, double gain,
    const double[:, ::1] knots,
):
    cdef double[::1] t = np.empty(x.shape[0])
    cdef Py_ssize_t i, n_knots = knots.shape[0]
    cdef const double *first = &knots[0, 0] if n_knots else NULL
    with nogil:
        for i in range(x.shape[0]):
            t[i] = map_value(warp, gain, first, n_knots, (x[i] - shift) / scale)
    return np.asarray(t)


def invert_spline(const double[:, ::1] knots, const double[::1] t):
    """Where a rising spline takes each value t, or the end that comes nearest."""
    cdef double[::1] w = np.empty(t.shape[0])
    cdef Py_ssize_t i, k, last = knots.shape[0] - 1
    with nogil:
        for i in range(t.shape[0]):
            k = last_not_above(&knots[0, 1], 0, last, t[i])
            w[i] = knots[k, 0] if t[i] == t[i] else t[i]
            if k < last and t[i] > knots[k, 1]:
                w[i] += root(&knots[k, 0], knots[k + 1, 0] - knots[k, 0], t[i])
    return np.asarray(w)


def from_normal(
    const double[:, ::1] z,
    const int64_t[::1] table_of,
    const double[:, ::1] knots,
    const int32_t[:, ::1] cells,
    double reach,
    int num_threads,
):
    """Each column of z through its spline, or unchanged where `table_of` is negative.

    z is clipped to [-reach, reach]. That range is cut into equal cells, and cells[table, c] is
    the row of `knots` in force where cell c starts, so that a search is short.
    """
    cdef double[:, ::1] t = np.empty((z.shape[0], z.shape[1]))
    cdef Py_ssize_t i, j, cell, k, n_cells = cells.shape[1] - 2
    cdef double value, offset, per_unit = n_cells / (2 * reach)
    for i in prange(
        z.shape[0], nogil=True, schedule="dynamic", chunksize=256, num_threads=num_threads
    ):
        for j in range(z.shape[1]):
            value = z[i, j]
            if table_of[j] >= 0 and value == value:
                value = min(max(value, -reach), reach)
                cell = <Py_ssize_t>((value + reach) * per_unit)
                k = last_not_above(
                    &knots[0, 0], cells[table_of[j], cell], cells[table_of[j], cell + 1], value
                )
                offset = max(value - knots[k, 0], 0.0)
                value = cubic(&knots[k, 0], offset)
            t[i, j] = value
    return np.asarray(t)
