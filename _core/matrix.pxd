"""Views of matrices that need no GIL, and the operations on their rows that `rows.h` describes."""

from libc.stdint cimport uintptr_t
from libc.string cimport memset

cdef extern from "rows.h" nogil:
    ctypedef struct Matrix:
        double *first
        Py_ssize_t n_rows, n_columns, row_stride, column_stride

    double dot "ISA_BEST(row_dot)"(Py_ssize_t, const double *, const double *)
    void scale "ISA_BEST(row_scale)"(Py_ssize_t, double, const double *, double *)
    void add_scaled "ISA_BEST(row_add_scaled)"(Py_ssize_t, double, const double *, double *)
    void multiply "ISA_BEST(row_multiply)"(
        Py_ssize_t, double, const double *, const double *, double *
    )
    void add_multiplied "ISA_BEST(row_add_multiplied)"(
        Py_ssize_t, double, const double *, const double *, double *
    )
    void take_log1p "ISA_BEST(row_log1p)"(Py_ssize_t, double *)
    void take_expm1 "ISA_BEST(row_expm1)"(Py_ssize_t, double *)
    void take_ndtri "ISA_BEST(row_ndtri)"(Py_ssize_t, double *)
    void add_mixed "ISA_BEST(add_mixed)"(Matrix, Matrix, Matrix)
    void deflate "ISA_BEST(deflate)"(const double *, const double *, Matrix, double *)
    void copy "ISA_BEST(copy_matrix)"(Matrix, Matrix)

cdef enum:
    TILE = 64  # points that are worked on together. Scratch is counted in rows of this length.


cdef inline Matrix dense(const double *first, Py_ssize_t height, Py_ssize_t width) noexcept nogil:
    return Matrix(<double *> first, height, width, width, 1)


cdef inline double *row(Matrix a, Py_ssize_t i) noexcept nogil:
    return a.first + i * a.row_stride


cdef inline Py_ssize_t size(Matrix a) noexcept nogil:
    return a.n_rows * a.n_columns


cdef inline Py_ssize_t pieces(Py_ssize_t count, Py_ssize_t each) noexcept nogil:
    return (count + each - 1) // each


cdef inline Matrix rows_of(Matrix a, Py_ssize_t first, Py_ssize_t count) noexcept nogil:
    return Matrix(row(a, first), count, a.n_columns, a.row_stride, a.column_stride)


cdef inline Matrix transposed(Matrix a) noexcept nogil:
    return Matrix(a.first, a.n_columns, a.n_rows, a.column_stride, a.row_stride)


cdef inline Matrix columns_of(Matrix a, Py_ssize_t first, Py_ssize_t count) noexcept nogil:
    return transposed(rows_of(transposed(a), first, count))


cdef inline Matrix cleared(Matrix a) noexcept nogil:
    """It must be dense."""
    memset(a.first, 0, size(a) * sizeof(double))
    return a


cdef inline void fill(Py_ssize_t n, double value, double *out) noexcept nogil:
    cdef Py_ssize_t p
    for p in range(n):
        out[p] = value


cdef inline Matrix taken(double **scratch, Py_ssize_t height, Py_ssize_t width) noexcept nogil:
    """A dense matrix from the next cache line of the scratch, which then starts after it."""
    cdef double *first = <double *> ((<uintptr_t> scratch[0] + 63) // 64 * 64)
    scratch[0] = first + height * width
    return dense(first, height, width)


cdef inline double clipped(double value, double low, double high) noexcept nogil:
    """NaN stays NaN."""
    return low if value < low else high if value > high else value


cdef inline Matrix alone(double *scratch) noexcept nogil:
    """As the scratch of a team of one thread."""
    return dense(scratch, 1, 0)
