"""An expansion's basis, values, gradient and projections at many points."""

from cpython.buffer cimport (
    PyBUF_STRIDES, PyBUF_WRITABLE, PyBuffer_IsContiguous, PyBuffer_Release, PyObject_GetBuffer,
)
from cython.parallel cimport prange, threadid
from libc.stdint cimport int32_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcmp, memset

import numpy as np

from .matrix cimport Matrix, copy, dense, dot, row

cdef object empty = np.empty, DOUBLE = np.dtype(float)

cdef extern from "c_api.h":
    object handle_capsule(const expansion_t *, object)

cdef enum:
    POINTS_PER_TASK = 256  # a multiple of every block length
    PAGE = 512  # doubles between two threads' scratch, since a core prefetches within a page
    FEW_POINTS = 3  # up to here, one point at a time beats a padded block


cdef inline const int32_t *integers(const int32_t[::1] array) noexcept nogil:
    return &array[0] if array.shape[0] else NULL


cdef inline const double *doubles(const double[:, ::1] array) noexcept nogil:
    return &array[0, 0] if array.shape[0] and array.shape[1] else NULL


cdef inline Py_ssize_t n_tasks(Py_ssize_t n) noexcept nogil:
    return (n + POINTS_PER_TASK - 1) // POINTS_PER_TASK


cdef class Basis:
    """The arrays of a `basis_t`."""

    def __init__(self, inputs, first_knot, knots, first_row, steps):
        self.arrays = inputs, first_knot, knots, first_row, steps
        self.data = basis_t(
            len(inputs), len(steps), <const input_t *> doubles(inputs), integers(first_knot),
            integers(first_row), doubles(knots), <const step_t *> doubles(steps),
        )

    cdef double[:, ::1] scratch(self, Py_ssize_t per_row, int threads, Py_ssize_t more=0):
        return np.empty((threads, (self.data.n_rows + 1) * per_row + more + PAGE))

    def standardise(self, const double[:, ::1] x, int threads):
        """The standard variables of the points."""
        cdef double[:, ::1] t = np.empty((x.shape[0], x.shape[1]))
        cdef const input_t *inputs = self.data.inputs
        cdef Py_ssize_t p, i
        for p in prange(
            x.shape[0], nogil=True, num_threads=threads, schedule="dynamic", chunksize=256
        ):
            for i in range(x.shape[1]):
                t[p, i] = input_value(&self.data, i, (x[p, i] - inputs[i].shift) / inputs[i].scale)
        return t.base

    def table(self, const double[:, ::1] t, int threads):
        """Every row of the basis at every point, (n_rows, n)."""
        cdef Py_ssize_t task, first, n = t.shape[0]
        cdef double[:, ::1] table = np.empty((self.data.n_rows, n))
        cdef double[:, ::1] scratch = self.scratch(EVALUATE_SCRATCH, threads)
        if self.data.n_rows:
            for task in prange(n_tasks(n), nogil=True, num_threads=threads, schedule="dynamic"):
                first = task * POINTS_PER_TASK
                tabulate_best(
                    &self.data, min(POINTS_PER_TASK, n - first), &t[first, 0], &table[0, first], n,
                    &scratch[threadid(), 0],
                )
        return table.base

    cdef double map_slope(self, Py_ssize_t i, double x) noexcept nogil:
        """Of input i's standard variable."""
        cdef const int32_t *knot = self.data.first_knot + i
        cdef input_t own = self.data.inputs[i]
        return map_slope(
            <int> own.warp, own.gain, self.data.knots + knot[0] * KNOT_WIDTH, knot[1] - knot[0],
            (x - own.shift) / own.scale,
        ) / own.scale

    cdef void differentiate(
        self, const double *x, bint mapped, double *values, double *slopes
    ) noexcept nogil:
        """One point's table, and each row's derivative by its own input."""
        cdef Py_ssize_t i, j
        cdef input_t own
        cdef step_t step
        cdef double t, dt, factor, before, now, slope_before, slope_now
        for i in range(self.data.n_inputs):
            own, t, dt = self.data.inputs[i], x[i], 1
            if mapped:
                t = input_value(&self.data, i, (x[i] - own.shift) / own.scale)
                dt = self.map_slope(i, x[i])
            before, now, slope_before, slope_now = 0, 1, 0, 0
            for j in range(self.data.first_row[i], self.data.first_row[i + 1]):
                step = self.data.steps[j]
                factor = step.slope * t + step.offset
                values[j] = factor * now + step.carry * before
                slopes[j] = step.slope * dt * now + factor * slope_now + step.carry * slope_before
                before, now, slope_before, slope_now = now, values[j], slope_now, slopes[j]


