"""The posterior of all outputs: its mean, its gradient and its standard deviation.

`Posterior` in Python names the parts. A `Handle` offers the same tiles to a host, by `aspdd.h`.
"""

import numpy as np

from cpython.buffer cimport PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer
from cpython.pycapsule cimport PyCapsule_New
from libc.math cimport sqrt
from libc.stdint cimport int64_t
from libc.stdlib cimport free, malloc

from .evaluate cimport Evaluator, basis_t, evaluate_best, few_points, input_t, input_value
from .linear cimport add_products_alone, length, member
from .link cimport Link
from .matrix cimport (
    TILE, Matrix, add_scaled, cleared, clipped, copy, dense, pieces, row, rows_of, scale, size,
    taken, transposed,
)
from .process cimport Forecast, Mean, Moments, Task, Tiled, over_tiles

cdef extern from "../src/aspdd/include/aspdd.h":
    const char *ASPDD_POSTERIOR_CAPSULE_NAME
    enum:
        ASPDD_NO_STD, ASPDD_OK, ASPDD_OUTSIDE

    ctypedef struct aspdd_posterior:
        size_t n_inputs, n_outputs, n_work
        int (*predict)(
            const aspdd_posterior *, size_t, const double *, double *, double *, double *, double *
        ) noexcept nogil

cdef object empty = np.empty


cdef void combine(Matrix columns, Matrix loadings, Matrix out, double *scratch) noexcept nogil:
    """out = columns @ loadings"""
    if loadings.n_rows == loadings.n_columns == 1:
        scale(out.n_rows, loadings.first[0], columns.first, out.first)
    else:
        add_products_alone(cleared(out), columns, transposed(loadings), scratch)


