"""A Gaussian process that is conditioned on the runs."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._base import Floats, linear
from .factor import Factor
from .products import Spectrum


class Prediction(NamedTuple):
    """At m points. The later fields let `Process.covariance` relate two predictions."""

    mean: Floats  # (n_columns, m)
    variance: Floats  # (m,), with the noise
    noise: Floats  # (m,)
    features: Floats
    white: Floats  # (m, n)
    level: Floats  # (m,)
    # Under a transform: the process's own mean, and the slope by which the rest was taken back.
    latent: Floats
    slope: Floats | None = None


class PriorAt(NamedTuple):
    """What a prior says of m points."""

    features: Floats  # (any number, m), all that their covariances depend on
    fit: Floats  # (n_columns, m), the posterior mean less its constant
    between: Floats  # (n, m), their covariances with the runs
    variance: Floats  # (m,)
    noise: Floats  # (m,)


class Process(ABC):
    """The posterior mean is `constant` plus the runs' covariances with a point, times `weights`."""

    weights: Floats  # (n_columns, n)
    constant: Floats  # (n_columns,)

    def __init__(self, factor: Factor, weights: Floats, cost: float, occam: float) -> None:
        """`cost` is minus the log evidence of the prior. `occam` is minus the log of the Occam
        factor: it grows as the runs narrow down the prior's parameters.
        """
        self._factor, self._factor_weights, self.cost, self.occam = factor, weights, cost, occam

    @cached_property
    def loo_variances(self) -> Floats:
        """Of each run, given the others."""
        return 1 / self._factor.precisions()

    @cached_property
    def loo_residuals(self) -> Floats:
        """Each run's residual given the others, over its standard deviation, (n_columns, n)."""
        return self._factor_weights * np.sqrt(self.loo_variances)

    @property
    def noise(self) -> float:
        """The variance of the runs about the mean that no further run would explain."""
        return self._factor.noise * float(np.mean(self.loo_residuals**2))

    def trial(self, y: Floats) -> tuple[Floats, Floats]:
        """For other values at the same runs: each row's misfit, and its errors when left out."""
        white = self._factor.whiten(y)[0]
        return (white**2).sum(axis=1), self._factor.weigh(white) * self.loo_variances

    @abstractmethod
    def _prior_at(self, t: Floats) -> PriorAt: ...

    @abstractmethod
    def _prior_covariance(self, rows: Floats, columns: Floats) -> Floats:
        """Between two sets of points, given by their features."""

    @abstractmethod
    def prior_variance(self, t: Floats) -> Floats:
        """Of the model's value at each point, up to a factor: a cheap guide to where it errs."""

    def spectrum(self) -> Spectrum | None:
        """For a prior whose terms are known in closed form."""
        return None

    def predict(self, t: Floats) -> Prediction:
        features, fit, between, variance, noise = self._prior_at(t)
        white, level = self._factor.whiten(between.T)
        level -= 0.5 / self._factor.mean_precision
        variance = np.maximum(variance - np.einsum("pq,pq->p", white, white) - 2 * level, 0)
        mean = self.constant[:, None] + fit
        return Prediction(mean, variance + noise, noise, features, white, level, mean)

    def covariance(self, rows: Prediction, columns: Prediction) -> Floats:
        """Of the model's values, without the noise."""
        result = self._prior_covariance(rows.features, columns.features)
        linear.add_products(result, -1.0, rows.white, columns.white)
        result -= rows.level[:, None]
        result -= columns.level
        if rows.slope is not None and columns.slope is not None:
            result *= rows.slope[:, None]
            result *= columns.slope
        return result
