"""The target of a calibration: runs follow the posterior, until more of them would not move it."""

from dataclasses import replace

import numpy as np

from ..._answers.calibration.diagnosis import unmatched
from ..._answers.calibration.likelihood import Likelihood
from ..._answers.calibration.observed import Calibrated, Observed, measurements
from ..._answers.calibration.survey import FINE, ROUGH, SETTLED, Survey
from ..._answers.outcome import Outcome
from ..._answers.goals import Verdict
from ..._base import Flags, Floats
from ..._inputs.choice import RUNS_A_LEVEL
from ..._posterior.average import ScoredFit
from ..._posterior.learner import FitOptions
from ..._posterior.reference import Focus, Reference
from . import settings
from .checks.failures import FailureCheck
from .checks.replicates import ReplicateCheck
from .choice import Doubt
from .estimate import Estimate
from .experiment import Check, Experiment
from .stopping import Reason
from .target import BatchPlan, Review, Target

_FIRST_RUNS, _SMALLEST_BATCH, _GROWTH = 12, 4, 0.15
_AIM = SETTLED / 2  # for the shift, which is itself an estimate
_MISS = 1.0  # the root mean square by which forecasts may miss the log likelihood of new runs
# Of the posterior's variance: before any forecast is tested, and the least that they can show.
_UNTESTED, _LEAST_INFLATION = 4.0, 0.25
_SEARCH = 1.25  # times the runs that settled the posterior: how long other modes are sought
# Outputs with priors and transforms of their own. That is slow, so the second number applies only
# if the posterior is still not found after `_PATIENCE` times the first runs.
_APART, _PATIENCE, _LOST = (12, 48), 7, 0.5
_WIDER = 200
_POOL = 200  # candidates from the posterior, and as many from the tempered stage before it


class ModeCheck(Check):
    """Runs at other modes that cannot be ruled out. The data may lie beyond the usual reach."""

    points: Floats | None = None

    def wanted(self) -> Floats:
        return super().wanted() if self.points is None else self.points

    def excuses(self, x: Floats) -> Flags:
        return FailureCheck(self._experiment).is_far(x)


