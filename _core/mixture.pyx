"""The stationary prior's covariance, mean and posterior. `MixtureKernel` in Python describes it."""

import numpy as np

from cython.parallel cimport prange, threadid
from libc.math cimport copysign, exp, fabs, sqrt

from .factor cimport Factor, round_off
from .linear cimport array_of
from .matrix cimport (
    TILE, add_mixed, add_scaled, cleared, clipped, columns_of, copy, dense, multiply, pieces, row,
    rows_of, scale, size, take_log1p, taken, transposed,
)
from .process cimport Mean, Moments, Process

PARTS = N_PARTS


cdef class Kernel(Holder):
    """A point's features are its coordinates and then its envelope."""

    def __init__(self, varying, parameters, double floor):
        self.varying, self.n_axes, self.floor = self.integers(varying), len(varying), floor
        self.n_patterns = (len(parameters) - N_PARTS - 1) // self.n_axes
        self.scratch_rows = (self.n_patterns + 2) * self.n_axes + 8
        self.rows = self.held(np.zeros((N_PATTERNS, self.n_axes)))
        self.parts, self.sharp_parts = self.zeros(N_PARTS), self.zeros(N_PARTS)
        self.set(self.held(parameters).first)

    cdef void set(self, const double *parameters) noexcept nogil:
        cdef Py_ssize_t k, count = self.n_patterns * self.n_axes
        for k in range(count):
            self.rows.first[k] = exp(parameters[k]) if k < self.n_axes else parameters[k]
        self.variance, self.noise = 0, exp(parameters[count + N_PARTS])
        for k in range(N_PARTS):
            self.parts[k] = exp(parameters[count + k])
            self.sharp_parts[k] = self.parts[k] * (1 << 2 * k)
            self.variance += self.parts[k]

    cdef void fill_patterns(self, Matrix t, Matrix out) noexcept nogil:
        """A row for each pattern of each axis in turn.

        One bend favours a side, and one squeezes both tails. The envelope's slope and hump each
        have a mean near 0, and an exponential that grows as a power.
        """
        cdef Py_ssize_t i, count = self.n_axes * t.n_rows
        cdef Matrix own = dense(out.first, self.n_patterns, count)
        cdef double u, side, arc
        for i in range(self.n_axes):
            copy(rows_of(transposed(t), self.varying[i], 1), rows_of(out, i, 1))
        if self.n_patterns == 1:
            return
        for i in range(count):
            u = clipped(own.first[i], -1e150, 1e150)
            row(own, SIDE)[i] = side = sqrt(u * u + 4) - 2
            row(own, SLOPE)[i], row(own, HUMP)[i] = (fabs(u) + side) / 2, u * u / 4
        take_log1p(2 * count, row(own, SLOPE))
        for i in range(count):
            arc = copysign(row(own, SLOPE)[i], own.first[i])  # asinh(u / 2)
            row(own, SQUEEZE)[i], row(own, SLOPE)[i] = 4 * arc - 2 * own.first[i], 2 * arc
            row(own, HUMP)[i] = 2 * row(own, HUMP)[i] - 0.4

    cdef void embed(self, Matrix patterns, Matrix out) noexcept nogil:
        cdef Py_ssize_t i, j, p, count = out.n_columns, n_axes = self.n_axes
        cdef double *envelope = cleared(rows_of(out, n_axes, 1)).first
        cdef double rate, factor
        for i in range(n_axes):
            rate = self.rows.first[i]
            scale(count, rate, row(patterns, i), row(out, i))
            for j in range(1, self.n_patterns):
                factor = row(self.rows, j)[i]
                if j < SLOPE:
                    add_scaled(count, rate * factor, row(patterns, j * n_axes + i), row(out, i))
                else:
                    add_scaled(count, factor, row(patterns, j * n_axes + i), envelope)
        for p in range(count):
            envelope[p] = exp(envelope[p])

    cdef Matrix features_at(self, Matrix t, double **scratch) noexcept nogil:
        """Taken from the scratch."""
        cdef Matrix out = taken(scratch, self.n_axes + 1, t.n_rows)
        cdef double *rest = scratch[0]
        cdef Matrix patterns = taken(&rest, self.n_patterns * self.n_axes, t.n_rows)
        self.fill_patterns(t, patterns)
        self.embed(patterns, out)
        return out

    def features(self, t):
        cdef Holder holder = Holder()
        cdef double *scratch = holder.matrix(self.scratch_rows, len(t) + 2).first
        return array_of(self.features_at(holder.held(t), &scratch))

    cdef void between(
        self, Team team, Matrix left, Matrix right, bint lower, Matrix out
    ) noexcept nogil:
        """The covariances of two sets of features, (n_right, n_left), or their lower triangle."""
        cdef Mixture mixture = describe(left, right, self.parts)
        cdef Py_ssize_t first
        for first in prange(
            0, left.n_columns, MIXTURE_TILE, schedule="dynamic",
            num_threads=team.size_for((15.0 + self.n_axes) * size(out)),
        ):
            mixture_tile(&mixture, first, lower, row(team.scratch, threadid()), out.first)


