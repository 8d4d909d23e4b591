"""A mixture of squared exponentials, on inputs that are bent and under an envelope.

Each squared exponential is a product over the inputs, so the posterior has PDD coefficients in
closed form. Their mixture spans the range from a Matérn covariance to an analytic one.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy.linalg import block_diag

from ...._base import Floats, Integers, threads
from ...._core import mixture
from ...settings import LOG_NOISE
from ..newton import Hyperprior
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
        return cls(varying, hyperprior(len(varying), False).centre)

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
    def hyperprior(self) -> Hyperprior:
        return hyperprior(len(self.varying), self.is_flexible)

    @cached_property
    def rows(self) -> Floats:
        return self.parameters[: -len(SHARPNESS) - 1].reshape(-1, len(self.varying))

    @property
    def is_flexible(self) -> bool:
        return len(self.rows) > 1

    @property
    def rates(self) -> Floats:
        return np.exp(self.rows[0])

    @property
    def weights(self) -> Floats:
        return np.exp(self.parameters[-len(SHARPNESS) - 1 : -1])

    @property
    def noise(self) -> float:
        return float(np.exp(self.parameters[-1]))

    def embed(self, t: Floats, which: slice = slice(None)) -> tuple[Floats, Floats]:
        """Some varying inputs' coordinates, and their shares of the log envelope, both like t."""
        rows = self.rows[:, which]
        if not self.is_flexible:
            return self.rates[which] * t, np.zeros_like(t)
        bent = t + np.einsum("bi,bpi->pi", rows[1:3], bends(t))
        return self.rates[which] * bent, np.einsum("bi,bpi->pi", rows[3:], envelopes(t))

    def embedding_slopes(self, t: Floats) -> tuple[Floats, Floats]:
        """The derivatives of what `embed` gives."""
        _, side, squeeze, slope, hump = self.made_flexible().rows
        root = np.hypot(t, 2)
        bent = 1 + side * t / root + squeeze * (4 / root - 2)
        return self.rates * bent, 2 * slope / root + 4 * hump * t / root**2

    def features(self, t: Floats) -> Floats:
        """The coordinates and then the envelope, (n_varying + 1, n)."""
        coordinates, logs = self.embed(t[:, self.varying])
        return np.ascontiguousarray(np.column_stack([coordinates, np.exp(logs.sum(axis=1))]).T)

    def covariance(self, rows: Floats, columns: Floats) -> Floats:
        """Between two sets of points, given by their features."""
        return mixed(bell(rows, columns), rows, columns, self.weights)


def bell(rows: Floats, columns: Floats) -> Floats:
    """The widest squared exponential between two sets of features, without the envelope."""
    left, right = rows[:-1], columns[:-1]
    exponents = left.T @ right
    exponents -= np.einsum("ip,ip->p", left, left)[:, None] / 2
    exponents -= np.einsum("ip,ip->p", right, right) / 2
    return np.exp(exponents.clip(-100, 0, out=exponents), out=exponents)


def mixed(bell: Floats, rows: Floats, columns: Floats, weights: Floats) -> Floats:
    return mixture.mix(bell, rows[-1], columns[-1], weights, threads(10 * bell.size))


def bends(t: Floats) -> Floats:
    """One that favours a side, and one that squeezes both tails."""
    return np.array([np.hypot(t, 2) - 2, 4 * np.arcsinh(t / 2) - 2 * t])


def envelopes(t: Floats) -> Floats:
    """A slope and a hump. Each has a mean near 0, and an exponential that grows as a power."""
    return np.array([2 * np.arcsinh(t / 2), 2 * np.log1p(t * t / 4) - 0.4])


@lru_cache(maxsize=4)
def hyperprior(n_varying: int, flexible: bool) -> Hyperprior:
    each, part = np.eye(n_varying), np.arange(len(SHARPNESS))
    common, own = settings.RATE_VARIANCES
    blocks = [common + own * each]
    if flexible:
        bend, envelope = (
            settings.BEND_VARIANCE * each,
            settings.ENVELOPE_VARIANCE / n_varying * each,
        )
        blocks += [bend, bend, envelope, envelope]
    level, decay, single = settings.WEIGHT_VARIANCES
    weights = level + decay * np.outer(part, part) + single * np.eye(len(part))
    covariance = block_diag(*blocks, weights, settings.NOISE_VARIANCE)
    centre = np.zeros(len(covariance))
    centre[:n_varying] = -np.log(settings.SQUARED_LENGTH * n_varying) / 2
    centre[-len(part) - 1 : -1] = -settings.WEIGHT_DECAY * part
    centre[-1] = LOG_NOISE
    return Hyperprior.of(centre, covariance)
