"""Sparse least squares for a function that costs next to nothing, such as a posterior mean.

This is subspace pursuit (Dai and Milenkovic) on a growing importance sample. Each round screens the
terms next to those that it has, keeps the largest, and fits them by conjugate gradients.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from .._base import Floats
from .._inputs import Measure
from .._polynomial import Polynomial, Terms, union
from .._polynomial.projector import Projector
from .._sampling.proposal import POINTS, Proposal, adapt, fitting_size

_POINTS_A_TERM = 6  # with fewer, the error in the coefficients outweighs what further terms gain
_SIGNIFICANT = 4.0  # squared standard errors, from which a term is tried
_STEPS = 6  # of conjugate gradients, which are few since the terms are nearly orthonormal
_STRETCH = 2.0  # of the sample, which must reach as far as the terms of high order do


def pursued(
    fit: Polynomial, function: Callable[[Floats], Floats], most_points: int
) -> Iterator[Polynomial]:
    """Further fits to a function from points (m, N) to values (1, m), starting from that one."""
    measure, rng, count = Measure(fit.inputs), np.random.default_rng(0), POINTS

    def squares(z: Floats) -> Floats:
        return (function(measure.points(z).t).T - fit.coefficients[0]) ** 2

    proposal = adapt(Proposal.stretched(measure, _STRETCH), squares, rng)
    while count <= fitting_size(most_points, measure.dim):
        z, weights = proposal.sample(count, rng)
        t, weights = measure.points(z).t, weights[:, None]
        y = function(t).T
        for _ in range(2):
            fit = _screened(fit, t, weights * (y - fit.evaluate_standard(t)))
            fit = _least_squares(fit, t, y, weights)
        yield fit
        count *= 2


def _screened(fit: Polynomial, t: Floats, misses: Floats) -> Polynomial:
    """With zeros for new terms that show in the weighted residuals, and without the smallest."""
    most = len(t) // _POINTS_A_TERM
    near = _neighbours(fit, 4 * most)
    fit += Polynomial(fit.inputs, near, np.zeros((len(near), 1)))
    project = Projector(fit.inputs, fit.terms, rough=True)
    gains = project(t, misses) ** 2 - _SIGNIFICANT * project(t, misses**2, squared=True)
    squares = np.where(fit.coefficients == 0, gains, fit.coefficients**2)[:, 0]
    ranking = 1 + np.argsort(-squares[1:], kind="stable")[:most]
    return fit.take(np.sort(np.r_[0, ranking[squares[ranking] > 0]]))


def _neighbours(fit: Polynomial, most: int) -> Terms:
    """One or two orders higher in one input, since every other order may be empty."""
    terms, squares, width = fit.terms, fit.coefficients[:, 0] ** 2, len(fit.inputs)
    # A term is likelier to matter if it is next to a large one, along an input that matters.
    merits = np.outer(squares, terms.by_input(squares[:, None])[2] + 1e-300).ravel()
    rows, inputs = np.divmod(np.argsort(-merits, kind="stable")[:most], width)
    orders = sparse.csr_array((terms.orders, terms.inputs, terms.start), (len(terms), width))
    step = sparse.eye_array(width, dtype=np.int32, format="csr")[inputs]
    found = sparse.vstack([orders[rows] + step, orders[rows] + 2 * step], format="csr")
    found.sort_indices()
    is_over = found.data > fit.inputs.max_orders[found.indices]
    found = found[np.add.reduceat(is_over, found.indptr[:-1]) == 0]
    return union([Terms.constant(width), Terms(width, found.indptr, found.indices, found.data)])[0]


def _least_squares(fit: Polynomial, t: Floats, y: Floats, weights: Floats) -> Polynomial:
    project, size = Projector(fit.inputs, fit.terms, rough=True), len(fit.terms)

    def gram(coefficients: Floats) -> Floats:
        step = replace(fit, coefficients=coefficients.reshape(size, 1))
        return project(t, weights * step.evaluate_standard(t))

    sums = project(t, weights * (y - fit.evaluate_standard(t)))
    change, _ = cg(LinearOperator((size, size), gram, dtype=float), sums, maxiter=_STEPS)
    return replace(fit, coefficients=fit.coefficients + change[:, None])
