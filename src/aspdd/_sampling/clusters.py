"""The parts of a proposal: laws of standard normals that are moved, widened or stretched."""

from typing import NamedTuple, Self

import numpy as np
import scipy

from .._base import Flags, Floats, Integers
from .._core import normals

_MOST_CLUSTERS = 8
_LLOYD_STEPS = 4
_POINTS_PER_DRAW = 4  # resampled points that are worth one independent draw
_NARROW = 3.0  # times a cluster's own variance, along an axis on which it is thin
_LEAST_VARIANCE = 0.7  # in all other directions; under a half, that of the weights is infinite
_MOST_SHAPED = 300  # coordinates; with more, a cluster is round


class Stretched(NamedTuple):
    """z + bend z^3 of each normal: long tails, by a smooth map that keeps Sobol points even."""

    bend: Floats  # (dim,)
    share: float = 1.0

    @classmethod
    def of(cls, which: Flags, strength: float) -> Self:
        """The strength is shared among those normals, so that the weights stay tame."""
        return cls(which * strength / max(which.sum(), 4))

    @property
    def n_parts(self) -> int:
        return 1

    def placed(self, normal: Floats, part: int = 0) -> Floats:
        return normals.stretched(normal, self.bend)[0]

    def log_densities(self, z: Floats) -> Floats:
        root = np.sqrt(3 * self.bend) + 1e-100
        normal = 2 / root * np.sinh(np.arcsinh(1.5 * root * z) / 3)
        return normals.stretched(normal, self.bend)[1][None]


class Cluster(NamedTuple):
    """Gaussians with one centre and one set of axes."""

    centre: Floats
    axes: Floats  # (k, dim), orthonormal
    variances: Floats  # (n_parts, k + 1): along each axis, and then in every other direction
    share: float

    @classmethod
    def centred(cls, dim: int, widths: tuple[float, ...], share: float) -> Self:
        return cls(np.zeros(dim), np.empty((0, dim)), np.square(widths)[:, None], share)

    @classmethod
    def of(cls, points: Floats, share: float) -> Self:
        """One part is nowhere much narrower than the normals' law, which keeps the weights tame."""
        (n, dim), centre = points.shape, points.mean(axis=0)
        axes, variances = np.empty((0, dim)), np.array([points.var(axis=0).mean()])
        if dim <= _MOST_SHAPED:
            values, vectors = np.linalg.eigh((points - centre).T @ (points - centre) / n)
            # Within Marchenko and Pastur's band, the differences are those of the sampling.
            reach = np.sqrt(dim / _n_draws(points))
            ratios = values / (np.median(values) + 1e-300)
            own = (ratios < max(1 - reach, 0) ** 2) | (ratios > (1 + reach) ** 2)
            rest = values[~own].mean() if not own.all() else 1.0
            axes, variances = vectors.T[own], np.r_[values[own], rest]
        wide = np.maximum(variances, np.r_[np.ones(len(axes)), _LEAST_VARIANCE])
        return cls(centre, axes, np.array([wide, np.clip(_NARROW * variances, 1e-24, wide)]), share)

    @property
    def n_parts(self) -> int:
        return len(self.variances)

    def placed(self, normal: Floats, part: int) -> Floats:
        *spreads, rest = np.sqrt(self.variances[part])
        return self.centre + rest * normal + normal @ self.axes.T * (spreads - rest) @ self.axes

    def log_densities(self, z: Floats) -> Floats:
        """Of each part, (n_parts, n), without the Gaussian's constant."""
        z, n_others = z - self.centre, z.shape[1] - len(self.axes)
        squares = (self.axes @ z.T) ** 2
        others = (np.einsum("pi,pi->p", z, z) - squares.sum(axis=0)).clip(0) * (n_others > 0)
        sizes = np.log(self.variances) @ np.r_[np.ones(len(squares)), n_others]
        return -(1 / self.variances @ np.vstack([squares, others]) + sizes[:, None]) / 2


def clusters_about(points: Floats, rng: np.random.Generator) -> list[Cluster]:
    """Small clusters get more than their share, since the points only roughly give that."""
    if not len(points):
        return []
    dim = points.shape[1]
    count = int(np.clip(_n_draws(points) / (dim * max(dim / 2, 2)), 1, _MOST_CLUSTERS))
    nearest = k_means(points, count, rng)
    sizes = np.bincount(nearest)
    shares = np.sqrt(sizes) / np.sqrt(sizes).sum()
    clusters = [Cluster.of(points[nearest == k], shares[k]) for k in np.flatnonzero(sizes)]
    if count > 1 and dim >= _MOST_CLUSTERS:  # their centres then scatter in many coordinates
        clusters.append(Cluster.of(points, 1.0))
    # Points that lie all around the origin are more than a few clusters can follow.
    square = float(np.mean(points**2))
    around = max(1 - np.mean(points.mean(axis=0) ** 2) / (square + 1e-300), 0)
    return [*clusters, Cluster.centred(dim, (max(square, 1) ** 0.5,), around**2)]


def _n_draws(points: Floats) -> float:
    return len(np.unique(points[:, 0])) / _POINTS_PER_DRAW


def k_means(points: Floats, count: int, rng: np.random.Generator) -> Integers:
    """From centres that are far apart, so that a small region gets one of its own."""

    def distances(centres: Floats) -> Floats:
        return scipy.spatial.distance.cdist(points, centres, "sqeuclidean")

    centres = points[rng.integers(len(points), size=1)]
    while len(centres) < count:
        centres = np.vstack([centres, points[distances(centres).min(axis=1).argmax()]])
    for _ in range(_LLOYD_STEPS):
        nearest = distances(centres).argmin(axis=1)
        centres = np.array([points[nearest == k].mean(axis=0) for k in np.unique(nearest)])
    return nearest
