"""The stretches of an event's boundary that no run has tested.

Away from the runs, a network can put a kink in the wrong place, and its draws do not show that.
Nor do those of the polynomial prior, which must follow any kink alone if there is a `Choice`. In
either case any one such stretch may be wholly wrong. Runs are made in those that hold much of the
event, by a greedy set cover, and the interval counts the largest that is left.
"""

import numpy as np
import scipy

from ...._base import Floats
from ..experiment import Check, Experiment
from . import settings
from .pursuit import Pursuit


class StretchCheck(Check):
    def __init__(self, experiment: Experiment, pursuits: list[Pursuit], rtol: float) -> None:
        super().__init__(experiment)
        self._pursuits, self._rtol = pursuits, rtol

    def wanted(self) -> Floats:
        """Not before the fit is sure of itself, since until then the boundary moves."""
        experiment, enough = self._experiment, settings.SPARE * self._rtol
        t = (self._untested(each, enough)[0] for each in self._pursuits if each.width <= enough)
        return experiment.design.unseen(self._inputs.to_user(np.vstack([experiment.t[:0], *t])))

    def share(self, pursuit: Pursuit) -> float:
        """Of the event's probability, in the largest stretch."""
        return self._untested(pursuit, 1.0)[1]

    def _untested(self, pursuit: Pursuit, least: float) -> tuple[Floats, float]:
        """The middles of the stretches with over the `least` share, and the next one's share.

        Most of a rare event lies next to its boundary, so a sample of the event stands for that.
        """
        experiment, inputs = self._experiment, self._inputs
        leaders = (group.average.leader.prior for group in experiment.regression.groups)
        may_hide_kinks = any(prior.is_trained for prior in leaders) or inputs.unordered.any()
        if pursuit.points is None or not may_hide_kinks:
            return experiment.t[:0], 0.0
        t = pursuit.event.whole_points(pursuit.points)[:, : len(inputs)]
        scores = inputs.scores(t)
        runs = inputs.scores(np.vstack([experiment.t, experiment.design.failed]))
        # Among many inputs no ball holds much, but a slab across the way to the event still does.
        way = scores.mean(axis=0)[:, None] / (np.linalg.norm(scores.mean(axis=0)) + 1e-300)
        balls, in_ball = _cover(scores, runs, least)
        slabs, in_slab = _cover(scores @ way, runs @ way, least)
        return t[balls or slabs], max(in_ball, in_slab)


def _cover(points: Floats, runs: Floats, least: float) -> tuple[list[int], float]:
    """Rows of points far from the runs, with over the `least` share near each; the next's share."""
    to_runs, among = (scipy.spatial.distance.cdist(points, each) for each in (runs, points))
    is_untested, chosen = to_runs.min(axis=1) > settings.TESTED, []
    # The sample has copies of a point, which say nothing of how much lies around it.
    near = (among > 0) & (among <= settings.TESTED)
    while (shares := is_untested * (near & is_untested).mean(axis=1)).max() > least:
        chosen.append(int(shares.argmax()))
        is_untested &= among[chosen[-1]] > settings.TESTED
    return chosen, float(shares.max())