cdef class PosteriorMean(Tiled):
    """Each of the `means` comes with the first column that it adds to, and each link with its own.

    `by_output` has the centre, the scale, the floor and the ceiling.
    """

    cdef Evaluator trend
    cdef tuple means, links
    cdef int64_t *mean_columns
    cdef int64_t *link_columns
    cdef Matrix loadings, by_output
    cdef bint is_bounded

    def __init__(self, Evaluator trend, means, links, loadings, by_output, work_per_point):
        self.trend, self.work_per_point = trend, work_per_point
        self.means = tuple([<Mean?> mean for _, mean in means])
        self.links = tuple([<Link?> link for _, link in links])
        self.mean_columns = self.integers([column for column, _ in means])
        self.link_columns = self.integers([column for column, _ in links])
        self.loadings, self.by_output = self.held(loadings), self.held(by_output)
        self.is_bounded = np.isfinite(by_output[2:]).any()
        self.scratch_rows = max([0] + [(<Mean> mean).scratch_rows for mean in self.means])
        self.scratch_rows += (2 * len(loadings) + 1) * (trend.data.basis.n_inputs + 2)
        self.scratch_rows += trend.data.basis.n_rows + self.loadings.n_columns // TILE + 16

    cdef bint standardise(self, Matrix x, Matrix t) noexcept nogil:
        """True if a point is outside the support."""
        cdef const basis_t *basis = &self.trend.data.basis
        cdef input_t own
        cdef Py_ssize_t p, i
        cdef bint outside = False
        for p in range(x.n_rows):
            for i in range(x.n_columns):
                own = basis.inputs[i]
                outside |= not own.low <= row(x, p)[i] <= own.high
                row(t, p)[i] = input_value(basis, i, (row(x, p)[i] - own.shift) / own.scale)
        return outside

    cdef Matrix latent(self, Matrix t, double **scratch) noexcept nogil:
        """The columns before any link, (count, n_columns), taken from the scratch."""
        cdef Matrix columns = taken(scratch, t.n_rows, self.loadings.n_rows)
        cdef double *rest = scratch[0]
        cdef Matrix sums = taken(&rest, columns.n_columns, t.n_rows)
        cdef Py_ssize_t k
        evaluate_best(&self.trend.data, t.n_rows, t.first, False, columns.first, rest)
        copy(transposed(columns), sums)
        for k in range(length(self.means)):
            (<Mean> member(self.means, k)).add_values(
                t, rows_of(sums, self.mean_columns[k], 0), rest
            )
        copy(transposed(sums), columns)
        return columns

    cdef void outputs(self, Matrix columns, Matrix y, double *scratch) noexcept nogil:
        """From the latent columns, which are overwritten."""
        cdef Matrix own = self.by_output
        cdef Py_ssize_t k, p, o
        cdef double *entry
        for k in range(length(self.links)):
            for p in range(y.n_rows):
                entry = row(columns, p) + self.link_columns[k]
                entry[0] = (<Link> member(self.links, k)).value(entry[0])
        combine(columns, self.loadings, y, scratch)
        for p in range(y.n_rows):
            for o in range(y.n_columns):
                row(y, p)[o] = clipped(
                    row(own, 0)[o] + row(own, 1)[o] * row(y, p)[o], row(own, 2)[o], row(own, 3)[o]
                )

    cdef Matrix latent_gradient(self, Matrix t, double **scratch) noexcept nogil:
        """By the standard variables, with N rows for each point in turn."""
        cdef Py_ssize_t k, p, c, i, n_inputs = t.n_columns, n_columns = self.loadings.n_rows
        cdef Matrix own, out = taken(scratch, size(t), n_columns)
        cdef double *rest = scratch[0]
        cdef Matrix sums = cleared(taken(&rest, n_columns * n_inputs, t.n_rows))
        for k in range(length(self.means)):
            (<Mean> member(self.means, k)).add_gradient(
                t, rows_of(sums, self.mean_columns[k] * n_inputs, 0), rest
            )
        for p in range(t.n_rows):
            own = rows_of(out, p * n_inputs, n_inputs)
            self.trend.point_gradient(row(t, p), False, own, rest)
            for c in range(n_columns):
                for i in range(n_inputs):
                    row(own, i)[c] += row(sums, c * n_inputs + i)[p]
        return out

    cdef void chain(
        self, const double *x, Matrix columns, Matrix slopes, Matrix out, double *scratch
    ) noexcept nogil:
        """One point's gradient, from its latent columns and their slopes. Both are overwritten."""
        cdef Py_ssize_t k, i, o
        cdef double factor
        cdef Matrix own = self.by_output, y = taken(&scratch, 1, out.n_columns)
        for k in range(length(self.links)):
            o = self.link_columns[k]
            factor = (<Link> member(self.links, k)).slope(columns.first[o])
            for i in range(out.n_rows):
                row(slopes, i)[o] *= factor
        combine(slopes, self.loadings, out, scratch)
        if self.is_bounded:
            self.outputs(columns, y, scratch)
        for i in range(out.n_rows):
            factor = self.trend.basis.map_slope(i, x[i])
            for o in range(out.n_columns):
                row(out, i)[o] *= factor * row(own, 1)[o]
                if self.is_bounded and not row(own, 2)[o] < y.first[o] < row(own, 3)[o]:
                    row(out, i)[o] = 0

    def values(self, t, out, int threads):
        """At points in the standard variables. Fills `out`, (n, n_outputs)."""
        return over_tiles(self, <Task> values, t, out, threads)

    def gradient(self, x, out, int threads):
        """At points in the user's units. Fills `out`, (n, N, n_outputs)."""
        flat = out.reshape(len(x), x.shape[1] * self.loadings.n_columns)
        over_tiles(self, <Task> gradient, x, flat, threads)
        return out

    def evaluate_few(self, x, tuple output_shape):
        """The values at a few rows of doubles within the support; for any other array, None."""
        cdef Py_buffer points, out
        cdef Py_ssize_t p, n_inputs = self.trend.data.basis.n_inputs, n = self.loadings.n_columns
        cdef double *scratch = NULL
        cdef bint outside = False
        if not few_points(x, n_inputs, &points):
            return None
        try:
            y = empty((points.shape[0],) + output_shape)
            scratch = <double *> malloc(self.scratch_rows * TILE * sizeof(double))
            if scratch == NULL:
                raise MemoryError
            PyObject_GetBuffer(y, &out, PyBUF_WRITABLE)
            with nogil:
                for p in range(points.shape[0]):
                    outside |= self.standardise(
                        dense(<double *> points.buf + p * n_inputs, 1, n_inputs),
                        dense(scratch, 1, n_inputs),
                    )
                    values(
                        self, dense(scratch, 1, n_inputs), dense(<double *> out.buf + p * n, 1, n),
                        scratch + n_inputs,
                    )
            PyBuffer_Release(&out)
            return None if outside else y
        finally:
            free(scratch)
            PyBuffer_Release(&points)


cdef void values(PosteriorMean mean, Matrix t, Matrix y, double *scratch) noexcept nogil:
    cdef Matrix columns = mean.latent(t, &scratch)
    mean.outputs(columns, y, scratch)


cdef void gradient(PosteriorMean mean, Matrix x, Matrix out, double *scratch) noexcept nogil:
    cdef Py_ssize_t p, n_inputs = x.n_columns
    cdef Matrix t = taken(&scratch, x.n_rows, n_inputs), columns = t
    mean.standardise(x, t)
    if mean.is_bounded or length(mean.links):
        columns = mean.latent(t, &scratch)
    cdef Matrix slopes = mean.latent_gradient(t, &scratch)
    for p in range(x.n_rows):
        mean.chain(
            row(x, p), rows_of(columns, p, 1), rows_of(slopes, p * n_inputs, n_inputs),
            dense(row(out, p), n_inputs, mean.loadings.n_columns), scratch,
        )


