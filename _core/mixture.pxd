from libc.stdint cimport int64_t

from .linear cimport Holder, Team
from .matrix cimport Matrix

cdef extern from "mixture_tile.h" nogil:
    enum:
        MIXTURE_TILE, N_PARTS

    ctypedef struct Mixture:
        const double *left
        const double *right
        const double *parts
        Py_ssize_t n_axes, n_left, n_right

    ctypedef struct MixtureSums:
        const double *weights
        double *excess
        double *whole
        double *slope
        double *by_part
        double *fits

    void mixture_tile "ISA_BEST(mixture_tile)"(
        const Mixture *, Py_ssize_t, bint, double *, double *
    )
    void mixture_sums_tile "ISA_BEST(mixture_sums_tile)"(
        const Mixture *, Py_ssize_t, double *, const MixtureSums *
    )

# The rows of parameters, and of the patterns that they multiply. A rigid kernel has only the first.
cdef enum:
    RATE, SIDE, SQUEEZE, SLOPE, HUMP, N_PATTERNS


cdef class Kernel(Holder):
    cdef int64_t *varying
    cdef Py_ssize_t n_axes, n_patterns, scratch_rows
    cdef Matrix rows
    cdef double *parts
    cdef double *sharp_parts
    cdef double variance, noise, floor

    cdef void set(self, const double *parameters) noexcept nogil
    cdef void fill_patterns(self, Matrix t, Matrix out) noexcept nogil
    cdef void embed(self, Matrix patterns, Matrix out) noexcept nogil
    cdef Matrix features_at(self, Matrix t, double **scratch) noexcept nogil
    cdef void between(
        self, Team team, Matrix left, Matrix right, bint lower, Matrix out
    ) noexcept nogil
