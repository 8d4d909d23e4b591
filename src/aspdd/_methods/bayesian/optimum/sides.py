"""Runs on a design's other sides, where a second mode of failure may have given no sign."""

import numpy as np
from scipy.special import ndtri

from ...._base import Floats
from ...._posterior.settings import REACH
from ..experiment import Check, Experiment
from .readings import Reading, Response
from .solver import NEAR, Solution, is_near

_FURTHER = 1.2  # times the depth at which the known failures lie


class OtherSidesCheck(Check):
    """Opposite the failures of the two dearest constraints, and at two opposite corners."""

    def __init__(self, experiment: Experiment) -> None:
        super().__init__(experiment)
        self.points, self._designs = super().wanted(), list[Floats]()

    def surround(self, best: Solution, response: Response) -> None:
        order = np.argsort(-best.prices * [each.scatter for each in best.readings])
        ranked = [best.readings[k] for k in order]
        tails = [each for each in ranked if isinstance(each, Reading) and each.mass < 0.5][:2]
        if not tails or is_near(best.design, self._designs, 4 * NEAR):
            return
        depth, measure = -ndtri(min(each.mass for each in tails)), response.measure(*best.design)
        # A corner is at most twice as far out, since a model may do anything beyond.
        size = depth * min(1, 2 / max(measure.inputs.n_varying, 1) ** 0.5)
        corner = np.random.default_rng(self._experiment.task.seed).choice(
            [-size, size], measure.dim
        )
        z = _FURTHER * np.array([*(-each.z[each.rows].mean(0) for each in tails), corner, -corner])
        self.points = response.points(best.design, z.clip(*max(REACH, depth + 1) * np.r_[-1, 1]))[0]
        self._designs.append(best.design)

    def wanted(self) -> Floats:
        return self.points
