"""Dense linear algebra without the GIL, with the same result on any number of threads."""

import numpy as np

from cython.parallel cimport prange, threadid

from .matrix cimport (
    TILE, add_scaled, columns_of, copy, dense, dot, fill, pieces, row, rows_of, transposed,
)

cdef double WORK_PER_THREAD = 2e5  # multiply-adds, below which waking one costs more than it saves
cdef Py_ssize_t FEWEST_ROWS = 4  # with fewer, most of a panel would be padding


cdef Matrix view(const double[:, :] array) noexcept:
    """Valid while the array lives."""
    cdef Py_ssize_t step = array.strides[1] // 8 if array.shape[1] > 1 else 1
    cdef const double *first = &array[0, 0] if array.shape[0] and array.shape[1] else NULL
    return Matrix(<double *> first, array.shape[0], array.shape[1], array.strides[0] // 8, step)


cdef array_of(Matrix source):
    """A copy."""
    array = np.empty((source.n_rows, source.n_columns))
    copy(source, view(array))
    return array


cdef class Holder:
    """Keeps alive the arrays that its pointers lead into."""

    def __cinit__(self):
        self.arrays = []

    cdef Matrix held(self, array):
        """A dense matrix with the array's values. A vector becomes one row."""
        self.arrays.append(array := np.array(array, float, copy=None, order="C", ndmin=2))
        cdef Matrix found = view(array)
        return dense(found.first, found.n_rows, found.n_columns)

    cdef Matrix matrix(self, Py_ssize_t height, Py_ssize_t width):
        return self.held(np.empty((height, width)))

    cdef double *zeros(self, Py_ssize_t count) except NULL:
        return self.held(np.zeros((1, max(count, 1)))).first

    cdef int64_t *integers(self, array) except NULL:
        """A copy."""
        cdef int64_t[::1] own = np.array(array if len(array) else [0], np.int64)
        self.arrays.append(own.base)
        return &own[0]


cdef class Team(Holder):
    """Some threads, each with scratch for rows of up to `longest` entries."""

    def __init__(self, int threads, Py_ssize_t longest):
        self.threads = threads
        self.scratch = self.matrix(threads, (max(longest, LINEAR_LEAF) + 16) * TILE)

    cdef int size_for(self, double work) noexcept nogil:
        return <int> max(1.0, min(<double> self.threads, work / WORK_PER_THREAD))

    cdef Matrix scratch_for(self, double work) noexcept nogil:
        """A row for each thread that so much work is worth."""
        return rows_of(self.scratch, 0, self.size_for(work))

    cdef void solve(self, Matrix lower, Matrix rows, bint triangular=False) noexcept nogil:
        """Each row b becomes the x with lower @ x = b. `triangular` rows are upper."""
        cdef Py_ssize_t panel, n_panels = pieces(rows.n_rows, LINEAR_PANEL)
        cdef double work = <double> rows.n_rows * lower.n_rows * lower.n_rows / 2
        if rows.n_rows < FEWEST_ROWS:
            forward_solve(lower, rows)
            return
        for panel in prange(n_panels, schedule="dynamic", num_threads=self.size_for(work)):
            solve_panel(
                &lower, &rows, triangular, panel * LINEAR_PANEL, row(self.scratch, threadid())
            )

    cdef void add_products(
        self, Matrix out, double factor, Matrix left, Matrix rows, int part=WHOLE,
        bint triangular=False,
    ) noexcept nogil:
        """Add factor * left @ rows.T to that part of `out`."""
        cdef Py_ssize_t k, n_panels = pieces(rows.n_rows, LINEAR_PANEL)
        cdef double work = <double> left.n_rows * rows.n_rows * rows.n_columns / 2
        if not work:
            return
        for k in prange(n_panels, schedule="dynamic", num_threads=self.size_for(work)):
            # The longest panels of a triangle go first.
            products_panel(
                &left, &rows, triangular, factor, part,
                (n_panels - 1 - k if part == UPPER else k) * LINEAR_PANEL,
                row(self.scratch, threadid()), &out,
            )

    cdef bint cholesky(self, Matrix matrix) noexcept nogil:
        """The lower triangle becomes its root, by recursion on halves. False if it has none."""
        if matrix.n_rows <= LINEAR_LEAF:
            return cholesky_leaf(&matrix, self.scratch.first)
        cdef Py_ssize_t half = matrix.n_rows // (2 * LINEAR_PANEL) * LINEAR_PANEL
        cdef Py_ssize_t later = matrix.n_rows - half
        cdef Matrix root = columns_of(rows_of(matrix, 0, half), 0, half)
        cdef Matrix below = columns_of(rows_of(matrix, half, later), 0, half)
        cdef Matrix rest = columns_of(rows_of(matrix, half, later), half, later)
        if not self.cholesky(root):
            return False
        self.solve(root, below)
        self.add_products(rest, -1, below, below, LOWER)
        return self.cholesky(rest)

    cdef void invert_root(self, Matrix lower, Matrix out) noexcept nogil:
        """The upper triangular w for which w @ w.T is the inverse of lower @ lower.T."""
        cdef Py_ssize_t i, n = lower.n_rows
        for i in prange(n, schedule="static", num_threads=self.size_for(10.0 * n * n)):
            fill(n, 0, row(out, i))
            row(out, i)[i] = 1
        self.solve(lower, out, True)


cdef void add_products_alone(Matrix out, Matrix left, Matrix rows, double *scratch) noexcept nogil:
    """Add left @ rows.T, on this thread. The scratch has a row for each column, and five more."""
    cdef Py_ssize_t panel
    for panel in range(pieces(rows.n_rows, LINEAR_PANEL)):
        products_panel(&left, &rows, False, 1, WHOLE, panel * LINEAR_PANEL, scratch, &out)


cdef void forward_solve(Matrix lower, Matrix rows) noexcept nogil:
    cdef Py_ssize_t i, k
    cdef double *x
    for i in range(lower.n_rows):
        for k in range(rows.n_rows):
            x = row(rows, k)
            x[i] = (x[i] - dot(i, row(lower, i), x)) / row(lower, i)[i]


cdef void back_solve(Matrix lower, Matrix rows) noexcept nogil:
    """Each row b becomes the x with lower.T @ x = b."""
    cdef Py_ssize_t i, k
    cdef double *x
    for i in range(lower.n_rows - 1, -1, -1):
        for k in range(rows.n_rows):
            x = row(rows, k)
            x[i] /= row(lower, i)[i]
            add_scaled(i, -x[i], row(lower, i), x)


cdef void mirror(Matrix upper) noexcept nogil:
    """Copy the upper triangle to the lower."""
    cdef Py_ssize_t i, j, tile, first, count
    for tile in range(pieces(upper.n_rows, TILE)):
        first = tile * TILE
        count = min(TILE, upper.n_rows - first)
        copy(
            transposed(columns_of(rows_of(upper, 0, first), first, count)),
            rows_of(upper, first, count),
        )
        for i in range(first, first + count):
            for j in range(first, i):
                row(upper, i)[j] = row(upper, j)[i]
