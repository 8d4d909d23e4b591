"""Newton's method on the evidence, for a prior whose parameters have a Gaussian hyperprior.

The curvature is the average information of restricted maximum likelihood (Gilmour, Thompson and
Cullis), which needs one triangular solve and no second derivatives.
"""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from cython.parallel cimport prange
from libc.math cimport INFINITY, fabs, isfinite, log, sqrt

from .linear cimport LOWER, UPPER, array_of, back_solve, mirror
from .matrix cimport add_scaled, cleared, columns_of, copy, dense, dot, fill, row, rows_of, scale

cdef double LONGEST_STEP = 3  # in a parameter's logarithm; the quadratic model holds no further
cdef double[3] SHORTENINGS = [1, 0.35, 0.1]  # of a step, tried in turn
# In log evidence, and for each value: a smaller gain would not show in the error.
cdef double LEAST_STEP_GAIN = 0.5, LEAST_GAIN_PER_VALUE = 0.008
# Steps to show progress in: linearising again may lose for a while what one gained.
cdef int STEPS_OF_PATIENCE = 3
cdef double GAINS_TO_COME = 8  # the most that a descent will yet gain, as a multiple of its last
cdef Py_ssize_t RUNS_FOR_CTRL_C = 300  # from which a descent is long enough to look for it

LEAST_GAIN, PATIENCE = LEAST_STEP_GAIN, STEPS_OF_PATIENCE


cpdef bint may_reach(double target, double cost, double last_gain) noexcept nogil:
    """Whether a descent that is at this cost may yet get down to the target."""
    return cost - GAINS_TO_COME * last_gain <= target


cdef class Hyperprior(Holder):
    """A Gaussian law whose covariance has these blocks along its diagonal."""

    def __init__(self, centre, blocks, int threads):
        self.size, self.centre = len(centre), self.held(centre).first
        self.precision = self.held(np.zeros((self.size, self.size)))
        sizes = np.array([len(block) for block in blocks])
        self.block_end = self.integers(sizes.cumsum().repeat(sizes))
        self.block_start = self.integers((sizes.cumsum() - sizes).repeat(sizes))
        cdef Team team = Team(threads, self.size)
        cdef Matrix root, inverse, own
        cdef Py_ssize_t k, first = 0
        for block in blocks:
            root, inverse = team.held(np.array(block)), team.matrix(len(block), len(block))
            own = columns_of(rows_of(self.precision, first, root.n_rows), first, root.n_rows)
            first += root.n_rows
            with nogil:
                team.cholesky(root)
                team.invert_root(root, inverse)
                team.add_products(own, 1, inverse, inverse, UPPER, True)
                mirror(own)
                for k in range(root.n_rows):
                    self.log_determinant -= 2 * log(row(root, k)[k])

    cdef double cost(self, const double *parameters, double *pull) noexcept nogil:
        """Minus the log density, but for a constant. `pull` gets its gradient, and has room for
        as many numbers again.
        """
        cdef double *apart = pull + self.size
        cdef Py_ssize_t k, first
        for k in range(self.size):
            apart[k] = parameters[k] - self.centre[k]
        for k in range(self.size):
            first = self.block_start[k]
            pull[k] = dot(self.block_end[k] - first, row(self.precision, k) + first, apart + first)
        return dot(self.size, pull, apart) / 2

    def gradient(self, const double[::1] parameters):
        """Of minus the log density."""
        cdef double[::1] pull = np.empty(2 * self.size)
        self.cost(&parameters[0], &pull[0])
        return pull.base[:self.size]


