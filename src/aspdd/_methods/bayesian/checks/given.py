"""Whether the model still gives what it gave in the runs that a fit starts from."""

import copy
import logging

import numpy as np

from ...._base import Flags, Floats
from ...._posterior.regression import Regression
from .. import settings
from ..caveats import Caveats
from ..experiment import Check, Experiment

logger = logging.getLogger("aspdd")

_CHANGED = (
    "The model may have changed since the given runs were made: the first new runs are far from "
    "what those predict. If it has, or if they are in other units, fit again without them. If not, "
    "they cover only a part of the inputs' law."
)


class GivenRunsCheck(Check):
    """The fit to the given runs forecasts the first new ones.

    A kink or a corner spoils a few of those forecasts, and a changed model most of them.
    """

    def __init__(self, experiment: Experiment) -> None:
        super().__init__(experiment)
        self._earlier: Regression | None = None
        self._missed: list[bool] = []

    def review(self) -> None:
        if self._experiment.n_evals == self._experiment.task.n_given:
            self._earlier = copy.copy(self._experiment.regression)

    def read(self, x: Floats, values: Floats) -> Flags:
        good, earlier = ~np.isnan(values[:, 0]), self._earlier
        if earlier and earlier.groups and good.any() and not self._is_decided:
            t, y = self._experiment.design.standardise(x[good]), values[good]
            y = earlier.outputs.standardise(y)
            squares, missed = (y - earlier.predict(t)) ** 2, np.zeros(len(t), bool)
            for rows, (average, mse, _) in earlier.placed:
                # The variance at a point may be too small, so the fit's error sets a bar too.
                overall = squares[rows] / (mse.total[:, None] + settings.LEAST_CHANGE)
                surprise = np.minimum(average.forecast_chi2(t, y[rows]), overall.max(axis=0))
                missed |= surprise > settings.MISSED_FORECAST
            self._missed += missed.tolist()
            if self.caveats().doubts:  # at once, since the fit may go on for days
                logger.warning(_CHANGED)
        return super().read(x, values)

    @property
    def _is_decided(self) -> bool:
        return len(self._missed) >= settings.SMALLEST_BATCH

    def caveats(self) -> Caveats:
        has_changed = self._is_decided and np.mean(self._missed) >= settings.MISSED_SHARE
        return Caveats(doubts=(_CHANGED,) if has_changed else ())
