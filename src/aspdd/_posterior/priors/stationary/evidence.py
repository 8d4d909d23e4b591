"""The marginal likelihood under the stationary prior, and its derivatives."""

from dataclasses import replace
from typing import Self

import numpy as np

from ...._base import Floats, linear, threads
from ...._core import mixture
from ..factor import Factor
from ..newton import Evidence, shortened, solve_step
from .kernel import SHARPNESS, MixtureKernel, bell, bends, envelopes, mixed


class StationaryEvidence(Evidence):
    def __init__(self, kernel: MixtureKernel, t: Floats, y: Floats) -> None:
        self.kernel, self.t, self.y = kernel, t, y
        self.features = kernel.features(t)
        self._bell = bell(self.features, self.features)
        matrix = mixed(self._bell, self.features, self.features, kernel.weights)
        self.factor = Factor(matrix, 0.0, kernel.noise + kernel.floor)
        white, self.constant = self.factor.whiten(y)
        self.weights = self.factor.weigh(white)
        self.objective = float((white**2).sum() + len(y) * self.factor.log_determinant) / 2
        self.objective += kernel.hyperprior.cost(kernel.parameters)

    def moved(self, step: Floats) -> Self:
        kernel = replace(self.kernel, parameters=self.kernel.parameters + step)
        return type(self)(kernel, self.t, self.y)

    def newton_step(self) -> tuple[Floats, float]:
        kernel, (gradient, shares) = self.kernel, self.derivatives()
        white, every = self.factor.whiten(shares)[0] / np.sqrt(2), np.arange(len(gradient))
        step, occam = solve_step(kernel.hyperprior, kernel.parameters, gradient, white, every)
        return shortened(step, np.abs(step)), occam

    def derivatives(self) -> tuple[Floats, Floats]:
        """By each parameter: of minus the log likelihood, and of covariance times weights."""
        kernel, features, weights = self.kernel, self.features, self.weights.sum(axis=0)
        excess = linear.mirrored(self.factor.inverse(len(self.y), less=self.weights))
        sums = mixture.row_sums(
            self._bell, features[-1], excess, weights, threads(20 * excess.size)
        )
        by_part, part_fits = (sums * kernel.weights).transpose(1, 2, 0)
        t, z = self.t[:, kernel.varying], features[:-1].T
        gradient, shares = [], []

        # Rates and bends move the coordinates z, and act through the squared distances.
        slope = mixed(self._bell, features, features, SHARPNESS * kernel.weights)
        by_z = (slope * excess) @ z - (SHARPNESS @ by_part)[:, None] * z
        slope *= weights
        drift = slope @ z - (SHARPNESS @ part_fits)[:, None] * z
        for move in [z, *(bends(t) * kernel.rates if kernel.is_flexible else [])]:
            gradient.append((move * by_z).sum(axis=0))
            shares.append((move * drift + z * (slope @ move) - slope @ (z * move)).T)

        if kernel.is_flexible:
            whole = mixed(self._bell, features, features, kernel.weights)
            for move in envelopes(t):
                gradient.append(by_part.sum(axis=0) @ move)
                shares.append(move.T * part_fits.sum(axis=0) + (move.T * weights) @ whole)

        gradient += [by_part.sum(axis=1) / 2, [kernel.noise * excess.trace() / 2]]
        shares += [part_fits, [kernel.noise * weights]]
        return np.concatenate(gradient), np.vstack(shares)
