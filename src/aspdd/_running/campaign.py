"""Driving a method's search with the runs of a ledger, and keeping a journal in step with both."""

import contextlib
import logging
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._answers.outcome import Outcome
from .._answers.precision import Statistics
from .._base import Floats, Integers, Results, Values, blocks, listed, sort_out
from .._files.journal import Journal
from .._inputs import SeenPoints
from .._methods.bayesian.method import Bayesian
from .._methods.partial import PartialRunsSearch
from .._methods.protocol import Asking, Batch, CannotSkipError, DenseBatch, Method, Runs, Task
from .failures import ModelError, model_error
from .ledger import FAILED, GOOD, PENDING, Ledger
from .matching import PointIndex

logger = logging.getLogger("aspdd")

_GIVEN = "given"  # in a journal, in place of a method, for a run that was made elsewhere
_FAILURES_AT_START = 16  # with no good run among them, they show a broken model, not bad luck
_MEND_OR_SKIP = "Mend the model, or pass on_failure='skip' to go on without such points."

Given = tuple[Floats, Values]  # runs that were made elsewhere; a failed one is not finite


class Round(NamedTuple):
    """A batch as it is answered, and the number of each of its points."""

    batch: Batch
    numbers: Integers
    replaced: bool = False


class Campaign:
    """The state behind a `Study`, in terms of the points' numbers."""

    def __init__(
        self, method: Method, task: Task, journal: str | None, skip: bool, given: Given | None
    ) -> None:
        self.method, self.task, self.skip = method, task, skip
        self._method_name = type(method).__name__
        # Any other goal needs a run's outputs together.
        self._by_output = skip and isinstance(task.goal, Statistics | None)
        self.ledger = Ledger(len(task.inputs))
        self.rounds: list[Round] = []
        self.journal: Journal | None = None
        # Until the model has matched the given runs' shape, it gets one point at a time.
        self.is_untried = False
        self._index: PointIndex | None = None
        self._stand_ins = np.empty(0, np.intp)  # recorded points, in the order of their use
        self._start_search()  # a wrong argument must not leave a journal behind
        try:
            self.journal = Journal(journal, task.inputs, task.seed) if journal is not None else None
            methods = self._resume(self.journal) if self.journal else []
            self._use_recorded(methods, self._add_given(*given) if given else np.empty(0, np.intp))
        except BaseException:
            self.close()
            raise

    def _start_search(self) -> None:
        method, task = self.method, self.task
        self.search = PartialRunsSearch(method, task) if self._by_output else method._start(task)
        self._steps: Asking[None] = self.search.steps()
        self._n_yielded = 0
        self.finished = False
        self._alive = True

    def _resume(self, journal: Journal) -> list[str]:
        """Gives the method that asked for each of its points."""
        contents = journal.read()
        if count := len(contents.points):
            self.ledger.extend(DenseBatch(np.array(contents.points)), np.arange(count))
            self.ledger.n_asked = count
            self._enter(contents.results())
            logger.info("Resuming from %r, with %d runs", journal.path, len(contents.values))
        return contents.methods

    def _add_given(self, points: Floats, values: Values) -> Integers:
        """Record those of the runs that the journal lacks, and give the numbers of all."""
        ledger, array = self.ledger, values.array
        self.require_conforming(sort_out(np.arange(len(array)), values))
        numbers, old = np.full(len(array), -1), np.arange(len(ledger))
        # A point may be there several times, and each of those records stands for one given run.
        recorded, seen = defaultdict[int, list[int]](list), SeenPoints()
        for number, point in zip(old.tolist(), seen.add(ledger.points(old)), strict=True):
            recorded[point].insert(0, number)
        for row, point in enumerate(seen.find(points)):
            numbers[row] = recorded[point].pop() if recorded[point] else -1
        new = np.flatnonzero(numbers < 0)
        numbers[new] = ledger.extend(DenseBatch(points), new)
        self.hand_out(method=_GIVEN)
        if (is_open := ledger.state[numbers] == PENDING).any():
            self.record(sort_out(numbers[is_open], Values(array[is_open], values.names)))
        return numbers

    def _use_recorded(self, methods: list[str], given: Integers) -> None:
        """Another method's points lie differently: an average over a grid would be wrong."""
        own = np.flatnonzero(np.isin(methods, self._method_name))
        if isinstance(self.method, Bayesian):
            given = np.setdiff1d(np.r_[np.flatnonzero(np.isin(methods, _GIVEN)), given], own)
        self._stand_ins, self._n_at_start = np.r_[given, own], len(self.ledger)
        self.ledger.is_lenient = bool(len(given))
        self.is_untried = bool(len(given)) and not (self.ledger.state[own] == GOOD).any()
        seed, count = (self.journal or self.task).seed, len(self._stand_ins)
        if self._n_at_start or seed != self.task.seed:
            self.task = replace(self.task, seed=seed, n_recorded=count, n_given=len(given))
            self._start_search()
            self.index()

    def index(self) -> PointIndex:
        """Of the points handed out. It is made on demand, so a plain fit never pays for it."""
        if self._index is None:
            self._index = PointIndex(self.task.inputs)
        if len(self._index) < self.ledger.n_asked:
            self._index.extend(self.ledger.points(np.arange(len(self._index), self.ledger.n_asked)))
        return self._index

    def advance(self) -> None:
        """Answer the search's batches until one needs runs, or the search ends."""
        if not self._alive:
            # An exception, such as Ctrl-C, ends a generator. A new one gets the same answers.
            self._start_search()
        self._alive = False
        while not self.finished and not len(self.wanted()):
            try:
                batch = self._steps.send(self._answer()) if self._n_yielded else next(self._steps)
            except StopIteration:
                self.finished = True
            except CannotSkipError as problem:
                raise self._reopen_failures(str(problem)) from None
            else:
                self._receive(batch)
        self._alive = True

    def wanted(self) -> Integers:
        """The points that the search is waiting for, handed out or not."""
        if self.finished or not self._n_yielded:
            return np.empty(0, np.intp)
        numbers = self.rounds[self._n_yielded - 1].numbers
        return numbers[self.ledger.state[numbers] == PENDING]

    def _answer(self) -> Runs:
        batch, numbers, _ = self.rounds[self._n_yielded - 1]
        if self.ledger.is_outvoted:
            earlier = numbers_in(self.rounds[: self._n_yielded - 1])
            if not (self.ledger.state[earlier] == GOOD).any():  # the search knows no shape yet
                self.ledger.vote()
            if self.ledger.is_outvoted:
                raise CannotSkipError("most runs differ from the others in their outputs' shape")
        state = self.ledger.state[numbers_in(self.rounds[: self._n_yielded])]
        if (state == GOOD).any():
            values = self.ledger.known_values if self._by_output else self.ledger.values
            shape, names = self.ledger.output_shape, self.ledger.output_names
            return Runs(batch, values(numbers), shape, names.series if names else None, names)
        if batch.replaceable and len(state) < _FAILURES_AT_START:
            return Runs(batch, np.full((len(numbers), 1), np.nan))
        raise CannotSkipError("every run so far has failed, so there is nothing to go on from")

    def _receive(self, batch: Batch) -> None:
        if self._n_yielded == len(self.rounds):
            self.rounds.append(self._number(batch))
            logger.info("Batch %d has %d points", len(self.rounds), len(self.rounds[-1].numbers))
        elif not (earlier := self.rounds[self._n_yielded]).replaced:
            self.rounds[self._n_yielded] = earlier._replace(batch=batch)
        self._n_yielded += 1

    def _number(self, batch: Batch) -> Round:
        """A fit uses up the points of its journal before it asks for any others."""
        ledger, rows = self.ledger, np.arange(len(batch))
        ledger.drop_unasked()  # of a numbering that was interrupted
        if self._index is None or not self._n_at_start:
            return Round(batch, ledger.extend(batch, rows))
        parts = blocks(len(batch), ledger.block_size)
        found = np.concatenate([self._index.find(batch.take(rows[part])) for part in parts])
        found[found >= self._n_at_start] = -1  # a check may want a point run again
        new, used = rows[found < 0], numbers_in(self.rounds)
        if batch.replaceable:
            spare = self._stand_ins[~np.isin(self._stand_ins, used)][: len(batch)]
            agrees = np.isin(spare, found).all() and not np.isin(found, used).any()
            if not agrees and len(spare) + len(new):
                # The last rows, so that a sequence goes on from where the record left it.
                wanted = new[max(len(new) + len(spare) - len(batch), 0) :]
                return self._stand_in(np.append(spare, ledger.extend(batch, wanted)))
        found[new] = ledger.extend(batch, new)
        return Round(batch, found)

    def _stand_in(self, numbers: Integers) -> Round:
        return Round(DenseBatch(self.ledger.points(numbers), True), numbers, replaced=True)

    def _reopen_failures(self, why: str) -> ModelError:
        state = self.ledger.state
        advice = f"{self._method_name} cannot skip them: {why}."
        error = self.failure(self.ledger.numbers(FAILED), advice)
        numbers = self.rounds[self._n_yielded - 1].numbers
        state[numbers[state[numbers] == FAILED]] = PENDING
        return error

    def hand_out(self, count: int | None = None, method: str | None = None) -> Integers:
        """Mark the next points as asked, once the journal has them."""
        if self.journal and not self.finished:
            self.journal.claim()
        ledger = self.ledger
        numbers = np.arange(ledger.n_asked, len(ledger))[:count]
        if self.journal:
            for block in blocks(len(numbers), ledger.block_size):
                first = int(numbers[block.start])
                self.journal.write_points(
                    first, ledger.points(numbers[block]), method or self._method_name
                )
        ledger.n_asked += len(numbers)
        return numbers

    def require_conforming(self, results: Results) -> None:
        """Runs that the user holds are refused, where a model's would fail."""
        for number in (conformed := self.ledger.conformed(results)).misshapen:
            raise ValueError(f"run {number} {conformed.failures[number]}{self._on_earlier_runs()}")

    def record(self, results: Results) -> Results:
        """Gives them as they were recorded."""
        results = self.ledger.conformed(results)
        self.is_untried &= not len(results.numbers)
        if self.journal:
            self.journal.write_results(results)
        self._enter(results)
        return results

    def _enter(self, results: Results) -> None:
        self.ledger.record(results)
        self.ledger.state[self.fatal(results)] = PENDING

    def fatal(self, results: Results) -> list[int]:
        """The failed runs that may not be skipped."""
        is_mismatch = self.is_untried and len(self.ledger.misshapen) > 1
        if (self.skip and not is_mismatch) or not results.failures:
            return []
        numbers = np.array(list(results.failures))
        return numbers[~self.search.may_fail(self.ledger.points(numbers))].tolist()

    def failure(self, numbers: list[int] | Integers, advice: str = _MEND_OR_SKIP) -> ModelError:
        """The error for runs that failed and may not be skipped."""
        if self.ledger.is_outvoted:
            self.ledger.vote()
            numbers = np.r_[numbers, list(self.ledger.misshapen)].astype(int)
            numbers = numbers[self.ledger.state[numbers] != GOOD]
        if self.journal:
            advice += f" The same call resumes from {self.journal.path!r} and tries them again."
        if self.ledger.misshapen:
            advice += self._on_earlier_runs()
        return model_error(self.ledger, self.task.inputs, np.unique(numbers), advice)

    def _on_earlier_runs(self) -> str:
        """For an error about a run of another shape."""
        good = self.ledger.numbers(GOOD)
        remedy = "mend the y of runs=" if self.is_untried else "mend the model there"
        if self.journal:
            remedy += f', and delete their lines from the journal, such as {{"run":{good[0]},...}}'
        return f" The other shape is that of run {listed(good)}. If it is the wrong one, {remedy}."

    def outcome(self) -> tuple[Outcome | None, list[Round]]:
        """The best fit from whole batches, if there is one, and those batches.

        Failing that, the fit from the part of the first batch that is in, where any points will do.
        """
        if (outcome := self.search.outcome()) is not None:
            return outcome, self.rounds if self.finished else self.rounds[:-1]
        batch, numbers, _ = self.rounds[0]
        numbers = numbers[self.ledger.state[numbers] == GOOD]
        if not batch.replaceable or not len(numbers):
            return None, []
        part, search = self._stand_in(numbers), self.method._start(self.task)
        steps = search.steps()
        next(steps)
        with contextlib.suppress(StopIteration, CannotSkipError):
            shape, names = self.ledger.output_shape, self.ledger.output_names
            steps.send(Runs(part.batch, self.ledger.values(numbers), shape, output_names=names))
        return search.outcome(), [part]

    def unused(self, rounds: list[Round]) -> int:
        """The good runs that were there at the start, and are in none of those batches."""
        had = np.flatnonzero(self.ledger.state[: self._n_at_start] == GOOD)
        return int(np.isin(had, numbers_in(rounds), invert=True).sum())

    def close(self) -> None:
        if self.journal:
            self.journal.close()


def numbers_in(rounds: list[Round]) -> Integers:
    return np.concatenate([np.empty(0, np.intp), *(each.numbers for each in rounds)])
