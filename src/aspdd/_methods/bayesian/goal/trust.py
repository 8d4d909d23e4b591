"""How far a posterior's own variance can be trusted near a boundary, by its forecasts there."""

from collections.abc import Iterable

import numpy as np

from ...._answers.events import EventMargin
from ...._base import Floats
from . import settings

_NEAR = 4.0  # standard deviations of a forecast


class Trust:
    def __init__(self) -> None:
        self._misses: list[float] = []  # squared, over their variances

    def record(self, events: Iterable[EventMargin], mean: Floats, std: Floats, y: Floats) -> None:
        """New runs count if they were forecast near a boundary, or proved to lie across one."""
        misses, rows = np.full(len(y), np.nan), np.arange(len(y))
        for event in events:
            own = event.outputs
            with np.errstate(over="ignore", invalid="ignore"):
                unit = std[:, own] / event.scale + 1e-100
                scores = (event.by_output(values[:, own]) / unit for values in (mean, y))
                before, after = (each[rows, event.deciding(each)] for each in scores)
                counts = (np.abs(before) < _NEAR) | (before * after < 0)
                misses = np.fmax(misses, np.where(counts, (after - before) ** 2, np.nan))
        self._misses += misses[~np.isnan(misses)].clip(max=settings.MISTRUST[1]).tolist()

    @property
    def mistrust(self) -> float:
        """The factor for its variance."""
        latest, prior = self._misses[-settings.FORECASTS :], settings.UNTESTED_WEIGHT
        mean = (sum(latest) + prior * settings.UNTESTED) / (len(latest) + prior)
        return float(np.clip(mean, *settings.MISTRUST))
