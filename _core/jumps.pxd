from .matrix cimport Matrix
from .process cimport Mean, Tiled


cdef class Bisection(Tiled):
    cdef Mean function
    cdef double least_jump
    cdef int halvings

    cdef void evaluate(self, Matrix t, double *values, double *scratch) noexcept nogil
    cdef void narrow(self, Matrix low, Matrix high, double *heights, double *scratch) noexcept nogil


cdef class Jumps(Tiled):
    cdef Bisection bisection
    cdef Matrix anchors, normals
    cdef readonly object gaps
    cdef double *anchor_gaps
    cdef double band, narrowest

    cdef void fill_deviations(self, Matrix t, Matrix parts, double *scratch) noexcept nogil
