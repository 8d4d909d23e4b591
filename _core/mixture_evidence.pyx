"""The marginal likelihood under the stationary prior, and its derivatives."""

from cython.parallel cimport prange, threadid

from .linear cimport Team, array_of, mirror
from .matrix cimport (
    Matrix, add_multiplied, add_scaled, cleared, copy, dense, dot, multiply, row, rows_of, scale,
    transposed,
)
from .mixture cimport (
    MIXTURE_TILE, N_PARTS, SLOPE, Kernel, Mixture, MixtureSums, mixture_sums_tile,
)
from .newton cimport Evidence

from .mixture import MixtureProcess


cdef class MixtureEvidence(Evidence):
    """It takes over the kernel. Raises LinAlgError if that overflows."""

    cdef Kernel kernel
    cdef Matrix patterns, features
    cdef Matrix whole  # the covariances without the noise
    # For each part and then for all: its row sums times the excess, and times the weights. The
    # last row has each part times its sharpness.
    cdef Matrix by_part, fits
    cdef Matrix by_coordinate, drift, moves, weighted, pushed  # each has a row for each axis

    def __init__(self, Kernel kernel, hyperprior, parameters, t, y, int threads):
        cdef Team team = Team(threads, max(len(t), len(parameters)))
        super().__init__(hyperprior, parameters, y, team)
        self.kernel, self.features = kernel, self.matrix(kernel.n_axes + 1, self.n)
        self.patterns = self.matrix(kernel.n_patterns * kernel.n_axes, self.n)
        kernel.fill_patterns(self.held(t), self.patterns)
        self.start()

    cdef bint evaluate(self) noexcept nogil:
        self.kernel.set(self.state.first)
        self.kernel.embed(self.patterns, self.features)
        self.kernel.between(self.team, self.features, self.features, True, self.factor.root)
        copy(self.y, self.weights)
        return self.weigh(0, self.kernel.noise + self.kernel.floor)

    cdef make_room(self):
        cdef Py_ssize_t n = self.n, n_axes = self.kernel.n_axes
        Evidence.make_room(self)
        self.whole = self.matrix(n, n)
        self.by_part, self.fits = self.matrix(N_PARTS + 2, n), self.matrix(N_PARTS + 2, n)
        self.by_coordinate, self.drift = self.matrix(n_axes, n), self.matrix(n_axes, n)
        self.moves, self.weighted = self.matrix(n_axes, n), self.matrix(n_axes, n)
        self.pushed = self.matrix(n_axes, n)

    cdef void differentiate(self) noexcept nogil:
        cdef Py_ssize_t j, m, p, n = self.n, last = self.n_parameters - 1
        self.factor.excess(self.team, self.weights, self.spare, self.excess)
        mirror(self.excess)
        self.gradient[last] = 0
        for p in range(n):
            self.gradient[last] += self.kernel.noise * row(self.excess, p)[p] / 2
        scale(n, self.kernel.noise, self.summed_weights, row(cleared(self.shares), last))
        self.sum_parts()
        for m in range(N_PARTS):
            self.gradient[last - N_PARTS + m] = 0
            for p in range(n):
                self.gradient[last - N_PARTS + m] += row(self.by_part, m)[p] / 2
        copy(rows_of(self.fits, 0, N_PARTS), rows_of(self.shares, last - N_PARTS, N_PARTS))
        for j in range(self.kernel.n_patterns):
            if j < SLOPE:
                self.by_move(j)
            else:
                self.by_envelope(j)

    cdef void sum_parts(self) noexcept nogil:
        """After this, `spare` has the covariances' slope by the squared distance, times -2."""
        cdef Py_ssize_t first, m, n = self.n, n_axes = self.kernel.n_axes
        cdef const double *own = self.features.first
        cdef Mixture mixture = Mixture(own, own, self.kernel.parts, n_axes, n, n)
        cdef MixtureSums sums = MixtureSums(
            self.summed_weights, self.excess.first, self.whole.first, self.spare.first,
            cleared(self.by_part).first, cleared(self.fits).first,
        )
        for first in prange(
            0, n, MIXTURE_TILE, schedule="dynamic",
            num_threads=self.team.size_for((50.0 + 2 * n_axes) * n * n),
        ):
            mixture_sums_tile(&mixture, first, row(self.team.scratch, threadid()), &sums)
        for m in range(N_PARTS):
            add_scaled(n, 1, row(self.by_part, m), row(self.by_part, N_PARTS))
            add_scaled(n, 1, row(self.fits, m), row(self.fits, N_PARTS))
            add_scaled(n, 1 << 2 * m, row(self.by_part, m), row(self.by_part, N_PARTS + 1))
            add_scaled(n, 1 << 2 * m, row(self.fits, m), row(self.fits, N_PARTS + 1))

    cdef void add_weighted(
        self, Matrix out, double factor, Matrix rows, Matrix symmetric
    ) noexcept nogil:
        """Add factor * (rows * weights) @ symmetric."""
        cdef Py_ssize_t i
        for i in range(rows.n_rows):
            multiply(self.n, 1, row(rows, i), self.summed_weights, row(self.weighted, i))
        self.team.add_products(out, factor, self.weighted, transposed(symmetric))

    cdef void start_moves(self, Matrix z) noexcept nogil:
        """What all the moves share, once the coordinates z themselves have been `pushed`."""
        cdef Py_ssize_t i, n = self.n
        self.team.add_products(cleared(self.by_coordinate), 1, z, transposed(self.excess))
        copy(self.pushed, self.drift)
        for i in range(z.n_rows):
            add_multiplied(
                n, -1, row(self.by_part, N_PARTS + 1), row(z, i), row(self.by_coordinate, i)
            )
            add_multiplied(n, -1, row(self.fits, N_PARTS + 1), row(z, i), row(self.drift, i))

    cdef void by_move(self, Py_ssize_t j) noexcept nogil:
        """Rates and bends move the coordinates z, and act through the squared distances."""
        cdef Py_ssize_t i, n = self.n, n_axes = self.kernel.n_axes, first = j * n_axes
        cdef Matrix z = rows_of(self.features, 0, n_axes), moves = self.moves
        cdef Matrix shares = rows_of(self.shares, first, n_axes)
        copy(z, moves)
        for i in range(n_axes if j else 0):
            scale(n, self.kernel.rows.first[i], row(self.patterns, first + i), row(moves, i))
        self.add_weighted(cleared(self.pushed), 1, moves, self.spare)
        if not j:
            self.start_moves(z)
        for i in range(n_axes):
            self.gradient[first + i] = dot(n, row(moves, i), row(self.by_coordinate, i))
            multiply(n, 1, row(moves, i), row(self.drift, i), row(shares, i))
            add_multiplied(n, 1, row(z, i), row(self.pushed, i), row(shares, i))
            multiply(n, 1, row(z, i), row(moves, i), row(moves, i))
        self.add_weighted(shares, -1, moves, self.spare)

    cdef void by_envelope(self, Py_ssize_t j) noexcept nogil:
        cdef Py_ssize_t i, n_axes = self.kernel.n_axes, first = j * n_axes
        cdef Matrix moves = rows_of(self.patterns, first, n_axes)
        cdef Matrix shares = rows_of(self.shares, first, n_axes)
        for i in range(n_axes):
            self.gradient[first + i] = dot(self.n, row(moves, i), row(self.by_part, N_PARTS))
            multiply(self.n, 1, row(moves, i), row(self.fits, N_PARTS), row(shares, i))
        self.add_weighted(shares, 1, moves, self.whole)

    def process(self):
        """It shares the factor and the kernel, so nothing may move them after this."""
        runs, constant = array_of(self.features), array_of(dense(self.constant, 1, self.y.n_rows))
        return MixtureProcess(self.kernel, self.factor, runs, self.solution, constant[0])
