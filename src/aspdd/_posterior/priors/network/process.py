"""Trained networks as a Gaussian process, by the Jacobian of the best of them."""

from collections.abc import Sequence

import numpy as np

from ...._base import Floats, threads
from ...._core import covariance
from ..factor import Factor, round_off
from ..process import PriorAt, Process
from . import settings
from .jumps import Jumps
from .mean import NetworkMean
from .network import Jacobian, Network
from .warping import Warping


class NetworkProcess(Process):
    """The mean is that of the networks. Their spread about it and its jumps add to the covariance.

    The runs' `weights` sum to 1, and only carry a multiple of that mean.
    """

    def __init__(
        self, warping: Warping, networks: Sequence[Network], shares: Floats, t: Floats, y: Floats
    ) -> None:
        self._warping, self._networks, self._shares = warping, networks[: len(shares)], shares
        self._best = best = networks[0]
        jacobian = best.jacobian(warping(t))
        self._factors = self._scaled(jacobian)
        factor = Factor(self._linearised(self._factors, self._factors), 0.0, best.noise)
        residuals, linear = y - jacobian.values, np.zeros(len(t))
        for rows, units, own in best.blocks:
            left, right = jacobian.left[rows], jacobian.right[units]
            linear += (best.weights[own].reshape(len(left), -1).T @ left * right).sum(axis=0)
        weights = factor.weigh(factor.whiten((residuals + linear)[None])[0])
        super().__init__(factor, weights, best.cost, best.occam)
        # Short of convergence, a network misses the runs by more than its linearisation does.
        self._factor_weights += (residuals - best.noise * weights) / self.loo_variances
        self.weights, self.constant = np.full((1, len(t)), 1 / len(t)), np.zeros(1)
        # Variances are later scaled by these residuals, which say nothing of the deviations.
        self._unscaling = max(float(np.mean(self.loo_residuals**2)), 1e-30) ** -0.5
        alone = NetworkMean(warping, [best], np.ones(1))
        self._jumps = Jumps.find(
            lambda t: alone.values(t)[0],
            lambda t: alone.gradient(t)[:, :, 0],
            t,
            warping.movable,
            round(best.determined.sum() / settings.WEIGHTS_PER_NEIGHBOUR),
        )

    def _scaled(self, jacobian: Jacobian) -> Floats:
        """Each block's left factors, times their prior spreads, and then its right ones."""
        best = self._best
        left = jacobian.left * np.sqrt(best.variances[best.groups])[:, None]
        return np.vstack([f for r, u, _ in best.blocks for f in (left[r], jacobian.right[u])])

    def _linearised(self, rows: Floats, columns: Floats) -> Floats:
        total = np.zeros((rows.shape[1], columns.shape[1]))
        for own, starts in self._best.factor_rows:
            team = threads(starts[-1] * total.size / 8)
            total += covariance.product(columns[own], rows[own], starts, rows is columns, team)
        return total

    def _variances(self, factors: Floats) -> Floats:
        parts = (
            covariance.diagonal(factors[own], starts) for own, starts in self._best.factor_rows
        )
        return np.sum(list(parts), axis=0)

    def _prior_at(self, t: Floats) -> PriorAt:
        points = self._warping(t)
        jacobian = self._best.jacobian(points)
        factors = self._scaled(jacobian)
        values = np.array([jacobian.values, *(other(points) for other in self._networks[1:])])
        mean = self._shares @ values
        apart = (values - mean) * self._shares[:, None]  # as for a mean of independent errors
        apart = self._unscaling * np.vstack(
            [apart, *([self._jumps.deviations(t)] if self._jumps else [])]
        )
        between, variance = self._linearised(self._factors, factors), self._variances(factors)
        noise = self._best.noise + round_off(len(between)) * variance
        variance += (apart**2).sum(axis=0)
        return PriorAt(np.vstack([factors, apart]), mean[None], between, variance, noise)

    def _prior_covariance(self, rows: Floats, columns: Floats) -> Floats:
        apart = slice(len(self._factors), None)
        return self._linearised(rows, columns) + rows[apart].T @ columns[apart]

    def prior_variance(self, t: Floats) -> Floats:
        variance = self._variances(self._scaled(self._best.jacobian(self._warping(t))))
        if self._jumps and (near := (self._jumps.deviations(t) ** 2).sum(axis=0)).any():
            # Only its shape counts, and most of the error lies at the jumps.
            return np.minimum(variance / np.median(variance), 10) + 3 * near / near.mean()
        return variance
