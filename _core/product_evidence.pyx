"""The marginal likelihood of the runs under the polynomial prior, and its derivatives."""

from cython.parallel cimport prange
from libc.math cimport expm1, fabs, log, sqrt

from .covariance cimport ProductSum
from .factor cimport round_off
from .linear cimport LOWER, WHOLE, Team, array_of
from .matrix cimport (
    Matrix, add_multiplied, add_scaled, cleared, copy, dense, dot, fill, multiply, row, rows_of,
    scale, size, transposed,
)
from .newton cimport Evidence
from .product cimport Kernel

from .product import ProductProcess


cdef class ProductEvidence(Evidence):
    """It takes over the kernel. Raises LinAlgError if that overflows.

    Shapes enter the model nonlinearly. `slopes` is the fit's derivative by each, at each run; given
    those, they are integrated out as linear terms, and improved by Gauss and Newton's method.

    A parameter's usage is about how many degrees of freedom of the fit it governs. Under `idle` it
    is left out of the curvature, and from `in_use` it shows in the fit.
    """

    cdef Kernel kernel
    cdef ProductSum products
    cdef double idle, in_use, most_scaling
    cdef bint is_shaped
    cdef double *shapes  # these two are the rest of the state
    cdef double *usages
    cdef Matrix polynomials, features, parts, by_feature
    cdef Matrix responses  # the derivative of the fit at each run by each feature's value there
    cdef Matrix slopes, scaled, by_run  # then times the entries' spreads, and that transposed
    cdef Matrix known_weights  # these two are with the shapes taken as known
    cdef double known_constant

    def __init__(self, Kernel kernel, hyperprior, logs, t, y, limits, int threads):
        cdef Py_ssize_t n = len(t), count = kernel.n_parameters, n_entries = kernel.n_entries
        cdef Team team = Team(threads, max(n, count, kernel.products.scratch_rows))
        state = [*logs, *array_of(dense(kernel.shapes, 1, n_entries))[0], *[0.0] * count]
        super().__init__(hyperprior, state, y, team)
        self.kernel, self.products, self.is_shaped = kernel, kernel.products, n_entries > 0
        self.idle, self.in_use, self.most_scaling = limits
        self.shapes, self.usages = self.state.first + count, self.state.first + count + n_entries
        self.polynomials = kernel.polynomials_for(self, t)
        self.features = self.matrix(kernel.n_features, n)
        self.responses = self.matrix(kernel.n_features, n)
        self.parts = self.matrix(self.products.n_products * n, n)
        self.slopes, self.scaled = self.matrix(n_entries, n), self.matrix(n_entries, n)
        self.by_run, self.known_weights = self.matrix(n, n_entries), self.matrix(1, n)
        self.start()

    cdef Matrix part(self, Py_ssize_t k) noexcept nogil:
        return rows_of(self.parts, k * self.n, self.n)

    cdef Matrix scratch(self) noexcept nogil:
        cdef double work = <double> self.n * size(self.features) / self.products.n_products
        return self.team.scratch_for(work / 2)

    cdef void fill_parts(self) noexcept nogil:
        cdef Py_ssize_t k
        self.kernel.set(self.state.first, self.shapes)
        self.kernel.features(self.polynomials, self.features)
        for k in range(self.products.n_products):
            self.products.product(k, self.features, self.features, self.part(k), self.scratch())

    cdef void contract(self, Matrix weights, Matrix out) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.products.n_products):
            self.products.contract(
                k, self.features, self.features, self.part(k), weights, out, self.scratch()
            )

    cdef bint solve(self, bint with_slopes) noexcept nogil:
        cdef Py_ssize_t p, k, n = self.n
        cdef Matrix matrix = self.factor.root
        for p in prange(
            n, schedule="static", chunksize=16, num_threads=self.team.size_for(5.0 * n * n)
        ):
            scale(p + 1, 1, row(self.parts, p), row(matrix, p))
            for k in range(1, self.products.n_products):
                add_scaled(p + 1, 1, row(self.part(k), p), row(matrix, p))
        copy(self.y, self.weights)
        if with_slopes:
            for k in range(self.slopes.n_rows):
                scale(n, self.kernel.spreads[k], row(self.slopes, k), row(self.scaled, k))
                add_scaled(n, self.shapes[k], row(self.slopes, k), self.weights.first)
            for p in prange(0, n, 64, num_threads=self.team.size_for(20.0 * size(self.scaled))):
                k = min(64, n - p)
                copy(rows_of(transposed(self.scaled), p, k), rows_of(self.by_run, p, k))
            self.team.add_products(matrix, 1, self.by_run, transposed(self.scaled), LOWER)
        return self.weigh(self.kernel.nugget, self.kernel.noise)

    cdef bint evaluate(self) noexcept nogil:
        self.fill_parts()
        return self.solve(self.is_shaped)

    cdef bint linearise(self) noexcept nogil:
        """The cost is by Laplace's approximation in the shapes."""
        cdef Py_ssize_t k
        self.fill_parts()
        if not self.solve(False):
            return False
        self.cost = self.objective
        if not self.is_shaped:
            return True
        cdef double misfit = self.misfit
        copy(self.weights, self.known_weights)
        self.known_constant = self.constant[0]
        self.contract(self.known_weights, self.responses)
        self.kernel.slopes(self.polynomials, self.responses, self.slopes)
        if not self.solve(True):
            return False
        for k in range(self.slopes.n_rows):
            misfit += (self.shapes[k] / self.kernel.spreads[k]) ** 2
        self.cost = self.objective + (misfit - self.misfit) / 2
        return True

    cdef bint relinearise(self) noexcept nogil:
        cdef Py_ssize_t k
        if not self.is_shaped:
            return Evidence.relinearise(self)
        for k in range(self.slopes.n_rows):
            self.shapes[k] = dot(self.n, row(self.scaled, k), self.weights.first)
            self.shapes[k] *= self.kernel.spreads[k]
        return self.linearise()

    cdef make_room(self):
        Evidence.make_room(self)
        self.by_feature = self.matrix(max(self.features.n_rows, self.slopes.n_rows), self.n)

    cdef void differentiate(self) noexcept nogil:
        cdef Py_ssize_t k
        cdef double seen, expected, excess
        self.fill_gradient()
        self.fill_shares()
        for k in range(self.n_parameters):
            # Degrees of freedom. Those seen and those expected differ by twice the gradient.
            seen = max(dot(self.n, row(self.shares, k), self.summed_weights), 1e-12)
            expected = max(seen + 2 * self.gradient[k], 1e-12)
            self.usages[k], self.scaling[k] = max(seen, expected), 0
            if self.usages[k] > self.idle:
                # A parameter on its own would then move by log(seen / expected), to its optimum.
                excess = log(expected / seen) + 1e-9
                self.scaling[k] = sqrt(min(expm1(excess) / excess, self.most_scaling) / 2)

    cdef void fill_gradient(self) noexcept nogil:
        cdef Py_ssize_t p, f, k, n = self.n, last = self.n_parameters - 1
        cdef double own
        fill(self.n_parameters, 0, self.gradient)
        self.factor.excess(self.team, self.weights, self.spare, self.excess)
        for p in range(n):
            own = row(self.excess, p)[p] / 2
            self.gradient[last - 1] += self.kernel.noise * own
            self.gradient[last] += self.kernel.nugget * own * self.factor.variances[p]
            row(self.excess, p)[p] = own * (1 + self.kernel.nugget + round_off(n))
        self.contract(self.excess, self.by_feature)
        for f in range(self.features.n_rows):
            own = dot(n, row(self.by_feature, f), row(self.features, f))
            if self.kernel.variance_of[f] >= 0:
                self.gradient[self.kernel.variance_of[f]] += own
            if self.kernel.weight_of[f] >= 0:
                self.gradient[self.kernel.weight_of[f]] += own
        cdef Matrix spread = cleared(rows_of(self.by_feature, 0, self.scaled.n_rows))
        self.team.add_products(spread, 1, self.scaled, self.excess, WHOLE, True)
        for k in range(spread.n_rows):
            self.gradient[self.kernel.first_entry + k] = dot(n, row(spread, k), row(self.scaled, k))

    cdef void fill_shares(self) noexcept nogil:
        """The part of the fit at each run that each parameter accounts for."""
        cdef Py_ssize_t f, k, n = self.n, last = self.n_parameters - 1
        cdef const double *weights = self.summed_weights
        if not self.is_shaped:
            self.contract(dense(weights, 1, n), self.responses)
        cleared(self.shares)
        for f in range(self.features.n_rows):
            self.add_share(f, self.kernel.variance_of[f])
            self.add_share(f, self.kernel.weight_of[f])
        for k in range(self.scaled.n_rows):
            scale(
                n, dot(n, row(self.scaled, k), weights), row(self.scaled, k),
                row(self.shares, self.kernel.first_entry + k),
            )
        scale(n, self.kernel.noise, weights, row(self.shares, last - 1))
        multiply(n, self.kernel.nugget, self.factor.variances, weights, row(self.shares, last))

    cdef void add_share(self, Py_ssize_t f, Py_ssize_t k) noexcept nogil:
        """That of feature f, to any parameter k."""
        if k >= 0:
            add_multiplied(
                self.n, 1, row(self.responses, f), row(self.features, f), row(self.shares, k)
            )

    cdef double reach(self, Py_ssize_t k) noexcept nogil:
        """An idle parameter may fall at will, and rise until it starts to show."""
        cdef double spare = log(self.usages[k] / self.in_use)
        return fabs(self.step[k]) if spare > 0 else self.step[k] + spare

    @property
    def shape_coefficients(self):
        return array_of(dense(self.shapes, 1, self.slopes.n_rows))[0]

    @property
    def usage(self):
        """Where the last step of the descent was taken from."""
        return array_of(dense(self.usages, 1, self.n_parameters))[0]

    def process(self):
        """It shares the factor and the kernel, so nothing may move them after this."""
        weights, constant = self.solution, array_of(dense(self.constant, 1, self.y.n_rows))[0]
        if self.is_shaped:
            weights, constant[0] = array_of(self.known_weights), self.known_constant
        runs, slopes = array_of(self.features), array_of(self.by_run)
        return ProductProcess(self.kernel, self.factor, runs, slopes, weights, constant)
