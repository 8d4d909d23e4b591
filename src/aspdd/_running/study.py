"""A fit whose model runs are arranged by the user."""

import os
import threading
from dataclasses import replace
from typing import Any, Literal, NoReturn, Self

import numpy as np
from numpy.typing import ArrayLike

from .._answers.goals import Goal
from .._answers.outcome import KeptRuns, Provenance, can_keep
from .._answers.precision import Statistics
from .._base import Floats, Integers, checks, limits, log_warning, noting, some
from .._base.tables import note_indexes
from .._inputs.reduce import hints_on, is_named, reduce_inputs
from .._methods.bayesian.method import Bayesian
from .._methods.protocol import Method, Task
from .._polynomial import Truncation, require_truncation
from .._result.expansion import Expansion, conclude
from .campaign import Campaign, numbers_in
from .ledger import GOOD, PENDING
from .skipped import describe_skipped
from .tables.doubts import absent_levels
from .tables.reading import read_given
from .telling import parse_told

_DEFAULT_TOL = 1e-4
_ASK_VALUES = 2**26  # the most coordinates that one `ask` returns


class Study:
    """A fit that asks for points and is told the model's values, for a scheduler of your own.

    With a journal, asking and telling may happen in different processes: make the same study
    again. It holds the journal until it is closed or dropped, or leaves its ``with`` block.

    Parameters
    ----------
    inputs, goal, method, truncation, tol, max_evals, runs, journal, on_failure, rng
        As for `fit`.

    Examples
    --------
    >>> study = aspdd.Study([stats.norm(), stats.uniform()])
    >>> while not study.done:
    ...     x = study.ask()
    ...     study.tell(x, x[:, 0] + x[:, 1] ** 2)
    >>> pdd = study.result()
    """

    def __init__(
        self,
        inputs: Any,
        *,
        goal: Goal | None = None,
        method: Method | None = None,
        truncation: Truncation | None = None,
        tol: float | None = None,
        max_evals: int | None = None,
        runs: tuple[Any, Any] | None = None,
        journal: str | os.PathLike[str] | None = None,
        on_failure: Literal["raise", "skip"] = "raise",
        rng: Any = 0,
    ) -> None:
        if not isinstance(method, Method | None):
            raise TypeError(f"method must be a method such as aspdd.FullGrid(), got {method!r}")
        if not isinstance(goal, Goal | None):
            raise TypeError(
                "goal must be an aspdd.Event or an aspdd.Quantile, or aspdd.Statistics or "
                f"aspdd.Observed, got {goal!r}"
            )
        if goal and not isinstance(method, Bayesian | None):
            raise ValueError(
                f"{type(method).__name__} cannot aim at a goal: its points are set by its rule, "
                "and it cannot tell where it errs. Leave out method, for the default, Bayesian()."
            )
        require_truncation(truncation)
        if max_evals is not None:
            max_evals = checks.integer("max_evals", max_evals, 1)
        path = None if journal is None else checks.path("journal", journal)
        skip = checks.choice("on_failure", on_failure, ["raise", "skip"]) == "skip"
        is_default = all(option is None for option in (tol, max_evals, goal, truncation))
        tol = checks.real("tol", _DEFAULT_TOL if tol is None else tol, 0, 1)
        tol = 0.0 if isinstance(goal, Statistics) else tol
        self._notes: list[str] = []
        with noting(self._notes):
            laws = reduce_inputs(inputs)
            given = None if runs is None else read_given(runs, laws, is_named(inputs), skip)
        if laws.blocks and not isinstance(method, Bayesian | None):
            raise ValueError(
                f"{type(method).__name__} assumes independent inputs, and these are dependent. "
                "Leave out method, for the default, Bayesian()."
            )
        if runs is not None and not isinstance(method, Bayesian | None):
            raise ValueError(
                f"{type(method).__name__} needs its own points, and cannot start from other runs. "
                "Leave out method, for the default, Bayesian()."
            )
        task = Task(
            laws, truncation, tol, max_evals, checks.seed("rng", rng), goal, is_default=is_default
        )
        self._campaign = Campaign(method or Bayesian(), task, path, skip, given)
        self._notes += hints_on(inputs)
        self._lock = threading.RLock()  # schedulers often tell from their callbacks

    def ask(self, n: int | None = None) -> Floats:
        """Hand out points that can be run now, each once.

        Parameters
        ----------
        n : int, optional
            The most points to return. By default all, or 512 MB of them.

        Returns
        -------
        ndarray, shape (k, N)
            The points, numbered from 0 in the order asked. There are none if the study is done,
            or is waiting for `pending`. The levels of a `Choice` are 0, 1, 2 and so on.
        """
        campaign = self._campaign
        most = max(_ASK_VALUES // campaign.ledger.n_inputs, 1)
        count = most if n is None else min(checks.integer("n", n, 0), most)
        with self._lock:
            campaign.advance()
            self._note_positions()
            return campaign.ledger.points(campaign.hand_out(count))

    def _note_positions(self) -> None:
        """In an array, levels that are numbers may pass for their positions."""
        inputs = self._campaign.task.inputs
        for i, own in inputs.levels.items():
            if all(isinstance(level, int | float) for level in own) and own != (*range(len(own)),):
                text = (
                    f"The model got the positions 0 to {len(own) - 1} for {inputs.names[i]!r}, and "
                    f"not its levels {some(own)}. Look them up by position, or let fit call it "
                    "by keyword."
                )
                self._notes += [text] * (text not in self._notes)

    def tell(self, x: ArrayLike, y: ArrayLike) -> None:
        """Give the model's values at any of the pending points, in any order.

        Parameters
        ----------
        x : array_like, shape (k, N), or integers of shape (k,)
            The points, or their numbers. A point may have been rounded by a text file. A single
            point or number may be given without its first axis, and `y` then has none either.
        y : array_like, shape ``(k, *output_shape)``
            The values, or a dict or a DataFrame of them by name. NaN marks a failed run.

        Raises
        ------
        ValueError
            If a point is unknown, ambiguous or already told. Nothing is recorded then.
        ModelError
            If a run failed, unless failures are skipped. The good runs are recorded, and the
            failed points stay pending.
        """
        campaign = self._campaign
        with self._lock:
            results = parse_told(campaign, x, y)
            if results is None:
                return
            campaign.record(results)
            with noting(self._notes):
                note_indexes(x, y)
            if fatal := campaign.fatal(results):
                raise campaign.failure(fatal)

    @property
    def pending(self) -> Floats:
        """The points asked and not yet told, (k, N), in the order asked."""
        with self._lock:
            numbers, ledger = self.pending_numbers, self._campaign.ledger
            limits.require_memory("pending", len(numbers) * ledger.n_inputs, "Use pending_numbers.")
            return ledger.points(numbers)

    @property
    def pending_numbers(self) -> Integers:
        """The number of each point in `pending`, (k,)."""
        with self._lock:
            return self._campaign.ledger.numbers(PENDING)

    @property
    def done(self) -> bool:
        """Whether the fit has ended, so that it needs no more runs."""
        with self._lock:
            self._campaign.advance()
            return self._campaign.finished

    def result(self) -> Expansion:
        """The expansion. Before the study is done, it is the best from the batches told in full.

        Raises
        ------
        RuntimeError
            If too few runs have been told for any fit.
        """
        campaign, ledger = self._campaign, self._campaign.ledger
        with self._lock:
            campaign.advance()
            outcome, rounds = campaign.outcome()
            if outcome is None:
                raise RuntimeError(
                    "There are too few runs for a result yet. The study is waiting for "
                    f"{len(campaign.wanted()):,} more: ask for them, and tell their values."
                )
            numbers = numbers_in(rounds)
            bounds = np.array([each.batch.bounds() for each in rounds])
            good, shape = numbers[ledger.state[numbers] == GOOD], ledger.output_shape or ()
            runs, known = None, ledger.known_values(numbers if campaign.skip else good)
            if can_keep(len(good), ledger.n_inputs, known.shape[1]):
                good = np.sort(good)
                runs = KeptRuns(ledger.points(good), ledger.values(good).reshape(-1, *shape))
            provenance = Provenance(
                method=repr(campaign.method),
                tol=campaign.task.tol,
                n_evals=len(numbers),
                output_shape=shape,
                input_range=np.array([bounds[:, 0].min(axis=0), bounds[:, 1].max(axis=0)]),
                output_range=np.array([np.fmin.reduce(known), np.fmax.reduce(known)]),
                runs=runs,
                output_names=ledger.output_names,
            )
            inputs, sentences, remarks = campaign.task.inputs, [], list(self._notes)
            doubts = absent_levels(runs.x, inputs) if runs else []
            if not campaign.finished:
                sentences.append(f"The study is not finished: this uses {len(numbers):,} runs.")
            elif unused := campaign.unused(rounds):
                remarks.append(
                    f"{unused:,} runs that were recorded or given are not in this fit. The default "
                    "method uses all that max_evals has room for, if it is given them by "
                    "runs=aspdd.read_journal(path)."
                )
            skipped, masses = describe_skipped(ledger, inputs, numbers)
            if skipped:
                log_warning("%s", skipped)
                outcome = outcome.extrapolated(masses, skipped)
        message = " ".join([outcome.message, *sentences]).strip()
        notes = (*outcome.notes, *sentences, *remarks)
        return conclude(replace(outcome, message=message, notes=notes), provenance, doubts)

    def close(self) -> None:
        """Let go of the journal, so that another study or fit may write to it."""
        self._campaign.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __reduce__(self) -> NoReturn:
        raise TypeError(
            "A Study cannot be pickled or copied. Give it a journal, and make it again from that."
        )

    def __repr__(self) -> str:
        n_asked, n_pending = self._campaign.ledger.n_asked, len(self.pending_numbers)
        return f"<Study by {self._campaign.method!r}: {n_asked} asked, {n_pending} pending>"
