"""The targets that end a fit once its mean, its standard deviation and its indices are known."""

import math
from dataclasses import replace

import numpy as np

from ..._answers.forecast import likely_growth, rough_precision
from ..._answers.outcome import Outcome
from ..._answers.precision import precision_of, vary_visibly
from ..._base import Floats
from . import settings
from .conclusion import outcome_of
from .experiment import Experiment
from .stopping import Reason
from .target import Review
from .variance import VarianceTarget


class PrecisionTarget(VarianceTarget):
    """Each fit is judged by a rough form of the precision, and by its intervals if that is near."""

    def __init__(self, experiment: Experiment, precision: float) -> None:
        super().__init__(experiment)
        self._wanted, self._precisions = precision, dict[int, float]()  # by the number of runs
        self._excess = np.inf  # of the latest precision over the wanted one, while that is the aim

    def _counted(self, outcome: Outcome) -> Floats:
        """The precision that is asked of each output."""
        return np.full(len(outcome.error), self._wanted)

    def _judged(self, review: Review, reason: Reason) -> Review:
        """With that reason if the answers are known."""
        experiment = self._experiment
        assert review.precision is not None
        self._excess = review.precision / self._wanted
        is_early = len(experiment.values) < experiment.fewest_runs or len(experiment.required())
        if is_early or self._excess > settings.NEAR_PRECISION:
            return review
        if not (estimate := review.estimate).is_thorough:
            estimate = experiment.estimate(True, self.tol)
        outcome = outcome_of(estimate)
        self._excess = float(np.max(precision_of(outcome) / self._counted(outcome)))
        if reason == Reason.ENOUGH:
            self._excess = max(self._excess, outcome.error.max() / settings.POOR_ERROR)
        found = reason if self._excess <= 1 else review.reason
        return review._replace(estimate=estimate, reason=found, outcome=outcome)

    def _has_stalled(self, review: Review, share: float) -> bool:
        assert review.precision is not None
        self._precisions[len(self._experiment.values)] = review.precision
        return self._stopping.has_stalled(self._precisions, share)

    def _wanted_size(self, n_required: int) -> int:
        """Near the end, no more than should do, if the precision is inverse to the runs."""
        n, usual = self._experiment.n_evals, super()._wanted_size(n_required)
        if self._excess <= 1 and n >= self._experiment.first_size:
            return min(n_required, usual)
        return int(min(usual, n * max(self._excess - 1, settings.LEAST_GROWTH)))


class StatisticsTarget(PrecisionTarget):
    """Its task has no tol, so that the error ends nothing."""

    def is_near(self, error: float, slack: float = 1.0) -> bool:
        n_runs = len(self._experiment.values)
        is_due = n_runs >= self._experiment.fewest_runs
        return is_due and bool(rough_precision(np.array(error / slack), n_runs) <= self._wanted)

    def _counted(self, outcome: Outcome) -> Floats:
        series = self._experiment.series
        return np.where(vary_visibly(outcome.moments.std, series), self._wanted, np.inf)

    def review(self) -> Review:
        review, experiment = self._reviewed(thorough=False), self._experiment
        counted = vary_visibly(experiment.regression.outputs.scale, experiment.series)
        review = review._replace(precision=float(review.estimate.precision[counted].max()))
        if self._has_stalled(review, settings.STALL_SHARE):
            review = review._replace(reason=Reason.IMPRECISE)
        return self._judged(review, Reason.PRECISION)

    def completed(self, outcome: Outcome, reason: Reason | None) -> Outcome:
        return replace(super().completed(outcome, reason), wanted_precision=self._counted(outcome))


class DefaultTarget(PrecisionTarget):
    """It aims at tol. If that is out of reach of the budget, known answers will do."""

    def review(self) -> Review:
        review, self._excess = super().review(), np.inf
        is_noisy = (noisy := review.estimate.caveats.noisy) is not None and noisy.any()
        share = settings.NOISY_STALL_SHARE if is_noisy else settings.STALL_SHARE
        is_stalled = self._has_stalled(review, share)
        assert review.precision is not None
        if review.reason == Reason.STALLED and not is_stalled and review.precision > self._wanted:
            review = review._replace(reason=None)
        if review.reason in (None, Reason.STALLED) and self._is_out_of_reach(review):
            return self._judged(review, Reason.ENOUGH)
        return review

    def _is_out_of_reach(self, review: Review) -> bool:
        """A prior may find a model's form all at once, when the runs can show the interactions."""
        experiment, error = self._experiment, review.estimate.posterior_error.max()
        n_pairs = math.comb(self._inputs.n_varying, 2)
        fewest = np.clip(settings.RUNS_A_PAIR * n_pairs, *settings.FORECAST_FROM)
        if len(experiment.values) < fewest or error > 2 * settings.POOR_ERROR:
            return False
        curve = np.array(experiment.regression.learning_curve)
        (growth,) = likely_growth(
            curve, error, lambda ahead, _: ahead <= self.tol, (settings.HOPE,)
        )
        return bool(growth * experiment.n_evals > experiment.budget)
