from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int32_t

from .matrix cimport Matrix

cdef extern from "expansion.h" nogil:
    enum:
        KNOT_WIDTH, BUNDLE, EVALUATE_SCRATCH, PROJECT_SCRATCH

    ctypedef struct input_t:
        double warp, shift, scale, gain, low, high

    ctypedef struct step_t:
        double slope, offset, carry

    ctypedef struct basis_t:
        ptrdiff_t n_inputs, n_rows
        const input_t *inputs
        const int32_t *first_knot
        const int32_t *first_row
        const double *knots
        const step_t *steps

    ctypedef struct groups_t:
        ptrdiff_t n_groups, n_terms
        const int32_t *first_shared
        const int32_t *first_term
        const int32_t *shared_row
        const int32_t *last_row
        const int32_t *width

    ctypedef struct expansion_t:
        basis_t basis
        groups_t groups
        ptrdiff_t n_outputs
        const double *coefficients

    double input_value(const basis_t *, ptrdiff_t, double)
    double map_slope(int, double, const double *, ptrdiff_t, double)
    int evaluate_best(const expansion_t *, ptrdiff_t, const double *, int, double *, double *)
    int evaluate_point_best(const expansion_t *, const double *, double *, double *)
    void project_best(
        bint, const basis_t *, const groups_t *, ptrdiff_t, const double *, const double *, int,
        double *, double *
    )
    void tabulate_best(const basis_t *, ptrdiff_t, const double *, double *, ptrdiff_t, double *)


cdef class Basis:
    cdef basis_t data
    cdef object arrays

    cdef double[:, ::1] scratch(self, Py_ssize_t per_row, int threads, Py_ssize_t more=*)
    cdef double map_slope(self, Py_ssize_t i, double x) noexcept nogil
    cdef void differentiate(
        self, const double *x, bint mapped, double *values, double *slopes
    ) noexcept nogil


cdef class Evaluator:
    cdef expansion_t data
    cdef Basis basis
    cdef object owners

    cdef bint evaluate_each(self, const double *x, Py_ssize_t n, y) except -1
    cdef void point_gradient(
        self, const double *x, bint mapped, Matrix out, double *scratch
    ) noexcept nogil


cdef bint few_points(x, Py_ssize_t n_inputs, Py_buffer *points) except -1
