"""Ridge regression for terms: on runs that a posterior cannot hold, or where projection fails."""

import numpy as np
from scipy.linalg import blas, lapack

from .._base import BLOCK_ENTRIES, Floats, blocks
from .._inputs.inputs import Inputs
from .._inputs.measure import Measure
from .._polynomial.basis import Basis
from .._polynomial.polynomial import Polynomial
from .._polynomial.projector import Projector
from .._polynomial.terms import Terms, union
from .._sampling.proposal import POINTS, STRONG, weighted_points
from . import settings
from .learner import Group
from .mean_squared_error import MeanSquaredError
from .projection import Projection, worth_keeping

_JITTER = 1e-4  # of the Gram matrix's diagonal, which keeps it definite in single precision


def refitted(fit: Projection, group: Group, runs: Floats) -> Projection:
    """Terms by ridge regression on the posterior mean, if its projection is far from it.

    A projection is exact only with all of its terms. Under a law with gaps, or one that is far
    from a product, those that it leaves out may be huge. Regression makes the best of the rest.
    """
    inputs, prior, error = fit.polynomial.inputs, fit.term_variances, group.mse.total
    is_near = fit.gap < np.maximum(settings.HOLDING_GAP * error, settings.VISIBLE_NOISE)
    if not prior or is_near.all():
        return fit
    sample, weights = weighted_points(Measure(inputs), 2 * POINTS, STRONG)
    (points, tests), weights = np.array_split(sample, 2), np.array_split(weights, 2)[1]
    points, noise = np.vstack([runs, points]), min(error.mean(), settings.VISIBLE_NOISE)
    values, expected = group.average.predict(points).T, group.average.predict(tests).T
    found = [fit.polynomial]
    for count in settings.MOST_CORRECTED // settings.TERM_GROWTH ** np.arange(5):
        terms = prior.largest(int(count), 1e-300)
        variances = np.r_[1, prior.values(terms)[1:]] / noise
        found.append(Polynomial(inputs, terms, _solve(inputs, terms, variances, points, values)))
    squares = [(each.evaluate_standard(tests) - expected) ** 2 for each in found]
    # Any polynomial of high order swings in the widest gaps. So a test point counts for at most
    # the variance in the choice, or the few there would leave only a polynomial that fits nowhere.
    best = np.argmin([np.average(np.minimum(each, 1), 0, weights).sum() for each in squares])
    gap = np.average(squares[best], 0, weights)
    return fit._replace(polynomial=found[best], gap=gap) if best else fit


def corrected(fit: Projection, group: Group, t: Floats, y: Floats) -> tuple[Projection, Group]:
    """`fit` is the group's, of the first runs. Some later ones are held out to give the error."""
    inputs, n_fitted = fit.polynomial.inputs, group.average.n_runs
    held_out = np.zeros(len(t), bool)
    n_held_out = int(settings.HELD_OUT_SHARE * len(t))
    held_out[np.linspace(n_fitted, len(t) - 1, n_held_out).astype(int)] = True
    before = y.T - fit.polynomial.evaluate_standard(t)
    scale = np.sqrt(np.mean(before[n_fitted:] ** 2, axis=0)) + 1e-150
    used = t[~held_out], before[~held_out] / scale

    suspects, variances = _suspects(fit, *used, n_fitted)
    change = scale * _solve(inputs, suspects, variances, *used)
    after = before[held_out] - Polynomial(inputs, suspects, change).evaluate_standard(t[held_out])
    better = (after**2).sum(axis=0) < (before[held_out] ** 2).sum(axis=0)
    residuals = np.where(better, after, before[held_out]).T

    whole = fit.polynomial + Polynomial(inputs, suspects, change * better)
    # The few runs that are held out may miss a rare large error, which the others still show.
    at_all = _mean_squares(y - whole.evaluate_standard(t).T)
    measured = np.maximum(_mean_squares(residuals), at_all)
    keep = worth_keeping(whole.coefficients, measured * len(suspects) / len(t))
    # Held-out runs see no error where the runs leave part of the inputs' law uncovered.
    unseen = group.mse.uncovered + (whole.coefficients[~keep] ** 2).sum(axis=0)
    own = y - np.hstack([group.average.predict(t[rows]) for rows in blocks(len(t), n_fitted)])
    if _mean_squares(own[:, held_out]).sum() < _mean_squares(residuals).sum():
        # The posterior of the first runs still beats any terms, as where the model has a kink.
        own_squares = _posterior_error(group, own, y)
        errors = _resized(own[:, held_out], own_squares + group.mse.uncovered)
        gap = np.maximum(measured - own_squares, 0) + unseen - group.mse.uncovered
        return fit._replace(polynomial=whole.take(keep), residuals=errors, gap=gap), group
    errors, residuals = _resized(residuals, measured + unseen), _resized(residuals, measured)
    n_computed = max(fit.n_computed, len(keep))
    fit = Projection(
        whole.take(keep), errors, 0 * unseen, fit.term_variances, n_computed, residuals
    )
    reducible, noise, uncovered = group.mse
    reducible = np.maximum(reducible * n_fitted / len(t), uncovered)
    return fit, group._replace(mse=MeanSquaredError(reducible, noise, uncovered))