cdef Mixture describe(Matrix left, Matrix right, const double *parts) noexcept nogil:
    return Mixture(left.first, right.first, parts, left.n_rows - 1, left.n_columns, right.n_columns)


cdef void with_runs(
    Matrix features, Matrix runs, const double *parts, Matrix out, double *scratch
) noexcept nogil:
    """A tile's covariances with the runs. For one point, the vectors run along those."""
    cdef Mixture mixture = describe(features, runs, parts)
    cdef Py_ssize_t tile
    if features.n_columns == 1:
        mixture = describe(runs, features, parts)
    for tile in range(pieces(mixture.n_left, MIXTURE_TILE)):
        mixture_tile(&mixture, tile * MIXTURE_TILE, False, scratch, out.first)


def part_sums(rule, nodes, points):
    """For each part alone: `rule` times its covariances between two sets of features of one axis.

    Gives (PARTS, len(rule), n_points).
    """
    cdef Team team = Team(1, nodes.shape[1])
    cdef Matrix weights = team.held(rule), right = team.held(nodes), left = team.held(points)
    cdef Matrix parts = team.held(np.eye(N_PARTS))
    cdef Matrix own = team.matrix(2, TILE), between = team.matrix(right.n_columns, TILE)
    sums = np.zeros((N_PARTS * weights.n_rows, left.n_columns))
    cdef Matrix rows, out = team.held(sums)
    cdef Py_ssize_t tile, count, m, n_sums = weights.n_rows
    with nogil:
        for tile in range(pieces(left.n_columns, TILE)):
            count = min(TILE, left.n_columns - tile * TILE)
            own, between = dense(own.first, 2, count), dense(between.first, between.n_rows, count)
            copy(columns_of(left, tile * TILE, count), own)
            for m in range(N_PARTS):
                with_runs(own, right, row(parts, m), between, team.scratch.first)
                rows = rows_of(columns_of(out, tile * TILE, count), m * n_sums, n_sums)
                team.add_products(rows, 1, weights, transposed(between))
    return sums.reshape(N_PARTS, weights.n_rows, left.n_columns)


