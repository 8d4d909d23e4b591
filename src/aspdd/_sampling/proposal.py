"""The importance sampler: a mixture over the normals of a `Measure`, and its adaptation."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from .._base import CACHE_ENTRIES, HELD_ENTRIES, Floats, blocks
from .._core import normals
from .._inputs import Measure, sobol
from .clusters import Cluster, Stretched, clusters_about
from .resampling import resampled

POINTS = 2**12  # of a sample that shows roughly where a function is large
KEPT = 2000  # of those, resampled to equal weights, that stand for that place
# Stretches for the values of a model, and for the error of a fit, which gathers in the tails.
MILD, STRONG = 0.1, 0.6
_WIDTHS = 1.0, 1.5, 2.2, 3.2  # of Gaussians that between them reach every part of the law
_ROUNDS = 4
_EFFICIENT = 0.25  # the effective share of a sample at which a proposal is left as it is
_FEWEST_EFFECTIVE = 100
_MOST_QUASI = 1000  # coordinates; with more, Sobol points take long to set up and gain nothing


class Sample(NamedTuple):
    z: Floats  # (n, dim)
    weights: Floats  # their sum over any set estimates its probability under the measure


class Proposal(NamedTuple):
    measure: Measure
    parts: Sequence[Cluster | Stretched]

    @classmethod
    def stretched(cls, measure: Measure, strength: float) -> Self:
        """The whole law, with longer tails."""
        varying = np.pad(measure.inputs.max_orders > 0, (0, measure.dim - len(measure.inputs)))
        return cls(measure, [Stretched.of(varying, strength)])

    @classmethod
    def about(
        cls, measure: Measure, points: Floats, rng: np.random.Generator, elsewhere: float = 0.0
    ) -> Self:
        """Near those normals. `elsewhere` times as many points go all over the law."""
        everywhere = [Cluster.centred(measure.dim, _WIDTHS, elsewhere)] if elsewhere else []
        return cls(measure, [*everywhere, *clusters_about(points, rng)])

    def sample(self, count: int, rng: np.random.Generator) -> Sample:
        return self.samples(count, 1, rng)[0]

    def samples(self, count: int, copies: int, rng: np.random.Generator) -> list[Sample]:
        """Quasi-random, and independent of each other row by row."""
        u = uniforms(count, copies * (self.measure.dim + 1), rng)
        z = (normals.from_uniform(u[:, copies + k :: copies]) for k in range(copies))
        return list(map(self._placed, u.T[:copies], z))

    def _placed(self, coins: Floats, z: Floats) -> Sample:
        """The weights are by the density of the whole mixture: Veach's balance heuristic."""
        if len(self.parts) == 1 and isinstance(only := self.parts[0], Stretched):
            z, logs = normals.stretched(z, only.bend)
        else:
            parts = [(each, k) for each in self.parts for k in range(each.n_parts)]
            shares = np.array([each.share / each.n_parts for each, _ in parts])
            shares /= shares.sum()
            picked, logs = np.cumsum(shares)[:-1].searchsorted(coins), np.empty(len(z))
            for number, (each, k) in enumerate(parts):
                z[picked == number] = each.placed(z[picked == number], k)
            for rows in blocks(len(z), CACHE_ENTRIES / (z.shape[1] + len(parts))):
                own = np.vstack([each.log_densities(z[rows]) for each in self.parts])[shares > 0]
                top = own.max(axis=0)
                logs[rows] = top + np.log(shares[shares > 0] @ np.exp(own - top))
        weights = np.exp(-np.einsum("pi,pi->p", z, z) / 2 - logs) * self.measure.ratios(z)
        return Sample(z, weights / len(z))


def adapt(
    start: Proposal,
    sizes: Callable[[Floats], Floats],
    rng: np.random.Generator,
    anchors: Floats | None = None,
) -> Proposal:
    """A proposal for where some functions of the normals are large. `sizes` gives them, (n, k).

    This is population Monte Carlo with clipped weights (Koblents and Miguez). Each round keeps the
    `anchors`, which stand for places that a sample may miss; or else it keeps the start.
    """
    best, most, proposal = start, 0.0, start
    kept, anchors = (
        (start.parts, np.empty((0, start.measure.dim))) if anchors is None else ([], anchors)
    )
    for _ in range(_ROUNDS):
        z, weights = proposal.sample(POINTS, rng)
        shares = weights[:, None] * sizes(z)
        shares = (shares / (shares.sum(axis=0) + 1e-300)).sum(axis=1)
        if not 0 < shares.sum() < np.inf:
            break
        effective = shares.sum() ** 2 / (shares @ shares)
        # A mixture spoils the evenness of Sobol points, so it must gain much on a smooth start.
        if effective > most * (2 if best is start and kept else 1):
            best, most = proposal, effective
        if effective > _EFFICIENT * POINTS:
            break
        if effective < _FEWEST_EFFECTIVE:
            shares = np.minimum(shares, np.sort(shares[shares > 0])[-_FEWEST_EFFECTIVE:][0])
        found = np.vstack(
            [anchors[:: 4 * len(anchors) // KEPT + 1], z[resampled(shares, KEPT, rng)]]
        )
        proposal = Proposal(start.measure, [*kept, *clusters_about(found, rng)])
    return best


def uniforms(count: int, dim: int, rng: np.random.Generator) -> Floats:
    """Scrambled Sobol points under a random digital shift, which is far quicker than a scramble."""
    if dim > _MOST_QUASI:
        return rng.uniform(2.0**-31, 1 - 2.0**-31, (count, dim))
    return ((_net(count, dim) ^ rng.integers(2**30, size=dim, dtype=np.int32)) + 0.5) / 2**30


@lru_cache(maxsize=4)
def _net(count: int, dim: int) -> np.ndarray:
    return (sobol(count, dim, 0) * 2**30).astype(np.int32)


def fitting_size(most: int, width: int) -> int:
    """A power of two of points that can be held, if each takes up so many doubles."""
    return 2 ** int(np.log2(np.clip(HELD_ENTRIES / (4 * width), 64, max(most, 1))))


def weighted_points(
    measure: Measure, most: int, strength: float = MILD, n_outputs: int = 0
) -> tuple[Floats, Floats]:
    """A fixed sample of the whole law in the standard variables, with weights that sum to 1."""
    count = fitting_size(most, measure.dim + n_outputs)
    z, weights = Proposal.stretched(measure, strength).sample(count, np.random.default_rng(0))
    return measure.points(z).t, weights / weights.sum()
