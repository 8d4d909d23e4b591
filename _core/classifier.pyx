"""Gaussian process classification by expectation propagation (EP), with automatic relevance.

See sections 3.6 and 5.5 of Rasmussen and Williams, Gaussian Processes for Machine Learning.
A point is flagged wherever a latent function is positive, and elsewhere at random, at a rate that
is learnt too: the label noise of Kim and Ghahramani, on one side only.
"""

import numpy as np

from libc.math cimport M_PI, erfc, exp, fabs, lgamma, log, log1p, sqrt

from .factor cimport round_off
from .linear cimport UPPER, Team, add_products_alone, mirror
from .matrix cimport (
    Matrix, add_multiplied, cleared, clipped, dot, fill, multiply, row, rows_of, take_expm1, taken,
    transposed,
)
from .process cimport Task, Tiled, over_tiles

cdef enum:
    CONSTANT, LINEAR, QUADRATIC, BELL, N_PARTS  # of the kernel

cdef int SWEEPS = 60  # each with a step up the evidence in the logs of the kernel's parameters
cdef double BLUR = 1e-5  # a trace of variance, which keeps opposite twins possible

# A run's Gaussian stand-in for its likelihood, and what the other runs say of its latent value.
cdef struct Site:
    double side  # 1 if it is flagged, or else -1
    double precision, pull
    double mean, variance, log_likelihood


cdef double log_ndtr(double z) noexcept nogil:
    if z > -30:
        return log(erfc(-z / sqrt(2)) / 2)
    return -z * z / 2 - log(-z * sqrt(2 * M_PI)) + log1p((3 / (z * z) - 1) / (z * z))


cdef double log_likelihood(const Site *site, double z, double rate) noexcept nogil:
    cdef double by_region = log1p(-rate) + log_ndtr(z)
    if site.side < 0:
        return by_region
    return max(log(rate), by_region) + log1p(exp(-fabs(log(rate) - by_region)))


cdef double match_moments(Site *site, double rate) noexcept nogil:
    """A damped update. Gives the chance that the site was flagged at random."""
    cdef double std = sqrt(site.variance + BLUR), z = site.side * site.mean / std
    cdef double ratio = (1 - rate) * exp(-z * z / 2 - site.log_likelihood) / sqrt(2 * M_PI)
    # An outlier's curvature is kept positive.
    cdef double curvature = min(max(ratio * (ratio + z), ratio * ratio / 4 + 1e-6), 0.99) / std**2
    cdef double gain = 1 / (1 - site.variance * curvature)
    site.precision = 0.6 * site.precision + 0.4 * gain * curvature
    site.pull = 0.6 * site.pull + 0.4 * gain * (site.side * ratio / std + site.mean * curvature)
    return rate * exp(log_ndtr(-z) - site.log_likelihood) if site.side > 0 else 0


