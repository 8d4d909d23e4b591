"""All outputs fitted to a growing set of runs."""

from collections import defaultdict
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._base import Flags, Floats, Integers
from .._base.tasks import side_by_side
from .._inputs.inputs import Inputs
from . import finite, settings, simplest, surplus
from .compression import Compression, compress
from .learner import FitOptions, Group, Learner
from .link import Column
from .projection import Projection, project

Fits = dict[Learner, list[tuple[Integers, Group]]]  # each group with its rows of the columns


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
        self.values: Floats
        self.outputs: Compression
        self.learning_curve: tuple[tuple[int, float], ...] = ()  # each fit's runs and `error`
        self._sampled = slice(None, None, 1)  # the outputs that were last fitted
        self._fits: Fits = {}
        self._leading: list[int] = []  # of many outputs, those with priors of their own
        self._leading_error, self._try_at = np.inf, 3.0 * settings.MOST_LEADING  # runs

    @cached_property
    def _shared(self) -> Learner:
        return Learner(self.inputs, self.seed)

    @property
    def groups(self) -> list[Group]:
        """By falling error. There are none for constant outputs."""
        groups = [group for _, group in self.placed]
        return sorted(groups, key=lambda group: -group.mse.total.max())

    @property
    def error(self) -> float:
        """The worst column's, before its posterior mean is cut down to a finite set of terms."""
        return max((group.mse.total.max() for group in self.groups), default=0.0)

    @property
    def noise(self) -> float:
        """The largest error that looks like noise."""
        return max((group.mse.noise.max() for group in self.groups), default=0.0)

    @property
    def has_closed_form(self) -> bool:
        """Whether the terms of every posterior mean are known without a stand-in."""
        return all(group.average.has_closed_form for group in self.groups)

    def update(self, t: Floats, values: Floats, options: FitOptions, trial: bool = False) -> None:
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
        self.values = values
        self.t, self.outputs = t, compress(values[:, self._sampled], most, few=options.most_apart)
        if self.outputs.are_few:
            self._fits = self._one_by_one(self.outputs, values, n_held, options)
        else:
            bands = self._bands(t[:n_held], self.outputs.y[:, :n_held], options, split=not trial)
            self._fits = {self._shared: bands}
            if len(t) == n_held and not options.most_apart:
                self._try_leading(values, options)
        self.learning_curve += ((len(t), self.error),)

    def _one_by_one(
        self,
        outputs: Compression,
        values: Floats,
        n: int,
        options: FitOptions,
        rows: slice = slice(None),
    ) -> Fits:
        """Those rows of the compression's y, each on the first n runs and with its own priors."""
        step, placed = self._sampled.step, list(enumerate(outputs.columns.tolist()))[rows]
        learners = {o: self._own[o * step] for _, o in placed}

        def fitted(place: tuple[int, int]) -> list[tuple[Integers, Group]]:
            row, o = place
            level = options.focus and options.focus.level_of(o * step)
            column = Column(values[:n, o * step], outputs.centre[o], outputs.scale[o], level)
            group = learners[o].update(self.t[:n], outputs.y[row : row + 1, :n], options, column)
            return [(np.array([row]), group)]

        return dict(zip(learners.values(), side_by_side(fitted, placed, n), strict=True))

    def _try_leading(self, values: Floats, options: FitOptions) -> None:
        """A few outputs that all but span the rest get priors of their own, if that does better.

        Networks and transforms serve one output at a time, so it takes far longer.
        """
        n, stride, gain = len(self.t), self._sampled.step, settings.LEADING_GAIN
        shared = _output_errors(self.outputs, self._fits)
        typical = float(np.median(shared))
        if not self._leading and (n < self._try_at or typical < settings.ROUGH_SERIES):
            return
        self._try_at, first = (
            settings.SEARCH_GROWTH * n,
            [output // stride for output in self._leading],
        )
        aim = min(self._leading_error, typical / gain) / gain
        outputs = compress(values[:, self._sampled], settings.MOST_LEADING, aim, first)
        # The combination is fitted to the runs too, and misses more elsewhere.
        outputs = outputs._replace(missed=outputs.missed * (n / (n - len(outputs.y))) ** 3)
        if not self._leading:
            if outputs.missed.max() > shared.max() / gain or len(outputs.y) < 2:
                return
            eager = options._replace(effort=settings.LAST_EFFORT)
            trial = self._one_by_one(outputs, values, n, eager, slice(1, 3))
            if any(group.mse.total.max() > typical / gain for _, group in _placed(trial)):
                return
        fits = self._one_by_one(outputs, values, n, options)
        own, self._leading = _output_errors(outputs, fits), []
        self._leading_error = float((own - outputs.missed).max())
        if own.max() < shared.max() and np.mean(np.log(own / shared)) < 0:
            self.outputs, self._fits = outputs, fits
            self._leading = (stride * outputs.columns).tolist()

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
        """Each group with its rows of the compression's y."""
        return _placed(self._fits)

    def parts(
        self,
        thorough: bool,
        tol: float,
        noisy: bool = True,
        blind: Flags | None = None,
        is_table: bool = False,
    ) -> list[Part]:
        """A simpler explanation is sought unless the model is known not to be `noisy`.

        `blind` marks the pairs of inputs whose interaction the runs cannot show, (N, N).
        If it `is_table`, regression may replace a projection that is far from the posterior.
        """
        y, parts = self.outputs.y, []
        explore = len(self.placed) <= settings.EXPLORING_GROUPS
        for rows, group in self.placed:
            projection = project(self.inputs, group, thorough, tol, explore)
            if is_table:
                projection = surplus.refitted(projection, group, self.t[: group.average.n_runs])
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

    def _bands(
        self, t: Floats, y: Floats, options: FitOptions, split: bool
    ) -> list[tuple[Integers, Group]]:
        """Fit all columns together, and again in bands if their residuals differ widely."""
        together = self._shared.update(t, y, options)
        hardness = np.log(together.average.leader.loo_chi2)
        if not split or np.ptp(hardness) < settings.BAND_WIDTH:
            return [(np.arange(len(y)), together)]
        width = max(np.ptp(hardness) / settings.MOST_BANDS, settings.BAND_WIDTH)
        band = np.minimum((hardness.max() - hardness) // width, settings.MOST_BANDS - 1)
        return [
            (rows, self._shared.branch().update(t, y[rows], options._replace(relearn=True)))
            for rows in (np.flatnonzero(band == value) for value in np.unique(band))
        ]

    def _record_forecasts(self, t: Floats, values: Floats) -> None:
        """Note how far the last fit was from runs that it had not seen."""
        for learner, fits in self._fits.items():
            y = self.outputs.standardise(values)
            chi2 = [group.average.forecast_chi2(t, y[rows]) for rows, group in fits]
            learner.record_forecasts(np.mean(chi2, axis=0))


def _placed(fits: Fits) -> list[tuple[Integers, Group]]:
    return [each for placed in fits.values() for each in placed]


def _output_errors(outputs: Compression, fits: Fits) -> Floats:
    """As if the columns erred independently."""
    errors = np.empty(len(outputs.y))
    for rows, group in _placed(fits):
        errors[rows] = group.mse.total
    return errors @ outputs.loadings**2 + outputs.missed + 1e-300
