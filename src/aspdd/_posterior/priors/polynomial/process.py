"""The polynomial prior, conditioned on the runs."""

import numpy as np

from ...._base import CACHE_ENTRIES, Floats, blocks, linear
from ..factor import round_off
from ..process import PriorAt, Process
from ..products import Products, Spectrum
from .evidence import PolynomialEvidence


class PolynomialProcess(Process):
    """The mean takes the shapes as known; the covariance allows for their uncertainty."""

    def __init__(self, evidence: PolynomialEvidence, occam: float) -> None:
        super().__init__(evidence.factor, evidence.weights, evidence.cost, occam)
        self._kernel, self._features = evidence.kernel, evidence.features
        self.weights, self.constant = evidence.known.weights, evidence.known.constant
        self._slopes = None if evidence.slopes is None else evidence.scaled_slopes

    def _prior_at(self, t: Floats) -> PriorAt:
        """The features are followed by the slopes, each scaled by its entry's prior spread."""
        kernel, n = self._kernel, self._features.shape[1]
        polynomials = kernel.layout.polynomials(t)
        features = kernel.features(polynomials)
        parts = kernel.covariances(features, self._features)
        between = sum(parts[1:], parts[0])
        fit, variance = self.weights @ between, kernel.variances(features)
        noise = kernel.noise + (kernel.nugget + round_off(n)) * variance
        if self._slopes is None:
            return PriorAt(features, fit, between, variance, noise)
        responses = kernel.contract(features, self._features, parts, self.weights.T)
        slopes = kernel.slopes(polynomials, responses)
        slopes *= kernel.shape_spreads[:, None]
        linear.add_products(between, 1.0, self._slopes.T, slopes.T)
        variance += np.einsum("ep,ep->p", slopes, slopes)
        return PriorAt(np.vstack([features, slopes]), fit, between, variance, noise)

    def _prior_covariance(self, rows: Floats, columns: Floats) -> Floats:
        count = len(self._features)
        left = columns[:count]
        parts = self._kernel.covariances(left, left if rows is columns else rows[:count])
        linear.add_products(parts[0], 1.0, rows[count:].T, columns[count:].T)
        return sum(parts[1:], parts[0])

    def prior_variance(self, t: Floats) -> Floats:
        kernel, variance = self._kernel, np.empty(len(t))
        for rows in blocks(len(t), CACHE_ENTRIES / len(self._features)):
            variance[rows] = kernel.variances(kernel.features(kernel.layout.polynomials(t[rows])))
        return variance

    def spectrum(self) -> Spectrum:
        kernel, layout = self._kernel, self._kernel.layout
        variances = kernel.gains**2
        np.add.at(variances, layout.sources, kernel.shapes**2 * variances[layout.targets])
        covariances = kernel.plain_covariances(self._features)
        return Spectrum(self._as_products(variances[:, None]), self._as_products(covariances))

    def _as_products(self, values: Floats) -> Products:
        """From a value for each feature's plain polynomial, (n_features, any number)."""
        layout = self._kernel.layout
        products = Products(layout.inputs, layout.orders.max(axis=0))
        for rows, starts in layout.products():
            inputs = layout.input_of[rows][starts[:-1]]
            products.add(inputs, np.split(values[rows], starts[1:-1]))
        return products
