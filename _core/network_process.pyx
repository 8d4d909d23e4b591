"""Networks as functions of the standard variables: their weighted mean, and its posterior."""

from libc.stdint cimport int64_t

from .covariance cimport ProductSum
from .factor cimport Factor, round_off
from .jumps cimport Jumps
from .linear cimport Holder, Team, array_of
from .matrix cimport (
    TILE, Matrix, add_multiplied, add_scaled, alone, clipped, copy, dense, fill, row, rows_of,
    scale, size, take_expm1, take_log1p, taken, transposed,
)
from .network cimport Network, Points, describe, network_tile, network_tile_scratch
from .process cimport Mean, Moments, Process

# A rate for an input's exponential, one for its logarithm, and the range of its bend.
cdef struct Bend:
    double growth, decay, low, high

cdef struct Member:
    Network network
    const double *weights
    double share


cdef class Warping(Holder):
    """The standard variables of the varying inputs and their bends, as `Warping` in Python says."""

    cdef int64_t *varying
    cdef const Bend *bends
    cdef Py_ssize_t n_axes

    def __init__(self, varying, rows):
        self.varying, self.n_axes = self.integers(varying), len(varying)
        self.bends = <const Bend *> self.held(rows).first

    cdef Points at(self, Matrix t, double **scratch) noexcept nogil:
        """Taken from the scratch."""
        cdef Py_ssize_t i, count = t.n_rows
        cdef Matrix plain = taken(scratch, self.n_axes, count)
        cdef Matrix bend = taken(scratch, self.n_axes, count)
        for i in range(self.n_axes):
            copy(rows_of(transposed(t), self.varying[i], 1), rows_of(plain, i, 1))
            bend_row(self.bends[i], count, row(plain, i), row(bend, i))
        return Points(plain.first, bend.first, count)

    def __call__(self, t):
        cdef Holder holder = Holder()
        cdef double *scratch = holder.matrix(2, self.n_axes * len(t) + 8).first
        cdef Points points = self.at(holder.held(t), &scratch)
        return (
            array_of(dense(points.plain, self.n_axes, points.n)),
            array_of(dense(points.bend, self.n_axes, points.n)),
        )


cdef void bend_row(Bend own, Py_ssize_t count, const double *plain, double *out) noexcept nogil:
    cdef double rate = own.growth or own.decay
    cdef Py_ssize_t p
    if not rate:
        fill(count, 0, out)
        return
    for p in range(count):
        out[p] = rate * clipped(plain[p], own.low, own.high)
    if own.growth:
        take_expm1(count, out)
    else:
        take_log1p(count, out)
    scale(count, 1 / rate, out, out)
    for p in range(count):
        out[p] -= clipped(plain[p], own.low, own.high)


cdef inline double bend_slope(Bend own, double plain, double bend) noexcept nogil:
    if not own.low <= plain <= own.high:
        return 0
    return (1 + own.growth * (plain + bend)) / (1 + own.decay * plain) - 1


