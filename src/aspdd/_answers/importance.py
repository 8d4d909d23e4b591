"""Importance sampling about points that are known to lie in an event."""

from typing import NamedTuple, Self

import numpy as np
import scipy
from scipy.special import ndtri

from .._base import Floats, Integers, blocks
from .._inputs.designs import sobol
from .rare import Margin, TailEstimate

_MOST_CLUSTERS = 8
_LLOYD_STEPS = 4
_ALIKE = 4  # particles that are worth one independent point
_NARROW = 3.0  # times a cluster's own variance, along an axis on which the event is thin
_LEAST_BULK = 0.7  # the variance in all other directions; under a half, the weights' is infinite
_WHOLE = 8  # coordinates, from which one cluster of all points gets half of the sample
_ADAPTATIONS, _FEWEST_EFFECTIVE = 3, 100
_MOST_SHAPED = 300  # coordinates; with more, a cluster is round
_MOST_QUASI = 1000  # coordinates; with more, Sobol points take long to set up and gain nothing
_REPLICATES = 8  # the fewest independent samples, whose scatter is the standard error
_FIRST_POINTS, _MOST_ENTRIES = 2**11, 2**20  # of each, and times the coordinates
KEPT = 2000  # points in the event


class Cluster(NamedTuple):
    """Gaussians with one centre and one set of axes."""

    centre: Floats
    axes: Floats  # (k, N), orthonormal
    variances: Floats  # (n_parts, k + 1): along each axis, and then in every other direction
    share: float

    @classmethod
    def of(cls, points: Floats, share: float) -> Self:
        """One part is nowhere much narrower than the inputs' law, which keeps the weights tame."""
        (n, dim), centre = points.shape, points.mean(axis=0)
        axes, variances = np.empty((0, dim)), np.array([points.var(axis=0).mean()])
        if dim <= _MOST_SHAPED:
            values, vectors = np.linalg.eigh((points - centre).T @ (points - centre) / n)
            # Within Marchenko and Pastur's band, the differences are those of the sampling.
            reach = np.sqrt(_ALIKE * dim / len(np.unique(points[:, 0])))
            ratios = values / (np.median(values) + 1e-300)
            own = (ratios < max(1 - reach, 0) ** 2) | (ratios > (1 + reach) ** 2)
            rest = values[~own].mean() if not own.all() else 1.0
            axes, variances = vectors.T[own], np.r_[values[own], rest]
        wide = np.maximum(variances, np.r_[np.ones(len(axes)), _LEAST_BULK])
        return cls(centre, axes, np.array([wide, np.clip(_NARROW * variances, 1e-24, wide)]), share)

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


