"""Trained networks as a Gaussian process, by the Jacobian of the best of them.

The mean is that of the networks. Their spread about it and its jumps add to the covariance.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ...._base import Floats, threads
from ...._core.covariance import ProductSum
from ...._core.factor import Factor
from ...._core.jumps import Jumps
from ...._core.network_process import NetworkMean, NetworkProcess
from ..process import Process
from . import settings
from .jumps import find_jumps
from .network import Network
from .warping import Warping


@dataclass(frozen=True, eq=False)
class _JumpingProcess(Process):
    jumps: Jumps = field(kw_only=True)

    def prior_variance(self, t: Floats) -> Floats:
        """Only its shape counts, and most of the error lies at the jumps."""
        variance = super().prior_variance(t)
        if (near := (self.jumps.deviations(t, threads()) ** 2).sum(axis=0)).any():
            return np.minimum(variance / np.median(variance), 10) + 3 * near / near.mean()
        return variance


def linearised(
    warping: Warping, networks: Sequence[Network], shares: Sequence[float], t: Floats, y: Floats
) -> Process:
    """The runs' `weights` sum to 1, and only carry a multiple of the mean."""
    best, points = networks[0], warping(t)
    rows, (picked, gains, starts) = best(points, factors=True), best.factors
    features, products = gains[:, None] * rows[picked], ProductSum(starts)
    factor = Factor.of(products(features, features, threads()), best.noise, threads())
    residuals, linear = y - rows[0], np.zeros(len(t))
    for (_, _, span), part, (_, middle, _) in zip(
        best.blocks, np.split(rows[picked], np.cumsum(starts[:-1, 2])), starts, strict=True
    ):
        linear += (best.weights[span].reshape(middle, -1).T @ part[:middle] * part[middle:]).sum(0)
    solution, precisions = (
        factor.solved([residuals + linear], threads())[1],
        factor.precisions(threads()),
    )
    # Short of convergence, a network misses the runs by more than its linearisation does.
    solution += (residuals - best.noise * solution) * precisions
    # Variances are later scaled by these residuals, which say nothing of the deviations.
    unscaling = max(float(np.mean(solution**2 / precisions)), 1e-30) ** -0.5
    n_neighbours = round(best.determined.sum() / settings.WEIGHTS_PER_NEIGHBOUR)
    jumps = find_jumps(NetworkMean(warping.compiled, [best], [1]), t, warping.movable, n_neighbours)
    mean, weights = (
        NetworkMean(warping.compiled, networks, shares),
        np.full((1, len(t)), 1 / len(t)),
    )
    compiled = NetworkProcess(
        mean, products, factor, features, picked, gains, jumps, unscaling, weights, np.zeros(1)
    )
    own = compiled, solution, best.cost, best.occam
    return _JumpingProcess(*own, jumps=jumps) if jumps else Process(*own)
