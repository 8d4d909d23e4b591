"""Newton's method on the evidence, for a prior whose parameters have a Gaussian hyperprior."""

import contextlib
import math
from abc import ABC, abstractmethod
from typing import Generic, NamedTuple, Self, TypeVar

import numpy as np

from ..._base import Floats, Integers, linear

_LONGEST_STEP = 3.0  # in a parameter's logarithm; the quadratic model holds no further
_SHORTENINGS = 1, 0.35, 0.1  # of a step, tried in turn
# In log evidence, and for each value: a smaller gain would not show in the error.
LEAST_GAIN, _LEAST_GAIN_PER_VALUE = 0.5, 0.008
_PATIENCE = 3  # steps to show progress in: linearising again may lose for a while what one gained
_GAINS_TO_COME = (
    8  # the most that a descent is expected yet to gain, as a multiple of its last gain
)
_WARM_WORK = 4000  # steps times runs: more runs make a step dearer, and move the optimum less
MOST_STEPS = 30


class Hyperprior(NamedTuple):
    centre: Floats
    precision: Floats
    log_determinant: float  # of the precision

    @classmethod
    def of(cls, centre: Floats, covariance: Floats) -> Self:
        root = linear.cholesky(covariance)
        precision = linear.gram(linear.inverse_root(root), triangular=True)
        log_determinant = -2 * np.log(root.diagonal()).sum()
        return cls(centre, precision, log_determinant)

    def gradient(self, parameters: Floats) -> Floats:
        return self.precision @ (parameters - self.centre)

    def cost(self, parameters: Floats) -> float:
        return float(self.gradient(parameters) @ (parameters - self.centre)) / 2


class Evidence(ABC):
    """Runs y under one choice of the parameters. Raises LinAlgError for one that overflows."""

    y: Floats
    objective: float  # minus the log of the likelihood times the hyperprior

    @property
    def cost(self) -> float:
        """The objective, without any approximation that serves only to take a step."""
        return self.objective

    @abstractmethod
    def newton_step(self) -> tuple[Floats, float]:
        """The change in the parameters, and the Occam factor."""

    @abstractmethod
    def moved(self, step: Floats) -> Self: ...

    def relinearised(self) -> Self:
        return self


AnyEvidence = TypeVar("AnyEvidence", bound=Evidence)


class Optimum(NamedTuple, Generic[AnyEvidence]):
    evidence: AnyEvidence
    origin: AnyEvidence  # the last that a step was taken from, and so has its derivatives
    occam: float  # the log of the factor by which the runs narrow down the parameters


def solve_step(
    hyperprior: Hyperprior, at: Floats, gradient: Floats, white: Floats, active: Integers
) -> tuple[Floats, float]:
    """From the likelihood's gradient, and a factor `white` of its curvature in those `active`.

    The curvature is the average information of restricted maximum likelihood, which needs one
    triangular solve and no second derivatives.
    """
    order: Integers = np.r_[active, np.delete(np.arange(len(at)), active)]
    curvature = np.take(hyperprior.precision[order], order, axis=1)
    linear.add_gram(curvature[: len(active), : len(active)].T, 1.0, white)
    curvature.flat[:: len(at) + 1] += np.abs(gradient[order]) / 2  # damps far from the optimum
    descent, step = -gradient - hyperprior.gradient(at), np.zeros(len(at))
    try:
        root = linear.cholesky(curvature)
    except np.linalg.LinAlgError:
        return step, 0.0
    step[order] = linear.back_solved(root, linear.solved(root, descent[None, order]))[0]
    if not np.isfinite(step).all():
        return np.zeros_like(step), 0.0
    occam = np.log(root.diagonal()).sum() - hyperprior.log_determinant / 2
    return step, occam


def shortened(step: Floats, reach: Floats) -> Floats:
    """`reach` is how far each parameter moves where that shows in the fit."""
    return step * _LONGEST_STEP / max(reach.max(), _LONGEST_STEP)


def warm_steps(n_runs: int) -> int:
    """For a descent from the optimum of the batch before."""
    return int(np.clip(_WARM_WORK / n_runs, _PATIENCE, MOST_STEPS))


def may_reach(target: float, cost: float, last_gain: float) -> bool:
    """Whether a descent that is at this cost may yet get down to the target."""
    return cost - _GAINS_TO_COME * last_gain <= target


def descend(start: AnyEvidence, steps: int, to_beat: float = math.inf) -> Optimum[AnyEvidence]:
    """The best met in up to `steps` steps. Gives up once the cost `to_beat` is out of reach."""
    enough = LEAST_GAIN + _LEAST_GAIN_PER_VALUE * start.y.size
    current, stale = start, 0
    for count in range(1, steps + 1):
        step, occam = current.newton_step()
        if count == 1:
            best = Optimum(start, start, occam)
        trial = _line_search(current, step)
        gained = current.objective - trial.objective
        try:
            reached = Optimum(trial.relinearised(), current, occam)
        except np.linalg.LinAlgError:
            break
        current = reached.evidence
        stale = stale + 1 if current.cost > best.evidence.cost - enough else 0
        best = min(best, reached, key=lambda optimum: optimum.evidence.cost)
        if stale >= (_PATIENCE if gained > 2 * enough else 1):
            break
        lowest = min(best.evidence.cost, trial.objective)
        if count >= _PATIENCE and not may_reach(to_beat, lowest, gained):
            break
    return best


def _line_search(current: AnyEvidence, step: Floats) -> AnyEvidence:
    for length in _SHORTENINGS:
        with contextlib.suppress(np.linalg.LinAlgError):
            if (trial := current.moved(length * step)).objective < current.objective:
                return trial
    return current