class Mixture(NamedTuple):
    clusters: list[Cluster]

    @classmethod
    def about(cls, points: Floats, rng: np.random.Generator) -> Self:
        """Small clusters get more than their share, since the points only roughly give that."""
        n_distinct, dim = len(np.unique(points[:, 0])), points.shape[1]
        count = int(np.clip(n_distinct / (_ALIKE * dim * max(dim / 2, 2)), 1, _MOST_CLUSTERS))
        nearest = _clustered(points, count, rng)
        sizes = np.bincount(nearest)
        shares = np.sqrt(sizes) / np.sqrt(sizes).sum()
        clusters = [Cluster.of(points[nearest == k], shares[k]) for k in np.flatnonzero(sizes)]
        if count > 1 and dim >= _WHOLE:  # the centres of small clusters scatter in every coordinate
            clusters.append(Cluster.of(points, 1.0))
        # An event that lies all around is more than a few clusters can follow.
        square = float(np.mean(points**2))
        around = 1 - np.mean(points.mean(axis=0) ** 2) / (square + 1e-300)
        wide = cls.centred(points.shape[1], (max(square, 1) ** 0.5,), max(around, 0) ** 2)
        return cls(clusters + wide.clusters)

    @classmethod
    def centred(cls, dim: int, widths: tuple[float, ...], share: float = 1.0) -> Self:
        return cls([Cluster(np.zeros(dim), np.empty((0, dim)), np.square(widths)[:, None], share)])

    def __add__(self, other: "Mixture") -> "Mixture":  # type: ignore[override]
        return Mixture(self.clusters + other.clusters)

    def sample(self, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Quasi-random points, and weights whose sum over any set estimates its probability."""
        parts = [(each, k) for each in self.clusters for k in range(len(each.variances))]
        dim, shares = len(parts[0][0].centre), [c.share / len(c.variances) for c, _ in parts]
        ends = np.rint(np.cumsum([0, *shares]) / sum(shares) * count).astype(int)
        seed = int(rng.integers(2**32))
        z = ndtri(sobol(count, dim, seed)) if dim <= _MOST_QUASI else rng.normal(size=(count, dim))
        for (cluster, k), start, stop in zip(parts, ends, ends[1:], strict=False):
            z[start:stop] = cluster.placed(z[start:stop], k)
        logs = np.empty(count)
        for rows in blocks(count, 4096):
            own = np.vstack([each.log_densities(z[rows]) for each in self.clusters])
            own = own[np.diff(ends) > 0]
            top = own.max(axis=0)
            logs[rows] = top + np.log(np.diff(np.unique(ends)) @ np.exp(own - top))
        return z, np.exp(-np.einsum("pi,pi->p", z, z) / 2 - logs)


def _clustered(points: Floats, count: int, rng: np.random.Generator) -> Integers:
    """By k-means, from centres that are far apart, so that a small region gets one of its own."""

    def distances(centres: Floats) -> Floats:
        return scipy.spatial.distance.cdist(points, centres, "sqeuclidean")

    centres = points[rng.integers(len(points), size=1)]
    while len(centres) < count:
        centres = np.vstack([centres, points[distances(centres).min(axis=1).argmax()]])
    for _ in range(_LLOYD_STEPS):
        nearest = distances(centres).argmin(axis=1)
        centres = np.array([points[nearest == k].mean(axis=0) for k in np.unique(nearest)])
    return nearest


def resampled(points: Floats, weights: Floats, count: int, rng: np.random.Generator) -> Floats:
    places = (np.arange(count) + rng.random()) / count * weights.sum()
    return points[weights.cumsum().searchsorted(places).clip(max=len(points) - 1)]


def counted(
    margin: Margin, points: Floats, precision: float, budget: float, rng: np.random.Generator
) -> TailEstimate:
    """To a relative standard error of `precision`, or until `budget` evaluations are spent."""
    most = 2 ** int(np.log2(max(_MOST_ENTRIES / points.shape[1], _FIRST_POINTS)))
    mixture = Mixture.about(points, rng)

    def replicate(count: int) -> tuple[Floats, Floats]:
        z, weights = mixture.sample(count, rng)
        return z[within := margin(z) > 0], weights[within]

    # A sample may stand for the event better than the particles do, which stay for their regions.
    for _ in range(_ADAPTATIONS):
        z, weights = replicate(2 * _FIRST_POINTS)
        if not weights.sum():
            return TailEstimate(0.0, np.inf, points)
        if (effective := weights.sum() ** 2 / (weights**2).sum()) < _FEWEST_EFFECTIVE:
            weights = np.minimum(weights, np.sort(weights)[-_FEWEST_EFFECTIVE:][0])
        some = points[:: 4 * len(points) // KEPT + 1]
        mixture = Mixture.about(np.vstack([some, resampled(z, weights, KEPT, rng)]), rng)
        if effective > _FIRST_POINTS / 4:
            break
    count, sums, sizes = _FIRST_POINTS, list[float](), list[int]()
    while True:
        for _ in range(_REPLICATES):
            sums.append(replicate(count)[1].sum())
            sizes.append(count)
        spent, value = sum(sizes), float(np.average(sums, weights=sizes))
        # As if the points were independent, which overstates what the larger samples leave.
        scatter = np.average((np.array(sums) - value) ** 2, weights=sizes) / (len(sums) - 1)
        error = 1.1 * float(np.sqrt(scatter))
        room = (budget - spent) / _REPLICATES
        if not error > precision * value or room < count / 2:
            return TailEstimate(value, error if value else np.inf, points)
        wanted = spent * ((error / (precision * value)) ** 2 - 1) / _REPLICATES
        count = 2 ** int(np.ceil(np.log2(np.clip(min(wanted, room / 2), _FIRST_POINTS, most))))
