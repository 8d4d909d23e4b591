"""What the targets share whose runs are chosen among points where the fit's error matters."""

from abc import abstractmethod

import numpy as np

from ...._answers.events import Surrogate
from ...._base import Floats
from ...._posterior.average import ScoredFit
from ...._posterior.learner import FitOptions
from ...._posterior.noise import Noisy
from ...._posterior.reference import Focus, Reference
from ..checks.replicates import ReplicateCheck
from ..choice import Doubt
from ..estimate import Estimate
from ..experiment import Experiment
from ..target import BatchPlan, Target
from . import settings
from .forecasts import ForecastRecord
from .pursuit import Doubtful


class FocusedTarget(Target):
    _doubtful: Doubtful  # each review sets it

    def __init__(self, experiment: Experiment) -> None:
        super().__init__(experiment)
        experiment.checks.append(ReplicateCheck(experiment, self._harmless_error))
        self._forecasts = ForecastRecord()

    @property
    @abstractmethod
    def _is_narrow(self) -> bool:
        """Whether the fit's own doubt is small enough."""

    def _levels(self) -> Floats:
        """Each output's value at the doubtful points, or NaN."""
        return np.full(self._experiment.values.shape[1], np.nan)

    def _pool(self) -> Floats:
        """Those points in the user's units."""
        return self._inputs.to_user(self._doubtful.t)

    def _harmless_error(self) -> float:
        """Only noise that keeps the goal from being met is worth telling from detail."""
        is_early = self._experiment.n_evals < 2 * self._experiment.first_size
        return np.inf if is_early or self._is_narrow else 0.0

    def fit_options(self) -> FitOptions:
        experiment, n = self._experiment, len(self._experiment.values)
        effort = float(np.clip(settings.EFFORT_RUNS / n, *settings.EFFORT))
        # Small batches relearn the priors only as often as the usual ones would.
        usual = self._usual_size
        relearn = n % usual < (experiment.batch_size or usual) or experiment.is_spent
        if not hasattr(self, "_doubtful"):
            return FitOptions(relearn, effort)
        t, weights, _ = self._doubtful
        return FitOptions(relearn, effort, Focus(t, weights / (weights.sum() or 1), self._levels()))

    @property
    def _usual_size(self) -> int:
        n = self._experiment.n_evals
        growth = settings.GROWTH if n < settings.EARLY_RUNS else settings.LATE_GROWTH
        return max(round(growth * n), settings.SMALLEST_BATCH)

    def plan(self, n_required: int) -> BatchPlan:
        """The checks get half of a batch, or all of it once the interval is narrow."""
        experiment = self._experiment
        if (early := experiment.first_size - experiment.n_evals) > 0:
            return BatchPlan(experiment.batch_size or early, 0)
        if self._is_narrow:
            size = experiment.batch_size or n_required or self._usual_size
            return BatchPlan(size, size)
        size = experiment.batch_size or self._usual_size
        return BatchPlan(size, (size + 1) // 2)

    def candidates(self, count: int) -> tuple[Floats, int]:
        return self._experiment.design.among(self._pool(), self._doubtful.t, count, self.spread), 0

    def doubts(self) -> list[Doubt]:
        """The points that may be on the wrong side. Each counts by the share of its variance."""
        regression, (t, chances, outputs), doubts = self._experiment.regression, self._doubtful, []
        loadings = regression.outputs.loadings[:, outputs] ** 2
        for rows, (average, _, _) in regression.placed:
            weights = chances * loadings[rows].sum(axis=0) / (loadings.sum(axis=0) + 1e-300)
            if not weights.sum() > 0:
                continue
            reference = Reference(t, weights / weights.sum(), len(t))
            for share, known in zip(average.weights, average.members, strict=True):
                member = ScoredFit(known.fit, reference)
                own = weights / member.prediction.variance
                doubts.append(Doubt(member, own / own.sum(), share * weights.sum()))
        return doubts


def surrogate_of(estimate: Estimate) -> Surrogate:
    """The posterior alone, since its terms would take long to work out after every batch."""
    posterior, noise = estimate.posterior, estimate.noise.noise
    predictor = Noisy(posterior.less_noise(noise.std), noise) if noise else posterior
    return Surrogate(predictor, predictor, posterior.scale, posterior.error, estimate.law)
