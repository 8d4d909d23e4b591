"""A posterior of standard normals, and its evidence, by tempered sequential Monte Carlo.

The sampler is that of Del Moral, Doucet and Jasra (2006). Its moves are Crank-Nicolson steps about
the parts of a Gaussian mixture, which is fitted to the particles at each stage. The longest step is
a fresh draw from that mixture, and so can carry a particle from one mode to another.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import logsumexp, softmax

from .._base import Floats
from .clusters import k_means
from .resampling import resampled

_STEPS = 0.6, 0.3, 0.1  # of every second move; the others are fresh draws, or steps of 1
_MOST_PARTS, _MOST_MOVES = 10, 30
# Moves go on until the particles keep this correlation with their start: on the way, and at last.
_MEMORY = 0.3, 0.03
_STUCK = 0.6  # such a correlation, after all the moves
_LAST_ROUNDS = 3  # on the posterior itself, each with a new mixture
_PEAK_SHARE = 0.25


class Gaussians(NamedTuple):
    """A mixture."""

    shares: Floats  # (k,)
    means: Floats  # (k, dim)
    roots: Floats  # (k, dim, dim): a part's points are its mean plus normals @ root

    @classmethod
    def of(cls, z: Floats, rng: np.random.Generator) -> Self:
        """A part for each cluster of the points, and a wider one for all of them."""
        n, dim = z.shape
        labels = k_means(z, int(np.clip(n / (dim * (dim + 10)), 1, _MOST_PARTS)), rng)
        parts = [z[labels == k] for k in np.unique(labels)] + [2 * z - z.mean(axis=0)]
        means, sizes = np.array([p.mean(axis=0) for p in parts]), np.array(list(map(len, parts)))
        scatters = np.array([(p - m).T @ (p - m) for p, m in zip(parts, means, strict=True)])
        # A small cluster borrows the shape of the others.
        scatters += dim * scatters[:-1].sum(axis=0) / n
        variances, axes = np.linalg.eigh(scatters / (sizes + dim)[:, None, None])
        spreads = np.sqrt(variances.clip(1e-24 + 1e-15 * variances[:, -1:]))
        # Within Marchenko and Pastur's band, a spread differs from the prior's only by chance.
        spreads[np.abs(spreads - 1) < np.sqrt(dim / n)] = 1
        return cls(np.r_[0.9 * sizes[:-1] / n, 0.1], means, spreads[:, :, None] * axes.mT)

    def log_densities(self, z: Floats) -> Floats:
        """Of each part with its share, (k, n), over the standard normal's density."""
        white = (z - self.means[:, None]) @ np.linalg.inv(self.roots)
        sizes = np.log(self.shares) - np.linalg.slogdet(self.roots)[1]
        squares = np.einsum("kni,kni->kn", white, white) - np.einsum("ni,ni->n", z, z)
        return sizes[:, None] - squares / 2

    def log_density(self, z: Floats) -> Floats:
        return np.logaddexp.reduce(self.log_densities(z))

    def stepped(self, z: Floats, steps: Floats, rng: np.random.Generator) -> Floats:
        """Steps of those lengths, which are reversible under the mixture."""
        logs = np.where(steps < 1, self.log_densities(z), np.log(self.shares)[:, None])
        part = (logs + rng.gumbel(size=logs.shape)).argmax(axis=0)
        fresh = rng.standard_normal(z.shape)
        for k, root in enumerate(self.roots):
            fresh[part == k] = fresh[part == k] @ root
        kept = np.sqrt(1 - steps**2)[:, None] * (z - self.means[part])
        return self.means[part] + kept + steps[:, None] * fresh

    def joined(self, other: Self, share: float) -> "Gaussians":
        shares = np.r_[(1 - share) * self.shares, share * other.shares]
        return Gaussians(shares, np.r_[self.means, other.means], np.r_[self.roots, other.roots])


class Sizes(NamedTuple):
    tempered: int  # particles in each stage before the posterior
    final: int


class Tempered(NamedTuple):
    z: Floats  # of the posterior
    wider: Floats  # of the stage before it
    log_evidence: float
    has_mixed: bool


def tempered(
    log_likelihood: Callable[[Floats], Floats], peaks: Gaussians, sizes: Sizes, rng: Any
) -> Tempered:
    """The last moves also offer draws from the known `peaks`, in case one was lost on the way."""
    wider = z = rng.standard_normal((sizes.tempered, peaks.means.shape[1]))
    logs, power, rounds = log_likelihood(z), 0.0, 0
    while rounds < _LAST_ROUNDS:
        rise = 1 - power  # cut until the weights are worth half as many equal ones
        while ((weights := softmax(rise * logs)) ** 2).sum() > 2 / len(z):
            rise *= 0.7
        wider, power = z if rise else wider, 1.0 if rise == 1 - power else power + rise
        rounds += power == 1
        rows = rng.permutation(resampled(weights, sizes.final if rounds > 1 else len(z), rng))
        z, logs, memory = z[rows], logs[rows], np.ones(len(rows))
        mixture = Gaussians.of(z, rng)
        mixture = mixture.joined(peaks, _PEAK_SHARE) if rounds else mixture
        for move in range(_MOST_MOVES):
            steps = rng.choice(_STEPS if move % 2 else [1], len(z))
            trial = mixture.stepped(z, steps, rng)
            odds = power * ((new := log_likelihood(trial)) - logs)
            odds += mixture.log_density(z) - mixture.log_density(trial)
            taken = odds > -rng.exponential(size=len(z))
            z[taken], logs[taken] = trial[taken], new[taken]
            memory *= np.sqrt(1 - taken * steps**2)
            if memory.mean() < _MEMORY[rounds > 0]:
                break
    # Meng and Wong's geometric bridge, between the last mixture and the posterior.
    fresh = mixture.stepped(z, np.ones(len(z)), rng)
    evidence = logsumexp((log_likelihood(fresh) - mixture.log_density(fresh)) / 2)
    evidence -= logsumexp((mixture.log_density(z) - logs) / 2)
    return Tempered(z, wider, float(evidence), memory.mean() < _STUCK)