cdef class NetworkMean(Mean):
    """A weighted sum of networks, each of which is given by its layers and its weights."""

    cdef Warping warping
    cdef Member *members
    cdef Py_ssize_t n_members

    def __init__(self, Warping warping, networks, shares):
        cdef Network network
        cdef Py_ssize_t k, most = 0
        self.warping, self.n_members, self.n_columns = warping, len(shares), 1
        self.members = <Member *> self.zeros(len(shares) * sizeof(Member) // 8)
        for k in range(self.n_members):
            self.arrays.append(networks[k].layers)
            network = describe(networks[k].layers, warping.n_axes)
            self.members[k] = Member(network, self.held(networks[k].weights).first, shares[k])
            # An activation costs about as much as 25 multiply-adds, and so does a bend.
            self.work_per_point += network.n_weights + 25 * (network.n_units - network.n_inputs)
            most = max(most, network_tile_scratch(&network) // TILE)
        self.work_per_point += 25 * warping.n_axes
        self.scratch_rows = 2 * most + 4 * warping.n_axes + 16

    cdef Matrix outputs(
        self, Py_ssize_t k, const Points *points, bint factors, double **scratch
    ) noexcept nogil:
        """The rows of `network_tile` for one member, taken from the scratch."""
        cdef const Network *network = &self.members[k].network
        cdef Py_ssize_t height = 1 + factors * (network.n_units + network.n_rows)
        cdef Matrix out = taken(scratch, height, points.n)
        network_tile(network, self.members[k].weights, points, 0, factors, scratch[0], out.first)
        return out

    cdef void add_values(self, Matrix t, Matrix sums, double *scratch) noexcept nogil:
        cdef Points points = self.warping.at(t, &scratch)
        cdef Py_ssize_t k
        cdef double *rest
        for k in range(self.n_members):
            rest = scratch
            add_scaled(
                points.n, self.members[k].share, self.outputs(k, &points, False, &rest).first,
                sums.first,
            )

    cdef void add_gradient(self, Matrix t, Matrix sums, double *scratch) noexcept nogil:
        cdef Points points = self.warping.at(t, &scratch)
        cdef Py_ssize_t k, i, p, at, n_axes = self.warping.n_axes
        cdef const double *bend_weights
        cdef double *rest
        cdef double slope
        cdef Matrix by_unit
        for k in range(self.n_members):
            rest = scratch
            by_unit = rows_of(self.outputs(k, &points, True, &rest), 1, n_axes)
            bend_weights = self.members[k].weights + self.members[k].network.n_weights - n_axes
            for i in range(n_axes):
                for p in range(points.n):
                    at = i * points.n + p
                    slope = bend_slope(self.warping.bends[i], points.plain[at], points.bend[at])
                    row(sums, self.warping.varying[i])[p] += (
                        self.members[k].share * by_unit.first[at] * (1 + bend_weights[i] * slope)
                    )


cdef class NetworkProcess(Process):
    """A mean of networks as a Gaussian process, by the Jacobian of the first of them.

    The features are those `picked` from the rows of `network_tile`, times their `gains`. The
    further ones are the members' and the jumps' deviations, times `unscaling`.
    """

    cdef NetworkMean mean
    cdef ProductSum products
    cdef Jumps jumps
    cdef int64_t *picked
    cdef double *gains
    cdef double unscaling

    def __init__(
        self, NetworkMean mean, ProductSum products, Factor factor, runs, picked, gains,
        Jumps jumps, double unscaling, weights, constant,
    ):
        n_anchors = 0 if jumps is None else jumps.anchors.n_rows
        super().__init__(factor, runs, mean.n_members + n_anchors, weights, constant)
        self.mean, self.products, self.jumps, self.unscaling = mean, products, jumps, unscaling
        self.picked, self.gains = self.integers(picked), self.held(gains).first
        self.work_per_point = 3 * mean.work_per_point
        self.scratch_rows = mean.scratch_rows + products.scratch_rows + len(runs) + factor.n
        self.scratch_rows += 0 if jumps is None else jumps.scratch_rows

    cdef void fill_features(self, const Points *points, Matrix out, double *scratch) noexcept nogil:
        cdef Matrix rows = self.mean.outputs(0, points, True, &scratch)
        cdef Py_ssize_t f
        for f in range(self.runs.n_rows):
            scale(points.n, self.gains[f], row(rows, self.picked[f]), row(out, f))

    cdef void prior_at(self, Matrix t, Moments *at, double *scratch) noexcept nogil:
        cdef Py_ssize_t k, p, count = t.n_rows, shared = self.runs.n_rows
        cdef Matrix own = rows_of(at.features, 0, shared)
        cdef Matrix apart = rows_of(at.features, shared, self.n_features - shared)
        cdef Points points = self.mean.warping.at(t, &scratch)
        cdef Matrix spare = taken(&scratch, self.factor.n, count)
        self.fill_features(&points, own, scratch)
        self.products.total(own, self.runs, at.between, spare, alone(scratch))
        self.products.diagonal(own, at.variance, scratch)
        for p in range(count):
            at.noise[p] = self.factor.noise + round_off(self.factor.n) * at.variance[p]
        self.fill_deviations(&points, at.fit.first, apart, scratch)
        if self.jumps is not None:
            k = self.mean.n_members
            self.jumps.fill_deviations(t, rows_of(apart, k, apart.n_rows - k), scratch)
        scale(size(apart), self.unscaling, apart.first, apart.first)
        for k in range(apart.n_rows):
            add_multiplied(count, 1, row(apart, k), row(apart, k), at.variance)

    cdef void fill_deviations(
        self, const Points *points, double *fit, Matrix apart, double *scratch
    ) noexcept nogil:
        """Each member's from the fit, times its share, as for a mean of independent errors."""
        cdef Py_ssize_t k
        cdef double *rest
        for k in range(self.mean.n_members):
            rest = scratch
            copy(self.mean.outputs(k, points, False, &rest), rows_of(apart, k, 1))
            add_scaled(points.n, self.mean.members[k].share, row(apart, k), fit)
        for k in range(self.mean.n_members):
            add_scaled(points.n, -1, fit, row(apart, k))
            scale(points.n, self.mean.members[k].share, row(apart, k), row(apart, k))

    cdef void prior_variance_at(self, Matrix t, double *out, double *scratch) noexcept nogil:
        cdef Points points = self.mean.warping.at(t, &scratch)
        cdef Matrix own = taken(&scratch, self.runs.n_rows, t.n_rows)
        self.fill_features(&points, own, scratch)
        self.products.diagonal(own, out, scratch)

    cdef between(self, Team team, Matrix left, Matrix right, Matrix out):
        self.products.between(team, left, right, out)
