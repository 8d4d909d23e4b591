"""The two priors of some outputs, kept up to date as their runs grow."""

import contextlib
import copy
from dataclasses import replace

import numpy as np

from ..._arrays import Floats
from ..._inputs.inputs import Inputs
from .polynomial.descent import Learnt
from .polynomial.learning import Lesson, learn
from .polynomial.posterior import PolynomialPosterior
from .posterior import Posterior
from .stationary.evidence import Evidence, descend
from .stationary.posterior import StationaryPosterior
from .stationary.prior import Prior

MOST_LEARNT = 1200  # runs from which a prior is learnt
_LEARNT_COLUMNS = 6  # of many, which stand for them while their priors are learnt
# Of the error. Without it, the envelope would collapse wherever a model is flat, for a precision
# that the evidence rewards and the mean squared error does not.
_FLOOR = 0.03
_MOST_STATIONARY = 150  # inputs
_RUNS_TO_BEND = 12  # for each input, before the stationary prior gets bends and an envelope
_OUT_OF_THE_RACE = 0.6  # log evidence for each value, by which a prior lags too far to count


class Learner:
    def __init__(self, inputs: Inputs, may_shape: bool) -> None:
        self._inputs, self._may_shape = inputs, may_shape
        self._may_explore, self._learnt_at = True, 0
        self._lesson: Lesson | None = None
        varying = np.flatnonzero(inputs.max_orders)
        self._stationary = Prior.initial(varying[:_MOST_STATIONARY])
        self._stationary_at = 0  # the runs when it was last learnt
        self._occam = 0.0
        # Of the stationary prior then, in log evidence for each value.
        self._lag = 0.0 if len(varying) <= _MOST_STATIONARY else np.inf

    def branch(self) -> "Learner":
        """A copy, that adapts the priors to some of the same outputs and tries no others."""
        other = copy.copy(self)
        other._learnt_at, other._may_explore = 0, False
        return other

    def posteriors(self, t: Floats, y: Floats, growth: float, error: float) -> list[Posterior]:
        """One under each prior that is in the race, of which there is always at least one.

        The priors are learnt again if the runs have grown by more than `growth` since last time.
        `error` is that of the fit before, or 0.
        """
        n = min(len(t), MOST_LEARNT)
        learnt, evidence = None, None
        with np.errstate(over="ignore", invalid="ignore"):  # a trial prior that overflows loses
            if n / growth > self._learnt_at:
                columns = np.unique(np.linspace(0, len(y) - 1, _LEARNT_COLUMNS).astype(int))
                found = self._learn(t[:n], y[columns, :n], error)
                if n == len(t) and len(columns) == len(y):
                    learnt, evidence = found
            posteriors: list[Posterior] = []
            with contextlib.suppress(np.linalg.LinAlgError):
                if self._lesson:
                    posteriors.append(PolynomialPosterior(learnt or self._lesson.applied(t, y)))
            if self._lag < _OUT_OF_THE_RACE or not posteriors:
                posteriors.append(
                    StationaryPosterior(self._inputs, evidence or self._safe(t, y), self._occam)
                )
        return posteriors

    def _learn(self, t: Floats, y: Floats, error: float) -> tuple[Learnt | None, Evidence | None]:
        n, evidence = len(t), None
        self._learnt_at = n
        learnt, self._lesson = learn(
            self._inputs, t, y, self._lesson, self._may_shape, self._may_explore
        )
        # The further it lagged, the longer it sits out.
        if self._lag < _OUT_OF_THE_RACE or n / (1 + self._lag) ** 2 > self._stationary_at:
            rival = learnt.cost + learnt.occam if learnt else np.inf
            steps = int(np.clip(4000 / n, 4, 30)) if self._stationary_at else 30
            prior = replace(self._stationary, floor=_FLOOR * error)
            if n >= _RUNS_TO_BEND * len(prior.varying):
                prior = prior.made_flexible()
            with contextlib.suppress(np.linalg.LinAlgError):
                evidence, self._occam = descend(
                    prior, t, y, steps, rival + _OUT_OF_THE_RACE * y.size
                )
                self._stationary, self._stationary_at = evidence.prior, n
                self._lag = (evidence.cost + self._occam - rival) / y.size
        return learnt, evidence

    def _safe(self, t: Floats, y: Floats) -> Evidence:
        """Under the stationary prior or, if round-off breaks that, under one that nothing can."""
        with contextlib.suppress(np.linalg.LinAlgError):
            return Evidence(self._stationary, t, y)
        return Evidence(Prior.initial(self._stationary.varying), t, y)