cdef bundle_widths(const int32_t[::1] first_term, const int32_t[::1] last_row):
    cdef int32_t[::1] widths = np.ones(first_term.shape[0] - 1, dtype=np.int32)
    cdef Py_ssize_t g, length
    with nogil:
        for g in range(widths.shape[0] - 2, -1, -1):
            length = first_term[g + 1] - first_term[g]
            if length == first_term[g + 2] - first_term[g + 1] and not memcmp(
                &last_row[first_term[g]], &last_row[first_term[g + 1]], length * sizeof(int32_t)
            ):
                widths[g] = min(widths[g + 1] + 1, BUNDLE)
    return widths.base


cdef class Groups:
    """The arrays of a `groups_t`."""

    cdef groups_t data
    cdef object arrays

    def __init__(self, first_shared, shared_row, first_term, last_row):
        widths = bundle_widths(first_term, last_row)
        self.arrays = first_shared, shared_row, first_term, last_row, widths
        self.data = groups_t(
            len(first_term) - 1, len(last_row), integers(first_shared), integers(first_term),
            integers(shared_row), integers(last_row), integers(widths),
        )


cdef bint few_points(x, Py_ssize_t n_inputs, Py_buffer *points) except -1:
    """Whether the array is a few rows of doubles. If so, the caller must release their buffer.

    It takes the buffer by hand, since two memory views cost more than a small expansion.
    """
    if x.dtype is not DOUBLE:
        return False
    PyObject_GetBuffer(x, points, PyBUF_STRIDES)
    if (
        points.ndim == 2 and points.shape[0] <= FEW_POINTS and points.shape[1] == n_inputs
        and PyBuffer_IsContiguous(points, b"C")
    ):
        return True
    PyBuffer_Release(points)
    return False


cdef void add_by_row(
    const groups_t *groups, const double *coefficients, const double *table, double *by_row
) noexcept nogil:
    """The derivative of the terms' sum by each row of one point's table."""
    cdef Py_ssize_t g, k, f, other
    cdef double shared, total, rest
    for g in range(groups.n_groups):
        shared, total = 1, 0
        for f in range(groups.first_shared[g], groups.first_shared[g + 1]):
            shared *= table[groups.shared_row[f]]
        for k in range(groups.first_term[g], groups.first_term[g + 1]):
            total += coefficients[k] * table[groups.last_row[k]]
            by_row[groups.last_row[k]] += coefficients[k] * shared
        for f in range(groups.first_shared[g], groups.first_shared[g + 1]):
            rest = total
            for other in range(groups.first_shared[g], groups.first_shared[g + 1]):
                if other != f:
                    rest *= table[groups.shared_row[other]]
            by_row[groups.shared_row[f]] += rest


