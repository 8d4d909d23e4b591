"""What the runs say of the model's values at other points."""

from typing import NamedTuple

import numpy as np

from ..._arrays import Floats
from .evidence import Evidence, round_off, shape_slopes


class Forecast(NamedTuple):
    """At m points. The last four fields let `Posterior.covariance` relate two forecasts."""

    mean: Floats  # (n_columns, m)
    variance: Floats  # (m,), with the noise
    noise: Floats  # (m,)
    features: Floats
    slopes: Floats  # (n_shape_entries, m), each scaled by its entry's prior spread
    white: Floats  # (m, n)
    level: Floats  # (m,)


class Posterior:
    """The mean takes the shapes as known; the covariance allows for their uncertainty."""

    def __init__(self, known: Evidence, integrated: Evidence) -> None:
        self.prior, self.features = known.prior, known.features
        self.weights, self.mean = known.weights, known.mean
        self._factor = integrated.factor
        self._slopes = integrated.scaled_slopes if self.prior.layout.is_shaped else None
        precision = np.maximum(self._factor.inverse().diagonal(), 1e-300)
        self.left_out = integrated.weights / np.sqrt(precision)  # residuals over their spread
        self.variance_at_runs = float(np.mean(1 / precision))  # each left out in turn

    def forecast(self, t: Floats) -> Forecast:
        prior, n = self.prior, self.features.shape[1]
        polynomials = prior.layout.polynomials(t)
        features = prior.features(polynomials)
        parts = prior.covariances(features, self.features)
        between = sum(parts[1:], parts[0])
        mean = self.mean[:, None] + self.weights @ between
        variance = prior.variances(features)
        noise = prior.noise + (prior.nugget + round_off(n)) * variance
        slopes = np.empty((0, len(t)))
        if self._slopes is not None:
            weighted = [part * self.weights[0][:, None] for part in parts]
            responses = prior.contract(features, self.features, weighted)
            slopes = shape_slopes(prior, polynomials, responses)
            slopes *= np.sqrt(prior.values[prior.layout.shapes])[:, None]
            between = between + self._slopes.T @ slopes
            variance += np.einsum("ep,ep->p", slopes, slopes)
        white, level = self._factor.whiten(between.T)
        level -= 0.5 / self._factor.mean_precision
        variance -= np.einsum("pq,pq->p", white, white) + 2 * level
        return Forecast(
            mean, np.maximum(variance, 0) + noise, noise, features, slopes, white, level
        )

    def covariance(self, rows: Forecast, columns: Forecast) -> Floats:
        """Of the model's values, without the noise."""
        parts = self.prior.covariances(columns.features, rows.features)
        result = sum(parts[1:], parts[0])
        result -= rows.white @ columns.white.T
        if self._slopes is not None:
            result += rows.slopes.T @ columns.slopes
        result -= rows.level[:, None]
        result -= columns.level
        return result
