"""A search on grids, in the user's units, with a way out for noisy models."""

from collections.abc import Generator
from dataclasses import replace

import numpy as np

from ...._answers.outcome import Outcome
from ...._polynomial import Adaptive
from ...protocol import Batch, Runs, Search, Task
from ..qmc.method import FEWEST_POINTS, AveragesSearch, QuasiMonteCarlo, most_points
from ..search.adaptive import AdaptiveSearch, scaled_search
from ..search.estimator import Estimator
from ..search.incumbent import score

_USUAL_SAMPLE = 1024


class GridSearch(Search):
    """The noise of one run on a cut enters every component above it, and no order averages it out.

    So where the search ends on noise, a quasi-random sample gets a try, and the better fit is kept.
    """

    def __init__(self, task: Task, estimator: Estimator) -> None:
        self._task, self._estimator = task, estimator
        self._grids = scaled_search(task.truncation or Adaptive(), task.tol, estimator)
        self._averages: AveragesSearch | None = None

    def steps(self) -> Generator[Batch, Runs, None]:
        yield from self._grids.steps()
        task, budget = self._task, self._estimator.budget
        if isinstance(self._grids, AdaptiveSearch) and self._grids.ended_on_noise:
            wanted = max(1 << budget.spent.bit_length(), _USUAL_SAMPLE) if task.tol else np.inf
            n = int(min(wanted, budget.remaining, most_points(len(task.inputs))))
            if n >= FEWEST_POINTS:
                self._averages = AveragesSearch(QuasiMonteCarlo(n), task, budget)
                yield from self._averages.steps()

    def outcome(self) -> Outcome | None:
        budget, tol = self._estimator.budget, self._task.tol
        if (scaled := self._grids.outcome()) is None:
            return None
        on_grids = budget.restore(scaled)
        if not self._averages or not (sampled := self._averages.outcome()):
            return on_grids
        best, message = on_grids, on_grids.message
        if score(sampled.error, tol) < score(on_grids.error, tol):
            best = sampled
            message += " So the coefficients are averages over a quasi-random sample instead."
        history = (*on_grids.history, best.history[-1]._replace(n_evals=budget.spent))
        message += " Bayesian() needs fewer runs on such a model."
        return replace(best, message=message, history=history)
