"""The region where the model cannot be run, which a goal's interval must count."""

import numpy as np
from scipy.special import ndtr

from ...._answers.goals import LEAST_TAIL
from ...._base import Flags, Floats
from ..caveats import Caveats
from ..checks.failures import FailureCheck
from ..experiment import Experiment
from . import settings
from .pursuit import Pursuit


class GoalFailureCheck(FailureCheck):
    """Runs at the region's likeliest point narrow it down, as in a bisection."""

    def __init__(self, experiment: Experiment, pursuits: list[Pursuit], rtol: float) -> None:
        super().__init__(experiment)
        self._pursuits, self._rtol = pursuits, rtol
        self._probabilities: list[float] = []  # after each batch

    def excuses(self, x: Floats) -> Flags:
        return self.is_far(x)

    def review(self) -> None:
        super().review()
        design = self._experiment.design
        x = self._inputs.to_user(design.failed)
        if design.failed_region or (len(x) and self.is_far(x).all()):
            # A classifier knows little of a rare region. So a tail that holds most of the failures
            # counts from its last good run on, whatever the classifier makes of it.
            scores = map(self._inputs.scores, (design.good, design.failed))
            good, failed = (np.c_[z, -z] for z in scores)
            last_good = good.max(axis=0)
            tails = ndtr(-last_good) * ((failed > last_good).mean(axis=0) >= 0.5)
            self.probability = max(self.probability, float(tails.max()))
        self._probabilities.append(self.probability)

    def wanted(self) -> Floats:
        """While the region keeps the goal from being met, and runs there still make it smaller."""
        least = min((max(each.probability, LEAST_TAIL) for each in self._pursuits), default=1)
        if self.probability <= self._rtol * least / 2:
            return self._edge[:0]
        earlier = self._probabilities[: -settings.UNKNOWN_PATIENCE][-1:]
        shrinks = not any(earlier) or self.probability < earlier[0] / settings.UNKNOWN_FALL
        return self._experiment.design.unseen(np.vstack([self._edge[: int(shrinks)], self._tests]))

    def caveats(self) -> Caveats:
        doubt = (
            "The model could not be run in a region with a probability of up to about "
            f"{self.probability:.1e}. Nothing is known there, so the goal's interval counts "
            "all of it."
        )
        return Caveats(doubts=(doubt,) * bool(self.probability))
