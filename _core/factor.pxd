from libc.math cimport sqrt

from .linear cimport Holder, Team
from .matrix cimport Matrix


cdef inline double round_off(Py_ssize_t n) noexcept nogil:
    """The least nugget, which keeps the Cholesky factor of n points clear of round-off."""
    return 1e-14 * sqrt(<double> n)


cdef class Factor(Holder):
    cdef Py_ssize_t n
    cdef Matrix root
    cdef double *variances
    cdef double *mean_direction
    cdef double mean_precision
    cdef readonly double noise, log_determinant

    cdef bint factorise(self, Team team, double nugget, double noise) noexcept nogil
    cdef void whiten(self, Team team, Matrix rows, double *means) noexcept nogil
    cdef void whiten_tile(
        self, Matrix between, double *level, double *explained, double *scratch
    ) noexcept nogil
    cdef void excess(self, Team team, Matrix weights, Matrix spare, Matrix out) noexcept nogil
