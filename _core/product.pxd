from libc.stdint cimport int64_t

from .covariance cimport ProductSum
from .evaluate cimport Basis
from .linear cimport Holder
from .matrix cimport Matrix


cdef class Kernel(Holder):
    cdef Basis basis
    cdef ProductSum products
    cdef Py_ssize_t n_features, n_parameters, n_entries, first_entry, scratch_rows

    # Of each feature. A constant has no row of the table and no variance; -1 stands for none.
    cdef int64_t *table_row
    cdef int64_t *input_of
    cdef int64_t *variance_of
    cdef int64_t *weight_of
    cdef double *portions
    cdef double *gains

    # Of each shape entry.
    cdef int64_t *sources
    cdef int64_t *targets
    cdef double *shapes
    cdef double *spreads

    cdef double *values
    cdef double noise, nugget

    cdef void set(self, const double *logs, const double *shapes) noexcept nogil
    cdef Matrix polynomials(self, Matrix t, double **scratch) noexcept nogil
    cdef Matrix polynomials_for(self, Holder holder, t)
    cdef void features(self, Matrix polynomials, Matrix out) noexcept nogil
    cdef void slopes(self, Matrix polynomials, Matrix responses, Matrix out) noexcept nogil
