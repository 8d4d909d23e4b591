"""A prior that is conditioned on the runs, on the output's own scale or on another."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from .._base import Floats, threads
from .._core.process import Mean
from .link import Link, Transformed
from .priors.prior import Prior
from .priors.process import Prediction, Process
from .priors.products import Spectrum


@dataclass(frozen=True, eq=False)
class PriorFit:
    """`process` and `latent` are on the transformed scale, if any. All else is on the output's."""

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
        """Minus the log evidence, with the Occam factor and the transform's Jacobian."""
        own = self.process.cost + self.process.occam
        return own + self.transformed.cost if self.transformed else own

    @property
    def is_plain(self) -> bool:
        """Whether it has neither a transform nor a network."""
        return not (self.link or self.prior.is_trained)

    def predict(self, t: Floats) -> Prediction:
        return self.process.predict(t, self.link and self.link.compiled)

    @cached_property
    def mean(self) -> Mean:
        return self.prior.mean(self.t, self.process.weights)

    @cached_property
    def spectrum(self) -> Spectrum | None:
        """None unless the terms of its mean are known in closed form."""
        return self.process.spectrum() if self.process.spectrum and not self.link else None

    def latent(self, t: Floats) -> Floats:
        """The process's mean, at far less cost than `predict`."""
        return self.process.constant[:, None] + self.mean.values(t, threads())

    def values(self, t: Floats) -> Floats:
        """The mean on the output's scale."""
        return self.link(self.latent(t)) if self.link else self.latent(t)

    def prior_variance(self, t: Floats) -> Floats:
        variance = self.process.prior_variance(t)
        if not self.link:
            return variance
        step = np.sqrt(self.process.loo_variances.mean())
        return variance * self.link.compiled.secants(self.latent(t)[0], step) ** 2
