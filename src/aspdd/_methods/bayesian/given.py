"""The fit to runs that were made elsewhere."""

import numpy as np

from ..._answers.outcome import Outcome
from ..._base import Floats
from ..._base.blas import serial_blas
from ..._inputs.seen import SeenPoints
from ..._polynomial.basis import Basis
from ..._polynomial.truncation import Fixed, fixed_shapes
from ..._posterior import settings as posterior_settings
from ..._posterior.learner import FitOptions
from ..._posterior.regression import Regression
from ..protocol import Task
from . import settings
from .blind import blind_spots
from .caveats import Caveats
from .estimate import Estimate
from .stopping import too_few_runs


def fit_runs(task: Task, x: Floats, values: Floats, unseen: Caveats | None = None) -> Outcome:
    """The runs are taken in growing stages, as if they came in batches.

    That leads to better priors than one search on all of them, costs little more, and shows how
    well each stage foresaw the next. `unseen` takes the place of the design's own blind spots.
    """
    if isinstance(task.truncation, Fixed):
        fixed_shapes(task.truncation, task.inputs.max_orders)
    order = np.random.default_rng(task.seed).permutation(_distinct_rows(x, values))
    t, values = Basis(task.inputs).standardise(x[order]), values[order]
    n_varying, regression = task.inputs.n_varying, Regression(task.inputs, task.seed)
    with serial_blas():
        for n in _stages(
            len(t), np.clip(2 * n_varying, settings.FIRST_STAGE, settings.FIRST_RUNS[1])
        ):
            effort = posterior_settings.LAST_EFFORT if n == len(t) else 1.0
            regression.update(t[:n], values[:n], FitOptions(effort=effort), trial=n < len(t))
        unseen, blind_pairs = (unseen, None) if unseen else blind_spots(task.inputs, t)
        estimate = Estimate(
            task, regression, regression.parts(True, task.tol, blind=blind_pairs), unseen
        )
        step = estimate.step(len(x))
        notes = too_few_runs(len(t), n_varying, step.error)
        return estimate.outcome("The fit is to the runs that were given.", [step]).with_notes(notes)


def _stages(n: int, first: int) -> list[int]:
    stages = [min(n, posterior_settings.MOST_LEARNT)]
    while stages[-1] >= settings.STAGE_GROWTH * first:
        stages.append(int(stages[-1] / settings.STAGE_GROWTH))
    return sorted({n, *stages})


def _distinct_rows(x: Floats, values: Floats) -> np.ndarray:
    """A run that is repeated exactly says nothing new, and would pass for a perfect forecast."""
    numbers = SeenPoints().add(x)
    first = np.unique(numbers, return_index=True)[1]
    repeats = np.setdiff1d(np.arange(len(x)), first)
    exact = values[repeats] == values[first[numbers[repeats]]]
    # Where some repeats differ, the model is noisy, and those that agree are evidence too.
    return first if exact.all() else np.arange(len(x))
