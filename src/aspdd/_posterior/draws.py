"""Draws of what the model may differ from the posterior mean by, with a mean square of 1."""

from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import lapack

from .._base import Floats
from . import settings
from .learner import Group
from .mean_squared_error import variance_factors
from .priors.process import Prediction, Process
from .projection import Projection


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


class ErrorDraws(NamedTuple):
    """Draws over a weighted sample of the inputs' law, as they bear on moments and indices."""

    t: Floats  # (m, N)
    weights: Floats
    values: Floats  # (count, m)
    scatter: Floats  # (count,): the least standard error of any of a draw's coefficients
    squares: Floats  # (count,): each draw's own variance
    shares: Floats  # (3, N): of that variance, in each input's first, Shapley and total effect

    @classmethod
    def of(
        cls, t: Floats, weights: Floats, values: Floats, n_runs: int, rng: np.random.Generator
    ) -> Self:
        size = sizes(len(values), rng)
        # No prior is the truth, so no coefficient is known better than a mean of the residuals is.
        scatter = size / np.sqrt(max(n_runs, 1))
        # What looks like structure may be noise, or the reverse, so any part may be the model's.
        squares = size**2 * rng.beta(0.5, 0.5, len(values))
        return cls(t, weights, values * size[:, None], scatter, squares, np.ones((3, t.shape[1])))

    @classmethod
    def of_group(
        cls,
        group: Group,
        projection: Projection,
        n_runs: int,
        noise_share: float,
        count: int,
        rng: np.random.Generator,
    ) -> Self:
        """`noise_share` is the part of the error that is surely noise, and so in no variance."""
        average, (t, weights, _) = group.average, group.average.reference
        processes, predictions = zip(
            *((m.process, m.prediction) for m in average.members), strict=True
        )
        factors = variance_factors(average, group.mse)
        values = smooth_draws(factors, list(processes), list(predictions), count, rng)
        found = cls.of(t, weights, values, n_runs, rng)
        # Even where all looks like noise, a small effect can hide in it.
        own = max(1 - noise_share, float(np.mean(group.mse.reducible / group.mse.total)))
        return found._replace(squares=own * found.squares, shares=_shares(projection))

    def projected(self, functions: Floats, rng: np.random.Generator) -> Floats:
        """Each draw's coefficient on each of some functions of mean square 1, which are (k, m)."""
        own = functions @ (self.values * self.weights).T
        return own + self.scatter * rng.standard_normal(own.shape)


def _shares(projection: Projection) -> Floats:
    """A term is as uncertain as its prior allows, or as the runs leave any term."""
    prior, residuals = projection.term_variances, projection.residuals
    if prior is None or not projection.polynomial.is_orthonormal:
        return np.ones((3, len(projection.polynomial.inputs)))
    terms = prior.largest(
        min(max(projection.n_computed, settings.FIRST_TERMS), settings.CANDIDATE_TERMS), 1e-300
    )
    ceiling = np.mean(residuals**2) / residuals.shape[1] + 1e-300
    uncertain = np.clip(prior.values(terms), 1e-300, ceiling)
    first, shapley, total = terms.by_input((uncertain / uncertain.sum())[:, None])[:, :, 0]
    # Detail that a prior cannot resolve, such as a simulator's switches, involves far more inputs
    # than it expects.
    return np.array([first, shapley, total**settings.DETAIL_POWER])
