"""The part of the inputs' law where the model cannot be run, as far as the runs show it."""

import numpy as np
from scipy.special import ndtr

from ...._answers.goals import LEAST_TAIL
from ...._base import Flags, Floats
from ...._inputs import Measure
from ...._posterior.settings import REACH
from ...._sampling.proposal import POINTS, Proposal
from ..caveats import Caveats
from ..design import is_nearer
from ..experiment import Check, Experiment
from . import settings
from .pursuit import Pursuit

_SIDES = np.array([[-1.0], [1.0]])


class FailureCheck(Check):
    """That part is any tail of an input in which runs failed beyond the last good one, and the
    points whose nearest run is another that failed. All is in the inputs' Gaussian scores.
    """

    def __init__(self, experiment: Experiment, pursuits: list[Pursuit], rtol: float) -> None:
        super().__init__(experiment)
        self._pursuits, self._rtol = pursuits, rtol
        self._probabilities = [0.0]  # of that part, after each batch
        self._probe = super().wanted()  # the run that would narrow it down most

    @property
    def probability(self) -> float:
        return self._probabilities[-1]

    def excuses(self, x: Floats) -> Flags:
        low, high = self._inputs.quantiles_at([-REACH, REACH])
        return ((x < low) | (x > high)).any(axis=1)

    def review(self) -> None:
        experiment, inputs = self._experiment, self._inputs
        if not len(experiment.design.failed):
            return
        self._good, failed = inputs.scores(experiment.t), inputs.scores(experiment.design.failed)
        last_good, outwards = (_SIDES[:, None] * self._good).max(axis=1), _SIDES[:, None] * failed
        beyond = outwards > last_good[:, None]
        self._limits = np.where(beyond.any(axis=1), last_good, np.inf)  # where those tails begin
        self._scattered = failed[~beyond.any(axis=(0, 2))]
        side, i = np.unravel_index(self._limits.argmin(), self._limits.shape)
        first_failed = np.where(beyond, outwards, np.inf).min(axis=1)
        z, in_tails = np.zeros((1, len(inputs))), float(ndtr(-self._limits).sum())
        z[0, i] = (
            _SIDES[side, 0] * (last_good[side, i] + first_failed[side, i]) / 2 if in_tails else 0
        )
        self._probe, (x, weights) = inputs.from_normal(z), self._about_scattered()
        if weights.sum() > in_tails:
            self._probe = x
        self._probabilities.append(min(in_tails + float(weights.sum()), 1))

    def _about_scattered(self) -> tuple[Floats, Floats]:
        """The likeliest point of their part, and the weights of a sample of it."""
        if not len(self._scattered):
            return self._scattered, np.empty(0)
        experiment, measure = self._experiment, Measure(self._inputs)
        rng = np.random.default_rng([experiment.task.seed, 8, experiment.n_evals])
        # Most of that part lies between those runs and the middle.
        shrunk = np.vstack([share * self._scattered for share in np.linspace(0.5, 1, 64)])
        shrunk = np.pad(shrunk, [(0, 0), (0, measure.dim - len(self._inputs))])
        proposal = Proposal.about(measure, shrunk + rng.standard_normal(shrunk.shape), rng, 1.0)
        z, weights = proposal.sample(2 * POINTS, rng)
        t = measure.points(z).t
        rows = np.flatnonzero(is_nearer(self._inputs.scores(t), self._scattered, self._good))
        return self._inputs.to_user(t[rows[np.argsort((z[rows] ** 2).sum(axis=1))[:1]]]), weights[
            rows
        ]

    def holds(self, t: Floats) -> Flags:
        if not self.probability:
            return np.zeros(len(t), bool)
        scores = self._inputs.scores(t)
        in_tails = (_SIDES[:, None] * scores > self._limits[:, None]).any(axis=(0, 2))
        return in_tails | is_nearer(scores, self._scattered, self._good)

    def wanted(self) -> Floats:
        """While that part keeps the goal from being met, and runs there still make it smaller."""
        least = min((max(each.probability, LEAST_TAIL) for each in self._pursuits), default=1)
        earlier = self._probabilities[: -settings.UNKNOWN_PATIENCE][-1:]
        shrinks = not any(earlier) or self.probability < earlier[0] / settings.UNKNOWN_FALL
        matters = self.probability > self._rtol * least / 2 and shrinks
        return self._experiment.design.unseen(self._probe[: int(matters)])

    def caveats(self) -> Caveats:
        doubt = (
            "The model could not be run in a region with a probability of up to about "
            f"{self.probability:.1e}. Nothing is known there, so the goal's interval counts "
            "all of it."
        )
        return Caveats(doubts=(doubt,) * bool(self.probability))
