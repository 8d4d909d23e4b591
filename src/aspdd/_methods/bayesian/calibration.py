"""The target of a calibration: runs follow the posterior, until more of them would not move it."""

from dataclasses import replace

import numpy as np

from ..._answers.calibration.diagnosis import unmatched
from ..._answers.calibration.likelihood import Likelihood
from ..._answers.calibration.observed import Calibrated, Observed, measurements
from ..._answers.calibration.survey import FINE, ROUGH, SETTLED, Survey
from ..._answers.goals import Verdict
from ..._answers.outcome import Outcome
from ..._base import Floats
from ..._posterior.average import ScoredFit
from ..._posterior.learner import FitOptions
from ..._posterior.reference import Focus, Reference
from . import settings
from .checks.posterior import TEST_RUNS, PosteriorCheck
from .checks.replicates import ReplicateCheck
from .choice import Doubt
from .experiment import Experiment
from .stopping import Reason
from .target import BatchPlan, Review, Target

_FIRST_RUNS, _GROWTH = 12, 0.15  # the least, and each batch's share of the runs so far
_AIM = SETTLED / 2  # for the shift, which is itself an estimate
_SEARCH = 1.25  # times the runs that settled the posterior: how long other modes are sought
# So many outputs get priors and transforms of their own. That is slow, so the second number applies
# only after `_PATIENCE` times the first runs, or twice as many if the posterior has once settled.
_APART, _PATIENCE = (12, 48), 7


class CalibrationTarget(Target):
    _survey: Survey

    def __init__(self, goal: Observed, experiment: Experiment) -> None:
        super().__init__(experiment)
        if not self._inputs.most_levels:  # of a Choice, which need their runs
            experiment.first_size = min(
                max(_FIRST_RUNS, 2 * self._inputs.n_varying + 4), experiment.first_size
            )
        self._goal, self._check, self._apart = goal, PosteriorCheck(experiment), _APART[0]
        self._patience = _PATIENCE * experiment.first_size
        # Only a long calibration asks whether the model has noise.
        replicates = ReplicateCheck(experiment, lambda: 0 if len(self._shifts) > 6 else np.inf)
        experiment.checks += [self._check, replicates]
        self._shifts: dict[int, float] = {}  # by the number of runs

    def fit_options(self) -> FitOptions:
        options = FitOptions(not self._experiment.batch_size, most_apart=self._apart)
        if not self._shifts:
            return options
        t, levels = self._survey.pool, np.full(self._experiment.values.shape[1], np.nan)
        levels[self._survey.likelihood.columns] = self._survey.likelihood.centre
        return options._replace(focus=Focus(t, np.full(len(t), 1 / len(t)), levels))

    def review(self) -> Review:
        """A rough survey will do, unless this fit may be the last."""
        experiment, check, n = self._experiment, self._check, self._experiment.n_evals
        parts = measurements(self._goal, experiment.output_shape, experiment.output_names).parts
        estimate = experiment.estimate(thorough=False, tol=self.tol)
        if n < experiment.first_size:
            return Review(estimate, np.inf, None)
        is_tested = n >= experiment.fewest_runs and check.is_passed(estimate)
        for particles in ROUGH, FINE:
            likelihood = Likelihood(estimate.posterior, parts, check.inflation)
            survey = Survey(likelihood, estimate.noise.noise, experiment.x, particles, n)
            check.survey, self._survey, self._shifts[n] = survey, survey, survey.shift
            check.elsewhere = self._elsewhere()
            if not (is_met := is_tested and survey.shift <= _AIM) or len(check.elsewhere):
                break
        least, reason = min(self._shifts.values()), Reason.GOAL if is_met else None
        if n >= self._patience * (1 if least > SETTLED else 2):
            self._apart = _APART[1]
        if n >= 2 * max(self._patience, settings.PATIENCE) and not is_met:
            earlier = min(
                (shift for k, shift in self._shifts.items() if 2 * k <= n), default=np.inf
            )
            reason = Reason.STALLED if least >= settings.STALL_SHARE * earlier else None
        return Review(estimate, survey.shift, reason)

    def _elsewhere(self) -> Floats:
        """Points at the modes in doubt; and anywhere, if the model does not yet match the data."""
        experiment, design, t = (
            self._experiment,
            self._experiment.design,
            self._survey.doubtful_modes,
        )
        settled = min((n for n, shift in self._shifts.items() if shift <= _AIM), default=np.inf)
        if experiment.n_evals >= _SEARCH * max(settled, 2 * experiment.first_size):
            return experiment.x[:0]
        anywhere = design.widened(TEST_RUNS * bool(settled < np.inf and unmatched(self._survey)))
        return design.unseen(np.vstack([self._inputs.to_user(t[~design.would_fail(t)]), anywhere]))

    def plan(self, n_required: int) -> BatchPlan:
        """One run comes first, to show whether the measurements suit the outputs."""
        experiment, n = self._experiment, self._experiment.n_evals
        if n < experiment.task.n_given or not len(experiment.values):
            return BatchPlan(max(experiment.task.n_given - n, 1), 0)
        usual = max(experiment.first_size - n, 0) or max(round(_GROWTH * n), TEST_RUNS)
        size = experiment.batch_size or usual
        return BatchPlan(size, (size + (n % 3 == 0)) // 2)  # so that batches of one take turns

    def spread(self, count: int) -> Floats:
        return self._experiment.design.spread(count)

    def candidates(self, count: int) -> tuple[Floats, int]:
        """Half of the runs are plain draws of the posterior, which test the forecasts fairly."""
        design, t = self._experiment.design, self._survey.pool
        pool = design.among(self._inputs.to_user(t), t, count, design.widened)
        return pool, (count + design.n_evals % 2) // 2

    def doubts(self) -> list[Doubt]:
        """Outputs count by their precision. An error far over the noise counts as a share."""
        regression, likelihood, doubts = self._experiment.regression, self._survey.likelihood, []
        loadings = (regression.outputs.loadings * regression.outputs.scale)[:, likelihood.columns]
        weights = 1 / (1 + likelihood.inflation * likelihood.errors(t := self._survey.pool))
        reference = Reference(t, weights / weights.sum(), len(t))
        for rows, (average, _, _) in regression.placed:
            member = ScoredFit(average.leader.fit, reference)
            worth = member.loo_chi2 @ loadings[rows] ** 2 @ likelihood.precisions
            doubts.append(Doubt(member, reference.weights, worth * member.posterior_variance))
        return sorted(doubts, key=lambda doubt: -doubt.error)[: settings.MOST_GROUPS]

    def completed(self, outcome: Outcome, reason: Reason | None) -> Outcome:
        is_met = reason in (Reason.GOAL, Reason.EXHAUSTED)
        text = f"More runs {'would not' if is_met else 'may yet'} move the inputs' posterior."
        return replace(
            outcome,
            message=outcome.message.replace(Reason.GOAL.value, "").strip(),
            verdict=Verdict(is_met, text),
            calibrated=Calibrated(self._goal, self._check.inflation),
            follows_posterior=self._experiment.task.truncation is None,
        )
