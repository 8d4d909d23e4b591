"""The inputs' posterior under one fit, and how far more runs could change it."""

from typing import Any

import numpy as np
from scipy.special import softmax

from ..._base import HELD_ENTRIES, Floats
from ..._inputs import Marginal
from ..._posterior.noise import Noise
from ..._sampling.resampling import thinned
from ..._sampling.tempering import Gaussians, Sizes, tempered
from .likelihood import DRAWS, Likelihood
from .modes import highest_apart, local_modes

ROUGH, FINE = Sizes(400, 400), Sizes(1000, 4000)
SETTLED = 0.1  # the `shift` within which a calibration has converged
_STARTS = 48  # of the search for modes: up to a third at good runs, and the others by the prior
_POOL = 200  # candidates for runs: of the posterior, and as many of the stage before it
_REWEIGHTED = 600  # samples, at which the surrogate's error is drawn
# A mode is in doubt if an error of so many standard deviations could bring its log density within
# so much of the highest.
_SURPRISE, _NEGLIGIBLE = 3.0, 8.0


class Survey:
    """The same arguments give the same samples, so a saved fit need not hold them."""

    def __init__(
        self, likelihood: Likelihood, noise: Noise | None, x: Floats, sizes: Sizes, seed: int
    ) -> None:
        """x has the points of the runs, and `noise` is the model's own."""
        self.likelihood, measure, posterior = likelihood, likelihood.measure, likelihood.posterior
        t = np.transpose(list(map(Marginal.to_finite_standard, measure.inputs.marginals, x.T)))
        scores, heights = measure.inputs.scores(t), likelihood.logs(posterior.evaluate_standard(t))
        best = scores[highest_apart(scores, heights, 0.5, _STARTS // 3)]
        starts = (rng := np.random.default_rng(seed)).standard_normal((_STARTS, measure.dim))
        starts[: len(best), : x.shape[1]] = best
        modes, roots = local_modes(likelihood, starts)
        likelihood.focus(measure.points(modes[0] + starts[-6:] @ roots[0]).t, rng)
        masses = likelihood(modes) - (modes**2).sum(axis=1) / 2 + np.linalg.slogdet(roots)[1]
        peaks = Gaussians(0.9 * softmax(masses) + 0.1 / len(modes), modes, roots)
        self.sample = tempered(likelihood, peaks, sizes, rng)
        self.t = measure.points(self.sample.z).t
        self.y, self.sizes = likelihood.predicted(self.t)
        self.heights = likelihood.logs(self.y, self.sizes)
        self.pool = np.vstack([self.t[:_POOL], measure.points(self.sample.wider[:_POOL]).t])
        quiet = posterior.less_noise(noise.std[likelihood.columns]) if noise else posterior
        self.shift, self.doubtful_modes = self._shift(quiet, rng), self._doubtful(modes)

    def _shift(self, quiet: Any, rng: np.random.Generator) -> float:
        """How far exact values might move an input's posterior, in its standard deviations.

        Each draw of the surrogate reweights the samples. The move is the largest Wasserstein
        distance, or change of a std, and its root mean square is taken over the draws.
        """
        likelihood, most = self.likelihood, HELD_ENTRIES // DRAWS // self.y.shape[1]
        count = int(np.clip(most, 50, _REWEIGHTED))
        # A few samples far from the runs may be all that widens the posterior, so those are kept.
        rows, weights = thinned(self.sizes + self.sizes.mean() + 1e-300, count, rng)
        t, y, sizes, weights = self.t[rows], self.y[rows], self.sizes[rows], weights / weights.sum()
        if (draws := quiet.draws(t, DRAWS, rng)) is None:
            return 0.0
        logs = [likelihood.logs(y + likelihood.inflation**0.5 * (own - y), sizes) for own in draws]
        changes = softmax(np.log(weights) + logs - self.heights[rows], axis=1) - weights
        moves = [np.zeros(DRAWS)]
        for x in likelihood.measure.inputs.to_user(t).T:
            if np.ptp(x):
                x = (x - weights @ x) / np.sqrt(weights @ (x - weights @ x) ** 2)
                gaps = np.abs(changes[:, np.argsort(x)].cumsum(axis=1)[:, :-1])
                moves += [gaps @ np.diff(np.sort(x)), np.abs(changes @ x**2) / 2]
        return float(np.sqrt(np.mean(np.max(moves, axis=0) ** 2)))

    def _doubtful(self, modes: Floats) -> Floats:
        """Those that the surrogate knows too poorly to rule out, in the standard variables.

        To a Gaussian process a second mode is a coincidence, and gets little mass until runs are
        near. So each has the benefit of the doubt, as in history matching.
        """
        likelihood, priors = self.likelihood, -(modes**2).sum(axis=1) / 2
        y = likelihood.posterior.evaluate_standard(t := likelihood.measure.points(modes).t)
        residuals, errors = y - likelihood.centre, likelihood.errors(t)
        shares = _SURPRISE * np.sqrt(errors / (residuals**2 @ likelihood.precisions + 1e-300))
        hoped = likelihood.logs(y - residuals * shares.clip(max=1)[:, None]) + priors
        is_rough = errors > 1 + 4 * np.median(likelihood.errors(self.t[:100]))
        return t[is_rough & (hoped > (likelihood.logs(y) + priors).max() - _NEGLIGIBLE)]
