"""Running a point again before believing a value that contradicts all the other runs."""

import numpy as np

from ...._base import Flags, Floats, listed
from ...._posterior.regression import Regression
from ..caveats import Caveats
from ..experiment import Check, Experiment
from ..given import estimate_of_runs
from ..outliers import Outliers


class OutlierCheck(Check):
    """The second value takes the place of the first. If they agree, the run counts in full."""

    def __init__(self, experiment: Experiment) -> None:
        super().__init__(experiment)
        self._numbers: dict[bytes, int] = {}  # of each point's first run
        self._trusted: dict[int, float] = {}  # runs, and the size of the fit up to which they are
        self._changed: list[str] = []
        self._wanted, self._doubts = super().wanted(), tuple[str, ...]()

    def read(self, x: Floats, values: Floats) -> Flags:
        experiment, repeats = self._experiment, np.zeros(len(x), bool)
        for row, number in enumerate(range(experiment.n_evals - len(x), experiment.n_evals)):
            first = self._numbers.setdefault(x[row].tobytes(), number)
            if first == number or number < experiment.task.n_given or np.isnan(values[row, 0]):
                continue
            repeats[row] = True
            self._trusted[first] = np.inf
            # The first run may be in the same batch, if that comes from a record.
            for points, known in (experiment.x, experiment.values), (x[:row], values):
                for k in np.flatnonzero((points == x[row]).all(axis=1)).tolist():
                    self._replace(known, k, values[row], first)
        return repeats

    def _replace(self, known: Floats, row: int, again: Floats, number: int) -> None:
        if np.allclose(known[row], again, atol=0):
            return
        # A real spike in a noisy model comes again, if not with the same value.
        spikes = np.abs(known[row] - np.nanmedian(known, axis=0))
        for o in np.flatnonzero(np.abs(known[row] - again) > spikes / 4)[:1]:
            self._changed.append(f"{again[o]:.6g} after {known[row, o]:.6g} in run {number}")
        # The priors must forget what they learnt from the first value.
        known[row] = again
        self._experiment.regression = Regression(self._inputs, self._experiment.task.seed)

    def review(self) -> None:
        experiment, task = self._experiment, self._experiment.task
        x, values = experiment.x, experiment.values
        numbers = np.array([self._numbers[point.tobytes()] for point in x])
        # While a journal is retraced, its next runs answer, and they hold any repeat that was made.
        first_new = task.n_given if experiment.n_evals < task.n_recorded else task.n_recorded
        can_repeat = (numbers >= first_new) & (not experiment.is_spent)
        outliers = Outliers(
            experiment.t, values, lambda kept: estimate_of_runs(task, x[kept], values[kept], True)
        )
        outliers.tested = trusted = np.array([self._trusted.get(n, 0) > len(x) for n in numbers])
        outliers.search(experiment.regression, lenient=~can_repeat)
        self._trusted |= dict.fromkeys(
            numbers[outliers.tested & ~outliers.found & ~trusted], 2 * len(x)
        )
        self._doubts = outliers.notes("Run", numbers)
        self._wanted, earlier = x[outliers.found & can_repeat], self._wanted
        experiment.design.repeat(self._wanted, earlier)

    def wanted(self) -> Floats:
        return self._wanted

    def caveats(self) -> Caveats:
        note = (
            f"The model gave another value at the same point: {listed(self._changed, shown=4)}. "
            "The first was far from all other runs, and was left out as a glitch. If the model is "
            "random and such values are real, the answers lack them."
        )
        return Caveats(doubts=self._doubts + (note,) * bool(self._changed))
