"""What the priors have in common once they are conditioned: a mean, a variance and covariances.

Points are taken a tile at a time, and a point's mean does not depend on the others. A tile's work
allocates nothing and changes no object, so any thread may do it, given `scratch_rows` of scratch.
"""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from cython.parallel cimport prange, threadid
from libc.math cimport sqrt

from .linear cimport UPPER, WHOLE, mirror, view
from .matrix cimport (
    TILE, cleared, columns_of, copy, dense, pieces, row, rows_of, size, taken, transposed,
)

cdef double WORK_PER_SLAB = 1e9  # multiply-adds between chances to see Ctrl-C


cdef class Tiled(Holder):
    """`work_per_point` is in multiply-adds."""


cdef over_tiles(Tiled owner, Task task, points, out, int threads):
    """Do the task for all the points, and give `out`."""
    cdef Team team = Team(threads, owner.scratch_rows)
    cdef Matrix given = team.held(points), found = view(out)
    cdef Py_ssize_t slab, end, tile, first, count, n = given.n_rows
    cdef Py_ssize_t each = 1 + <Py_ssize_t> (WORK_PER_SLAB / TILE / (1 + owner.work_per_point))
    threads = team.size_for(<double> n * owner.work_per_point)
    each *= threads
    for slab in range(pieces(n, each * TILE)):
        end = min((slab + 1) * each, pieces(n, TILE))
        for tile in prange(slab * each, end, nogil=True, schedule="dynamic", num_threads=threads):
            first = tile * TILE
            count = min(TILE, n - first)
            task(
                owner, rows_of(given, first, count), rows_of(found, first, count),
                row(team.scratch, threadid()),
            )
        PyErr_CheckSignals()
    return out


cdef class Mean(Tiled):
    """A posterior mean less its constant, without the factorisation that its variance needs."""

    cdef void add_values(self, Matrix t, Matrix sums, double *scratch) noexcept nogil:
        """`sums` is (n_columns, count)."""

    cdef void add_gradient(self, Matrix t, Matrix sums, double *scratch) noexcept nogil:
        """By the standard variables. `sums` has N rows for each column in turn."""

    def values(self, t, int threads):
        """(n_columns, m)."""
        return over_tiles(self, <Task> values, t, np.empty((len(t), self.n_columns)), threads).T

    def gradient(self, t, int threads):
        """(m, N, n_columns)."""
        out = np.empty((len(t), self.n_columns * t.shape[1]))
        over_tiles(self, <Task> gradient, t, out, threads)
        return out.reshape(len(t), self.n_columns, t.shape[1]).mT


cdef void values(Mean mean, Matrix t, Matrix out, double *scratch) noexcept nogil:
    cdef Matrix sums = cleared(taken(&scratch, out.n_columns, t.n_rows))
    mean.add_values(t, sums, scratch)
    copy(transposed(sums), out)


cdef void gradient(Mean mean, Matrix t, Matrix out, double *scratch) noexcept nogil:
    cdef Matrix sums = cleared(taken(&scratch, out.n_columns, t.n_rows))
    mean.add_gradient(t, sums, scratch)
    copy(transposed(sums), out)


