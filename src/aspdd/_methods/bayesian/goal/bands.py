"""The search for a narrow band of an event, such as a resonance, which has safe runs beyond it.

No run can rule out a band but one within it. So while nothing is found, Sobol points are spread
widely, and they alone bound the probability. They seldom hit a band, but some land on its flanks,
and stand out by their leave-one-out residuals. The ray from the medians through such a run crosses
the band, however many inputs there are, so a pattern search along that ray climbs to it.
"""

import numpy as np
from scipy.special import ndtri

from ...._base import Floats
from ...._inputs.tails import within_reach
from ...._posterior.finite import likeliest_points
from ...._posterior.settings import REACH
from ...._sampling.proposal import uniforms
from ..experiment import Check, Experiment
from ..settings import WIDTHS
from . import settings
from .pursuit import Pursuit


class BandCheck(Check):
    def __init__(self, experiment: Experiment, pursuits: list[Pursuit], root: Floats) -> None:
        """`root` takes independent normals to the inputs' own scores."""
        super().__init__(experiment)
        self._pursuits, self._to_normals, inputs = pursuits, np.linalg.pinv(root), self._inputs
        rng = np.random.default_rng([experiment.task.seed, 10])
        count = max(settings.WIDE_RUNS - experiment.first_size // 2, 1)  # half of those are as wide
        z = ndtri(uniforms(count, len(inputs), rng))
        self._wide = within_reach(inputs, np.where(inputs.unordered, 1, max(WIDTHS)) * z, REACH)
        # Where the inputs have only so few points, all are run, and nothing is left in doubt.
        if 0 < len(every := likeliest_points(inputs, settings.WIDE_RUNS)) < settings.WIDE_RUNS:
            self._wide = every

    @property
    def bound(self) -> float:
        """On an event that no run has met: the rule of three, for the runs that no fit chose."""
        experiment = self._experiment
        n_wide = len(self._wide) - len(experiment.design.unseen(self._wide))
        return 3 / (min(experiment.first_size + n_wide, len(experiment.t)) + 3)

    def wanted(self) -> Floats:
        experiment = self._experiment
        if experiment.is_exhaustive or not self._pursuits:
            return super().wanted()
        # In several batches, so that what one turns up is followed before the rest are spent.
        is_lost = not all(each.is_found for each in self._pursuits)
        wide = experiment.design.unseen(self._wide)[: is_lost * settings.WIDE_RUNS // 4]
        return np.vstack([*(self._followed(each, len(wide) > 0) for each in self._pursuits), wide])

    def _followed(self, pursuit: Pursuit, is_searching: bool) -> Floats:
        """The runs on either side of the most surprising one, unless they have been made.

        During the wide search, a batch follows the greatest surprise that is left, however small.
        """
        surprises = self._surprises(pursuit)
        for row in np.argsort(-surprises)[: None if is_searching else 1]:
            if surprises[row] <= (0 if is_searching else settings.EXPECTED):
                break
            if len(points := self._experiment.design.unseen(self._beside(row))):
                return points
        return super().wanted()

    def _beside(self, row: int) -> Floats:
        inputs, t = self._inputs, self._experiment.t[[row]]
        z = np.outer([1 - settings.STEP, 1 + settings.STEP], inputs.scores(t) @ self._to_normals)
        moved = inputs.standard_from_normal(z.clip(-settings.MOST_SCORE, settings.MOST_SCORE))
        return inputs.to_user(np.where(inputs.unordered, t, moved))

    def _surprises(self, pursuit: Pursuit) -> Floats:
        """How much nearer to the event each safe run is than the others suggest, in deviations."""
        regression, event = self._experiment.regression, pursuit.event
        scores = np.zeros_like(regression.outputs.y)
        for rows, (average, _, _) in regression.placed:
            # A network would give such a run a unit of its own, and find nothing odd in it.
            is_trained = np.array([each.prior.is_trained for each in average.candidates])
            fit = average.candidates[np.lexsort((average.lags, is_trained))[0]].fit
            sign = np.sign(fit.link.transform.unit) if fit.link else 1
            residuals = sign * fit.process.loo_residuals
            # The median absolute deviation, since the surprise itself inflates a mean square.
            spread = np.median(np.abs(residuals), axis=1, keepdims=True) / ndtri(0.75)
            scores[rows, : average.n_runs] = residuals / (spread + 1e-300)
        y = self._experiment.values[:, event.outputs]
        shifts = scores.T @ regression.outputs.loadings[:, event.outputs]
        towards = event.sign * np.where(y - event.above < event.below - y, 1, -1)
        is_bounded = np.isfinite(event.above) | np.isfinite(event.below)
        return (shifts * towards * is_bounded * (event.by_output(y) <= 0)).max(axis=1)