cdef class Classifier(Tiled):
    """The columns of x have a spread of about 1.

    `log_odds` is the log Bayes factor against flags that fall at one rate everywhere.
    """

    cdef readonly double log_odds
    cdef Py_ssize_t n, width
    cdef Site *sites
    cdef double rate
    # The parameters are the variance of each part, and then each column's relevance.
    cdef double *logs
    cdef double *values
    cdef double *centre  # these two are of their log-normal hyperprior
    cdef double *spread
    cdef Matrix x, scaled, inverse
    cdef double *squares  # of the scaled rows
    cdef double *weights

    def __init__(self, x, flags, int threads):
        n, width = x.shape
        self.n, self.width = n, width
        centre = np.r_[1.0, 0.0, -3.0, -2.0, np.full(width, -np.log(width) / 2)]
        self.centre = self.held(centre).first
        self.spread = self.held(np.r_[np.full(N_PARTS, 2.0), np.ones(width)]).first
        # A flexible start can grow plain, but a plain one takes an island for chance and stays so.
        self.logs = self.held(centre + np.r_[0, 0, 2, 2, np.zeros(width)]).first
        self.values, self.rate = self.zeros(len(centre)), flags.mean() / 8
        self.x, self.scaled, self.inverse = self.held(x), self.matrix(n, width), self.matrix(n, n)
        self.squares, self.weights = self.zeros(n), self.zeros(n)
        self.sites = <Site *> self.zeros(n * sizeof(Site) // 8)
        for p, side in enumerate(np.where(flags, 1.0, -1.0).tolist()):
            self.sites[p] = Site(side, 0.1, 0.1 * side, 0, 0, 0)
        self.work_per_point, self.scratch_rows = n * (n + width), 5 * n + 2 * width + 16
        self.propagate(Team(threads, max(n, width)))
        count = flags.sum()
        self.log_odds -= lgamma(count + 1) + lgamma(n - count + 1) - lgamma(n + 2)

    cdef propagate(self, Team team):
        cdef Matrix inner = team.matrix(self.n, self.n), bell = team.matrix(self.n, self.n)
        cdef Matrix root = team.matrix(self.n, self.n), spare = team.matrix(self.n, self.n)
        cdef Matrix by_column = team.matrix(self.n + 1, self.width)
        cdef double *gradient = team.zeros(N_PARTS + self.width)
        cdef Py_ssize_t sweep, p
        cdef double at_random
        with nogil:
            for sweep in range(SWEEPS):
                self.set_kernel(team, inner, bell, root)
                if not self.find_cavities(team, root, spare):
                    with gil:
                        raise np.linalg.LinAlgError
                if sweep == SWEEPS - 1:
                    self.log_odds = self.evidence(root) - self.cost(team, by_column)
                    break
                at_random = 0
                for p in range(self.n):
                    at_random += match_moments(self.sites + p, self.rate)
                self.rate = max(at_random, 1e-3) / self.n
                self.fill_gradient(team, inner, bell, spare, by_column, gradient)
                self.climb(gradient)

    cdef void set_kernel(self, Team team, Matrix inner, Matrix bell, Matrix out) noexcept nogil:
        cdef Py_ssize_t k, p
        for k in range(N_PARTS + self.width):
            self.values[k] = exp(self.logs[k])
        self.scale_rows(self.x, self.scaled, self.squares)
        team.add_products(cleared(inner), 1, self.scaled, self.scaled)
        for p in range(self.n):
            self.covariances(self.squares[p], row(inner, p), row(bell, p), row(out, p))

    cdef void scale_rows(self, Matrix x, Matrix out, double *squares) noexcept nogil:
        cdef Py_ssize_t p
        for p in range(x.n_rows):
            multiply(self.width, 1, row(x, p), self.values + N_PARTS, row(out, p))
            squares[p] = dot(self.width, row(out, p), row(out, p))

    cdef void covariances(
        self, double square, const double *inner, double *bell, double *out
    ) noexcept nogil:
        """Of one point with the runs, from its inner products. `bell` gets the last part."""
        cdef const double *v = self.values
        cdef Py_ssize_t q
        for q in range(self.n):
            bell[q] = inner[q] - (square + self.squares[q]) / 2
        take_expm1(self.n, bell)
        for q in range(self.n):
            bell[q] = v[BELL] * (1 + bell[q])
            out[q] = v[CONSTANT] + inner[q] * (v[LINEAR] + v[QUADRATIC] * inner[q]) + bell[q]

    cdef bint find_cavities(self, Team team, Matrix root, Matrix spare) noexcept nogil:
        """From the covariances, which `root` has at first."""
        cdef Py_ssize_t p, n = self.n
        cdef double *values = spare.first
        cdef double z, own
        cdef Site *site
        for p in range(n):
            row(root, p)[p] += round_off(n) * row(root, p)[p] + 1 / self.sites[p].precision
        if not team.cholesky(root):
            return False
        team.invert_root(root, spare)
        team.add_products(cleared(self.inverse), 1, spare, spare, UPPER, True)
        mirror(self.inverse)
        for p in range(n):
            values[p] = self.sites[p].pull / self.sites[p].precision
        for p in range(n):
            site, own = self.sites + p, row(self.inverse, p)[p]
            self.weights[p] = dot(n, row(self.inverse, p), values)
            site.mean = values[p] - self.weights[p] / own
            site.variance = max(1 / own - 1 / site.precision, 0.0)
            z = site.side * site.mean / sqrt(site.variance + BLUR)
            site.log_likelihood = log_likelihood(site, z, self.rate)
        return True

    cdef void fill_gradient(
        self, Team team, Matrix inner, Matrix bell, Matrix slope, Matrix spare, double *out
    ) noexcept nogil:
        """Of the log evidence."""
        cdef const double *v = self.values
        cdef Py_ssize_t p, q
        cdef double excess, own, of_bell
        cdef Matrix pulled = cleared(rows_of(spare, 0, self.n))
        fill(N_PARTS + self.width, 0, out)
        for p in range(self.n):
            of_bell = 0
            for q in range(self.n):
                excess = self.weights[p] * self.weights[q] - row(self.inverse, p)[q]
                own = row(inner, p)[q]
                out[CONSTANT] += excess * v[CONSTANT] / 2
                out[LINEAR] += excess * v[LINEAR] * own / 2
                out[QUADRATIC] += excess * v[QUADRATIC] * own * own / 2
                of_bell += excess * row(bell, p)[q]
                row(slope, p)[q] = excess * (v[LINEAR] + 2 * v[QUADRATIC] * own + row(bell, p)[q])
            out[BELL] += of_bell / 2
            row(slope, p)[p] -= of_bell
        team.add_products(pulled, 1, slope, transposed(self.scaled))
        for p in range(self.n):
            add_multiplied(self.width, 1, row(self.scaled, p), row(pulled, p), out + N_PARTS)

    cdef void climb(self, const double *gradient) noexcept nogil:
        cdef Py_ssize_t k
        cdef double pull
        for k in range(N_PARTS + self.width):
            pull = (self.logs[k] - self.centre[k]) / self.spread[k] ** 2
            self.logs[k] += clipped(self.spread[k] * (gradient[k] - pull) / 4, -0.2, 0.2)

    cdef double evidence(self, Matrix root) noexcept nogil:
        cdef Py_ssize_t p
        cdef double own, weight, total = 0
        for p in range(self.n):
            own, weight = row(self.inverse, p)[p], self.weights[p]
            total += self.sites[p].log_likelihood - log(row(root, p)[p]) - log(own) / 2
            total += weight * (weight / own - self.sites[p].pull / self.sites[p].precision) / 2
        return total

    cdef double cost(self, Team team, Matrix spare) noexcept nogil:
        """Of the parameters that were chosen, with Laplace's Occam factor, lest many idle columns
        explain chance. The Fisher information of a relevance is 2 gamma^2, where MacKay's gamma
        says how well its slope is determined.
        """
        cdef Py_ssize_t k, p
        cdef double gamma, total = log1p(self.rate * self.n)
        cdef double *sums = row(cleared(spare), self.n)
        for k in range(N_PARTS + self.width):
            total += ((self.logs[k] - self.centre[k]) / self.spread[k]) ** 2 / 2
        team.add_products(rows_of(spare, 0, self.n), 1, self.inverse, transposed(self.scaled))
        for p in range(self.n):
            add_multiplied(self.width, 1, row(self.scaled, p), row(spare, p), sums)
        for k in range(self.width):
            gamma = min((self.values[LINEAR] + self.values[BELL]) * sums[k], 1.0)
            total += log1p(2 * gamma * gamma) / 2
        return total

    def margin(self, x, int threads):
        """The latent function's mean over its standard deviation."""
        return over_tiles(self, <Task> margins, x, np.empty((len(x), 1)), threads)[:, 0]


cdef void margins(Classifier own, Matrix x, Matrix out, double *scratch) noexcept nogil:
    cdef Py_ssize_t p, n = own.n, count = x.n_rows
    cdef Matrix scaled = taken(&scratch, count, own.width), squares = taken(&scratch, 1, count)
    cdef Matrix inner = cleared(taken(&scratch, count, n)), cross = taken(&scratch, count, n)
    cdef const double *v = own.values
    cdef double square, left
    own.scale_rows(x, scaled, squares.first)
    add_products_alone(inner, scaled, own.scaled, scratch)
    for p in range(count):
        own.covariances(squares.first[p], row(inner, p), scratch, row(cross, p))
    add_products_alone(cleared(inner), cross, transposed(own.inverse), scratch)
    for p in range(count):
        square = squares.first[p]
        left = v[CONSTANT] + square * (v[LINEAR] + v[QUADRATIC] * square) + v[BELL]
        left = max(left - dot(n, row(inner, p), row(cross, p)), 0.0)
        out.first[p] = dot(n, row(cross, p), own.weights) / sqrt(left + BLUR)