class CalibrationTarget(Target):
    _t: Floats  # the pool of candidates

    def __init__(self, goal: Observed, experiment: Experiment) -> None:
        super().__init__(experiment)
        self._goal, self._modes = goal, ModeCheck(experiment)
        first = max(
            _FIRST_RUNS, 2 * self._inputs.n_varying + 4, RUNS_A_LEVEL * self._inputs.most_levels
        )
        experiment.first_size = min(first, experiment.first_size)
        experiment.checks += [self._modes, ReplicateCheck(experiment, self._harmless_error)]
        self._survey: Survey | None = None
        self._shifts: dict[int, float] = {}  # by the number of runs
        self._misses = np.empty((0, 2))  # see `_test_forecasts`
        self._n_fitted, self._inflation, self._apart = 0, _UNTESTED, _APART[0]

    def _harmless_error(self) -> float:
        """Only a long calibration asks whether the model has noise."""
        return 0.0 if self._experiment.n_evals > 2 * self._experiment.fewest_runs else np.inf

    def fit_options(self) -> FitOptions:
        if self._survey is None:
            return FitOptions(most_apart=self._apart)
        likelihood, levels = (
            self._survey.likelihood,
            np.full(self._experiment.values.shape[1], np.nan),
        )
        levels[likelihood.columns] = likelihood.centre
        focus = Focus(self._t, np.full(len(self._t), 1 / len(self._t)), levels)
        return FitOptions(not self._experiment.batch_size, focus=focus, most_apart=self._apart)

    def review(self) -> Review:
        experiment, n = self._experiment, self._experiment.n_evals
        parts = measurements(self._goal, experiment.output_shape, experiment.output_names).parts
        estimate = experiment.estimate(thorough=False, tol=self.tol)
        if n < experiment.first_size and not experiment.is_exhaustive:
            return Review(estimate, np.inf, None)
        is_tested = self._test_forecasts(estimate) and n >= experiment.fewest_runs
        for particles in ROUGH, FINE:
            likelihood = Likelihood(estimate.posterior, parts, self._inflation)
            survey = Survey(likelihood, estimate.noise.noise, experiment.x, particles)
            self._survey, self._shifts[n] = survey, survey.shift
            if not (is_met := is_tested and survey.shift <= _AIM) or len(self._seek_modes(survey)):
                break
        self._modes.points = self._seek_modes(survey)
        self._t = likelihood.measure.points(
            np.vstack([survey.sample.z[:_POOL], survey.sample.wider[:_WIDER]])
        ).t
        if n >= _PATIENCE * experiment.first_size and min(self._shifts.values()) > _LOST:
            self._apart = _APART[1]
        earlier = min((shift for k, shift in self._shifts.items() if k <= n / 2), default=np.inf)
        has_stalled = (
            n >= 2 * max(settings.PATIENCE, experiment.first_size * _PATIENCE)
            and min(self._shifts.values()) > settings.STALL_SHARE * earlier
        )
        return Review(
            estimate,
            survey.shift,
            Reason.GOAL if is_met else Reason.STALLED if has_stalled else None,
        )

    def _test_forecasts(self, estimate: Estimate) -> bool:
        """Whether the fits before foresaw the latest runs in their posteriors.

        Each such run gives its squared error over the expected one, which sets the inflation, and
        the error of its log likelihood.
        """
        experiment, survey, new = self._experiment, self._survey, slice(self._n_fitted, None)
        self._n_fitted = len(experiment.t)
        if survey is None:
            return False
        old, t = survey.likelihood, experiment.t[new]
        y, (mean, sizes) = experiment.values[new, old.columns], old.predicted(t)
        is_near = old.logs(mean, sizes) >= np.quantile(old.logs(survey.y, survey.sizes), 0.05) - 5
        ratios = (y - mean) ** 2 @ old.precisions / (old.errors(t) + 1e-12)
        misses = np.c_[ratios, old.logs(y) - old.logs(mean)][is_near]
        self._misses, count = np.vstack([self._misses, misses]), max(len(misses), _SMALLEST_BATCH)
        if len(self._misses) < _SMALLEST_BATCH:
            return False
        self._inflation = max(
            float(self._misses[-max(count, 2 * _SMALLEST_BATCH) :, 0].mean()), _LEAST_INFLATION
        )
        # No fit can foresee the noise of a model, if replicates have shown any.
        noise = estimate.noise.noise if estimate.caveats.noisy is not None else None
        scatter = np.sqrt(noise.std[old.columns] ** 2 @ old.precisions) if noise else 0
        return bool(
            np.sqrt(np.mean(self._misses[-count:, 1] ** 2)) <= _MISS * (1 + 2 * scatter) ** 2
        )

    def _seek_modes(self, survey: Survey) -> Floats:
        """While the model cannot match the data, it may yet do so anywhere."""
        experiment, design = self._experiment, self._experiment.design
        settled = min((k for k, shift in self._shifts.items() if shift <= _AIM), default=np.inf)
        if experiment.n_evals >= _SEARCH * max(settled, 2 * experiment.first_size):
            return experiment.x[:0]
        t = survey.doubtful_modes
        anywhere = design.widened(
            _SMALLEST_BATCH * (survey.shift <= _AIM and len(unmatched(survey)))
        )
        return design.unseen(np.vstack([self._inputs.to_user(t[~design.would_fail(t)]), anywhere]))

    def plan(self, n_required: int) -> BatchPlan:
        """One run comes first, to show whether the measurements suit the outputs."""
        experiment, n = self._experiment, self._experiment.n_evals
        if n < experiment.task.n_given or not len(experiment.values):
            return BatchPlan(max(experiment.task.n_given - n, 1), 0)
        usual = max(round(_GROWTH * n), _SMALLEST_BATCH)
        size = experiment.batch_size or max(experiment.first_size - n, 0) or usual
        return BatchPlan(size, size if size == 1 and n % 2 else size // 2)

    def spread(self, count: int) -> Floats:
        return self._experiment.design.spread(count)

    def candidates(self, count: int) -> tuple[Floats, int]:
        """Near the end, plain draws of the posterior come first, as the test of the forecasts."""
        t, design, survey = self._t, self._experiment.design, self._survey
        assert survey is not None
        pool = design.unseen(self._inputs.to_user(t[~design.would_fail(t)]))
        if len(pool) <= count:
            pool = design.unseen(np.vstack([pool, design.widened(count)]))[:count]
        return pool, (count + self._experiment.n_evals % 2) // 2

    def doubts(self) -> list[Doubt]:
        """Each output counts by its precision. Far over the noise, only a share of its error does."""
        assert self._survey is not None
        regression, likelihood, doubts = self._experiment.regression, self._survey.likelihood, []
        loadings = (regression.outputs.loadings * regression.outputs.scale)[:, likelihood.columns]
        weights = 1 / (1 + self._inflation * likelihood.errors(self._t))
        reference = Reference(self._t, weights / weights.sum(), len(self._t))
        for rows, (average, _, _) in regression.placed:
            member = ScoredFit(average.leader.fit, reference)
            worth = member.loo_chi2 @ loadings[rows] ** 2 @ likelihood.precisions
            doubts.append(Doubt(member, reference.weights, worth * member.posterior_variance))
        return sorted(doubts, key=lambda doubt: -doubt.error)[: settings.MOST_GROUPS]

    def completed(self, outcome: Outcome, reason: Reason | None) -> Outcome:
        is_met = reason == Reason.GOAL or self._experiment.is_exhaustive
        text = (
            "More runs would not move the posterior."
            if is_met
            else "More runs may yet move the posterior."
        )
        message = outcome.message.replace(Reason.GOAL.value, "").strip()
        calibrated = Calibrated(self._goal, self._inflation)
        follows = self._experiment.task.truncation is None
        return replace(
            outcome,
            message=message,
            verdict=Verdict(is_met, text),
            calibrated=calibrated,
            follows_posterior=follows,
        )