def _posterior_error(group: Group, residuals: Floats, y: Floats) -> Floats:
    """Its mean square at the runs that the posterior does not hold, or at all if that is more.

    Those m runs may all miss a region of probability 1 / m, such as a sliver beside a jump. So the
    posterior's own estimate stands, as far as such a region can account for it.
    """
    rest = residuals[:, group.average.n_runs :]
    hidden = np.minimum(group.mse.reducible, np.ptp(y, axis=1) ** 2 / rest.shape[1])
    return np.max([_mean_squares(rest), _mean_squares(residuals), hidden], axis=0)


def _mean_squares(residuals: Floats) -> Floats:
    return np.mean(residuals**2, axis=1) + 1e-300


def _resized(residuals: Floats, mean_squares: Floats) -> Floats:
    return residuals * np.sqrt(mean_squares / _mean_squares(residuals))[:, None]


def _suspects(fit: Projection, t: Floats, residuals: Floats, n_fitted: int) -> tuple[Terms, Floats]:
    """The terms most likely to be wrong, and the variance of each beside residuals of size 1."""
    terms, expected = fit.polynomial.terms, np.zeros(1)
    if prior := fit.term_variances:
        terms = union([terms, prior.largest(settings.CANDIDATE_TERMS, 1e-300)])[0]
        error = np.mean(fit.residuals**2) + 1e-300
        expected = np.minimum(prior.values(terms) / error, 1 / n_fitted)
    project = Projector(fit.polynomial.inputs, terms)
    sizes = project(t, np.ones((len(t), 1)), squared=True) + 1e-300
    # White's standard errors, or else one outlier would speak for every term that is large there.
    scatter = np.maximum(project(t, residuals**2, squared=True), sizes)
    excess = project(t, residuals) ** 2 - settings.SIGNIFICANT * scatter
    seen = (excess / sizes / sizes).max(axis=1)
    variances = np.maximum(expected, np.minimum(seen, 1))
    if not fit.polynomial.is_orthonormal:  # a term that is small at the runs may be huge elsewhere
        points, weights = weighted_points(Measure(fit.polynomial.inputs), POINTS)
        under_law = len(t) * project(points, weights[:, None], squared=True)
        variances *= (sizes / np.maximum(under_law, sizes))[:, 0]
    variances[0] = 1
    count = min(settings.MOST_CORRECTED, (variances > settings.WORTH_CORRECTING / len(t)).sum())
    chosen = np.sort(np.argsort(-variances, kind="stable")[:count])
    return terms.take(chosen), variances[chosen]


def _solve(inputs: Inputs, terms: Terms, variances: Floats, t: Floats, residuals: Floats) -> Floats:
    """The posterior means, or zeros if the runs lie so far out that the terms overflow.

    A correction need not be precise, so the normal equations and single precision will do.
    """
    basis, spread = Basis(inputs, terms.input_orders), np.sqrt(variances)[:, None]
    gram, sums = np.zeros((len(terms), len(terms)), order="F"), np.zeros_like(spread * residuals[0])
    with np.errstate(over="ignore", invalid="ignore"):
        for rows in blocks(len(t), BLOCK_ENTRIES / len(terms)):
            design = basis.design(terms, t[rows])
            gram += blas.ssyrk(1.0, design.astype(np.float32).T, trans=1, lower=1)
            sums += design @ residuals[rows]
        gram *= spread * spread.T
    gram.flat[:: len(gram) + 1] += 1 + _JITTER * gram.diagonal()
    _, solution, failed = lapack.dposv(gram, spread * sums, lower=1, overwrite_a=1)
    return 0 * sums if failed or not np.isfinite(solution).all() else spread * solution