cdef class Evaluator:
    """An `expansion_t`. It never changes, so any number of threads may use it at once."""

    def __init__(self, Basis basis, Groups groups, coefficients):
        self.basis, self.owners = basis, (groups, coefficients)
        self.data = expansion_t(basis.data, groups.data, len(coefficients), doubles(coefficients))

    def capsule(self):
        """For the C interface."""
        return handle_capsule(&self.data, self)

    def evaluate(self, const double[:, ::1] points, bint mapped, double[:, ::1] y, int threads):
        """Fill y, (n, n_outputs). True if a mapped point is outside the support."""
        cdef Py_ssize_t task, first, n = points.shape[0]
        cdef int outside = 0
        cdef double[:, ::1] scratch = self.basis.scratch(EVALUATE_SCRATCH, threads)
        for task in prange(n_tasks(n), nogil=True, num_threads=threads, schedule="dynamic"):
            first = task * POINTS_PER_TASK
            outside |= evaluate_best(
                &self.data, min(POINTS_PER_TASK, n - first), &points[first, 0], mapped,
                &y[first, 0], &scratch[threadid(), 0],
            )
        return outside != 0

    def gradient(self, const double[:, ::1] x, double[:, :, ::1] out, int threads):
        """Fill `out`, (n, N, n_outputs)."""
        cdef Py_ssize_t p, size = out.shape[1] * out.shape[2]
        cdef double[:, ::1] scratch = self.basis.scratch(3, threads, size)
        cdef Matrix own  # apart from `out`, whose rows share cache lines with another thread's
        for p in prange(
            x.shape[0], nogil=True, num_threads=threads, schedule="dynamic", chunksize=4
        ):
            own = dense(&scratch[threadid(), 0], out.shape[1], out.shape[2])
            self.point_gradient(&x[p, 0], True, own, own.first + size)
            copy(dense(own.first, 1, size), dense(&out[p, 0, 0], 1, size))

    cdef void point_gradient(
        self, const double *x, bint mapped, Matrix out, double *scratch
    ) noexcept nogil:
        """Set `out`, (N, n_outputs), in reverse mode. The scratch is three of the point's table."""
        cdef const int32_t *first = self.data.basis.first_row
        cdef Py_ssize_t i, o, n_rows = self.data.basis.n_rows
        cdef double *slopes = scratch + n_rows
        cdef double *by_row = slopes + n_rows
        self.basis.differentiate(x, mapped, scratch, slopes)
        for o in range(out.n_columns):
            memset(by_row, 0, n_rows * sizeof(double))
            add_by_row(
                &self.data.groups, self.data.coefficients + o * (1 + self.data.groups.n_terms) + 1,
                scratch, by_row,
            )
            for i in range(out.n_rows):
                row(out, i)[o] = dot(first[i + 1] - first[i], by_row + first[i], slopes + first[i])

    def evaluate_few(self, x, tuple output_shape):
        """The values at a few rows of doubles within the support; for any other array, None."""
        cdef Py_buffer points
        if not few_points(x, self.data.basis.n_inputs, &points):
            return None
        try:
            y = empty((points.shape[0],) + output_shape)
            return None if self.evaluate_each(<double *> points.buf, points.shape[0], y) else y
        finally:
            PyBuffer_Release(&points)

    cdef bint evaluate_each(self, const double *x, Py_ssize_t n, y) except -1:
        cdef Py_buffer values
        cdef Py_ssize_t p
        cdef int outside = 0
        PyObject_GetBuffer(y, &values, PyBUF_WRITABLE)
        cdef double *table = <double *> malloc((self.data.basis.n_rows + 1) * sizeof(double))
        with nogil:
            for p in range(n if table else 0):
                outside |= evaluate_point_best(
                    &self.data, x + p * self.data.basis.n_inputs,
                    <double *> values.buf + p * self.data.n_outputs, table,
                )
        PyBuffer_Release(&values)
        if table == NULL:
            raise MemoryError
        free(table)
        return outside != 0


def project(
    Basis basis, Groups groups, const double[:, ::1] t, const double[::1] weights, bint squared,
    bint single, Py_ssize_t slabs, int threads,
):
    """Each term's sum of weight * term, or of weight * term^2, added up slab by slab of points."""
    cdef Py_ssize_t n_terms = groups.data.n_terms
    cdef double[:, ::1] sums = np.empty((slabs, n_terms + PAGE))
    cdef double[:, ::1] scratch = basis.scratch(PROJECT_SCRATCH, threads)
    cdef Py_ssize_t slab, first, end, task, term, n = t.shape[0]
    for slab in prange(slabs, nogil=True, num_threads=threads, schedule="dynamic"):
        first = n_tasks(n) * slab // slabs * POINTS_PER_TASK
        end = min(n, n_tasks(n) * (slab + 1) // slabs * POINTS_PER_TASK)
        memset(&sums[slab, 0], 0, n_terms * sizeof(double))
        if first < end and n_terms:
            project_best(
                single, &basis.data, &groups.data, end - first, &t[first, 0], &weights[first],
                squared, &sums[slab, 0], &scratch[threadid(), 0],
            )
    for task in prange(n_tasks(n_terms), nogil=True, num_threads=threads, schedule="static"):
        for slab in range(1, slabs):
            for term in range(task * POINTS_PER_TASK, min((task + 1) * POINTS_PER_TASK, n_terms)):
                sums[0, term] += sums[slab, term]
    return sums.base[0, :n_terms]


def design(const double[:, ::1] table, const int32_t[::1] start, const int32_t[::1] rows,
           int threads):
    """Each term at each point, (n_terms, n), from the table rows of its factors."""
    cdef Py_ssize_t term, f, p, n = table.shape[1]
    cdef double[:, ::1] values = np.empty((start.shape[0] - 1, n))
    cdef double *value
    cdef const double *factor
    if n == 0:
        return values.base
    for term in prange(
        values.shape[0], nogil=True, num_threads=threads, schedule="dynamic", chunksize=4
    ):
        value = &values[term, 0]
        for p in range(n):
            value[p] = 1
        for f in range(start[term], start[term + 1]):
            factor = &table[rows[f], 0]
            for p in range(n):
                value[p] *= factor[p]
    return values.base
