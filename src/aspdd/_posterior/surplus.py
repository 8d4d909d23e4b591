"""Ridge regression on the residuals of the runs that are too many for a posterior to hold."""

import numpy as np
from scipy.linalg import blas, lapack

from .._base import BLOCK_ENTRIES, Floats, blocks
from .._inputs.inputs import Inputs
from .._polynomial.basis import Basis
from .._polynomial.polynomial import Polynomial
from .._polynomial.projector import Projector
from .._polynomial.terms import Terms, union
from . import settings
from .learner import Group
from .mean_squared_error import MeanSquaredError
from .projection import Projection, worth_keeping

_JITTER = 1e-4  # of the Gram matrix's diagonal, which keeps it definite in single precision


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
    measured = np.mean(residuals**2, axis=1) + 1e-300
    keep = worth_keeping(whole.coefficients, measured * len(suspects) / len(t))
    # Held-out runs see no error where the runs leave part of the inputs' law uncovered.
    unseen = group.mse.uncovered + (whole.coefficients[~keep] ** 2).sum(axis=0)
    errors = residuals * np.sqrt(1 + unseen / measured)[:, None]
    n_computed = max(fit.n_computed, len(keep))
    own = y[:, held_out] - group.average.predict(t[held_out])
    if (own_squares := np.mean(own**2, axis=1) + 1e-300).sum() < measured.sum():
        # The posterior of the first runs still beats any terms, as where the model has a kink.
        errors = own * np.sqrt(1 + group.mse.uncovered / own_squares)[:, None]
        gap = np.maximum(measured - own_squares, 0) + unseen - group.mse.uncovered
        return fit._replace(polynomial=whole.take(keep), residuals=errors, gap=gap), group
    fit = Projection(
        whole.take(keep), errors, 0 * unseen, fit.term_variances, n_computed, residuals
    )
    reducible, noise, uncovered = group.mse
    reducible = np.maximum(reducible * n_fitted / len(t), uncovered)
    return fit, group._replace(mse=MeanSquaredError(reducible, noise, uncovered))


def _suspects(fit: Projection, t: Floats, residuals: Floats, n_fitted: int) -> tuple[Terms, Floats]:
    """The terms most likely to be wrong, and the variance of each beside residuals of size 1."""
    terms, expected = fit.polynomial.terms, np.zeros(1)
    if prior := fit.term_variances:
        terms = union([terms, prior.largest(settings.CANDIDATE_TERMS, 1e-300)])[0]
        error = np.mean(fit.residuals**2) + 1e-300
        expected = np.minimum(prior.values(terms) / error, 1 / n_fitted)
    project = Projector(fit.polynomial.inputs, terms)
    sizes = project(t, np.ones((len(t), 1)), squared=True) + 1e-300
    seen = ((project(t, residuals) ** 2 / sizes - settings.SIGNIFICANT) / sizes).max(axis=1)
    variances = np.maximum(expected, np.minimum(seen, 1))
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
