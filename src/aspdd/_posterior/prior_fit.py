"""A prior that is conditioned on the runs, on the output's own scale or on another."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from .._base import Floats
from .link import Link, Transformed
from .priors.prior import Mean, Prior
from .priors.process import Prediction, Process
from .priors.products import Spectrum


@dataclass(frozen=True, eq=False)
class PriorFit:
    """The process is on its own scale. All else is on that of the standardised output."""

    prior: Prior
    process: Process
    t: Floats
    link: Link | None = None
    transformed: Transformed | None = None

    @classmethod
    def of(cls, prior: Prior, process: Process, t: Floats, scale: Transformed | None) -> Self:
        return cls(prior, process, t, scale and scale.link_of(process), scale)

    @property
    def cost(self) -> float:
        """Minus the log evidence, with what learning has cost."""
        own = self.process.cost + self.process.occam
        return own + self.transformed.cost if self.transformed else own

    @property
    def is_plain(self) -> bool:
        return not (self.link or self.prior.is_trained)

    def predict(self, t: Floats) -> Prediction:
        prediction = self.process.predict(t)
        return self.link.predicted(prediction) if self.link else prediction

    @cached_property
    def mean(self) -> Mean:
        return self.prior.mean(self.t, self.process.weights)

    @cached_property
    def spectrum(self) -> Spectrum | None:
        """If the terms of its mean are known in closed form."""
        return None if self.link else self.process.spectrum()

    def latent(self, t: Floats) -> Floats:
        """The process's mean, at far less cost than `predict`."""
        return self.process.constant[:, None] + self.mean.values(t)

    def values(self, t: Floats) -> Floats:
        """That on the output's scale."""
        return self.link(self.latent(t)) if self.link else self.latent(t)

    @property
    def excess_in_own_units(self) -> float:
        """How much larger its left-out residuals are in the output's units than on its scale."""
        if not self.link or not self.transformed:
            return 1.0
        (residuals,), spreads = self.process.loo_residuals, np.sqrt(self.process.loo_variances)
        forecasts = self.transformed.z[0] - residuals * spreads
        missed = self.link(self.transformed.z[0]) - self.link(forecasts)
        expected = self.link.secant(forecasts, spreads) * spreads
        return float(missed @ missed / (expected @ expected * np.mean(residuals**2) + 1e-300))

    def prior_variance(self, t: Floats) -> Floats:
        variance = self.process.prior_variance(t)
        if not self.link:
            return variance
        step = np.sqrt(self.process.loo_variances.mean())
        return variance * self.link.secant(self.latent(t)[0], step) ** 2
