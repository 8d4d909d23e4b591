from libc.stdint cimport int64_t

from .matrix cimport Matrix

cdef extern from "linear_panel.h" nogil:
    enum:
        LINEAR_PANEL, LINEAR_LEAF, WHOLE, UPPER, LOWER

    void solve_panel "ISA_BEST(solve_panel)"(
        const Matrix *, const Matrix *, bint, Py_ssize_t, double *
    )
    void products_panel "ISA_BEST(products_panel)"(
        const Matrix *, const Matrix *, bint, double, int, Py_ssize_t, double *, const Matrix *
    )
    bint cholesky_leaf "ISA_BEST(cholesky_leaf)"(const Matrix *, double *)

cdef extern from "Python.h" nogil:
    # A tuple never changes, so its members may be read without the GIL.
    void *member "PyTuple_GET_ITEM"(tuple, Py_ssize_t)
    Py_ssize_t length "PyTuple_GET_SIZE"(tuple)


cdef Matrix view(const double[:, :] array) noexcept
cdef array_of(Matrix source)


cdef class Holder:
    cdef list arrays

    cdef Matrix held(self, array)
    cdef Matrix matrix(self, Py_ssize_t height, Py_ssize_t width)
    cdef double *zeros(self, Py_ssize_t count) except NULL
    cdef int64_t *integers(self, array) except NULL


cdef class Team(Holder):
    cdef int threads
    cdef Matrix scratch

    cdef int size_for(self, double work) noexcept nogil
    cdef Matrix scratch_for(self, double work) noexcept nogil
    cdef void solve(self, Matrix lower, Matrix rows, bint triangular=*) noexcept nogil
    cdef void add_products(
        self, Matrix out, double factor, Matrix left, Matrix rows, int part=*, bint triangular=*
    ) noexcept nogil
    cdef bint cholesky(self, Matrix matrix) noexcept nogil
    cdef void invert_root(self, Matrix lower, Matrix out) noexcept nogil


cdef void add_products_alone(Matrix out, Matrix left, Matrix rows, double *scratch) noexcept nogil
cdef void back_solve(Matrix lower, Matrix rows) noexcept nogil
cdef void mirror(Matrix upper) noexcept nogil
