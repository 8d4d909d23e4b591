"""The public entry for fits to given runs."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._answers.outcome import KeptRuns, Provenance, can_keep
from ..._base import Flags, Floats, checks, noting
from ..._base.tables import labels_of, note_order
from ..._inputs import Choice, Inputs
from ..._inputs.choice import reduce_choice
from ..._inputs.discrete import law_of_column
from ..._inputs.reduce import hints_on, is_named, reduce_inputs
from ..._methods.bayesian.estimate import Estimate
from ..._methods.bayesian.given import estimate_of_runs, outcome_of_runs
from ..._methods.protocol import Task
from ..._polynomial import Truncation, require_truncation
from ..._result.expansion import Expansion, conclude
from . import reading
from .bad_rows import on_bad_rows
from .doubts import lone_levels, on_categories, with_dependence
from .extrapolation import held_beyond_reach


def fit_data(
    x: Any,
    y: Any,
    inputs: Any = None,
    *,
    truncation: Truncation | None = None,
    tol: float = 1e-4,
    rng: Any = 0,
) -> Expansion:
    """Expand a model from runs that have been made already, by the regression of `Bayesian`.

    Parameters
    ----------
    x : array_like, table, Series or dict, shape (n, N)
        The points. Named columns are matched to named inputs, in any order. A column of text, or
        of the type ``category``, is a `Choice` unless it can be read as numbers.
    y : array_like, Series, DataFrame or dict, shape (n,) or ``(n, *output_shape)``
        The model's values, paired with the rows of x by position. They may be noisy.
    inputs : list or dict, optional
        The N laws, as for `fit`. The points need not follow them, but must lie where they allow.
        By default each law is taken from its column, and dependent columns get a joint law.
    truncation : Adaptive or Fixed, optional
        Which terms to keep. By default, all that are not negligible beside the error.
    tol : float
        The share of each output's variance that may be missed for the fit to count as converged.
    rng : int, numpy.random.Generator or None
        Anything that ``numpy.random.default_rng`` takes.

    Returns
    -------
    Expansion
        The surrogate, with its moments, indices and estimated error.

    Raises
    ------
    ValueError
        If the lengths differ, a value is not finite, or a point is impossible under its law.

    Warns
    -----
    FitWarning
        If columns are clearly dependent, if a few rows contradict the others, or if ``tol > 0`` is
        not met and the error is over 0.01.
    """
    require_truncation(truncation)
    tol, seed = checks.real("tol", tol, 0, 1), checks.seed("rng", rng)
    with noting(hints := list[str]()):
        x = reading.tidied(x, y)
        if inputs is None:
            names, points, choices = reading.read_points(x)
        else:
            laws, points = reading.read_points_of(x, reduce_inputs(inputs), is_named(inputs))
            names = laws.names
            note_order("inputs", None if is_named(inputs) else labels_of(inputs), names)
    read = reading.read_values(y, len(points))
    reading.require_finite(points, names, read)
    values, output_shape = read.array.reshape(len(points), -1), read.array.shape[1:]
    if inputs is not None:
        reading.require_possible(points, laws)

    def estimate(rows: Flags | slice, doubts: list[str]) -> Estimate:
        own = _laws_of(points[rows], names, choices) if inputs is None else laws
        own, found = with_dependence(own, points[rows], inputs is not None)
        doubts += found
        task = Task(own, truncation, tol, None, seed)
        return estimate_of_runs(task, points[rows], values[rows], is_designed=False)

    whole = estimate(slice(None), doubts := list[str]())
    doubts += on_categories(points, whole.task.inputs, inputs is not None)
    doubts[:0] = on_bad_rows(points, values, whole, lambda rows: estimate(rows, []))
    hints += lone_levels(points, laws := whole.task.inputs) + reading.header_hints(laws)
    hints += () if inputs is None else hints_on(inputs)
    outcome = outcome_of_runs(whole, len(points), at_rows=inputs is None)
    if inputs is None:
        message = f"{outcome.message} The inputs' laws are taken from the columns of x."
        outcome = replace(held_beyond_reach(outcome), message=message)
    runs = None
    if can_keep(len(points), len(names), values.shape[1]):
        runs = KeptRuns(points.copy(), values.reshape(-1, *output_shape).copy())
    x_range, y_range = (np.array([each.min(axis=0), each.max(axis=0)]) for each in (points, values))
    provenance = Provenance(
        "fit_data", tol, len(points), output_shape, x_range, y_range, runs, read.names
    )
    return conclude(replace(outcome, notes=(*outcome.notes, *hints)), provenance, doubts)


def _laws_of(points: Floats, names: tuple[str, ...], choices: tuple[Choice | None, ...]) -> Inputs:
    pairs = zip(choices, points.T, strict=True)
    own = (replace(reduce_choice(c), n_rows=len(x)) if c else law_of_column(x) for c, x in pairs)
    return Inputs(names, tuple(own))
