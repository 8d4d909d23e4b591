"""The fit of some outputs under one prior, with its estimated error."""

from typing import NamedTuple

import numpy as np

from ..._arrays import Flags, Floats
from ..._results.surrogate import Surrogate
from ..._terms import Terms
from . import projection
from .posterior import Posterior
from .sampling import Reference

_MOST_TERMS = 150_000
_GAP_SHARE = 0.03  # of the error, that may come from terms never computed
_DROPPED_SHARE = 0.01  # of the error, that may come from terms dropped as negligible
_COVERED = 100.0  # the most by which the law's variance exceeds that at runs which cover it
_INFLATION = 1.6  # a prior fitted to the runs understates the error by about this much


class Sparse(NamedTuple):
    """Standardised outputs as a sparse PDD. Errors are mean squares."""

    terms: Terms
    coefficients: Floats  # (n_terms, n_columns)
    residuals: Floats  # (n_columns, any number): as large and as correlated as the errors
    dropped: Floats  # (n_columns,), further error from the terms that were left out
    blame: Floats  # (2, N): the share of the error expected in each input's first and total effect
    n_computed: int


class Group:
    def __init__(self, posterior: Posterior, reference: Reference, optimism: float) -> None:
        """`optimism` is how much worse new runs were foreseen than runs left out one at a time."""
        self.posterior, self.reference = posterior, reference
        self.forecast = posterior.forecast(reference.t)
        self.surprise = np.maximum(np.mean(posterior.left_out**2, axis=1), 1e-30)
        noise = reference.weights @ self.forecast.noise
        unsure = max(reference.weights @ self.forecast.variance - noise, 0.02 * noise)
        calibrated = self.surprise * unsure * _INFLATION * np.sqrt(optimism)
        # Runs that leave part of the law uncovered cannot vouch for the fit there.
        self.uncovered = max(unsure - _COVERED * posterior.variance_at_runs, 0)
        self._reducible = np.maximum(calibrated, self.uncovered)
        self.error: Floats = self.surprise * noise + self._reducible

    def sparse(self, thorough: bool, floor: float) -> Sparse:
        """The posterior mean by its terms. A mean square under `floor` is not worth any."""
        prior, n = self.posterior.prior, self.posterior.left_out.shape[1]
        allowed = np.maximum(_GAP_SHARE * self._reducible, floor)
        limit = max(8 * n, 1000)
        least = _GAP_SHARE * allowed.min() / limit
        while True:
            terms = projection.likeliest_terms(prior, limit, least)
            coefficients = projection.coefficients(self.posterior, terms)
            surrogate = Surrogate(prior.layout.inputs, terms, coefficients)
            misses = surrogate.evaluate_standard(self.reference.t).T - self.forecast.mean
            gap = misses**2 @ self.reference.weights
            most = min(_MOST_TERMS, 20 * _MOST_TERMS / len(gap))
            if not thorough or (gap <= allowed).all() or limit >= most:
                break
            limit, least = 4 * limit, least / 4

        keep = worth_keeping(coefficients, np.maximum(self._reducible, floor))
        residuals = self.posterior.left_out * np.sqrt(self.error / self.surprise)[:, None]
        dropped = gap + (coefficients[~keep] ** 2).sum(axis=0)
        return Sparse(
            terms.take(keep), coefficients[keep], residuals, dropped, self._blame(terms), len(terms)
        )

    def _blame(self, terms: Terms) -> Floats:
        """A term is as uncertain as its prior allows, or as n runs leave any term."""
        ceiling = self.error.mean() / self.posterior.left_out.shape[1]
        doubt = np.minimum(projection.prior_variances(self.posterior.prior, terms), ceiling)
        doubt = np.repeat(doubt / doubt.sum(), terms.sizes)
        alone = np.repeat(terms.sizes == 1, terms.sizes)
        return np.array(
            [np.bincount(terms.inputs, d, terms.n_inputs) for d in (doubt * alone, doubt)]
        )


def worth_keeping(coefficients: Floats, error: Floats) -> Flags:
    """All terms but the smallest, which together are negligible beside each column's error."""
    weight = (coefficients**2 / error).max(axis=1)
    ranking = 1 + np.argsort(weight[1:], kind="stable")
    keep = np.ones(len(weight), bool)
    keep[ranking[np.cumsum(weight[ranking]) <= _DROPPED_SHARE]] = False
    return keep
