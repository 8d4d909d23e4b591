"""The loop that runs a model for a study."""

import contextlib
import inspect
import os
from collections.abc import Iterator
from typing import Any, Literal

from scipy import LowLevelCallable

from .._answers.goals import Goal
from .._base import checks, note, noting
from .._base.tables import note_order
from .._inputs.reduce import is_named, separated
from .._methods.protocol import Method
from .._polynomial import Truncation
from .._result.expansion import Expansion
from .calls import CompiledModel, Model
from .executors import workers_of
from .failures import ModelError, attach_runs, suggest_single_points
from .keywords import KeywordModel, by_keyword, calling_convention, examples, with_own_names
from .program.program import Program
from .progress import Progress
from .runner import Runner
from .study import Study


def fit(
    model: Model | LowLevelCallable,
    inputs: Any,
    *,
    goal: Goal | None = None,
    method: Method | None = None,
    truncation: Truncation | None = None,
    tol: float | None = None,
    max_evals: int | None = None,
    runs: tuple[Any, Any] | None = None,
    vectorized: bool = True,
    by_name: bool | None = None,
    chunk_size: int | None = None,
    executor: Any = None,
    journal: str | os.PathLike[str] | None = None,
    on_failure: Literal["raise", "skip"] = "raise",
    progress: bool | None = None,
    rng: Any = 0,
) -> Expansion:
    """Run a model at chosen points, and expand it in its random inputs.

    Parameters
    ----------
    model : callable, Program or scipy.LowLevelCallable
        It takes each input by keyword as an array of n values, or all points as one array of shape
        (n, N). It returns values of shape (n,) or ``(n, *output_shape)``, or a dict, a named tuple
        or a DataFrame of them. A compiled model is ``double f(int N, double *x)``, optionally with
        a last ``void *data``, and must be safe to call from several threads.
    inputs : list, dict or Joint
        The N laws, a dict of them by name, or a `Joint`. In the dict, a list of laws is a vector,
        and a tuple of names makes a dependent block.
    goal : Statistics, Event or Quantile, optional
        What to choose the runs for, in place of the variance. ``tol`` then plays no part.
    method : Bayesian, FullGrid, SparseGrid, TensorGrid or QuasiMonteCarlo, optional
        How to get the coefficients.
    truncation : Adaptive or Fixed, optional
        Which terms to keep.
    tol : float, optional
        The share of each output's variance that may be missed. 0 spends the whole budget. The
        default is 1e-4. If that is out of reach, a fit that is given none of ``tol``,
        ``max_evals``, ``goal`` and ``truncation`` ends once its `Expansion.precision` is 0.02.
    max_evals : int, optional
        A cap on the runs, counting failed ones and those taken from ``runs`` or the journal. Each
        adaptive method documents its default.
    runs : (x, y), optional
        Runs that were made elsewhere, to go on from: a table as `fit_data` takes it, or the
        ``runs`` of an earlier result. None of them is run again.
    vectorized : bool
        If false, the model is given one point at a time, and returns one run's output.
    by_name : bool, optional
        Whether to call the model by keyword. By default it is, if its parameters are named like the
        inputs. ``f(x, y=None)``, whose first parameter alone has no default, gets the array.
    chunk_size : int, optional
        The most points in one call of a vectorised model. By default 1 if there is an executor
        or a journal or failures are skipped, and otherwise 2 MB of points.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Where to run the model. It is left open.
    journal : str or path-like, optional
        A file that records each run as it arrives. If it exists, the fit resumes from it.
    on_failure : {"raise", "skip"}
        What to do when a run raises an exception, or gives NaN, inf or None.
    progress : bool, optional
        Whether to show a bar. By default it appears after two seconds, on a terminal or in a
        notebook.
    rng : int, numpy.random.Generator or None
        Anything that ``numpy.random.default_rng`` takes. A journal keeps its first seed.

    Returns
    -------
    Expansion
        The surrogate, with its moments, indices and estimated error.

    Raises
    ------
    ModelError
        If a run fails and cannot be skipped. Like any exception that ends a fit after some runs,
        Ctrl-C included, it carries the good ones as ``x`` and ``y``.

    Warns
    -----
    FitWarning
        If ``tol > 0`` is not met, and the budget ended the fit or the error is over 0.01;
        or if a goal is not met.
    """
    if isinstance(model, LowLevelCallable):
        model = CompiledModel(model)
    elif not callable(model):
        raise TypeError(f"model must be a function of the points, got {model!r}")
    vectorized = checks.flag("vectorized", vectorized) or isinstance(model, CompiledModel)
    progress = None if progress is None else checks.flag("progress", progress)
    chunk_size = None if chunk_size is None else checks.integer("chunk_size", chunk_size, 1)
    by_name = None if by_name is None else checks.flag("by_name", by_name)
    program = inspect.unwrap(model)  # if it is one
    inputs = with_own_names(inputs, model, by_name or isinstance(model, Program))
    if isinstance(model, Program):
        if by_name is False or not is_named(inputs):
            raise TypeError("A Program takes its inputs by name, so give them as a dict of laws")
        vectorized, by_name = False, True
    laws = separated(inputs)[0]
    by_name, notes = calling_convention(model, laws, by_name)
    workers = None if executor is None else workers_of(executor)
    study = Study(
        inputs,
        goal=goal,
        method=method,
        truncation=truncation,
        tol=tol,
        max_evals=max_evals,
        runs=runs,
        journal=journal,
        on_failure=on_failure,
        rng=rng,
    )
    campaign = study._campaign
    study._notes += notes
    if by_name:
        model = by_keyword(model, laws, campaign.task.inputs)
    else:
        study._note_positions()
    if hasattr(model, "getInputDescription"):  # a function of OpenTURNS
        with noting(study._notes):
            note_order("the model", list(model.getInputDescription()), campaign.task.inputs.names)

    with (
        study,
        _in_use(program, model, study),
        contextlib.closing(Progress(campaign, progress)) as bar,
    ):
        try:
            # Failures in the journal that the method cannot skip get another try.
            with contextlib.suppress(ModelError):
                campaign.advance()
            runner = Runner(campaign, model, vectorized, chunk_size, workers, bar)
            while not study.done:
                campaign.hand_out()
                bar.begin_batch()
                runner.run(campaign.wanted())
            bar.finish()
            if campaign.journal:
                campaign.journal.restore()
            return study.result()
        except BaseException as problem:
            attach_runs(problem, campaign.ledger)
            if vectorized and isinstance(problem, ModelError):
                suggest_single_points(problem, campaign.ledger)
            raise


@contextlib.contextmanager
def _in_use(program: Any, model: Any, study: Study) -> Iterator[None]:
    """Check a program before its first run, and end its runs on Ctrl-C."""
    if not isinstance(program, Program):
        yield
        return
    campaign = study._campaign
    with program._in_use() as identity:
        # A wrapper may give the program other inputs than the fit's.
        if isinstance(model, KeywordModel) and model.function is program:
            study._notes += program._rehearse(examples(model, campaign.task.inputs))
        if campaign.journal and (changed := campaign.journal.attribute_to(identity)):
            with noting(study._notes):
                note(
                    f"The program has changed since some of the journal's runs, in {changed}. They "
                    "are used all the same. If the change affects the outputs, start a new journal."
                )
        yield
