"""From a posterior mean to a sparse set of terms."""

import functools
import operator
from itertools import islice
from typing import NamedTuple

import numpy as np

from .._base import BLOCK_ENTRIES, Flags, Floats
from .._inputs.inputs import Inputs
from .._polynomial.polynomial import Polynomial
from .._polynomial.terms import Terms
from .._sampling.integrate import WORK
from . import settings
from .average import Average
from .learner import Group
from .prior_fit import PriorFit
from .priors.products import Products
from .pursuit import pursued
from .stand_in import Sample, stand_in


class Projection(NamedTuple):
    """Standardised columns as a sparse PDD. Errors are mean squares."""

    polynomial: Polynomial
    residuals: Floats  # (n_columns, any number): with the covariance of the posterior's errors
    gap: Floats  # (n_columns,): the further error from the terms that were left out
    term_variances: Products | None  # under the best prior that has them
    n_computed: int
    # For terms that were fitted to the runs themselves, and so replace the priors' means: their
    # residuals at runs that were left out, (n_columns, any number).
    own_errors: Floats | None = None


def project(inputs: Inputs, group: Group, thorough: bool, tol: float, explore: bool) -> Projection:
    """If `thorough`, terms are added until the gap is small beside the error.

    A mean with no closed form then has a stand-in. Otherwise it gets the terms of the best priors
    that have one.
    """
    average, mse, _ = group
    allowed = np.maximum(settings.GAP_SHARE * mse.reducible, settings.ROUND_OFF)
    parts, sample = _closed_parts(average), Sample(*average.reference[:2], average.reference_mean)
    if thorough and parts and not average.has_closed_form:
        sample = Sample.of(inputs, average, 0)
        if found := stand_in(inputs, group, sample, tol, explore):
            parts = [(found.fit, 1.0)]
            allowed = np.maximum(allowed, settings.STAND_IN_SHARE * found.gap)
    constant = Polynomial(inputs, Terms.constant(len(inputs)), (sample.y @ sample.weights)[None])
    fits = [_expansion(*part, sample, allowed, thorough) for part in parts]
    fits = fits or [(constant, constant.coefficients.T)]
    whole = functools.reduce(operator.add, [polynomial for polynomial, _ in fits])
    gap = (sample.y - sum(values for _, values in fits)) ** 2 @ sample.weights
    is_single = explore and len(gap) == 1 and whole.is_orthonormal
    if thorough and is_single and not average.has_closed_form:
        within_tol = settings.STAND_IN_SHARE * tol * sample.variance[0]
        enough = max(
            settings.STAND_IN_SHARE * mse.reducible[0], settings.NEGLIGIBLE_GAP, within_tol
        )
        whole, gap = _refined(whole, gap, average, sample, enough)
        allowed = np.minimum(allowed, settings.STAND_IN_SHARE * max(gap[0], enough))
    keep = worth_keeping(whole.coefficients, allowed / settings.GAP_SHARE + gap)
    if whole.is_orthonormal:
        gap += (whole.coefficients[~keep] ** 2).sum(axis=0)
    else:  # a small coefficient may yet matter
        left = (sample.y - whole.take(keep).evaluate_standard(sample.t).T) ** 2 @ sample.weights
        harmless = (left <= gap + allowed).all()
        gap, keep = (left, keep) if harmless else (gap, np.ones_like(keep))
    leader = average.leader
    residuals = leader.process.loo_residuals * np.sqrt(mse.total / leader.loo_chi2)[:, None]
    spectrum = parts[0][0].spectrum if parts else None
    return Projection(whole.take(keep), residuals, gap, spectrum and spectrum.variances, len(keep))


def _refined(
    fit: Polynomial, gap: Floats, average: Average, test: Sample, enough: float
) -> tuple[Polynomial, Floats]:
    """With its new gap. The dearer the fit has been in runs, the more its terms are worth."""
    work = sum(member.fit.mean.work_per_point for member in average.members)
    count = min(settings.PURSUIT_POINTS * average.n_runs, settings.MOST_PURSUIT_POINTS, WORK / work)
    rounds = pursued(fit, average.predict, int(count))
    with np.errstate(all="ignore"):  # a round that overflows is not taken
        while gap[0] > enough and (found := next(rounds, None)):
            if (own := (test.y - found.evaluate_standard(test.t).T) ** 2 @ test.weights) < gap:
                fit, gap = found, own
    return fit, gap


def _closed_parts(average: Average) -> list[tuple[PriorFit, float]]:
    """The members with a closed form, reweighted; or else the best candidate that has one."""
    pairs = zip(average.members, average.weights, strict=True)
    parts = [(member.fit, weight) for member, weight in pairs if member.fit.spectrum]
    if total := sum(weight for _, weight in parts):
        return [(fit, weight / total) for fit, weight in parts]
    ranked = (average.candidates[k].fit for k in np.argsort(average.lags))
    return [(each, 1.0) for each in islice((each for each in ranked if each.spectrum), 1)]


def _expansion(
    fit: PriorFit, weight: float, sample: Sample, allowed: Floats, thorough: bool
) -> tuple[Polynomial, Floats]:
    """A prior's part of the mean, by falling prior variance, and its values at the sample."""
    process, spectrum, allowed = fit.process, fit.spectrum, allowed / weight
    assert spectrum is not None
    limit, mean = (
        max(2 * process.weights.shape[1], settings.FIRST_TERMS),
        fit.latent(sample.t),
    )
    least = settings.GAP_SHARE * allowed.min() / limit
    most = min(settings.MOST_TERMS, BLOCK_ENTRIES / len(allowed))
    while True:
        terms = spectrum.variances.largest(limit, least)
        coefficients = weight * spectrum.covariances.sums(terms, process.weights)
        coefficients[0] += weight * process.constant
        polynomial = Polynomial(spectrum.variances.inputs, terms, coefficients)
        values = polynomial.evaluate_standard(sample.t).T
        gap = (values / weight - mean) ** 2 @ sample.weights
        limit, least = settings.TERM_GROWTH * limit, least / settings.TERM_GROWTH
        if (gap <= allowed).all() or not thorough or limit > most:
            return polynomial, values


def worth_keeping(coefficients: Floats, error: Floats) -> Flags:
    """All terms but the smallest, which together are negligible beside each column's error."""
    weight = (coefficients**2 / error).max(axis=1)
    ranking = 1 + np.argsort(weight[1:], kind="stable")
    keep = np.ones(len(weight), bool)
    keep[ranking[np.cumsum(weight[ranking]) <= settings.DROPPED_SHARE]] = False
    return keep
