"""The product covariance of the Bayesian method, and the sums that give its derivatives."""

import numpy as np

from cython.parallel cimport prange, threadid
from libc.stdint cimport int32_t, int64_t

cdef extern from "covariance_tile.h" nogil:
    enum:
        COVARIANCE_TILE

    ctypedef struct Factors:
        const double *left
        const double *right
        const int64_t *start
        Py_ssize_t n_factors, n_left, n_right
        bint symmetric

    ctypedef struct TermTable:
        const double *table
        const double *weights
        const int32_t *start
        const int32_t *rows
        Py_ssize_t n_rows, n_sums, n

    void term_sums_tile "ISA_BEST(term_sums_tile)"(
        const TermTable *, Py_ssize_t, Py_ssize_t, double *, double *
    )
    void product_tile "ISA_BEST(product_tile)"(const Factors *, Py_ssize_t, double *, double *)
    void product_sums_tile "ISA_BEST(product_sums_tile)"(
        const Factors *, Py_ssize_t, const double *, Py_ssize_t, double *, double *
    )
    void contract_tile "ISA_BEST(contract_tile)"(
        const Factors *, Py_ssize_t, const double *, const double *, bint, double *, double *
    )


cdef Factors describe(
    const double[:, ::1] left, const double[:, ::1] right, const int64_t[::1] start, bint symmetric
) noexcept:
    return Factors(
        &left[0, 0], &right[0, 0], &start[0],
        start.shape[0] - 1, left.shape[1], right.shape[1], symmetric,
    )


cdef double[:, ::1] new_scratch(Py_ssize_t n_rows, int num_threads):
    return np.empty((num_threads, (n_rows + 1) * COVARIANCE_TILE))


def product(
    const double[:, ::1] left, const double[:, ::1] right, const int64_t[::1] start,
    bint symmetric, int num_threads,
):
    """The product over the factors of right[rows].T @ left[rows], (n_right, n_left)."""
    cdef Factors factors = describe(left, right, start, symmetric)
    cdef double[:, ::1] scratch = new_scratch(left.shape[0], num_threads)
    result = np.empty((factors.n_right, factors.n_left))
    cdef double[:, ::1] out = result
    cdef Py_ssize_t tile, last = (factors.n_left - 1) // COVARIANCE_TILE
    # The last tiles of a triangle are the longest, so they go first.
    for tile in prange(last, -1, -1, nogil=True, schedule="dynamic", num_threads=num_threads):
        product_tile(&factors, tile * COVARIANCE_TILE, &scratch[threadid(), 0], &out[0, 0])
    return result


def sums(
    const double[:, ::1] left, const double[:, ::1] right, const int64_t[::1] start,
    const double[:, ::1] weights, int num_threads,
):
    """weights @ `product`, (n_sums, n_left), without holding the product."""
    cdef Factors factors = describe(left, right, start, False)
    cdef double[:, ::1] scratch = new_scratch(left.shape[0] + weights.shape[0], num_threads)
    result = np.empty((weights.shape[0], factors.n_left))
    cdef double[:, ::1] out = result
    cdef Py_ssize_t tile, n_tiles = (factors.n_left - 1) // COVARIANCE_TILE + 1
    for tile in prange(n_tiles, nogil=True, schedule="dynamic", num_threads=num_threads):
        product_sums_tile(
            &factors, tile * COVARIANCE_TILE, &weights[0, 0], weights.shape[0],
            &scratch[threadid(), 0], &out[0, 0],
        )
    return result


def diagonal(const double[:, ::1] features, const int64_t[::1] start):
    """The diagonal of `product` for points with themselves, (n,)."""
    cdef Py_ssize_t i, f, p, n = features.shape[1]
    result = np.ones(n)
    cdef double[::1] out = result, factor = np.zeros(n)
    with nogil:
        for i in range(start.shape[0] - 1):
            for f in range(start[i], start[i + 1]):
                for p in range(n):
                    factor[p] += features[f, p] * features[f, p]
            for p in range(n):
                out[p] *= factor[p]
                factor[p] = 0
    return result


def contract(
    const double[:, ::1] left, const double[:, ::1] right, const int64_t[::1] start,
    const double[:, ::1] product, const double[:, ::1] weights, bint upper, int num_threads,
):
    """For each factor, right[rows] @ (weights * product / factor), (n_features, n_left).

    The weights are one column, or like the product. `upper` says that they are square and zero
    below the diagonal.
    """
    cdef Factors factors = describe(left, right, start, upper)
    cdef double[:, ::1] scratch = new_scratch(2 * left.shape[0], num_threads)
    result = np.empty((left.shape[0], factors.n_left))
    cdef double[:, ::1] out = result
    cdef Py_ssize_t tile, last = (factors.n_left - 1) // COVARIANCE_TILE
    for tile in prange(last, -1, -1, nogil=True, schedule="dynamic", num_threads=num_threads):
        contract_tile(
            &factors, tile * COVARIANCE_TILE, &product[0, 0], &weights[0, 0], weights.shape[1] == 1,
            &scratch[threadid(), 0], &out[0, 0],
        )
    return result


def term_sums(
    const double[:, ::1] table, const int32_t[::1] start, const int32_t[::1] rows,
    const double[:, ::1] weights, int num_threads,
):
    """The products of each term's rows of the table, times weights.T, (n_terms, n_sums)."""
    cdef TermTable terms = TermTable(
        &table[0, 0], &weights[0, 0], &start[0], &rows[0],
        table.shape[0], weights.shape[0], table.shape[1],
    )
    cdef double[:, ::1] scratch = new_scratch(terms.n_rows + terms.n_sums, num_threads)
    cdef Py_ssize_t part, n_terms = start.shape[0] - 1
    result = np.zeros((n_terms, terms.n_sums))
    cdef double[:, ::1] out = result
    for part in prange(num_threads, nogil=True, num_threads=num_threads):
        term_sums_tile(
            &terms, n_terms * part // num_threads, n_terms * (part + 1) // num_threads,
            &scratch[threadid(), 0], &out[0, 0],
        )
    return result
