"""The fit to runs that were made elsewhere."""

import numpy as np

from ..._answers.outcome import Outcome
from ..._base import Floats, serial_blas
from ..._inputs import SeenPoints
from ..._polynomial import Basis
from ..._polynomial.truncation import Fixed, fixed_shapes
from ..._posterior import settings as posterior_settings
from ..._posterior.learner import FitOptions
from ..._posterior.regression import Regression
from ..protocol import Task
from . import settings
from .blind import blind_spots
from .caveats import Caveats
from .conclusion import outcome_of
from .estimate import Estimate
from .stopping import too_few_runs


def fit_runs(task: Task, x: Floats, values: Floats, is_designed: bool = False) -> Outcome:
    with serial_blas():
        estimate = estimate_of_runs(task, x, values, is_designed)
        step = estimate.step(len(x))
        notes = too_few_runs(len(estimate.regression.t), task.inputs.n_varying, step.error)
        return outcome_of(estimate, "The fit is to the runs that were given.", [step]).with_notes(
            notes
        )


def estimate_of_runs(task: Task, x: Floats, values: Floats, is_designed: bool) -> Estimate:
    """The runs are taken in growing stages, as if they came in batches.

    That leads to better priors than one search on all of them, costs little more, and shows how
    well each stage foresaw the next. Blind spots are looked for unless a method chose the runs.
    """
    if isinstance(task.truncation, Fixed):
        fixed_shapes(task.truncation, task.inputs.max_orders)
    order = np.random.default_rng(task.seed).permutation(_distinct_rows(x, values))
    t, values = Basis(task.inputs).standardise(x[order]), values[order]
    regression = Regression(task.inputs, task.seed)
    first = np.clip(2 * task.inputs.n_varying, settings.FIRST_STAGE, settings.FIRST_RUNS[1])
    for n in _stages(len(t), first):
        effort = posterior_settings.LAST_EFFORT if n == len(t) else 1.0
        regression.update(t[:n], values[:n], FitOptions(effort=effort), trial=n < len(t))
    spots = [] if is_designed else blind_spots(task.inputs, t)
    caveats = Caveats(sum(spot.share for spot in spots), tuple(s.doubt for s in spots if s.doubt))
    pairs = next((spot.pairs for spot in spots if spot.pairs is not None), None)
    return Estimate(task, regression, regression.parts(True, task.tol, blind=pairs), caveats)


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
