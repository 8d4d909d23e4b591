"""Telling a model's own noise from detail that the fit cannot resolve, by near-replicates."""

from collections.abc import Callable

import numpy as np
import scipy

from ...._base import Flags, Floats
from ...._posterior.settings import LEAST_NOISE
from .. import settings
from ..caveats import Caveats
from ..experiment import Check, Experiment


class ReplicateCheck(Check):
    """Runs just beside earlier ones. They stay out of the fit, which cannot pass through both."""

    def __init__(self, experiment: Experiment, harmless: Callable[[], float]) -> None:
        """`harmless` gives the error up to which its cause is not worth a run."""
        super().__init__(experiment)
        self._harmless, self._n_run = harmless, 0
        self.is_urgent = False  # if so, any error is cause to ask
        self._movable = np.flatnonzero(self._inputs.movable)
        self._differences: list[Floats] = []  # of each good replicate from its original

    def read(self, x: Floats, values: Floats) -> Flags:
        experiment, replicates = self._experiment, np.zeros(len(x), bool)
        # A run's original may be in the same batch, if that comes from a record.
        t, first = np.vstack([experiment.t, experiment.design.standardise(x)]), len(experiment.t)
        y = np.vstack([experiment.values.reshape(-1, values.shape[1]), values])
        pairs = scipy.spatial.KDTree(t).query_pairs(2 * settings.REPLICATE_STEP, p=np.inf)
        for original, row in sorted(pairs):
            if row < first or np.isnan(y[original, 0]):
                continue
            # Given runs may repeat a point. If their values differ, each tells of the mean there.
            replicates[row - first] |= (t[original] != t[row]).any()
            if not np.isnan(y[row, 0]):
                self._differences.append(np.abs(y[row] - y[original]))
        self._n_run += int(replicates.sum())
        return replicates

    def wanted(self) -> Floats:
        """Beside the runs with the largest residuals, if some error looks like noise or lasts."""
        experiment, regression, x = (
            self._experiment,
            self._experiment.regression,
            self._experiment.x,
        )
        is_early = experiment.n_evals < experiment.first_size or not len(x)
        if is_early or not len(self._movable):
            return x[:0]
        # A random choice of two values often repeats, and a fit can take it for many small regions.
        values = experiment.values
        low, high = values.min(axis=0), values.max(axis=0)
        is_flag = (((values == low) | (values == high)).all(axis=0) & (low < high)).any()
        count = settings.FLAG_REPLICATES if is_flag and self.agree else settings.REPLICATES
        if self._n_run >= count:
            return x[:0]
        lasts = is_flag or self.is_urgent or len(x) >= settings.LONG_FIT * experiment.fewest_runs
        # Runs in a long tail can vary far more than the output does under its law.
        harmless = self._harmless() * np.minimum(regression.near_moments()[1][:, 0], 1)
        for rows, (average, (reducible, noise, _), _) in regression.placed:
            matters = (noise + lasts * reducible > np.maximum(harmless[rows], LEAST_NOISE)).any()
            if matters and (lasts or (noise > settings.NOISY_SHARE * (noise + reducible)).any()):
                residuals = np.abs(average.leader.process.loo_residuals).max(axis=0)
                worst = np.argsort(-residuals, kind="stable")[self._n_run : count]
                return self._nudged(x[worst])
        return x[:0]

    def _nudged(self, x: Floats) -> Floats:
        for i in self._movable:
            law = self._inputs.marginals[i]
            t = law.to_standard(x[:, i])
            x[:, i] = law.to_user(t - np.copysign(settings.REPLICATE_STEP, t))
        return x

    @property
    def agree(self) -> bool:
        """Whether some were run, and showed no noise."""
        return bool(self._differences) and not self.caveats().may_be_noisy

    def caveats(self) -> Caveats:
        """A model whose fit had the chance to ask for replicates, and no cause, has no noise."""
        regression = self._experiment.regression
        scale = regression.outputs.scale
        if self._differences:
            largest = np.max(self._differences, axis=0)
            return Caveats(noisy=largest > settings.REPLICATE_NOISE * scale)
        had_chance = len(self._movable) and len(regression.t) >= self._experiment.fewest_runs
        return Caveats(noisy=np.zeros(len(scale), bool) if had_chance and not self._n_run else None)
