"""The runs so far, the fit to them, and the checks that must be passed before the end."""

import numpy as np

from ..._base import Flags, Floats, OutputNames, limits
from ..._inputs import SeenPoints
from ..._inputs.choice import RUNS_A_LEVEL
from ..._posterior import finite
from ..._posterior.learner import FitOptions
from ..._posterior.regression import Regression
from ..protocol import Runs, Task
from . import settings
from .caveats import Caveats
from .design import Design
from .estimate import Estimate


class Check:
    """A reason not to stop yet. It asks for runs, and reads them. Every part is optional."""

    def __init__(self, experiment: "Experiment") -> None:
        self._experiment, self._inputs = experiment, experiment.task.inputs

    def read(self, x: Floats, values: Floats) -> Flags:
        """Take note of new runs, and say which of them stay out of the fit.

        A check knows its runs by their coordinates, since they may come from a journal.
        """
        return np.zeros(len(x), bool)

    def review(self) -> None:
        """Look at a new fit."""

    def wanted(self) -> Floats:
        """The points that must be run before the fit may end, the most telling first."""
        return np.empty((0, len(self._inputs)))

    def excuses(self, x: Floats) -> Flags:
        """The points at which the model may fail, since nobody promised that it runs there."""
        return np.zeros(len(x), bool)

    def caveats(self) -> Caveats:
        """What it adds to the error and to the notes."""
        return Caveats()


class Experiment:
    def __init__(self, task: Task, batch_size: int | None) -> None:
        self.task, self.batch_size, inputs = task, batch_size, task.inputs
        most = min(limits.MAX_POINTS, limits.MAX_BYTES // 8 // len(inputs))
        self.budget = min(task.max_evals or max(settings.DEFAULT_BUDGET, task.n_given), most)
        spread = int(np.clip(2 * inputs.n_varying + 4, *settings.FIRST_RUNS))
        self.first_size = max(spread, RUNS_A_LEVEL * inputs.most_levels)
        self.design, self.regression = Design(inputs, task.seed), Regression(inputs, task.seed)
        self.checks: list[Check] = []
        self.output_shape: tuple[int, ...] = ()
        self.output_names: OutputNames | None = None
        self.series = np.zeros(0, np.intp)  # for each output, the number of the one it belongs to
        # These three are of the runs in the fit.
        self.x = self.t = np.empty((0, len(inputs)))
        self.values = np.empty((0, 0))

    @property
    def n_evals(self) -> int:
        return self.design.n_evals

    @property
    def is_spent(self) -> bool:
        return self.n_evals >= self.budget

    @property
    def fewest_runs(self) -> int:
        """With which a fit may end: a batch after the first must have tested its forecasts."""
        return self.first_size + settings.SMALLEST_BATCH

    @property
    def is_exhaustive(self) -> bool:
        """Whether every point that the inputs can take has been run."""
        if not finite.is_complete(self.task.inputs, len(self.x)):
            return False
        return len(SeenPoints().unseen(self.x)) == len(self.x)  # given runs may repeat a point

    def record(self, runs: Runs) -> None:
        x, values = runs.batch.take(np.arange(len(runs.batch))), runs.values
        good, self.output_shape = ~np.isnan(values[:, 0]), runs.output_shape or self.output_shape
        self.series = np.zeros(values.shape[1], np.intp) if runs.series is None else runs.series
        self.output_names = runs.output_names
        self.design.record(x, good)
        if self.task.n_given:
            good &= self._are_news(x, values)
        for check in self.checks:
            good &= ~check.read(x, values)
        if good.any():
            earlier = self.values.reshape(-1, values.shape[1])  # the first good run tells
            self.x, self.values = np.vstack([self.x, x[good]]), np.vstack([earlier, values[good]])
            self.t = np.vstack([self.t, self.design.standardise(x[good])])

    def _are_news(self, x: Floats, values: Floats) -> Flags:
        """An exact repeat of a run says nothing new, and would pass for a perfect forecast."""
        known = SeenPoints()
        known.add(np.hstack([self.x, self.values.reshape(-1, values.shape[1])]))
        return np.isin(np.arange(len(x)), known.unseen(np.hstack([x, values])))

    def refit(self, options: FitOptions) -> None:
        self.regression.update(self.t, self.values, options)
        for check in self.checks:
            check.review()

    def required(self) -> Floats:
        """The runs that the checks still want."""
        return self.design.unseen(np.vstack([check.wanted() for check in self.checks]))

    def estimate(self, thorough: bool, tol: float) -> Estimate:
        """If `thorough`, the terms follow the posterior as closely as `tol` calls for."""
        if self.is_exhaustive:
            parts = self.regression.exact_parts()
            return Estimate(self.task, self.regression, parts, Caveats(), is_exact=True)
        caveats = Caveats.joined(check.caveats() for check in self.checks)
        parts = self.regression.parts(thorough, tol, caveats.may_be_noisy)
        return Estimate(self.task, self.regression, parts, caveats, thorough)