cdef class Process(Tiled):
    """The posterior mean is `constant` plus the runs' covariances with a point, times `weights`.

    A point has `n_features`. The first are like those of the `runs`, and the prior covariance of
    two points is `between` of those, plus the inner product of the rest.
    """

    def __init__(self, Factor factor, runs, Py_ssize_t n_further, weights, constant):
        self.factor, self.weights, self.constant = factor, weights, constant
        self.runs, self.run_weights = self.held(runs), self.held(weights)
        self.constants = self.held(constant).first
        self.n_features = self.runs.n_rows + n_further

    cdef void prior_at(self, Matrix t, Moments *at, double *scratch) noexcept nogil:
        """Set the features, the covariances with the runs, the variance without the noise, and
        the noise. Add to the fit.
        """

    cdef void prior_variance_at(self, Matrix t, double *out, double *scratch) noexcept nogil:
        pass

    cdef between(self, Team team, Matrix left, Matrix right, Matrix out):
        """Set `out`, (n_right, n_left), from two sets of features."""

    def prior_variance(self, t, int threads):
        return over_tiles(self, <Task> prior_variance, t, np.empty((len(t), 1)), threads)[:, 0]

    def runs_covariance(self, int threads):
        """Under the prior."""
        out = np.empty((self.factor.n, self.factor.n))
        self.between(Team(threads, self.scratch_rows), self.runs, self.runs, view(out))
        return out

    def predict(self, t, Link link, int threads):
        """The mean, the variance with the noise, the noise, the latent mean, and the rest of what
        `covariance` needs, in a row for each point. Any link has been applied to the first three.
        """
        cdef Py_ssize_t count = self.run_weights.n_rows
        out = np.empty((len(t), 2 * count + 4 + self.n_features + self.factor.n))
        over_tiles(Forecast(self, link), <Task> predict, t, out, threads)
        mean, latent = out[:, :count].T.copy(), out[:, count:2 * count].T.copy()
        variance, noise = out[:, 2 * count].copy(), out[:, 2 * count + 1].copy()
        return mean, variance, noise, latent, out[:, 2 * count + 2:]

    cdef Matrix further(self, Matrix rest) noexcept nogil:
        """A row of that rest has a level, a slope, the features and the whitened covariances."""
        return columns_of(rest, 2 + self.runs.n_rows, self.n_features - self.runs.n_rows)

    cdef Matrix white(self, Matrix rest) noexcept nogil:
        return columns_of(rest, 2 + self.n_features, self.factor.n)

    def covariance(self, rows, columns, int threads):
        """Of the model's values without the noise, from the last parts of two predictions."""
        cdef Team team = Team(threads, self.scratch_rows + self.n_features + self.factor.n)
        cdef Py_ssize_t p, q, shared = self.runs.n_rows
        cdef Matrix top = view(rows), side = view(columns)
        cdef Matrix right = team.held(rows[:, 2:2 + shared].T), left = right
        if columns is not rows:
            left = team.held(columns[:, 2:2 + shared].T)
        cdef const double[:, ::1] ends = np.ascontiguousarray(columns[:, :2].T)
        result = np.empty((top.n_rows, side.n_rows))
        cdef Matrix out = view(result)
        cdef int part = UPPER if columns is rows else WHOLE
        cdef double level, slope
        self.between(team, left, right, out)
        threads = team.size_for(10.0 * size(out))
        with nogil:
            team.add_products(out, 1, self.further(top), self.further(side), part)
            team.add_products(out, -1, self.white(top), self.white(side), part)
            for p in prange(out.n_rows, schedule="static", chunksize=16, num_threads=threads):
                level, slope = row(top, p)[0], row(top, p)[1]
                for q in range(p if part == UPPER else 0, out.n_columns):
                    row(out, p)[q] = (row(out, p)[q] - level - ends[0, q]) * slope * ends[1, q]
            if part == UPPER:
                mirror(out)
        return result


cdef void prior_variance(Process process, Matrix t, Matrix out, double *scratch) noexcept nogil:
    process.prior_variance_at(t, out.first, scratch)


cdef class Forecast(Tiled):
    """A process, taken back through any link by the secant over its own standard deviation."""

    def __init__(self, Process process, Link link):
        cdef Py_ssize_t n = process.factor.n
        self.process, self.link = process, link
        self.work_per_point = process.work_per_point + n * (process.n_features + n // 2)
        self.scratch_rows = process.scratch_rows + process.n_features + process.run_weights.n_rows
        self.scratch_rows += 2 * n + 16

    cdef Moments at(self, Matrix t, double *scratch) noexcept nogil:
        """They lie in the scratch. The fit is the latent mean, and the variance has no noise."""
        cdef Py_ssize_t c, p, count = t.n_rows
        cdef Matrix own = taken(&scratch, 5, count)
        cdef Moments at
        at.variance, at.noise, at.level, at.slope = own.first, row(own, 1), row(own, 2), row(own, 3)
        at.features = taken(&scratch, self.process.n_features, count)
        at.fit = cleared(taken(&scratch, self.process.run_weights.n_rows, count))
        at.between = taken(&scratch, self.process.factor.n, count)
        self.process.prior_at(t, &at, scratch)
        self.process.factor.whiten_tile(at.between, at.level, row(own, 4), scratch)
        for p in range(count):
            for c in range(at.fit.n_rows):
                row(at.fit, c)[p] += self.process.constants[c]
            at.variance[p], at.slope[p] = at.variance[p] - row(own, 4)[p], 1
            if at.variance[p] < 0:
                at.variance[p] = 0
            if self.link is not None:
                at.slope[p] = self.link.secant(at.fit.first[p], sqrt(at.variance[p] + at.noise[p]))
                at.variance[p] *= at.slope[p] * at.slope[p]
                at.noise[p] = at.noise[p] * at.slope[p] * at.slope[p] + 1e-300
        return at


cdef void predict(Forecast forecast, Matrix t, Matrix out, double *scratch) noexcept nogil:
    cdef Moments at = forecast.at(t, scratch)
    cdef Py_ssize_t p, count = at.fit.n_rows, first = 2 * count + 4
    copy(transposed(at.fit), out)
    copy(transposed(at.fit), columns_of(out, count, count))
    for p in range(t.n_rows):
        if forecast.link is not None:
            row(out, p)[0] = forecast.link.value(at.fit.first[p])
        at.variance[p] += at.noise[p]
    copy(transposed(dense(at.variance, 4, t.n_rows)), columns_of(out, 2 * count, 4))
    copy(transposed(at.features), columns_of(out, first, at.features.n_rows))
    copy(transposed(at.between), columns_of(out, first + at.features.n_rows, at.between.n_rows))
