"""A hold-out test for a fit that rests on a network."""

import math
from collections.abc import Callable

import numpy as np

from ...._base import Floats
from ...._posterior.average import Average
from .. import settings
from ..experiment import Check, Experiment


class NetworkCheck(Check):
    """A network can pass through the few runs beyond a kink in many ways, and sees only one.

    So one that is within tol must stay so over some runs that are spread widely, unless a smooth
    prior is well within tol too.
    """

    def __init__(self, experiment: Experiment, is_near: Callable[[float, float], bool]) -> None:
        """`is_near` says whether an error is within some multiple of one that ends the fit."""
        super().__init__(experiment)
        self._is_near, self._points = is_near, np.empty((0, len(self._inputs)))

    def review(self) -> None:
        regression = self._experiment.regression
        is_due = any(self._rests_on_network(group.average) for group in regression.groups)
        if not (is_due and self._is_near(regression.error, settings.TEST_FROM)):
            self._points = self._points[:0]
        elif not len(self._points):
            self._points = self._experiment.design.widened(settings.TEST_RUNS)

    def _rests_on_network(self, average: Average) -> bool:
        smooth = [fit.expected_error for fit in average.candidates if not fit.prior.is_trained]
        is_vouched_for = self._is_near(min(smooth, default=math.inf), settings.NO_TEST_FROM)
        return average.leader.prior.is_trained and not is_vouched_for

    def wanted(self) -> Floats:
        return self._points
