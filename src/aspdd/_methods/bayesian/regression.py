"""All outputs fitted to a growing set of runs."""

import contextlib

import numpy as np

from ..._arrays import Floats, Integers
from ..._inputs.inputs import Inputs
from ..._truncation.rules import Truncation
from . import finite, surplus
from .estimate import Estimate
from .evidence import linearised
from .group import Group
from .learning import Lesson, learn
from .outputs import Outputs, reduce_outputs
from .posterior import Posterior
from .sampling import Sampler

MOST_LEARNT = 1500  # runs from which a prior is learnt
MOST_HELD = 3000  # runs in a posterior, whose cost is cubic in them
_RELEARNING_GROWTH = 1.2  # of the runs; in between, the prior stays as it is
_BANDS = 4  # the most groups into which many outputs are split
_LEARNT_COLUMNS = 6  # of a group, which stand for it while its prior is learnt
_UNTESTED_OPTIMISM = 4.0
_ALL = -1  # the key of many outputs together; a group's is its output, or -2, -3, ... for a band


class Regression:
    def __init__(self, inputs: Inputs, sampler: Sampler) -> None:
        self._inputs, self._sampler = inputs, sampler
        self._lessons: dict[int, Lesson] = {}
        self._misses: dict[int, Floats] = {}  # of each run before it was fitted, over the expected
        self._rows: dict[int, Integers] = {}  # of `outputs.y` in each group
        self._t = np.empty((0, len(inputs)))
        self._outputs: Outputs
        self.groups: dict[int, Group] = {}

    def update(self, t: Floats, values: Floats, last: bool = False) -> None:
        """Refit to these runs, which begin with those of the call before."""
        new = slice(len(self._t), MOST_HELD)
        if len(t[new]):
            self._score(t[new], values[new])
        self._t, self._outputs = t, reduce_outputs(values)
        if not self._inputs.max_orders.any():
            self._outputs = self._outputs.unexplained()
        t, y = t[:MOST_HELD], self._outputs.y[:, :MOST_HELD]
        reference = self._sampler.reference(int(np.clip(len(t), 400, 800)))
        self._rows = self._split(t, y)
        self.groups = {
            key: Group(self._posterior(key, t, y[rows], last), reference, self._optimism(key))
            for key, rows in self._rows.items()
        }

    @property
    def error(self) -> float:
        """The worst column's, before its posterior mean is cut down to a finite set of terms."""
        return max((float(group.error.max()) for group in self.groups.values()), default=0.0)

    def estimate(self, truncation: Truncation | None, tol: float, thorough: bool) -> Estimate:
        parts = []
        for key, group in self.groups.items():
            rows = self._rows[key]
            part = group.sparse(thorough, 1e-24)
            if len(self._t) > 1.2 * MOST_HELD:
                part = surplus.corrected(part, group, self._t, self._outputs.y[rows])
            parts.append((rows, part))
        return Estimate(self._inputs, self._outputs, parts, truncation, tol)

    def exact_estimate(self, truncation: Truncation | None, tol: float) -> Estimate:
        """For runs at every point that there is."""
        y = self._outputs.y
        parts = [(np.arange(len(y)), finite.exact_fit(self._inputs, self._t, y))] if len(y) else []
        return Estimate(self._inputs, self._outputs, parts, truncation, tol, complete=True)

    def _posterior(self, key: int, t: Floats, y: Floats, last: bool) -> Posterior:
        lesson, n = self._lessons.get(key), min(len(t), MOST_LEARNT)
        if lesson and n <= (1 if last else _RELEARNING_GROWTH) * lesson.n_runs:
            with contextlib.suppress(np.linalg.LinAlgError):
                return Posterior(*linearised(lesson.prior, lesson.prior.layout.polynomials(t), y))
        columns = np.unique(np.linspace(0, len(y) - 1, _LEARNT_COLUMNS).astype(int))
        earlier = lesson or self._lessons.get(_ALL)
        learnt, self._lessons[key] = learn(
            self._inputs, t[:n], y[columns, :n], earlier, may_shape=key >= 0
        )
        if n == len(t) and len(columns) == len(y):
            return Posterior(learnt.known, learnt.integrated)
        return Posterior(*linearised(learnt.prior, learnt.prior.layout.polynomials(t), y))

    def _split(self, t: Floats, y: Floats) -> dict[int, Integers]:
        """Few outputs get a prior each. Many share one with those about as hard to fit."""
        if self._outputs.are_few:
            return {int(key): np.array([row]) for row, key in enumerate(self._outputs.columns)}
        left_out = self._posterior(_ALL, t, y, last=False).left_out
        hardness = np.log(np.mean(left_out**2, axis=1) + 1e-300)
        width = max(np.ptp(hardness) / _BANDS * 1.001, 3.0)
        band = ((hardness.max() - hardness) // width).astype(int)
        return {_ALL - 1 - int(value): np.flatnonzero(band == value) for value in np.unique(band)}

    def _score(self, t: Floats, values: Floats) -> None:
        """Note how far the last fit was from runs that it had not seen."""
        for key, group in self.groups.items():
            y = self._outputs.standardise(values)[self._rows[key]]
            forecast = group.posterior.forecast(t)
            misses = (y - forecast.mean) ** 2 / forecast.variance / group.surprise[:, None]
            self._misses[key] = np.append(self._misses.get(key, []), misses.mean(axis=0))

    def _optimism(self, key: int) -> float:
        """From the latest quarter of the runs and the quarter before, so that one cannot rule."""
        misses = self._misses.get(key, np.empty(0))
        if len(misses) < 4:
            return _UNTESTED_OPTIMISM
        count = min(max(len(self._t) // 4, 8), len(misses) // 2, MOST_HELD // 4)
        recent = misses[-2 * count :].reshape(2, count).mean(axis=1)
        return float(np.clip(np.sqrt(recent).prod(), 0.1, 1e4))
