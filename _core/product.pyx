"""The polynomial prior's covariance, mean and posterior. `Layout` in Python names the parts."""

from libc.math cimport exp, sqrt

from .evaluate cimport tabulate_best
from .factor cimport Factor, round_off
from .linear cimport Team, add_products_alone, array_of
from .matrix cimport (
    alone, add_mixed, add_multiplied, add_scaled, clipped, copy, dense, fill, multiply, row,
    rows_of, scale, size, taken, transposed,
)
from .process cimport Mean, Moments, Process


cdef class Kernel(Holder):
    """From the logarithms of a layout's parameters, and the coefficients of its shape entries."""

    def __init__(self, layout, logs, shapes):
        self.basis, self.products = layout.basis.compiled, ProductSum(layout.factor_starts)
        self.n_features, self.n_parameters = self.products.n_features, len(logs)
        self.n_entries, self.first_entry = len(shapes), layout.shapes.start
        self.scratch_rows = self.n_features + 2 * self.basis.data.n_rows + 4
        self.table_row = self.integers(layout.table_rows)
        self.input_of = self.integers(layout.input_of)
        self.variance_of = self.integers(layout.variance_of)
        self.weight_of = self.integers(layout.weight_of)
        self.sources, self.targets = self.integers(layout.sources), self.integers(layout.targets)
        self.portions, self.gains = self.held(layout.portions).first, self.zeros(self.n_features)
        self.values, self.shapes = self.zeros(self.n_parameters), self.zeros(self.n_entries)
        self.spreads = self.zeros(self.n_entries)
        self.set(self.held(logs).first, self.held(shapes).first)

    cdef void set(self, const double *logs, const double *shapes) noexcept nogil:
        """A gain is a feature's standard deviation, and a spread that of a shape entry."""
        cdef Py_ssize_t k, f
        cdef double variance
        for k in range(self.n_parameters):
            self.values[k] = exp(clipped(logs[k], -200, 40))  # clear of underflow and overflow
        self.noise = self.values[self.n_parameters - 2]
        self.nugget = self.values[self.n_parameters - 1]
        for f in range(self.n_features):
            variance = self.portions[f]
            if self.variance_of[f] >= 0:
                variance *= self.values[self.variance_of[f]]
            if self.weight_of[f] >= 0:
                variance *= self.values[self.weight_of[f]]
            self.gains[f] = sqrt(variance)
        for k in range(self.n_entries):
            self.shapes[k], self.spreads[k] = shapes[k], sqrt(self.values[self.first_entry + k])

    cdef Matrix polynomials(self, Matrix t, double **scratch) noexcept nogil:
        """The plain polynomial of each feature, taken from the scratch."""
        cdef Py_ssize_t f, count = t.n_rows
        cdef Matrix out = taken(scratch, self.n_features, count)
        cdef double *rest = scratch[0]
        cdef Matrix table = taken(&rest, self.basis.data.n_rows, count)
        tabulate_best(&self.basis.data, count, t.first, table.first, count, rest)
        for f in range(self.n_features):
            if self.table_row[f] < 0:
                fill(count, 1, row(out, f))
            else:
                scale(count, 1, row(table, self.table_row[f]), row(out, f))
        return out

    cdef Matrix polynomials_for(self, Holder holder, t):
        """The same for any number of points."""
        cdef double *scratch = holder.matrix(self.scratch_rows, max(len(t), 64)).first
        return self.polynomials(holder.held(t), &scratch)

    cdef void features(self, Matrix polynomials, Matrix out) noexcept nogil:
        """Each entry's source, times its shape, is added to its target."""
        cdef Py_ssize_t f, k, count = out.n_columns
        for f in range(self.n_features):
            scale(count, self.gains[f], row(polynomials, f), row(out, f))
        for k in range(self.n_entries):
            f = self.targets[k]
            add_scaled(
                count, self.gains[f] * self.shapes[k], row(polynomials, self.sources[k]),
                row(out, f),
            )

    cdef void slopes(self, Matrix polynomials, Matrix responses, Matrix out) noexcept nogil:
        """A fit's derivative by each shape entry, from that by each feature."""
        cdef Py_ssize_t k
        for k in range(self.n_entries):
            multiply(
                out.n_columns, self.gains[self.targets[k]], row(responses, self.targets[k]),
                row(polynomials, self.sources[k]), row(out, k),
            )

    def plain_covariances(self, t):
        """Each factor between those points and any other, as coefficients of its polynomials."""
        cdef Holder holder = Holder()
        cdef Py_ssize_t f, k, n = len(t)
        cdef Matrix scaled = holder.matrix(self.n_features, n)
        self.features(self.polynomials_for(holder, t), scaled)
        for f in range(self.n_features):
            scale(n, self.gains[f], row(scaled, f), row(scaled, f))
        plain = array_of(scaled)
        cdef Matrix out = holder.held(plain)
        for k in range(self.n_entries):
            add_scaled(n, self.shapes[k], row(scaled, self.targets[k]), row(out, self.sources[k]))
        return plain

    def plain_variances(self):
        """Of the coefficient of each feature's plain polynomial."""
        cdef double[::1] variances = array_of(dense(self.gains, 1, self.n_features))[0] ** 2
        cdef Py_ssize_t k
        for k in range(self.n_entries):
            variances[self.sources[k]] += (self.shapes[k] * self.gains[self.targets[k]]) ** 2
        return variances.base


