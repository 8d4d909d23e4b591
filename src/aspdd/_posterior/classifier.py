"""Gaussian process classification by expectation propagation (EP), with automatic relevance.

See sections 3.6 and 5.5 of Rasmussen and Williams, Gaussian Processes for Machine Learning.
A point is flagged wherever a latent function is positive, and elsewhere at random, at a rate that
is learnt too: the label noise of Kim and Ghahramani, on one side only.
"""

import numpy as np
from scipy.special import betaln, log_ndtr

from .._base import Flags, Floats

_SWEEPS = 60  # of EP, each with a step up the evidence in the logarithms of the kernel's parameters


class Classifier:
    """`log_odds` is the log Bayes factor against flags that fall at one rate everywhere."""

    def __init__(self, x: Floats, flags: Flags) -> None:
        """The columns of x have a spread of about 1."""
        self._x, n, sides = x, len(x), np.where(flags, 1, -1)
        # The log-normal hyperprior: on the variance of each part, then each column's relevance.
        centre = np.r_[1.0, 0.0, -3.0, -2.0, np.full(x.shape[1], -np.log(x.shape[1]) / 2)]
        spread = np.r_[np.full(4, 2.0), np.full(x.shape[1], 1.0)]
        # A flexible start can grow plain, but a plain one takes an island for chance and stays so.
        self._logs, rate = centre + np.r_[0, 0, 2, 2, np.zeros(x.shape[1])], flags.mean() / 8
        precisions, pulls = np.full(n, 0.1), 0.1 * sides  # the sites' natural parameters
        for sweep in range(_SWEEPS):
            parts, sites = self._kernel_parts(x), pulls / precisions
            self._inverse = np.linalg.inv(sum(parts) + np.diag(1 / precisions))
            self._weights, diagonal = self._inverse @ sites, self._inverse.diagonal()
            means = sites - self._weights / diagonal  # each point's, given the others
            variances = np.maximum(1 / diagonal - 1 / precisions, 0)
            stds = np.sqrt(variances + 1e-5)  # a trace of blur keeps opposite twins possible
            z = sides * means / stds
            at_random = np.where(flags, np.log(rate), -np.inf)
            log_likelihoods = np.logaddexp(at_random, np.log1p(-rate) + log_ndtr(z))
            if sweep == _SWEEPS - 1:
                break
            # Sites that match the moments. An outlier's curvature is kept positive.
            ratios = (1 - rate) * np.exp(-z * z / 2 - log_likelihoods) / np.sqrt(2 * np.pi)
            slopes = sides * ratios / stds
            curvatures = np.clip(ratios * (ratios + z), ratios**2 / 4 + 1e-6, 0.99) / stds**2
            gains = 1 / (1 - variances * curvatures)
            precisions = 0.6 * precisions + 0.4 * gains * curvatures
            pulls = 0.6 * pulls + 0.4 * gains * (slopes + means * curvatures)
            rate = max(np.exp(at_random + log_ndtr(-z) - log_likelihoods).sum(), 1e-3) / n
            gradient = self._gradient(parts) - (self._logs - centre) / spread**2
            self._logs = self._logs + np.clip(spread * gradient / 4, -0.2, 0.2)

        # The evidence, less the cost of the parameters that were chosen.
        cavities = self._weights**2 / diagonal - np.log(diagonal) - sites * self._weights
        evidence = (
            log_likelihoods.sum() + (cavities.sum() + np.linalg.slogdet(self._inverse)[1]) / 2
        )
        cost = np.sum(((self._logs - centre) / spread) ** 2) / 2 + np.log1p(rate * n)
        # Laplace's Occam factor, lest many idle columns explain chance. The Fisher information of
        # a relevance is 2 gamma^2, where MacKay's gamma says how well its slope is determined.
        variances, relevance = np.split(np.exp(self._logs), [4])
        slope_variances = (variances[1] + variances[3]) * relevance**2
        gammas = slope_variances * (x * (self._inverse @ x)).sum(axis=0)
        cost += np.log1p(2 * gammas.clip(max=1) ** 2).sum() / 2
        self.log_odds = float(evidence - cost - betaln(flags.sum() + 1, (~flags).sum() + 1))

    def _kernel_parts(self, x: Floats) -> list[Floats]:
        """Constant, linear, quadratic and squared exponential, between x and the known points."""
        variances, relevance = np.split(np.exp(self._logs), [4])
        left, right = x * relevance, self._x * relevance
        inner = left @ right.T
        bell = np.exp(inner - np.add.outer((left**2).sum(axis=1), (right**2).sum(axis=1)) / 2)
        return [v * part for v, part in zip(variances, [1, inner, inner**2, bell], strict=True)]

    def _gradient(self, parts: list[Floats]) -> Floats:
        """Of the log evidence."""
        variances, relevance = np.split(np.exp(self._logs), [4])
        x, excess = self._x * relevance, np.outer(self._weights, self._weights) - self._inverse
        slope = excess * (variances[1] + 2 * variances[2] * (x @ x.T) + parts[3])
        by_column = (x * (slope @ x)).sum(axis=0) - (excess * parts[3]).sum(axis=0) @ x**2
        return np.r_[[(excess * part).sum() / 2 for part in parts], by_column]

    def margin(self, x: Floats) -> Floats:
        """The latent function's mean over its standard deviation."""
        variances, relevance = np.split(np.exp(self._logs), [4])
        cross, squares = sum(self._kernel_parts(x)), x**2 @ relevance**2
        prior = np.polyval(variances[2::-1], squares) + variances[3]
        left = prior - ((cross @ self._inverse) * cross).sum(axis=1)
        return cross @ self._weights / np.sqrt(np.maximum(left, 0) + 1e-5)
