from libc.stdint cimport int64_t

from .factor cimport Factor
from .linear cimport Holder, Team
from .matrix cimport Matrix


cdef class Hyperprior(Holder):
    cdef Py_ssize_t size
    cdef double *centre
    cdef Matrix precision
    cdef int64_t *block_start  # these two are of each parameter's block
    cdef int64_t *block_end
    cdef double log_determinant

    cdef double cost(self, const double *parameters, double *pull) noexcept nogil


cdef class Evidence(Holder):
    cdef Hyperprior hyperprior
    cdef Team team
    cdef readonly Factor factor
    cdef Py_ssize_t n, n_parameters
    cdef Matrix y, weights
    cdef double *constant
    cdef double misfit
    cdef readonly double objective, cost, occam

    # The state is the parameters, and then anything else that belongs to a point of the descent.
    cdef Matrix state, best
    cdef double *origin
    cdef double *pull
    cdef double *step

    cdef double *summed_weights
    cdef double *gradient
    cdef double *scaling
    cdef int64_t *order
    cdef Matrix shares, excess, spare, curvature

    # What each prior defines.
    cdef bint evaluate(self) noexcept nogil
    cdef bint linearise(self) noexcept nogil
    cdef bint relinearise(self) noexcept nogil
    cdef make_room(self)
    cdef void differentiate(self) noexcept nogil
    cdef double reach(self, Py_ssize_t k) noexcept nogil

    cdef start(self)
    cdef bint weigh(self, double nugget, double noise) noexcept nogil
    cdef double newton_step(self) noexcept nogil
    cdef Py_ssize_t fill_curvature(self) noexcept nogil
    cdef void search_line(self) noexcept nogil
    cdef int iterate(self, int steps, double to_beat) except -1 nogil
