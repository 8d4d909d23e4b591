"""Triangular solves and products of matrices, with the same result on any number of threads.

`triangular` says that `rows` is zero below its diagonal.
"""

import numpy as np

from cython.parallel cimport prange, threadid

cdef extern from "linear_panel.h" nogil:
    enum:
        LINEAR_PANEL

    ctypedef struct Matrix:
        double *first
        Py_ssize_t n_rows, n_columns, row_stride, column_stride

    void solve_panel "ISA_BEST(solve_panel)"(
        const Matrix *, const Matrix *, bint, Py_ssize_t, double *
    )
    void products_panel "ISA_BEST(products_panel)"(
        const Matrix *, const Matrix *, bint, double, bint, Py_ssize_t, double *, const Matrix *
    )


cdef Matrix describe(const double[:, :] a) noexcept:
    return Matrix(<double *>&a[0, 0], a.shape[0], a.shape[1], a.strides[0] // 8, a.strides[1] // 8)


cdef double[:, ::1] new_scratch(const Matrix *rows, int num_threads):
    return np.zeros((num_threads, (rows.n_columns + 9) * LINEAR_PANEL))


def solve(const double[:, :] lower, double[:, :] rows, bint triangular, int num_threads):
    """Overwrite each row b with the x for which lower @ x = b."""
    cdef Matrix root = describe(lower), right = describe(rows)
    cdef double[:, ::1] scratch = new_scratch(&right, num_threads)
    cdef Py_ssize_t panel, n_panels = (right.n_rows - 1) // LINEAR_PANEL + 1
    for panel in prange(n_panels, nogil=True, schedule="dynamic", num_threads=num_threads):
        solve_panel(&root, &right, triangular, panel * LINEAR_PANEL, &scratch[threadid(), 0])


def add_products(
    double[:, :] out, double factor, const double[:, :] left, const double[:, :] rows,
    bint triangular, bint upper, int num_threads,
):
    """Add factor * left @ rows.T to `out`, or only to its upper triangle."""
    cdef Matrix sums = describe(out), first = describe(left), second = describe(rows)
    cdef double[:, ::1] scratch = new_scratch(&second, num_threads)
    cdef Py_ssize_t panel, last = (second.n_rows - 1) // LINEAR_PANEL
    for panel in prange(last, -1, -1, nogil=True, schedule="dynamic", num_threads=num_threads):
        products_panel(
            &first, &second, triangular, factor, upper, panel * LINEAR_PANEL,
            &scratch[threadid(), 0], &sums,
        )