cdef class Evidence(Holder):
    """Runs y under one choice of a prior's parameters, which `descend` improves in place.

    `objective` is minus the log of the likelihood times the hyperprior. `cost` is the same without
    any approximation that serves only to take a step. `occam` is the log of the factor by which the
    runs narrow down the parameters.
    """

    def __init__(self, Hyperprior hyperprior, state, y, Team team):
        self.hyperprior, self.n_parameters, self.team = hyperprior, hyperprior.size, team
        self.state, self.y = self.held(np.array(state)), self.held(y)
        self.n = self.y.n_columns
        self.factor, self.weights = Factor(self.n), self.matrix(self.y.n_rows, self.n)
        self.constant, self.summed_weights = self.zeros(self.y.n_rows), self.zeros(self.n)
        self.pull = self.zeros(2 * self.n_parameters)

    cdef bint evaluate(self) noexcept nogil:
        """Set `objective` for the parameters. Each of these three is false if they overflow."""
        return False

    cdef bint linearise(self) noexcept nogil:
        """The same and `cost`, with any part of the model that is not linear expanded afresh."""
        return self.evaluate() and self.relinearise()

    cdef bint relinearise(self) noexcept nogil:
        """After `evaluate`: move such a part to its optimum, expand it there, and set `cost`."""
        self.cost = self.objective
        return True

    cdef make_room(self):
        """For the derivatives."""
        cdef Py_ssize_t count = self.n_parameters
        self.best, self.order = self.matrix(1, self.state.n_columns), self.integers(range(count))
        self.origin, self.step = self.zeros(count), self.zeros(2 * count)
        self.gradient, self.scaling = self.zeros(count), self.zeros(count)
        self.shares = self.matrix(count, self.n)
        # Fresh memory is slow, so the curvature takes the place of two that are done with by then.
        cdef double *shared = self.matrix(1, max(2 * self.n * self.n, count * count)).first
        self.excess, self.curvature = dense(shared, self.n, self.n), dense(shared, count, count)
        self.spare = dense(shared + self.n * self.n, self.n, self.n)
        fill(count, sqrt(0.5), self.scaling)

    cdef void differentiate(self) noexcept nogil:
        """By each parameter: the `gradient` of minus the log likelihood, and the `shares`, which
        are the derivatives of the covariances times the weights. The curvature is that of the
        shares times `scaling`, which is 0 for a parameter that may be skipped.
        """

    cdef double reach(self, Py_ssize_t k) noexcept nogil:
        """How far the step moves a parameter where that shows in the fit."""
        return fabs(self.step[k])

    cdef start(self):
        cdef bint found
        with nogil:
            found = self.linearise()
        if not found:
            raise np.linalg.LinAlgError

    cdef bint weigh(self, double nugget, double noise) noexcept nogil:
        """The end of `evaluate`, once the factor has the covariances and `weights` the values."""
        cdef Py_ssize_t c, n_columns = self.y.n_rows
        if not self.factor.factorise(self.team, nugget, noise):
            return False
        self.factor.whiten(self.team, self.weights, self.constant)
        self.misfit = dot(n_columns * self.n, self.weights.first, self.weights.first)
        back_solve(self.factor.root, self.weights)
        cleared(dense(self.summed_weights, 1, self.n))
        for c in range(n_columns):
            add_scaled(self.n, 1, row(self.weights, c), self.summed_weights)
        self.objective = (self.misfit + n_columns * self.factor.log_determinant) / 2
        self.objective += self.hyperprior.cost(self.state.first, self.pull)
        return True

    cdef Py_ssize_t fill_curvature(self) noexcept nogil:
        """The hyperprior's, with the active parameters first in `order`. Gives how many they are.

        Their scaled shares move to the first rows.
        """
        cdef Py_ssize_t i, j, count = self.n_parameters, n_active = 0
        cdef const double *source
        for i in range(count):
            if self.scaling[i]:
                scale(self.n, self.scaling[i], row(self.shares, i), row(self.shares, n_active))
                self.order[n_active] = i
                n_active += 1
            else:
                self.order[count - 1 - i + n_active] = i
        for i in prange(
            count, schedule="static", chunksize=16,
            num_threads=self.team.size_for(10.0 * count * count),
        ):
            source = row(self.hyperprior.precision, self.order[i])
            for j in range(i + 1):
                row(self.curvature, i)[j] = source[self.order[j]]
            # This damps the step far from the optimum.
            row(self.curvature, i)[i] += fabs(self.gradient[self.order[i]]) / 2
        return n_active

    cdef double newton_step(self) noexcept nogil:
        """Set `step`, and give the log of the Occam factor. Both are 0 if there is no step."""
        cdef Py_ssize_t k, count = self.n_parameters
        cdef Matrix white, ordered = dense(self.step + count, 1, count)
        cdef double occam = -self.hyperprior.log_determinant / 2, longest = LONGEST_STEP
        self.differentiate()
        white = rows_of(self.shares, 0, self.fill_curvature())
        self.factor.whiten(self.team, white, NULL)
        self.team.add_products(rows_of(self.curvature, 0, white.n_rows), 1, white, white, LOWER)
        fill(count, 0, self.step)
        if not self.team.cholesky(self.curvature):
            return 0
        for k in range(count):
            ordered.first[k] = -self.gradient[self.order[k]] - self.pull[self.order[k]]
        self.team.solve(self.curvature, ordered)
        back_solve(self.curvature, ordered)
        if not isfinite(dot(count, ordered.first, ordered.first)):
            return 0
        for k in range(count):
            self.step[self.order[k]] = ordered.first[k]
            longest = max(longest, self.reach(self.order[k]))
            occam += log(row(self.curvature, k)[k])
        scale(count, LONGEST_STEP / longest, self.step, self.step)
        return occam

    cdef void search_line(self) noexcept nogil:
        """Move by the first shortening of the step that lowers the objective, or else stay."""
        cdef Matrix parameters = columns_of(self.state, 0, self.n_parameters)
        cdef Matrix origin = dense(self.origin, 1, self.n_parameters)
        cdef double before = self.objective
        cdef int k
        copy(parameters, origin)
        for k in range(3):
            add_scaled(self.n_parameters, SHORTENINGS[k], self.step, parameters.first)
            if self.evaluate() and self.objective < before:
                return
            copy(origin, parameters)
        self.evaluate()

    cdef int iterate(self, int steps, double to_beat) except -1 nogil:
        cdef double enough = LEAST_STEP_GAIN + LEAST_GAIN_PER_VALUE * self.y.n_rows * self.n
        cdef double occam, before, reached, least = self.cost
        cdef int count, stale = 0
        cdef bint is_best = True
        for count in range(1, steps + 1):
            occam, before = self.newton_step(), self.objective
            if count == 1:
                self.occam = occam
                copy(self.state, self.best)
            self.search_line()
            reached, is_best = self.objective, False
            if not self.relinearise():
                break
            stale = stale + 1 if self.cost > least - enough else 0
            if self.cost < least:
                least, self.occam, is_best = self.cost, occam, True
                copy(self.state, self.best)
            if stale >= (STEPS_OF_PATIENCE if before - reached > 2 * enough else 1):
                break
            if count >= STEPS_OF_PATIENCE:
                if not may_reach(to_beat, min(least, reached), before - reached):
                    break
            if self.n >= RUNS_FOR_CTRL_C:
                with gil:
                    PyErr_CheckSignals()
        if not is_best:
            copy(self.best, self.state)
            self.linearise()
        return 0

    def descend(self, int steps, double to_beat=INFINITY):
        """Go to the best met in up to `steps` steps. Gives up once `to_beat` is out of reach."""
        cdef Py_ssize_t kept = len(self.arrays)
        self.make_room()
        with nogil:
            self.iterate(steps, to_beat)
        del self.arrays[kept:]

    def derivatives(self):
        """The gradient and the shares, as `differentiate` defines them."""
        self.make_room()
        self.differentiate()
        return array_of(dense(self.gradient, 1, self.n_parameters))[0], array_of(self.shares)

    def objective_at(self, parameters):
        """Move to those parameters, as a line search does. Infinite if they overflow."""
        copy(self.held(parameters), self.state)
        return self.objective if self.evaluate() else INFINITY

    @property
    def parameters(self):
        return array_of(columns_of(self.state, 0, self.n_parameters))[0]

    @property
    def solution(self):
        """The inverse covariance times the values, (n_columns, n)."""
        return array_of(self.weights)
