"""Kinds of dependence as plain data. Each can be sampled, given any of its coordinates.

`draw` turns independent Gaussians z, (n, d), into latent coordinates. `redrawn` keeps the `known`
ones, which are some but not all, and draws the others given those, from z and a uniform coin for
each row. The latent coordinates are Gaussian scores, unless a class says otherwise.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
from scipy import special

from ..._base import Flags, Floats
from ..quantiles import REACH, normal_scores

_RIDGE = 1e-12  # lets a singular correlation matrix be solved, and counts as 0 in its root
_SCORES = np.linspace(-REACH, REACH, 4097)
GRID_REACH = 6.0  # of a pair's tables, in Gaussian scores; other libraries' densities end near it


def _conditioned(fresh: Floats, latent: Floats, covariance: Floats, known: Flags) -> Floats:
    """Matheron's rule: a free draw, corrected by regression on how far it misses the known."""
    own = covariance[known]
    gain = np.linalg.solve(own[:, known] + _RIDGE * np.eye(len(own)), own[:, ~known])
    result = latent.copy()
    result[:, ~known] = fresh[:, ~known] + (latent - fresh)[:, known] @ gain
    return result


@dataclass(frozen=True, eq=False)
class Gaussian:
    correlation: Floats

    @cached_property
    def _root(self) -> Floats:
        """The symmetric one, under which each score stays closest to its own z."""
        values, vectors = np.linalg.eigh(self.correlation)
        return np.asarray(vectors * np.sqrt(values * (values > _RIDGE)) @ vectors.T, float)

    def draw(self, z: Floats, coin: Floats) -> Floats:
        return z @ self._root

    def redrawn(self, latent: Floats, known: Flags, z: Floats, coin: Floats) -> Floats:
        return _conditioned(z @ self._root, latent, self.correlation, known)


@dataclass(frozen=True, eq=False)
class Mixture:
    """The copula of a mixture of Gaussians. `scores` takes its latent coordinates to scores."""

    weights: Floats  # (K,)
    means: Floats  # (K, d)
    covariances: Floats  # (K, d, d)

    @cached_property
    def _roots(self) -> Floats:
        return np.asarray(np.linalg.cholesky(self.covariances), float)

    @cached_property
    def tables(self) -> list[tuple[Floats, Floats]]:
        """For each coordinate, rising values and their Gaussian scores."""
        tables: list[tuple[Floats, Floats]] = []
        spreads = np.einsum("kii->ik", self.covariances) ** 0.5
        for means, stds in zip(self.means.T, spreads, strict=True):
            values = np.unique(means + stds * _SCORES[::32, None])
            apart = (values[:, None] - means) / stds
            below, above = (special.ndtr(sign * apart) @ self.weights for sign in (1, -1))
            tables.append((values, np.maximum.accumulate(normal_scores(below, above))))
        return tables

    def draw(self, z: Floats, coin: Floats) -> Floats:
        """The first coordinate follows its own z, so that a search can steer it into a tail."""
        values, scores = self.tables[0]
        first = np.broadcast_to(np.interp(z[:, :1], scores, values), z.shape)
        return self.redrawn(first, np.arange(z.shape[1]) == 0, z, coin)

    def redrawn(self, latent: Floats, known: Flags, z: Floats, coin: Floats) -> Floats:
        roots = np.linalg.cholesky(self.covariances[:, known][:, :, known])
        apart = np.linalg.inv(roots) @ (latent[:, known].T - self.means[:, known, None])
        sizes = np.log(self.weights) - np.log(np.einsum("kii->ki", roots)).sum(axis=1)
        chances = special.softmax(sizes[:, None] - np.einsum("kin,kin->kn", apart, apart) / 2, 0)
        picked = (np.cumsum(chances, axis=0)[:-1] < coin).sum(axis=0)
        result = np.empty(z.shape)
        for k in np.unique(picked):
            rows = np.flatnonzero(picked == k)
            fresh = self.means[k] + z[rows] @ self._roots[k].T
            result[rows] = _conditioned(fresh, latent[rows], self.covariances[k], known)
        return result

    def scores(self, latent: Floats) -> Floats:
        pairs = zip(latent.T, self.tables, strict=True)
        return np.column_stack([np.interp(column, *table) for column, table in pairs])


