"""The product covariance of the Bayesian method, and the sums that give its derivatives."""

import numpy as np

from cython.parallel cimport prange, threadid
from libc.stdint cimport int32_t

from .linear cimport view
from .matrix cimport (
    add_multiplied, add_scaled, cleared, fill, multiply, row, rows_of, size, taken,
)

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
    void contract_tile "ISA_BEST(contract_tile)"(
        const Factors *, Py_ssize_t, const double *, const double *, bint, double *, double *
    )


cdef class ProductSum(Holder):
    """A sum of products, each factor of which is an inner product of some features.

    `starts` says for each product where its factors start among its own features, and where they
    end. The features of a set of points are a dense matrix with a column for each, and a covariance
    is (n_right, n_left). A matrix of scratch has a row for each thread that is to work.
    """

    def __init__(self, starts):
        self.n_products, self.starts = len(starts), self.integers(np.concatenate(starts))
        self.first_start = self.integers(np.cumsum([0] + [len(own) for own in starts]))
        self.first_feature = self.integers(np.cumsum([0] + [own[len(own) - 1] for own in starts]))
        self.n_features = self.first_feature[self.n_products]
        self.scratch_rows = 2 * self.n_features + 4

    cdef void product(
        self, Py_ssize_t k, Matrix left, Matrix right, Matrix out, Matrix scratch
    ) noexcept nogil:
        if left.n_columns == 1:  # the vectors then run along the other points
            left, right = right, left
        cdef Factors factors = describe(self, k, left, right, left.first == right.first)
        cdef Py_ssize_t tile, last = (factors.n_left - 1) // COVARIANCE_TILE
        # OpenMP would allocate even a team of one, and one point's tiles may overlap.
        if scratch.n_rows == 1 or right.n_columns == 1:
            for tile in range(last + 1):
                product_tile(&factors, tile * COVARIANCE_TILE, scratch.first, out.first)
            return
        # The last tiles of a triangle are the longest, so they go first.
        for tile in prange(last, -1, -1, schedule="dynamic", num_threads=scratch.n_rows):
            product_tile(&factors, tile * COVARIANCE_TILE, row(scratch, threadid()), out.first)

    cdef void contract(
        self, Py_ssize_t k, Matrix left, Matrix right, Matrix product, Matrix weights, Matrix out,
        Matrix scratch,
    ) noexcept nogil:
        """The derivative of the sum of weights * product by its left features, to their rows.

        The weights are one row over the right points, or square and zero below the diagonal.
        """
        cdef bint by_row = weights.n_rows == 1
        cdef Factors factors = describe(self, k, left, right, not by_row)
        cdef Py_ssize_t tile, last = (factors.n_left - 1) // COVARIANCE_TILE
        cdef double *own = row(out, self.first_feature[k])
        if not last:
            contract_tile(&factors, 0, product.first, weights.first, by_row, scratch.first, own)
            return
        for tile in prange(last, -1, -1, schedule="dynamic", num_threads=scratch.n_rows):
            contract_tile(
                &factors, tile * COVARIANCE_TILE, product.first, weights.first, by_row,
                row(scratch, threadid()), own,
            )

    cdef void total(
        self, Matrix left, Matrix right, Matrix out, Matrix spare, Matrix scratch
    ) noexcept nogil:
        cdef Py_ssize_t k
        self.product(0, left, right, out, scratch)
        for k in range(1, self.n_products):
            self.product(k, left, right, spare, scratch)
            add_scaled(size(out), 1, spare.first, out.first)

    cdef void diagonal(self, Matrix features, double *out, double *scratch) noexcept nogil:
        """Each point's covariance with itself."""
        cdef Py_ssize_t k, i, f, count = features.n_columns
        cdef double *product = taken(&scratch, 1, count).first
        cdef Matrix own, factor = taken(&scratch, 1, count)
        fill(count, 0, out)
        for k in range(self.n_products):
            own = rows_of(features, self.first_feature[k], 0)
            fill(count, 1, product)
            for i in range(self.first_start[k], self.first_start[k + 1] - 1):
                cleared(factor)
                for f in range(self.starts[i], self.starts[i + 1]):
                    add_multiplied(count, 1, row(own, f), row(own, f), factor.first)
                multiply(count, 1, factor.first, product, product)
            add_scaled(count, 1, product, out)

    cdef between(self, Team team, Matrix left, Matrix right, Matrix out):
        """The `total`, for sets of any size."""
        cdef Matrix spare = team.matrix(out.n_rows * (self.n_products > 1), out.n_columns)
        cdef double work = <double> size(out) * self.n_features / self.n_products
        with nogil:
            self.total(left, right, out, spare, team.scratch_for(work / 2))

    def __call__(self, left, right, int threads):
        cdef Team team = Team(threads, self.scratch_rows)
        out = np.empty((right.shape[1], left.shape[1]))
        self.between(team, team.held(left), team.held(right), view(out))
        return out


cdef Factors describe(
    ProductSum whole, Py_ssize_t k, Matrix left, Matrix right, bint symmetric
) noexcept nogil:
    cdef Py_ssize_t first = whole.first_start[k], feature = whole.first_feature[k]
    return Factors(
        row(left, feature), row(right, feature), whole.starts + first,
        whole.first_start[k + 1] - first - 1, left.n_columns, right.n_columns, symmetric,
    )


def term_sums(
    const double[:, ::1] table, const int32_t[::1] start, const int32_t[::1] rows,
    const double[:, ::1] weights, int num_threads,
):
    """The products of each term's rows of the table, times weights.T, (n_terms, n_sums)."""
    cdef TermTable terms = TermTable(
        &table[0, 0], &weights[0, 0], &start[0], &rows[0],
        table.shape[0], weights.shape[0], table.shape[1],
    )
    cdef double[:, ::1] scratch = np.empty(
        (num_threads, (terms.n_rows + terms.n_sums + 1) * COVARIANCE_TILE)
    )
    cdef Py_ssize_t part, n_terms = start.shape[0] - 1
    result = np.zeros((n_terms, terms.n_sums))
    cdef double[:, ::1] out = result
    for part in prange(num_threads, nogil=True, num_threads=num_threads):
        term_sums_tile(
            &terms, n_terms * part // num_threads, n_terms * (part + 1) // num_threads,
            &scratch[threadid(), 0], &out[0, 0],
        )
    return result
