"""A mixture of squared exponentials, on inputs that are bent and under an envelope.

Each squared exponential is a product over the inputs, so the posterior has PDD coefficients in
closed form. Their mixture spans the range from a Matérn covariance to an analytic one.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ...._base import Floats, Integers, threads
from ...._core import mixture
from ...._core.mixture_evidence import MixtureEvidence
from ...._core.newton import Hyperprior
from ...settings import LOG_NOISE
from . import settings

SHARPNESS = 4.0 ** np.arange(mixture.PARTS)  # each part is half as wide as the one before


@dataclass(frozen=True, eq=False)
class MixtureKernel:
    """The parameters come in one vector.

    It has a row over the varying inputs for their log rates, then, if it is flexible, two rows
    for their bends and two for the envelope. Then come the mixture's log weights and the log
    noise.
    """

    varying: Integers
    parameters: Floats
    floor: float = 0.0  # added to the noise

    @classmethod
    def initial(cls, varying: Integers) -> "MixtureKernel":
        return cls(varying, _centre(len(varying), 1))

    @classmethod
    def fine(cls, varying: Integers, n_runs: int) -> "MixtureKernel":
        """With equal parts, of which the narrowest is about as wide as the gaps between runs."""
        parameters = cls.initial(varying).parameters.copy()
        parameters[: len(varying)] = np.log(n_runs ** (1 / len(varying)) / 4 / SHARPNESS[-1] ** 0.5)
        parameters[len(varying) : -1] = 0
        return cls(varying, parameters)

    def made_flexible(self) -> "MixtureKernel":
        """The same covariance, with parameters for bends and an envelope."""
        if self.is_flexible:
            return self
        count = len(self.varying)
        return replace(self, parameters=np.insert(self.parameters, count, np.zeros(4 * count)))

    @property
    def rows(self) -> Floats:
        return self.parameters[: -len(SHARPNESS) - 1].reshape(-1, len(self.varying))

    @property
    def is_flexible(self) -> bool:
        return len(self.rows) > 1

    @property
    def weights(self) -> Floats:
        return np.exp(self.parameters[-len(SHARPNESS) - 1 : -1])

    @property
    def noise(self) -> float:
        return float(np.exp(self.parameters[-1]))

    def compiled(self) -> mixture.Kernel:
        return mixture.Kernel(self.varying, self.parameters, self.floor)

    def evidence(self, t: Floats, y: Floats) -> MixtureEvidence:
        hyperprior = _hyperprior(len(self.varying), len(self.rows))
        return MixtureEvidence(self.compiled(), hyperprior, self.parameters, t, y, threads())

    def along(self, k: int, t: Floats) -> Floats:
        """Varying input k's coordinate at those values, and its factor of the envelope, (2, n)."""
        own = np.concatenate([self.rows[:, k], self.parameters[self.rows.size :]])
        return mixture.Kernel([0], own, 0).features(t[:, None])


def _centre(n_varying: int, n_rows: int) -> Floats:
    rates = np.full(n_varying, -np.log(settings.SQUARED_LENGTH * n_varying) / 2)
    weights = -settings.WEIGHT_DECAY * np.arange(len(SHARPNESS))
    return np.r_[rates, np.zeros((n_rows - 1) * n_varying), weights, LOG_NOISE]


@lru_cache(maxsize=4)
def _hyperprior(n_varying: int, n_rows: int) -> Hyperprior:
    each, part = np.eye(n_varying), np.arange(len(SHARPNESS))
    common, own = settings.RATE_VARIANCES
    bend, envelope = settings.BEND_VARIANCE * each, settings.ENVELOPE_VARIANCE / n_varying * each
    rows = [common + own * each, bend, bend, envelope, envelope][:n_rows]
    level, decay, single = settings.WEIGHT_VARIANCES
    weights = level + decay * np.outer(part, part) + single * np.eye(len(part))
    return Hyperprior(_centre(n_varying, n_rows), [*rows, weights, [[settings.NOISE_VARIANCE]]], 1)
