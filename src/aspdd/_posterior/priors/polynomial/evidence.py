"""The marginal likelihood of the runs under the polynomial prior, and its derivatives."""

from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from ...._base import Floats, linear
from ..factor import Factor, round_off
from ..newton import Evidence, shortened, solve_step
from . import settings
from .kernel import ProductKernel


class PolynomialEvidence(Evidence):
    """Shapes enter the model nonlinearly.

    `slopes` is the fit's derivative by each, at each run; given those, the shapes are integrated
    out as linear terms. Without, they count as known.
    """

    def __init__(
        self,
        kernel: ProductKernel,
        polynomials: Floats,
        y: Floats,
        slopes: Floats | None = None,
        known: Self | None = None,
    ) -> None:
        """`known` is the same evidence without slopes, and shares its covariances."""
        self.kernel, self.polynomials, self.y = kernel, polynomials, y
        self.slopes, self._known = slopes, known
        self.features: Floats = known.features if known else kernel.features(polynomials)
        self.parts: list[Floats] = (
            known.parts if known else kernel.covariances(self.features, self.features)
        )
        matrix = sum(self.parts[1:], self.parts[0]) if self.parts[1:] else self.parts[0].copy()
        if slopes is not None:
            self.scaled_slopes = slopes * kernel.shape_spreads[:, None]
            linear.add_gram(matrix.T, 1.0, self.scaled_slopes.T)
            y = y + kernel.shapes @ slopes
        self.factor = Factor(matrix, kernel.nugget, kernel.noise)
        white, self.constant = self.factor.whiten(y)
        self.weights = self.factor.weigh(white)
        self.misfit = float((white**2).sum())
        self.objective = (self.misfit + len(y) * self.factor.log_determinant) / 2
        self.objective += kernel.layout.hyperprior.cost(kernel.logs)

    @classmethod
    def linearised(cls, kernel: ProductKernel, polynomials: Floats, y: Floats) -> Self:
        """With the shapes integrated out about the fit that they give as they are."""
        known = cls(kernel, polynomials, y)
        if not kernel.layout.is_shaped:
            return known
        return cls(kernel, polynomials, y, kernel.slopes(polynomials, known.responses), known)

    @property
    def known(self) -> Self:
        return self._known or self

    @property
    def cost(self) -> float:
        """By Laplace's approximation in the shapes."""
        shapes = ((self.kernel.shapes / self.kernel.shape_spreads) ** 2).sum()
        return self.objective + float(self.known.misfit + shapes - self.misfit) / 2

    def moved(self, step: Floats) -> Self:
        kernel = replace(self.kernel, logs=self.kernel.logs + step)
        return type(self)(kernel, self.polynomials, self.y, self.slopes)

    def relinearised(self) -> Self:
        """About the best shapes: a step of Gauss and Newton's method."""
        if self.slopes is None:
            return self
        shapes = self.kernel.shape_spreads * (self.scaled_slopes @ self.weights[0])
        return self.linearised(replace(self.kernel, shapes=shapes), self.polynomials, self.y)

    def newton_step(self) -> tuple[Floats, float]:
        seen, expected = self._degrees_of_freedom
        # Scaled so that a parameter on its own would move by log(seen / expected), to its optimum.
        excess = np.log(expected / seen) + 1e-9
        scaling = np.sqrt(np.minimum(np.expm1(excess) / excess, settings.MOST_SCALING) / 2)
        active = np.flatnonzero(self.usage > settings.IDLE)
        white = self.factor.whiten(self._shares[active] * scaling[active, None])[0]
        kernel = self.kernel
        step, occam = solve_step(
            kernel.layout.hyperprior, kernel.logs, self.gradient, white, active
        )
        # An idle parameter may fall at will, and rise until it starts to show.
        spare = np.log(self.usage / settings.IN_USE)
        return shortened(step, np.where(spare > 0, np.abs(step), step + spare)), occam

    @property
    def usage(self) -> Floats:
        """For each parameter, about how many degrees of freedom of the fit it governs."""
        return np.maximum(*self._degrees_of_freedom)

    @cached_property
    def _degrees_of_freedom(self) -> tuple[Floats, Floats]:
        """Those that are seen, and those that are expected. They differ by twice the gradient."""
        seen = np.maximum(self._shares @ self.weights.sum(axis=0), 1e-12)
        return seen, np.maximum(seen + 2 * self.gradient, 1e-12)

    @cached_property
    def responses(self) -> Floats:
        """The derivative of the fit at each run by each feature's value there."""
        weights = self.weights.sum(axis=0)[:, None]
        return self.kernel.contract(self.features, self.features, self.parts, weights)

    @cached_property
    def gradient(self) -> Floats:
        """Of minus the log likelihood, by the kernel's logs."""
        kernel, layout, n = self.kernel, self.kernel.layout, self.y.shape[1]
        excess = self.factor.inverse(len(self.y), less=self.weights)
        diagonal = excess.diagonal().copy()
        excess.flat[:: n + 1] *= (1 + kernel.nugget + round_off(n)) / 2
        by_feature = kernel.contract(self.features, self.features, self.parts, excess, upper=True)
        by_feature = np.einsum("fp,fp->f", by_feature, self.features)

        gradient = np.empty(len(kernel.logs))
        gradient[layout.variances] = layout.by_variance(by_feature)
        gradient[layout.weights] = layout.by_weight(by_feature)
        gradient[-2] = kernel.noise * diagonal.sum() / 2
        gradient[-1] = kernel.nugget * (diagonal @ self.factor.variances) / 2
        if self.slopes is not None:
            spread = np.zeros_like(self.scaled_slopes)
            linear.add_products(spread, 1.0, self.scaled_slopes, excess, triangular=True)
            gradient[layout.shapes] = np.einsum("fp,fp->f", spread, self.scaled_slopes)
        return gradient

    @cached_property
    def _shares(self) -> Floats:
        """The part of the fit at each run that each parameter accounts for, (n_parameters, n)."""
        kernel, layout, weights = self.kernel, self.kernel.layout, self.weights.sum(axis=0)
        shares = np.empty((len(kernel.logs), len(weights)))
        by_feature = self.known.responses * self.features
        shares[layout.variances] = layout.by_variance(by_feature)
        shares[layout.weights] = layout.by_weight(by_feature)
        shares[-2] = kernel.noise * weights
        shares[-1] = kernel.nugget * self.factor.variances * weights
        if self.slopes is not None:
            shares[layout.shapes] = self.scaled_slopes * (self.scaled_slopes @ weights)[:, None]
        return shares
