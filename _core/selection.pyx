"""Forward selection of rows of a design, by the modified Gram-Schmidt process."""

import numpy as np

from libc.math cimport INFINITY, log

from .linear cimport Holder
from .matrix cimport Matrix, add_scaled, dot, row, scale


def forward_selection(
    design, y, const double[::1] penalties, Py_ssize_t most, Py_ssize_t patience, double aliased,
    double round_off,
):
    """Rows from the constant on, by the extended Bayesian information criterion.

    It ends after `patience` rows in vain. A row is not new if those before it leave only the
    `aliased` share of its square, and a mean square of `round_off` is not worth lowering.
    """
    cdef Holder holder = Holder()
    cdef Matrix free = holder.held(design - design.mean(axis=1, keepdims=True))
    cdef double *residual = holder.held(y - y.mean()).first
    cdef double *least = holder.held(aliased * np.einsum("kp,kp->k", design, design)).first
    cdef Py_ssize_t[::1] chosen = np.zeros(most + 1, np.intp)
    cdef Py_ssize_t count, k, best = 0, n = free.n_columns
    cdef double squares, lowest = INFINITY, penalty = 0, floor = n * round_off
    with nogil:
        for count in range(most + 1):
            squares = dot(n, residual, residual) + floor
            if n * log(squares) + penalty < lowest:
                best, lowest = count, n * log(squares) + penalty
            if count == most or count - best >= patience or squares < 2 * floor:
                break
            k = best_row(free, residual, least, &penalties[0], squares, floor)
            if k < 0:
                break
            chosen[count + 1] = k
            penalty += penalties[k]
            take_out(free, k, residual)
    return chosen.base[:best + 1]


cdef Py_ssize_t best_row(
    Matrix free, const double *residual, const double *least, const double *penalties,
    double squares, double floor,
) noexcept nogil:
    """-1 if none has more than its `least` left."""
    cdef Py_ssize_t k, best = -1, n = free.n_columns
    cdef double left, score, lowest = INFINITY
    for k in range(free.n_rows):
        left = dot(n, row(free, k), row(free, k))
        if left > least[k]:
            score = max(squares - dot(n, row(free, k), residual) ** 2 / left, floor)
            score = n * log(score) + penalties[k]
            if score < lowest:
                best, lowest = k, score
    return best


cdef void take_out(Matrix free, Py_ssize_t chosen, double *residual) noexcept nogil:
    """Make the residual and all the rows orthogonal to that one."""
    cdef Py_ssize_t k, n = free.n_columns
    cdef double *own = row(free, chosen)
    cdef double square = dot(n, own, own)
    add_scaled(n, -dot(n, own, residual) / square, own, residual)
    for k in range(free.n_rows):
        if k != chosen:
            add_scaled(n, -dot(n, own, row(free, k)) / square, own, row(free, k))
    scale(n, 0, own, own)
