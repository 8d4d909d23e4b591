"""All outputs fitted to a growing set of runs."""

from collections import defaultdict
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._base import Flags, Floats, Integers
from .._inputs.inputs import Inputs
from . import finite, settings, simplest, surplus
from .compression import Compression, compress
from .learner import Care, Group, Learner
from .link import Column
from .projection import Projection, project


class Part(NamedTuple):
    """Some rows of the compression's y, with their fit. An exact one needs no group."""

    rows: Integers
    projection: Projection
    group: Group | None


class Regression:
    """Few outputs get priors of their own. Many share them with those about as hard to fit."""

    def __init__(self, inputs: Inputs, seed: int) -> None:
        self.inputs, self.seed = inputs, seed
        self._own: dict[int, Learner] = defaultdict(lambda: Learner(inputs, seed))  # by output
        self.t = np.empty((0, len(inputs)))
        self.outputs: Compression
        self._sampled = slice(None)  # the outputs that were last fitted
        self._fits: dict[Learner, list[tuple[Integers, Group]]] = {}

    @cached_property
    def _shared(self) -> Learner:
        return Learner(self.inputs, self.seed)

    @property
    def groups(self) -> list[Group]:
        """By falling error. There are none for constant outputs."""
        groups = [group for _, group in self.placed]
        return sorted(groups, key=lambda group: -group.calibration.error.max())

    @property
    def error(self) -> float:
        """The worst column's, before its posterior mean is cut down to a finite set of terms."""
        return max((group.calibration.error.max() for group in self.groups), default=0.0)

    @property
    def noise(self) -> float:
        """The largest error that looks like noise."""
        return max((group.calibration.noise.max() for group in self.groups), default=0.0)

    @property
    def has_closed_form(self) -> bool:
        """Whether the terms of every posterior mean are known without a stand-in."""
        return all(group.average.has_closed_form for group in self.groups)

    def update(self, t: Floats, values: Floats, care: Care, trial: bool = False) -> None:
        """Refit to these runs, which begin with those of the call before.

        A `trial` only prepares for later calls, so a sample of many outputs will do.
        """
        n_held = settings.MOST_HELD
        n_held = len(t) if len(t) < n_held + settings.FEWEST_SURPLUS else n_held
        if len(self.t) < n_held:
            new = slice(len(self.t), n_held)
            self._record_forecasts(t[new], values[new, self._sampled])
        stride = values.shape[1] // settings.TRIAL_OUTPUTS + 1 if trial else 1
        most = len(t) - 1 if self.inputs.n_varying else 0
        self._sampled = slice(None, None, stride)
        self.t, self.outputs = t, compress(values[:, self._sampled], most)
        t, y = t[:n_held], self.outputs.y[:, :n_held]
        if self.outputs.are_few:
            self._fits = {}
            for row, o in enumerate(self.outputs.columns.tolist()):
                learner, own = self._own[stride * o], values[:n_held, stride * o]
                column = Column(
                    own,
                    self.outputs.centre[o],
                    self.outputs.scale[o],
                    care.focus and care.focus.level_of(stride * o),
                )
                group = learner.update(t, y[row : row + 1], care, column)
                self._fits[learner] = [(np.array([row]), group)]
        else:
            self._fits = {self._shared: self._bands(t, y, care, split=not trial)}

    def predict(self, t: Floats) -> Floats:
        """The posterior mean of each column, (n_columns, m)."""
        y = np.empty((len(self.outputs.y), len(t)))
        for rows, group in self.placed:
            y[rows] = group.average.predict(t)
        return y

    def near_moments(self) -> tuple[Floats, Floats]:
        """Its mean and variance within reach of the runs, each (n_columns, 1)."""
        mean, variance = np.empty((2, len(self.outputs.y), 1))
        for rows, (average, *_) in self.placed:
            _, weights, n = average.reference
            values = average.reference_mean[:, :n]
            mean[rows, 0] = values @ weights[:n]
            variance[rows, 0] = (values - mean[rows]) ** 2 @ weights[:n] + 1e-300
        return mean, variance

    @property
    def placed(self) -> list[tuple[Integers, Group]]:
        return [fit for fits in self._fits.values() for fit in fits]

    def parts(
        self, thorough: bool, tol: float, noisy: bool = True, blind: Flags | None = None
    ) -> list[Part]:
        """A simpler explanation is sought unless the model is known not to be `noisy`.

        `blind` marks the pairs of inputs whose interaction the runs cannot show, (N, N).
        """
        y, parts = self.outputs.y, []
        for rows, group in self.placed:
            projection = project(self.inputs, group, thorough, tol)
            if thorough and noisy:
                projection = simplest.simplified(projection, group, self.t, y[rows], blind)
            if len(self.t) > group.average.n_runs:
                projection, group = surplus.corrected(projection, group, self.t, y[rows])
            parts.append(Part(rows, projection, group))
        return parts

    def exact_parts(self) -> list[Part]:
        """For runs at every point that there is."""
        if not len(y := self.outputs.y):
            return []
        return [Part(np.arange(len(y)), finite.exact_fit(self.inputs, self.t, y), None)]

    def _bands(self, t: Floats, y: Floats, care: Care, split: bool) -> list[tuple[Integers, Group]]:
        together = self._shared.update(t, y, care)
        hardness = np.log(together.average.leader.loo_chi2)
        if not split or np.ptp(hardness) < settings.BAND_WIDTH:
            return [(np.arange(len(y)), together)]
        width = max(np.ptp(hardness) / settings.MOST_BANDS, settings.BAND_WIDTH)
        band = np.minimum((hardness.max() - hardness) // width, settings.MOST_BANDS - 1)
        return [
            (rows, self._shared.branch().update(t, y[rows], care._replace(relearn=True)))
            for rows in (np.flatnonzero(band == value) for value in np.unique(band))
        ]

    def _record_forecasts(self, t: Floats, values: Floats) -> None:
        """Note how far the last fit was from runs that it had not seen."""
        for learner, fits in self._fits.items():
            y = self.outputs.standardise(values)
            chi2 = [group.average.forecast_chi2(t, y[rows]) for rows, group in fits]
            learner.record_forecasts(np.mean(chi2, axis=0))
