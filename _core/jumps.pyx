"""The search for a function's jumps along lines, and the doubt that they leave nearby."""

import numpy as np

from libc.math cimport INFINITY, erfc, fabs, sqrt

from .matrix cimport cleared, columns_of, copy, dense, row, rows_of, size, taken, transposed
from .process cimport Task, over_tiles

# Times the length of a line's steepest part: a slope would rise as many times more over that, and a
# jump no more.
cdef double LONGER = 16


cdef class Bisection(Tiled):
    """Halves lines towards the steepest part of a mean of one column."""

    def __init__(self, Mean function, Py_ssize_t n_inputs, int halvings, double least_jump):
        self.function, self.halvings, self.least_jump = function, halvings, least_jump
        self.work_per_point = (halvings + 4) * function.work_per_point
        self.scratch_rows = function.scratch_rows + 3 * n_inputs + 8

    cdef void evaluate(self, Matrix t, double *values, double *scratch) noexcept nogil:
        self.function.add_values(t, cleared(dense(values, 1, t.n_rows)), scratch)

    cdef void narrow(
        self, Matrix low, Matrix high, double *heights, double *scratch
    ) noexcept nogil:
        """Move the lines' ends. A height is that of the jump between them, or else 0."""
        cdef Py_ssize_t _, p, side, count = low.n_rows
        cdef Matrix probe = taken(&scratch, count, low.n_columns)
        cdef Matrix values = taken(&scratch, 3, count)  # at the two ends and the probe
        cdef double value, longer
        self.evaluate(low, row(values, 0), scratch)
        self.evaluate(high, row(values, 1), scratch)
        for _ in range(self.halvings):
            self.evaluate(along(low, high, 0, probe), row(values, 2), scratch)
            for p in range(count):
                value = row(values, 2)[p]
                side = fabs(row(values, 1)[p] - value) < fabs(row(values, 0)[p] - value)
                copy(rows_of(probe, p, 1), rows_of(high if side else low, p, 1))
                row(values, side)[p] = value
        for p in range(count):
            heights[p] = fabs(row(values, 1)[p] - row(values, 0)[p])
        self.evaluate(along(low, high, -LONGER / 2, probe), row(values, 0), scratch)
        self.evaluate(along(low, high, LONGER / 2, probe), row(values, 1), scratch)
        for p in range(count):
            longer = fabs(row(values, 1)[p] - row(values, 0)[p])
            if not max(longer / 3, self.least_jump) < heights[p] < 3 * longer:
                heights[p] = 0

    def __call__(self, starts, stops, int threads):
        """The new starts and stops, and the heights."""
        n, width = starts.shape
        out = np.empty((n, 2 * width + 1))
        over_tiles(self, <Task> narrow, np.hstack([starts, stops]), out, threads)
        return out[:, :width], out[:, width:-1], out[:, -1]


cdef Matrix along(Matrix low, Matrix high, double lengths, Matrix out) noexcept nogil:
    """The points that lie so many lengths from each line's middle."""
    cdef Py_ssize_t k
    for k in range(size(out)):
        out.first[k] = (low.first[k] + high.first[k]) / 2 + lengths * (high.first[k] - low.first[k])
    return out


cdef void narrow(Bisection bisection, Matrix lines, Matrix out, double *scratch) noexcept nogil:
    cdef Py_ssize_t count = lines.n_rows, width = lines.n_columns // 2
    cdef Matrix low = taken(&scratch, count, width), high = taken(&scratch, count, width)
    cdef Matrix heights = taken(&scratch, count, 1)
    copy(columns_of(lines, 0, width), low)
    copy(columns_of(lines, width, width), high)
    bisection.narrow(low, high, heights.first, scratch)
    copy(low, out)
    copy(high, columns_of(out, width, width))
    copy(heights, columns_of(out, 2 * width, 1))


cdef class Jumps(Tiled):
    """Some points on jumps, their normals, and the standard deviation of each one's position.

    A jump is sought within `band` of those, or of `narrowest` if that is more.
    """

    def __init__(self, Bisection bisection, anchors, normals, gaps, double band, double narrowest):
        self.bisection, self.gaps, self.band, self.narrowest = bisection, gaps, band, narrowest
        self.anchors, self.normals = self.held(anchors), self.held(normals)
        self.anchor_gaps = self.held(gaps).first
        self.work_per_point = bisection.work_per_point
        self.scratch_rows = bisection.scratch_rows + len(anchors) + 4

    cdef void fill_deviations(self, Matrix t, Matrix parts, double *scratch) noexcept nogil:
        """Independent parts of the error, a row for each anchor: its part of a jump moves alone."""
        cdef Py_ssize_t p, i, k, count = t.n_rows, width = t.n_columns
        cdef Matrix low = taken(&scratch, count, width), high = taken(&scratch, count, width)
        cdef double *heights = taken(&scratch, 1, count).first
        cdef Py_ssize_t *nearest = <Py_ssize_t *> taken(&scratch, 1, count).first
        cdef double step, spread, distance
        for p in range(count):
            nearest[p] = k = nearest_row(self.anchors, row(t, p))
            for i in range(width):
                step = self.band * max(self.anchor_gaps[k], self.narrowest)
                step *= row(self.normals, k)[i]
                row(low, p)[i], row(high, p)[i] = row(t, p)[i] - step, row(t, p)[i] + step
        self.bisection.narrow(low, high, heights, scratch)
        along(low, high, 0, low)
        cleared(parts)
        for p in range(count):
            k = nearest[p]
            spread = max(self.anchor_gaps[k], self.narrowest)
            distance = sqrt(squared_distance(width, row(low, p), row(t, p)))
            row(parts, k)[p] = heights[p] * sqrt(
                erfc(distance / spread / sqrt(2)) / 2 * self.anchor_gaps[k] / spread
            )

    def deviations(self, t, int threads):
        """(n_anchors, m)."""
        out = np.empty((len(t), self.anchors.n_rows))
        return over_tiles(self, <Task> deviations, t, out, threads).T


cdef void deviations(Jumps jumps, Matrix t, Matrix out, double *scratch) noexcept nogil:
    cdef Matrix parts = taken(&scratch, out.n_columns, t.n_rows)
    jumps.fill_deviations(t, parts, scratch)
    copy(transposed(parts), out)


cdef inline double squared_distance(Py_ssize_t n, const double *a, const double *b) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t i
    for i in range(n):
        total += (a[i] - b[i]) * (a[i] - b[i])
    return total


cdef Py_ssize_t nearest_row(Matrix rows, const double *point) noexcept nogil:
    cdef Py_ssize_t k, nearest = 0
    cdef double square, least = INFINITY
    for k in range(rows.n_rows):
        square = squared_distance(rows.n_columns, row(rows, k), point)
        if square < least:
            nearest, least = k, square
    return nearest