cdef class PosteriorStd(Tiled):
    """Each part is a block's number, one of its processes, its link, and the two factors of its
    variance and its noise. `shares` mixes the blocks' sums, and `sizes` scales the roots of those.
    """

    cdef tuple forecasts
    cdef int64_t *blocks
    cdef Matrix factors, shares
    cdef double *sizes

    def __init__(self, parts, shares, sizes):
        self.forecasts = tuple([Forecast(process, link) for _, process, link, _ in parts])
        self.blocks = self.integers([part[0] for part in parts])
        self.factors = self.held([part[3] for part in parts])
        self.shares, self.sizes = self.held(shares), self.held(sizes).first
        self.work_per_point = size(self.shares)
        for forecast in self.forecasts:
            self.work_per_point += forecast.work_per_point
            self.scratch_rows = max(self.scratch_rows, (<Tiled> forecast).scratch_rows)
        self.scratch_rows += 3 * len(shares) + 8

    def __call__(self, t, out, int threads):
        """At points in the standard variables. Fills `out`, (n, n_outputs)."""
        return over_tiles(self, <Task> deviations, t, out, threads)


cdef void deviations(PosteriorStd std, Matrix t, Matrix out, double *scratch) noexcept nogil:
    cdef Py_ssize_t k, p, o, count = t.n_rows
    cdef Matrix sums = cleared(taken(&scratch, std.shares.n_rows, count))
    cdef Matrix by_point = taken(&scratch, count, sums.n_rows)
    cdef Moments at
    for k in range(length(std.forecasts)):
        at = (<Forecast> member(std.forecasts, k)).at(t, scratch)
        add_scaled(count, row(std.factors, k)[0], at.variance, row(sums, std.blocks[k]))
        add_scaled(count, row(std.factors, k)[1], at.noise, row(sums, std.blocks[k]))
    copy(transposed(sums), by_point)
    combine(by_point, std.shares, out, scratch)
    for p in range(count):
        for o in range(out.n_columns):  # an exact fit has no blocks, and the same error everywhere
            row(out, p)[o] = std.sizes[o] * (sqrt(row(out, p)[o]) if sums.n_rows else 1)


cdef struct Borrowed:
    aspdd_posterior visible
    void *mean
    void *std


cdef class Handle:
    """What stands behind an `aspdd_posterior`, which is valid while this lives."""

    cdef Borrowed borrowed
    cdef tuple parts

    def __init__(self, PosteriorMean mean not None, PosteriorStd std):
        cdef Py_ssize_t n_inputs = mean.trend.data.basis.n_inputs
        cdef Py_ssize_t rows = max(mean.scratch_rows, 0 if std is None else std.scratch_rows)
        self.parts = mean, std
        self.borrowed = Borrowed(
            aspdd_posterior(
                n_inputs, mean.loadings.n_columns, (rows + n_inputs + 1) * TILE, predict
            ),
            <void *> mean, <void *> std,
        )

    def capsule(self):
        return PyCapsule_New(&self.borrowed, ASPDD_POSTERIOR_CAPSULE_NAME, NULL)


cdef int predict(
    const aspdd_posterior *visible, size_t n, const double *x, double *mean, double *slopes,
    double *std, double *work,
) noexcept nogil:
    cdef const Borrowed *own = <const Borrowed *> visible
    cdef Py_ssize_t tile, first, count, n_inputs = visible.n_inputs, width = visible.n_outputs
    cdef Matrix points, t = taken(&work, TILE, n_inputs)
    cdef bint outside = False
    if std != NULL and own.std == <void *> None:
        return ASPDD_NO_STD
    for tile in range(pieces(n, TILE)):
        first = tile * TILE
        t.n_rows = count = min(TILE, <Py_ssize_t> n - first)
        points = dense(x + first * n_inputs, count, n_inputs)
        outside |= (<PosteriorMean> own.mean).standardise(points, t)
        if mean != NULL:
            values(<PosteriorMean> own.mean, t, dense(mean + first * width, count, width), work)
        if slopes != NULL:
            gradient(
                <PosteriorMean> own.mean, points,
                dense(slopes + first * n_inputs * width, count, n_inputs * width), work,
            )
        if std != NULL:
            deviations(<PosteriorStd> own.std, t, dense(std + first * width, count, width), work)
    return ASPDD_OUTSIDE if outside else ASPDD_OK
