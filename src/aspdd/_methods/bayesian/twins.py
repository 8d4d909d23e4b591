"""Telling a model's own noise from detail that the fit cannot resolve."""

import numpy as np
import scipy

from ..._base import Flags, Floats
from ..._inputs.inputs import Inputs
from ..._posterior.regression import Regression
from ..._posterior.settings import LEAST_NOISE
from . import settings


class Twins:
    """Runs just beside earlier ones. They stay out of the fit, which cannot pass through both."""

    def __init__(self, inputs: Inputs, fewest_runs: int) -> None:
        """A fit of `fewest_runs` has had the chance to ask for them."""
        self._inputs, self._fewest_runs, self._n_run = inputs, fewest_runs, 0
        self._movable = np.flatnonzero(
            ~inputs.on_thin_set & [not law.is_discrete for law in inputs.marginals]
        )
        self._differences: Floats | None = None  # the largest in each output, once any are known

    def noisy_outputs(self, regression: Regression) -> Flags | None:
        """None if there is no telling. A model whose fit gave no cause to ask is taken as exact."""
        scale = regression.outputs.scale
        if self._differences is not None:
            return self._differences > settings.TWIN_NOISE * scale
        can_tell = len(self._movable) and len(regression.t) >= self._fewest_runs and not self._n_run
        return np.zeros(len(scale), bool) if can_tell else None

    def wanted(self, regression: Regression, x: Floats, tol: float) -> Floats:
        """`x` has the regression's runs."""
        long = len(x) >= settings.LONG_FIT * self._fewest_runs
        suspects = [
            average
            for average, (reducible, noise, _), _ in regression.groups
            if (noise + long * reducible > max(tol, LEAST_NOISE)).any()
            and (long or (noise > settings.NOISY_SHARE * (noise + reducible)).any())
        ]
        if self._n_run >= settings.TWINS or not suspects or not len(self._movable):
            return x[:0]
        residuals = np.abs(suspects[0].leader.process.loo_residuals).max(axis=0)
        twins = x[np.argsort(-residuals, kind="stable")[self._n_run : settings.TWINS]]
        for i in self._movable:
            law = self._inputs.marginals[i]
            t = law.to_standard(twins[:, i])
            twins[:, i] = law.to_user(t - np.copysign(settings.TWIN_STEP, t))
        return twins

    def record(self, t: Floats, values: Floats, earlier_t: Floats, earlier_values: Floats) -> Flags:
        """Gives the runs that are twins. They are known by their place, as in a journal."""
        if not len(earlier_t) or not len(self._movable):
            return np.zeros(len(t), bool)
        apart, nearest = scipy.spatial.KDTree(earlier_t).query(
            t, p=np.inf, distance_upper_bound=2 * settings.TWIN_STEP
        )
        twins = np.isfinite(apart)
        self._n_run += int(twins.sum())
        for row in np.flatnonzero(twins & ~np.isnan(values[:, 0])):
            difference = np.abs(values[row] - earlier_values[nearest[row]])
            self._differences = (
                difference
                if self._differences is None
                else np.maximum(self._differences, difference)
            )
        return twins
