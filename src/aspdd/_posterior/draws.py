"""Draws of what the model may differ from the posterior mean by, with a mean square of 1."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from .._base import Floats, Integers
from .._polynomial.basis import Basis
from .._polynomial.polynomial import Polynomial
from . import settings
from .learner import Group
from .mean_squared_error import variance_factors
from .priors.process import Prediction, Process
from .projection import Projection

_LEADING_TERMS = 1000  # whose coefficients are drawn; the others move no moment or index visibly


def variances(factors: Floats, predictions: list[Prediction]) -> Floats:
    """At each point, the calibrated posterior variance and noise variance, (2, m)."""
    return np.einsum("kv,kvp->vp", factors, [(p.variance - p.noise, p.noise) for p in predictions])


def smooth_draws(
    factors: Floats,
    processes: list[Process],
    predictions: list[Prediction],
    count: int,
    rng: np.random.Generator,
) -> Floats:
    """Jointly at the predictions' points and without the noise, (count, m)."""
    spread = np.sqrt(variances(factors, predictions)[0]) + 1e-150
    correlation = np.zeros((len(spread), len(spread)))
    for factor, process, prediction in zip(factors[:, 0], processes, predictions, strict=True):
        correlation += factor * process.covariance(prediction, prediction)
    # In a near-exact fit the covariances are mostly round-off, and only the variances are kept.
    correlation = np.clip(correlation / spread / spread[:, None], -1, 1)
    np.fill_diagonal(correlation, 1)
    root, order, rank, _ = lapack.dpstrf(correlation, tol=1e-4, lower=1, overwrite_a=1)
    root = np.tril(root)[order.argsort(), :rank]
    root *= (spread / np.linalg.norm(root, axis=1))[:, None]
    return rng.standard_normal((count, rank)) @ root.T


def sizes(count: int, rng: np.random.Generator) -> Floats:
    """A factor for each draw, since `error` is itself an estimate."""
    factors = np.exp(settings.SCALE_SPREAD * rng.standard_normal(count))
    return factors / np.sqrt(np.mean(factors**2))


class TermDraws(NamedTuple):
    """One group's draws, as they bear on moments and indices."""

    positions: Integers  # (K,): some terms of the fit, from the constant on
    coefficients: Floats  # (K, count): each draw's on those
    squares: Floats  # (count,): each draw's variance
    shares: Floats  # (3, N): of that variance, in each input's first, Shapley and total effect


def term_draws(
    group: Group,
    projection: Projection,
    fit: Polynomial,
    n_runs: int,
    noise_share: float,
    count: int,
    rng: np.random.Generator,
) -> TermDraws:
    """`fit` has the group's columns, on the terms that the positions are to refer to.

    `noise_share` is the part of the error that is surely noise, and so no part of any variance.
    """
    average, terms = group.average, fit.terms
    weight = (fit.coefficients[1:] ** 2).sum(axis=1)
    positions = np.r_[0, 1 + np.sort(np.argsort(-weight, kind="stable")[:_LEADING_TERMS])]
    leading, (t, weights, _) = terms.take(positions), average.reference
    factors = variance_factors(average, group.mse)
    processes, predictions = zip(*((m.process, m.prediction) for m in average.members), strict=True)
    values = smooth_draws(factors, list(processes), list(predictions), count, rng)
    coefficients = Basis(fit.inputs, leading.input_orders).design(leading, t) @ (values * weights).T
    # No prior is the truth, so no coefficient is known better than a mean of the residuals is.
    coefficients += rng.standard_normal(coefficients.shape) * np.sqrt(settings.SCATTER / n_runs)
    size = sizes(count, rng)
    # What looks like structure may be noise, or the reverse, so any part of it may be the model's.
    squares = (1 - noise_share) * size**2 * rng.beta(0.5, 0.5, count)
    return TermDraws(positions, coefficients * size, squares, _shares(projection))


class Reach(NamedTuple):
    """How an error with a mean square of 1 bears on moments, where terms are not orthonormal."""

    on_mean: float  # the root mean square of its mean
    on_effects: float  # and of its covariance with a standardised effect, at most
    squares: Floats  # (count,): each draw's variance


def reach_of(
    group: Group, n_runs: int, noise_share: float, count: int, rng: np.random.Generator
) -> Reach:
    """As `term_draws`. The fit itself and each input stand for all effects."""
    average, (t, weights, n_near) = group.average, group.average.reference
    factors = variance_factors(average, group.mse)
    processes, predictions = zip(*((m.process, m.prediction) for m in average.members), strict=True)
    errors = smooth_draws(factors, list(processes), list(predictions), count, rng) * weights
    effects = np.c_[t, average.reference_mean.T]
    effects -= weights[:n_near] @ effects[:n_near]
    effects /= np.sqrt(weights @ effects**2) + 1e-300
    squares = np.mean((errors @ np.c_[np.ones(len(t)), effects]) ** 2, axis=0)
    squares += settings.SCATTER / n_runs
    own = (1 - noise_share) * sizes(count, rng) ** 2 * rng.beta(0.5, 0.5, count)
    return Reach(np.sqrt(squares[0]), np.sqrt(squares[1:].max()), own)


def _shares(projection: Projection) -> Floats:
    """A term is as uncertain as its prior allows, or as the runs leave any term."""
    prior, residuals = projection.term_variances, projection.residuals
    if prior is None:
        return np.ones((3, len(projection.polynomial.inputs)))
    terms = prior.largest(
        min(max(projection.n_computed, settings.FIRST_TERMS), settings.CANDIDATE_TERMS), 1e-300
    )
    ceiling = np.mean(residuals**2) / residuals.shape[1] + 1e-300
    uncertain = np.clip(prior.values(terms), 1e-300, ceiling)
    first, shapley, total = terms.by_input((uncertain / uncertain.sum())[:, None])[:, :, 0]
    # What a prior misses, such as an oblique jump, involves more inputs than it expects.
    return np.array([first, shapley, np.sqrt(total)])
