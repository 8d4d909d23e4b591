"""A Gaussian process that is conditioned on the runs."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._base import Floats, threads
from ..._core import process
from ..._core.link import Link
from .products import Spectrum


class Prediction(NamedTuple):
    """At m points. Under a transform, all but `latent` is on the output's scale."""

    mean: Floats  # (n_columns, m)
    variance: Floats  # (m,), with the noise
    noise: Floats  # (m,)
    latent: Floats  # the process's own mean
    rest: Floats  # (m, any number): what `Process.covariance` needs to relate two predictions

    @property
    def slope(self) -> Floats:
        """By which deviations were taken back through the transform, or else 1."""
        return self.rest[:, 1]


@dataclass(frozen=True, eq=False)
class Process:
    """The posterior mean is `constant` plus the runs' covariances with a point, times `weights`."""

    compiled: process.Process
    solution: Floats  # (n_columns, n): the inverse covariance times the runs' values
    cost: float  # minus the log evidence of the prior
    occam: float  # minus the log of the Occam factor, which grows as the runs narrow the parameters
    spectrum: Callable[[], Spectrum] | None = None  # if its terms are known in closed form

    @property
    def weights(self) -> Floats:
        return self.compiled.weights

    @property
    def constant(self) -> Floats:
        return self.compiled.constant

    @cached_property
    def loo_variances(self) -> Floats:
        """Of each run, given the others."""
        return 1 / self.compiled.factor.precisions(threads())

    @cached_property
    def loo_residuals(self) -> Floats:
        """Each run's residual given the others, over its standard deviation, (n_columns, n)."""
        return self.solution * np.sqrt(self.loo_variances)

    @property
    def noise(self) -> float:
        """The variance of the runs about the mean that no further run would explain."""
        return self.compiled.factor.noise * float(np.mean(self.loo_residuals**2))

    def trial(self, y: Floats) -> tuple[Floats, Floats]:
        """For other values at the same runs: each row's misfit, and its errors when left out."""
        misfits, solution = self.compiled.factor.solved(y, threads())
        return misfits, solution * self.loo_variances

    def prior_variance(self, t: Floats) -> Floats:
        """Of the model's value at each point, up to a factor: a cheap guide to where it errs."""
        return self.compiled.prior_variance(t, threads())

    def predict(self, t: Floats, link: Link | None = None) -> Prediction:
        return Prediction(*self.compiled.predict(t, link, threads()))

    def covariance(self, rows: Prediction, columns: Prediction) -> Floats:
        """Of the model's values, without the noise."""
        return self.compiled.covariance(rows.rest, columns.rest, threads())
