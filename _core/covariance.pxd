from libc.stdint cimport int64_t

from .linear cimport Holder, Team
from .matrix cimport Matrix


cdef class ProductSum(Holder):
    cdef Py_ssize_t n_products, n_features, scratch_rows
    cdef int64_t *starts
    cdef int64_t *first_start  # these two are of each product
    cdef int64_t *first_feature

    cdef void product(
        self, Py_ssize_t k, Matrix left, Matrix right, Matrix out, Matrix scratch
    ) noexcept nogil
    cdef void contract(
        self, Py_ssize_t k, Matrix left, Matrix right, Matrix product, Matrix weights, Matrix out,
        Matrix scratch,
    ) noexcept nogil
    cdef void total(
        self, Matrix left, Matrix right, Matrix out, Matrix spare, Matrix scratch
    ) noexcept nogil
    cdef void diagonal(self, Matrix features, double *out, double *scratch) noexcept nogil
    cdef between(self, Team team, Matrix left, Matrix right, Matrix out)