cdef class ProductMean(Mean):
    """For each run, products of polynomials."""

    cdef Kernel kernel
    cdef ProductSum products
    cdef Matrix plain, weights

    def __init__(self, Kernel kernel, t, weights):
        self.kernel, self.products = kernel, kernel.products
        self.plain, self.weights = self.held(kernel.plain_covariances(t)), self.held(weights)
        self.n_columns = len(weights)
        self.work_per_point = size(self.plain) + self.products.n_products * size(self.weights)
        self.scratch_rows = kernel.scratch_rows + self.products.scratch_rows + len(t)
        self.scratch_rows += 2 * kernel.n_features + self.n_columns * t.shape[1] + 8

    cdef void add_values(self, Matrix t, Matrix sums, double *scratch) noexcept nogil:
        cdef Matrix left = self.kernel.polynomials(t, &scratch)
        cdef Matrix product = taken(&scratch, self.plain.n_columns, t.n_rows)
        cdef Py_ssize_t k
        for k in range(self.products.n_products):
            self.products.product(k, left, self.plain, product, alone(scratch))
            add_mixed(self.weights, product, sums)

    cdef void add_gradient(self, Matrix t, Matrix sums, double *scratch) noexcept nogil:
        cdef Py_ssize_t k, c, f, count = t.n_rows
        cdef Matrix left = self.kernel.polynomials(t, &scratch)
        cdef Matrix slopes = self.table_slopes(t, &scratch)
        cdef Matrix product = taken(&scratch, self.plain.n_columns, count)
        cdef Matrix by_feature = taken(&scratch, left.n_rows, count)
        for k in range(self.products.n_products):
            self.products.product(k, left, self.plain, product, alone(scratch))
            for c in range(self.n_columns):
                self.products.contract(
                    k, left, self.plain, product, rows_of(self.weights, c, 1), by_feature,
                    alone(scratch),
                )
                for f in range(self.products.first_feature[k], self.products.first_feature[k + 1]):
                    if self.kernel.table_row[f] >= 0:
                        add_multiplied(
                            count, 1, row(by_feature, f), row(slopes, self.kernel.table_row[f]),
                            row(sums, c * t.n_columns + self.kernel.input_of[f]),
                        )

    cdef Matrix table_slopes(self, Matrix t, double **scratch) noexcept nogil:
        """The derivative of each row of the basis by its own input."""
        cdef Py_ssize_t p, n_rows = self.kernel.basis.data.n_rows
        cdef Matrix slopes = taken(scratch, n_rows, t.n_rows)
        cdef double *own = scratch[0]
        for p in range(t.n_rows):
            self.kernel.basis.differentiate(row(t, p), False, own + n_rows, own)
            copy(dense(own, 1, n_rows), rows_of(transposed(slopes), p, 1))
        return slopes


cdef class ProductProcess(Process):
    """The mean takes the shapes as known; the covariance allows for their uncertainty.

    The further features are the fit's slopes by the shape entries, each times its prior spread.
    `slopes` has those at the runs, (n, n_entries).
    """

    cdef Kernel kernel
    cdef ProductSum products
    cdef Matrix slopes

    def __init__(self, Kernel kernel, Factor factor, runs, slopes, weights, constant):
        super().__init__(factor, runs, kernel.n_entries, weights, constant)
        self.kernel, self.products, self.slopes = kernel, kernel.products, self.held(slopes)
        self.work_per_point = 20 * kernel.n_features
        self.scratch_rows = kernel.scratch_rows + self.products.scratch_rows + factor.n
        self.scratch_rows += self.n_features + 16

    cdef void prior_at(self, Matrix t, Moments *at, double *scratch) noexcept nogil:
        cdef Py_ssize_t k, p, count = t.n_rows, n_features = self.runs.n_rows
        cdef Matrix polynomials = self.kernel.polynomials(t, &scratch)
        cdef Matrix own = rows_of(at.features, 0, n_features)
        cdef Matrix responses = taken(&scratch, n_features, count)
        cdef Matrix product = at.between, spare = taken(&scratch, self.factor.n, count)
        self.kernel.features(polynomials, own)
        for k in range(self.products.n_products):
            self.products.product(k, own, self.runs, product, alone(scratch))
            if self.kernel.n_entries:
                self.products.contract(
                    k, own, self.runs, product, self.run_weights, responses, alone(scratch)
                )
            if k:
                add_scaled(size(product), 1, product.first, at.between.first)
            product = spare
        add_mixed(self.run_weights, at.between, at.fit)
        self.products.diagonal(own, at.variance, scratch)
        for p in range(count):
            at.noise[p] = (self.kernel.nugget + round_off(self.factor.n)) * at.variance[p]
            at.noise[p] += self.kernel.noise
        if self.kernel.n_entries:
            self.add_shapes(polynomials, responses, at, scratch)

    cdef void add_shapes(
        self, Matrix polynomials, Matrix responses, Moments *at, double *scratch
    ) noexcept nogil:
        cdef Matrix slopes = rows_of(at.features, self.runs.n_rows, self.kernel.n_entries)
        cdef Py_ssize_t k, count = slopes.n_columns
        self.kernel.slopes(polynomials, responses, slopes)
        for k in range(slopes.n_rows):
            scale(count, self.kernel.spreads[k], row(slopes, k), row(slopes, k))
            add_multiplied(count, 1, row(slopes, k), row(slopes, k), at.variance)
        add_products_alone(at.between, self.slopes, transposed(slopes), scratch)

    cdef void prior_variance_at(self, Matrix t, double *out, double *scratch) noexcept nogil:
        cdef Matrix own = taken(&scratch, self.runs.n_rows, t.n_rows)
        self.kernel.features(self.kernel.polynomials(t, &scratch), own)
        self.products.diagonal(own, out, scratch)

    cdef between(self, Team team, Matrix left, Matrix right, Matrix out):
        self.products.between(team, left, right, out)
