"""Whether each fit of a calibration foresees the runs that are then made in its posterior."""

import numpy as np

from ...._answers.calibration.survey import Survey
from ...._base import Flags, Floats
from ..estimate import Estimate
from ..experiment import Check, Experiment
from .failures import FailureCheck

TEST_RUNS = 6  # the fewest that make a test
_MISS = 0.5  # the root mean square by which their log likelihoods may differ from the forecasts
_NEAR = 5.0  # in log likelihood, under most of the posterior: a run that is lower tests nothing
_UNTESTED, _LEAST = 4.0, 0.5  # the inflation before any test, and the least after one


class PosteriorCheck(Check):
    def __init__(self, experiment: Experiment) -> None:
        super().__init__(experiment)
        self.survey: Survey | None = None  # under the latest fit
        self.elsewhere = super().wanted()  # points that look for other modes
        self.inflation = _UNTESTED  # squared errors of forecasts, over their variances
        self._ratios, self._misses, self._latest = list[float](), list[float](), TEST_RUNS

    def read(self, x: Floats, values: Floats) -> Flags:
        if (survey := self.survey) and (good := ~np.isnan(values[:, 0])).any():
            old, t = survey.likelihood, self._experiment.design.standardise(x[good])
            y, (mean, sizes) = values[good][:, old.columns], old.predicted(t)
            near = old.logs(mean, sizes) > np.quantile(survey.heights, 0.05) - _NEAR
            self._ratios += list(((y - mean) ** 2 @ old.precisions / (old.errors(t) + 1e-12))[near])
            self._misses += list((old.logs(y) - old.logs(mean))[near])
            self._latest = max(int(near.sum()), TEST_RUNS)
            if len(ratios := self._ratios[-max(self._latest, 2 * TEST_RUNS) :]) >= TEST_RUNS:
                self.inflation = max(float(np.mean(ratios)), _LEAST)
        return super().read(x, values)

    def is_passed(self, estimate: Estimate) -> bool:
        """Of discrete inputs, all likely points may have been run. No fit can foresee noise."""
        survey, design = self.survey, self._experiment.design
        if not survey or len(misses := self._misses[-self._latest :]) < TEST_RUNS:
            return bool(survey and not len(design.unseen(self._inputs.to_user(survey.t))))
        old, noise = survey.likelihood, estimate.caveats.noisy is not None and estimate.noise.noise
        scatter = np.sqrt(noise.std[old.columns] ** 2 @ old.precisions) if noise else 0
        return bool(np.sqrt(np.mean(np.square(misses))) <= _MISS * (1 + 2 * scatter) ** 2)

    def wanted(self) -> Floats:
        return self.elsewhere

    def excuses(self, x: Floats) -> Flags:
        """The measurements may lead beyond where a model is promised to be run."""
        return FailureCheck(self._experiment).is_far(x)
