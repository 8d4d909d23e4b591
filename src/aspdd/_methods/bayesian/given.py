"""The fit to runs that were made elsewhere."""

from dataclasses import replace

import numpy as np
import scipy

from ..._answers.outcome import Outcome
from ..._base import Floats, Integers, serial_blas
from ..._inputs import SeenPoints
from ..._polynomial import Basis
from ..._polynomial.truncation import Fixed, fixed_shapes
from ..._posterior import settings as posterior_settings
from ..._posterior.compression import compress
from ..._posterior.learner import FitOptions
from ..._posterior.regression import Part, Regression
from ..protocol import Task
from . import settings
from .blind import blind_spots
from .caveats import Caveats
from .conclusion import outcome_of
from .estimate import Estimate
from .stopping import too_few_runs

_POSTERIOR_IS_BETTER = (
    "The posterior is far more accurate than the polynomial. Predict with `posterior(x)`, or with "
    "PDDRegressor(posterior=True)."
)


def fit_runs(task: Task, x: Floats, values: Floats, is_designed: bool = False) -> Outcome:
    return outcome_of_runs(estimate_of_runs(task, x, values, is_designed), len(x), is_designed)


def outcome_of_runs(
    estimate: Estimate, n_runs: int, is_designed: bool = False, at_rows: bool = False
) -> Outcome:
    """With `at_rows`, the errors are those of cases like the rows, and not of the inputs' law."""
    task = estimate.task
    with serial_blas():
        outcome = outcome_of(estimate)
        posterior = estimate.posterior
        if at_rows and posterior.n_runs >= posterior_settings.FEWEST_RUNS:
            error, own = _errors_at_rows(estimate)
            posterior = replace(posterior, error=own)
            outcome = replace(outcome, error=error, posterior=posterior)
    step = estimate.step(n_runs)._replace(error=float(outcome.error.max()))
    notes = too_few_runs(len(estimate.regression.t), task.inputs.n_varying, step.error)
    gap, least = outcome.error - posterior.error, max(task.tol, settings.NOTED_GAP)
    if not (is_designed or task.truncation) and (gap > np.maximum(posterior.error, least)).any():
        notes += (_POSTERIOR_IS_BETTER,)
    return replace(
        outcome, message="The fit is to the runs that were given.", history=(step,)
    ).with_notes(notes)


def _errors_at_rows(estimate: Estimate) -> tuple[Floats, Floats]:
    """The polynomial's and the posterior's, by leave-one-out cross-validation.

    The columns' law also has points unlike any row, where the fit is unsure: in the gaps of a
    column, and at levels that never go together.
    """
    posterior, regression = estimate.posterior, estimate.regression
    shares = np.concatenate([_share_at_rows(part, len(regression.t)) for part in estimate.parts])
    missed = np.sum((posterior.error_root * np.sqrt(shares) @ posterior.loadings) ** 2, axis=0)
    missed = np.minimum(missed + regression.outputs.missed + estimate.unseen, posterior.error)
    # The terms may fit the rows better than the cases between them. So they are compared with the
    # posterior halfway from each row to its nearest neighbour, along the continuous inputs.
    t = regression.t[: posterior.n_runs]
    nearest = scipy.spatial.KDTree(t).query(t, [2])[1][:, 0]
    t = np.where([law.is_discrete for law in posterior.inputs.marginals], t, (t + t[nearest]) / 2)
    apart = estimate.polynomial.evaluate_standard(t) - posterior.evaluate_standard(t)
    gap = np.mean((apart / np.where(posterior.scale > 0, posterior.scale, 1)) ** 2, axis=0)
    return np.minimum(missed + gap, estimate.error), missed


def _share_at_rows(part: Part, n_rows: int) -> Floats:
    """Of each column's mean squared error under the law, that which a new row would have."""
    assert part.group is not None
    (average, mse, _), whole = part.group, np.mean(part.projection.residuals**2, axis=1) + 1e-300
    if part.projection.own_errors is not None:
        return np.mean(part.projection.own_errors**2, axis=1) / whole
    if n_rows > average.n_runs:  # it was measured on the other rows
        return np.maximum(1 - mse.uncovered / whole, 0)
    # The residuals alone are too small where the priors have learnt much from few rows.
    left_out, leader = np.mean(average.loo_errors**2, axis=1), average.leader
    share = (leader.loo_variances.mean() - leader.noise_variance) / leader.posterior_variance
    return np.maximum(left_out, mse.noise + min(share, 1) * mse.reducible) / whole


@serial_blas()
def estimate_of_runs(task: Task, x: Floats, values: Floats, is_designed: bool) -> Estimate:
    """The runs are taken in growing stages, as if they came in batches.

    That leads to better priors than one search on all of them, costs little more, and shows how
    well each stage foresaw the next. Blind spots are looked for unless a method chose the runs.
    """
    if isinstance(task.truncation, Fixed):
        fixed_shapes(task.truncation, task.inputs.max_orders)
    rng = np.random.default_rng(task.seed)
    order = rng.permutation(_distinct_rows(x, values))
    t, values = Basis(task.inputs).standardise(x[order]), values[order]
    if len(t) > posterior_settings.MOST_LEARNT and not is_designed:
        order = _rare_rows_early(t, values, rng)
        t, values = t[order], values[order]
    regression = Regression(task.inputs, task.seed)
    first = np.clip(2 * task.inputs.n_varying, settings.FIRST_STAGE, settings.FIRST_RUNS[1])
    for n in _stages(len(t), first):
        effort = posterior_settings.LAST_EFFORT if n == len(t) else 1.0
        regression.update(t[:n], values[:n], FitOptions(effort=effort), trial=n < len(t))
    spots = [] if is_designed else blind_spots(task.inputs, t)
    caveats = Caveats(sum(spot.share for spot in spots), tuple(s.doubt for s in spots if s.doubt))
    pairs = next((spot.pairs for spot in spots if spot.pairs is not None), None)
    parts = regression.parts(True, task.tol, blind=pairs, is_table=not is_designed)
    return Estimate(task, regression, parts, caveats)


def _rare_rows_early(t: Floats, values: Floats, rng: np.random.Generator) -> Integers:
    """An order of shuffled rows, in which the priors learn from those that chance would leave out.

    It is a stratified sample. The strata are each input's levels or else its two ends, and the
    outliers of the outputs. An outlier counts only if its nearest neighbour stands out too, since
    a choice by the noise would bias the fit.
    """
    n, count = posterior_settings.MOST_LEARNT, settings.STRATUM_ROWS
    room, strata = n // 4, []
    for column in t.T:
        rising = np.argsort(column, kind="stable")
        starts = 1 + np.flatnonzero(np.diff(column[rising]))
        own = np.split(rising, starts) if len(starts) < room else [rising, rising[::-1]]
        strata += [rows[:count] for rows in own]
    # If over count / n of the rows are as far out, chance brings enough of them.
    squares = np.max(compress(values, 1).y ** 2, axis=0, initial=0)
    if len(outliers := np.flatnonzero(squares > n / count)):
        pairs = scipy.spatial.KDTree(t).query(t[outliers], 2)[1]
        strata.append(outliers[squares[pairs].min(axis=1) > posterior_settings.SIGNIFICANT])
    turns = np.ones(len(t))  # the strata take turns, in case there is no room for all
    for rows in strata:
        turns[rows] = np.minimum(turns[rows], np.linspace(0, 1, len(rows), endpoint=False))
    turns[np.argsort(turns, kind="stable")[room:]] = 1
    order = np.argsort(turns, kind="stable")
    return np.r_[rng.permutation(order[:n]), order[n:]]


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
