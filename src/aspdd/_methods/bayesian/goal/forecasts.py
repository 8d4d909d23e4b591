"""How far a posterior's own variance can be trusted near a boundary, by its forecasts there."""

from typing import Any

import numpy as np

from ...._answers.events import EventMargin
from ..estimate import Estimate
from ..experiment import Experiment
from . import settings


class ForecastRecord:
    _estimate: Estimate

    def __init__(self) -> None:
        self._misses: list[float] = []  # squared, over their variances

    def remember(self, estimate: Estimate) -> None:
        """The fit whose forecasts the next runs will test."""
        self._estimate = estimate

    def score(self, events: list[EventMargin], experiment: Experiment) -> None:
        """New runs count if they were forecast near a boundary, or proved to lie across one."""
        posterior, n_fitted = self._estimate.posterior, len(self._estimate.regression.t)
        t, y = experiment.t[n_fitted:], experiment.values[n_fitted:]
        mean, std = posterior.evaluate_standard(t), posterior.std(t)
        misses, rows = np.full(len(y), np.nan), np.arange(len(y))
        for event in events:
            own = event.outputs
            with np.errstate(over="ignore", invalid="ignore"):
                unit = std[:, own] / event.scale + 1e-100
                scores = (event.by_output(values[:, own]) / unit for values in (mean, y))
                before, after = (each[rows, event.deciding(each)] for each in scores)
                counts = (np.abs(before) < settings.EXPECTED) | (before * after < 0)
                misses = np.fmax(misses, np.where(counts, (after - before) ** 2, np.nan))
        self._misses += misses[~np.isnan(misses)].clip(max=settings.INFLATION[1]).tolist()

    def score_all(self, experiment: Experiment) -> None:
        """Every new run counts, and each output has a record of its own."""
        posterior, n_fitted = self._estimate.posterior, len(self._estimate.regression.t)
        t, y = experiment.t[n_fitted:], experiment.values[n_fitted:]
        misses = np.abs(y - posterior.evaluate_standard(t)) / (posterior.std(t) + 1e-100)
        self._misses += list(misses.clip(max=settings.INFLATION[1] ** 0.5) ** 2)

    @property
    def inflation(self) -> Any:
        """The factor for its variance: the mean of the latest misses, and of two imagined ones."""
        misses = [settings.UNTESTED] * 2 + self._misses[-settings.FORECASTS :]
        return np.clip(sum(misses) / len(misses), *settings.INFLATION)