@dataclass(frozen=True, eq=False)
class Pair:
    """Any copula of two inputs, by tables of each one's score given the other's."""

    tables: Floats  # (2, m, m): by the known coordinate, its score, and z

    def draw(self, z: Floats, coin: Floats) -> Floats:
        return self.redrawn(z, np.array([True, False]), z, coin)

    def redrawn(self, latent: Floats, known: Flags, z: Floats, coin: Floats) -> Floats:
        i, result = int(known.argmax()), latent.copy()
        places = (np.array([latent[:, i], z[:, 1 - i]]) / GRID_REACH + 1) / 2
        result[:, 1 - i] = scipy.ndimage.map_coordinates(
            self.tables[i], places * (self.tables.shape[1] - 1), order=1, mode="nearest"
        )
        return result


@dataclass(frozen=True, eq=False)
class Dirichlet:
    """Its latent coordinates are the fractions themselves: gamma variables over their sum."""

    alpha: Floats  # one beyond the d inputs is for the remainder, which the coin draws

    @cached_property
    def _log_gammas(self) -> Floats:
        alpha, tail = self.alpha[:, None], special.ndtr(-np.abs(_SCORES))
        values = np.where(
            _SCORES < 0, special.gammaincinv(alpha, tail), special.gammainccinv(alpha, tail)
        )
        near_zero = (special.log_ndtr(_SCORES) + special.gammaln(alpha + 1)) / alpha
        return np.log(values, out=near_zero, where=values > 1e-100)

    def draw(self, z: Floats, coin: Floats) -> Floats:
        return self.redrawn(z, np.zeros(z.shape[1], bool), z, coin)

    def redrawn(self, latent: Floats, known: Flags, z: Floats, coin: Floats) -> Floats:
        if z.shape[1] < len(self.alpha):
            whole = np.c_[latent, 1 - latent.sum(axis=1)]
            z = np.c_[z, special.ndtri(coin)]
            return self.redrawn(whole, np.append(known, False), z, coin)[:, :-1]
        free, result = np.flatnonzero(~known), latent.copy()
        places = (z[:, free].clip(-REACH, REACH) + REACH) / (_SCORES[1] - _SCORES[0])
        cells = np.minimum(places.astype(int), len(_SCORES) - 2)
        below, above = self._log_gammas[free, cells], self._log_gammas[free, cells + 1]
        rest = latent[:, free].sum(axis=1, keepdims=True) if known.any() else 1
        result[:, free] = rest * special.softmax(below + (places - cells) * (above - below), 1)
        return result


@dataclass(frozen=True, eq=False)
class Multinomial:
    """Its latent coordinates are the counts. Each is binomial, given those before it."""

    chances: Floats  # what they lack of 1 belongs to an outcome that is not counted
    trials: int

    def draw(self, z: Floats, coin: Floats) -> Floats:
        return self.redrawn(z, np.zeros(z.shape[1], bool), z, coin)

    def redrawn(self, latent: Floats, known: Flags, z: Floats, coin: Floats) -> Floats:
        result, chance_left = latent * known, 1 - self.chances[known].sum()
        for i in np.flatnonzero(~known):
            share = self.chances[i] / chance_left if chance_left > self.chances[i] + _RIDGE else 1
            trials_left = self.trials - result.sum(axis=1)
            for n in np.unique(trials_left).astype(int):
                counts, rows = np.arange(n), trials_left == n
                tails = special.bdtr(counts, n, share), special.bdtrc(counts, n, share)
                result[rows, i] = normal_scores(*tails).searchsorted(z[rows, i])
            chance_left -= self.chances[i]
        return result


Copula = Gaussian | Mixture | Pair | Dirichlet | Multinomial
