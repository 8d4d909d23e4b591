from .factor cimport Factor
from .linear cimport Holder, Team
from .link cimport Link
from .matrix cimport Matrix


cdef class Tiled(Holder):
    cdef readonly Py_ssize_t work_per_point
    cdef Py_ssize_t scratch_rows


# Fills a row of `out` for each of a tile's points, which are the rows of the first matrix.
ctypedef void (*Task)(Tiled, Matrix, Matrix, double *) noexcept nogil

cdef over_tiles(Tiled owner, Task task, points, out, int threads)


cdef class Mean(Tiled):
    cdef Py_ssize_t n_columns

    cdef void add_values(self, Matrix t, Matrix sums, double *scratch) noexcept nogil
    cdef void add_gradient(self, Matrix t, Matrix sums, double *scratch) noexcept nogil


# What is known of a tile's points, each of which has a column.
cdef struct Moments:
    Matrix features  # all that their covariances depend on
    Matrix fit  # the posterior mean less its constant
    Matrix between  # their covariances with the runs, which are then whitened
    double *variance
    double *noise
    double *level
    double *slope


cdef class Process(Tiled):
    cdef readonly Factor factor
    cdef readonly object weights, constant
    cdef Matrix run_weights, runs
    cdef double *constants
    cdef Py_ssize_t n_features

    cdef void prior_at(self, Matrix t, Moments *at, double *scratch) noexcept nogil
    cdef void prior_variance_at(self, Matrix t, double *out, double *scratch) noexcept nogil
    cdef between(self, Team team, Matrix left, Matrix right, Matrix out)
    cdef Matrix further(self, Matrix rest) noexcept nogil
    cdef Matrix white(self, Matrix rest) noexcept nogil


cdef class Forecast(Tiled):
    cdef Process process
    cdef Link link

    cdef Moments at(self, Matrix t, double *scratch) noexcept nogil
