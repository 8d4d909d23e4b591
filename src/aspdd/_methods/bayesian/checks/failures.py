"""A few runs that settle whether failures have a region, or strike at random."""

import numpy as np
from scipy.special import ndtr

from ...._base import Flags, Floats
from ...._inputs import Measure
from ...._posterior.failed_region import DECISIVE, NEGLIGIBLE
from ...._posterior.settings import REACH
from ...._sampling.proposal import POINTS, Proposal
from ...._sampling.resampling import resampled
from .. import settings
from ..experiment import Check, Experiment


class FailureCheck(Check):
    """A sequential test (Wald). While the odds favour a region, but not by far, runs go into it."""

    def __init__(self, experiment: Experiment) -> None:
        super().__init__(experiment)
        self._tests = self._edge = super().wanted()  # the edge is the region's likeliest point
        self.probability = 0.0  # of the region, by a standard deviation on the safe side

    def review(self) -> None:
        experiment, measure = self._experiment, Measure(self._inputs)
        self._tests, self._edge, self.probability = super().wanted(), super().wanted(), 0.0
        if not (region := experiment.design.failed_region):
            return
        # Most of the region's probability lies between the failed runs and the middle.
        rng = np.random.default_rng([experiment.task.seed, 8, experiment.n_evals])
        z = rng.choice(self._inputs.scores(experiment.design.failed), POINTS)
        z = np.pad(z * rng.uniform(0.5, 1, (POINTS, 1)), [(0, 0), (0, measure.dim - z.shape[1])])
        proposal = Proposal.about(measure, z + rng.standard_normal(z.shape), rng, elsewhere=1.0)
        z, weights = proposal.sample(2 * POINTS, rng)
        t = measure.points(z).t
        x, chances = self._inputs.to_user(t), region.chances(t)
        rows = np.flatnonzero(chances > ndtr(-1))
        self.probability = min(float(weights[rows].sum()), 1.0)
        self._edge = x[rows[np.argsort((z[rows] ** 2).sum(axis=1))[:1]]]
        if region.log_odds < 1.5 * DECISIVE:
            likely = weights * (chances >= 0.8 * chances.max())
            self._tests = x[resampled(likely, settings.SMALLEST_BATCH // 2, rng)]

    def is_far(self, x: Floats) -> Flags:
        low, high = self._inputs.quantiles_at([-REACH, REACH])
        return ((x < low) | (x > high)).any(axis=1)

    def wanted(self) -> Floats:
        tests = self._tests[: len(self._tests) * (self.probability > NEGLIGIBLE)]
        return tests[~self.is_far(tests)] if len(tests) else tests