cdef class MixtureMean(Mean):
    cdef Kernel kernel
    cdef Matrix runs, weights

    def __init__(self, Kernel kernel, t, weights):
        self.kernel, self.n_columns = kernel, len(weights)
        self.runs, self.weights = self.held(kernel.features(t)), self.held(weights)
        self.work_per_point = 2 * size(self.runs) + size(self.weights) + 25 * len(t)
        self.scratch_rows = 2 * kernel.scratch_rows + 2 * len(t) + self.n_columns * (t.shape[1] + 1)

    cdef void add_values(self, Matrix t, Matrix sums, double *scratch) noexcept nogil:
        cdef Matrix features = self.kernel.features_at(t, &scratch)
        cdef Matrix between = taken(&scratch, self.runs.n_columns, t.n_rows)
        with_runs(features, self.runs, self.kernel.parts, between, scratch)
        add_mixed(self.weights, between, sums)

    cdef void add_gradient(self, Matrix t, Matrix sums, double *scratch) noexcept nogil:
        cdef Py_ssize_t c, q, count = t.n_rows, n = self.runs.n_columns, n_axes = self.kernel.n_axes
        cdef Matrix values = cleared(taken(&scratch, self.n_columns, count))
        self.add_values(t, values, scratch)
        cdef Matrix features = self.kernel.features_at(t, &scratch)
        cdef Matrix steep = taken(&scratch, n, count), weighted = taken(&scratch, n, count)
        cdef Matrix pulls = taken(&scratch, n_axes + 1, count)
        with_runs(features, self.runs, self.kernel.sharp_parts, steep, scratch)
        for c in range(self.n_columns):
            for q in range(n):
                scale(count, row(self.weights, c)[q], row(steep, q), row(weighted, q))
            add_mixed(rows_of(self.runs, 0, n_axes), weighted, cleared(pulls))
            add_mixed(rows_of(self.weights, c, 1), steep, rows_of(pulls, n_axes, 1))
            self.chain(t, features, pulls, row(values, c), rows_of(sums, c * t.n_columns, 0))

    cdef void chain(
        self, Matrix t, Matrix features, Matrix pulls, const double *values, Matrix sums
    ) noexcept nogil:
        """The chain rule. `pulls` has weighted sums of the runs' coordinates, and of ones."""
        cdef Matrix rows = self.kernel.rows
        cdef Py_ssize_t i, p, n_axes = self.kernel.n_axes
        cdef double u, root, bent, of_log, pull
        for i in range(n_axes):
            for p in range(t.n_rows):
                u = clipped(row(t, p)[self.kernel.varying[i]], -1e150, 1e150)
                root = sqrt(u * u + 4)
                bent = 1 + row(rows, SIDE)[i] * u / root + row(rows, SQUEEZE)[i] * (4 / root - 2)
                of_log = (2 * row(rows, SLOPE)[i] + 4 * row(rows, HUMP)[i] * u / root) / root
                pull = row(pulls, i)[p] - row(pulls, n_axes)[p] * row(features, i)[p]
                row(sums, self.kernel.varying[i])[p] += (
                    pull * row(rows, RATE)[i] * bent + values[p] * of_log
                )


cdef class MixtureProcess(Process):
    cdef Kernel kernel

    def __init__(self, Kernel kernel, Factor factor, runs, weights, constant):
        super().__init__(factor, runs, 0, weights, constant)
        self.kernel, self.scratch_rows = kernel, kernel.scratch_rows
        self.work_per_point = 50 * kernel.n_patterns * kernel.n_axes

    cdef void prior_at(self, Matrix t, Moments *at, double *scratch) noexcept nogil:
        cdef const double *envelope = row(at.features, self.kernel.n_axes)
        cdef Py_ssize_t p
        copy(self.kernel.features_at(t, &scratch), at.features)
        with_runs(at.features, self.runs, self.kernel.parts, at.between, scratch)
        add_mixed(self.run_weights, at.between, at.fit)
        multiply(t.n_rows, self.kernel.variance, envelope, envelope, at.variance)
        for p in range(t.n_rows):
            at.noise[p] = self.kernel.noise + self.kernel.floor
            at.noise[p] += round_off(self.factor.n) * at.variance[p]

    cdef void prior_variance_at(self, Matrix t, double *out, double *scratch) noexcept nogil:
        cdef const double *envelope = row(self.kernel.features_at(t, &scratch), self.kernel.n_axes)
        multiply(t.n_rows, self.kernel.variance, envelope, envelope, out)

    cdef between(self, Team team, Matrix left, Matrix right, Matrix out):
        with nogil:
            self.kernel.between(team, left, right, False, out)
