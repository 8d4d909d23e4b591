"""Running the model on the points that a campaign wants, here or on an executor."""

import concurrent.futures
import logging
import math
import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Executor, Future
from dataclasses import replace

import numpy as np

from .._base import HELD_ENTRIES, Floats, Integers
from .._base.results import Results, sort_out
from .._base.returned import Values
from .calls import Model, Raised, call
from .campaign import Campaign
from .chunks import Chunker
from .executors import cancel_waiting, most_queued, submit_call
from .interrupts import postponing_ctrl_c
from .progress import Progress

logger = logging.getLogger("aspdd")

# An executor does not say how many workers it has, so keep more queued than any is likely to have.
_MOST_CALLS_QUEUED = 4096
_SUBMIT_SECONDS = 0.05  # of submitting, before a look at what has finished
_WAIT_SECONDS = 0.25
_GRACE_SECONDS = 2.0  # for the runs under way to end, after Ctrl-C


class Runner:
    """Every run is recorded as it arrives. The first that may not fail stops further calls."""

    def __init__(
        self,
        campaign: Campaign,
        model: Model,
        chunker: Chunker,
        executor: Executor | None,
        progress: Progress,
    ) -> None:
        self._campaign, self._model, self._chunker = campaign, model, chunker
        self._executor, self._progress = executor, progress
        self._queued: dict[Future[Values | Raised], Integers] = {}
        # A run stays here until it is recorded, so that no exception can drop it on the way.
        self._arrived: deque[tuple[Integers, Values | Raised]] = deque()
        # Points of a call that raised, to be tried singly, since it cannot say which was at fault.
        self._suspects: deque[Integers] = deque()
        self._unexplained: tuple[Integers, Raised] | None = None
        self._failed: list[Results] = []

    def run(self, numbers: Integers) -> None:
        try:
            chunks = self._chunker.split(numbers)
            if self._executor is None:
                self._run_here(chunks)
            else:
                self._run_on(self._executor, chunks)
            if self._unexplained and not self._failed:
                suspects, raised = self._unexplained
                reason = f"{raised.reason} (among others but not alone; try vectorized=False)"
                self._campaign.ledger.reasons.update(dict.fromkeys(suspects.tolist(), reason))
                raise self._campaign.failure(suspects.tolist()) from raised.error
        except BaseException as problem:
            self._salvage(math.inf if isinstance(problem, Exception) else _GRACE_SECONDS)
            raise
        if self._failed:
            self._salvage(math.inf)
            failed = [
                number for results in self._failed for number in self._campaign.fatal(results)
            ]
            raise self._campaign.failure(failed) from self._failed[0].cause

    def _next(self, chunks: Iterator[Integers]) -> Integers | None:
        if self._failed:
            return None
        if self._suspects:
            return self._suspects.popleft()
        return None if self._unexplained else next(chunks, None)

    def _points(self, numbers: Integers) -> Floats:
        points = self._campaign.ledger.points(numbers)
        return points if self._chunker.vectorized else points[0]

    def _run_here(self, chunks: Iterator[Integers]) -> None:
        while (numbers := self._next(chunks)) is not None:
            self._arrived.append((numbers, call(self._model, self._points(numbers))))
            self._record()

    def _run_on(self, executor: Executor, chunks: Iterator[Integers]) -> None:
        while not self._failed:
            more = self._submit(executor, chunks)
            if not self._queued:
                return
            lost = self._collect(0 if more else _WAIT_SECONDS)
            self._record()
            if lost:
                lost[0].result()  # raises the executor's error

    @postponing_ctrl_c()
    def _submit(self, executor: Executor, chunks: Iterator[Integers]) -> bool:
        """Fill the queue. Returns whether the time for that ran out first."""
        call_size = self._chunker.size * self._campaign.ledger.n_inputs
        room = min(max(HELD_ENTRIES // call_size, 64), _MOST_CALLS_QUEUED)
        room = most_queued(executor, room)
        deadline = time.monotonic() + _SUBMIT_SECONDS
        while len(self._queued) < room and (numbers := self._next(chunks)) is not None:
            self._queued[submit_call(executor, self._model, self._points(numbers))] = numbers
            if time.monotonic() > deadline:
                return True
        return False

    @postponing_ctrl_c()
    def _collect(self, timeout: float) -> list[Future[Values | Raised]]:
        """Move the answers that are in to `_arrived`. Returns the calls that ended without one."""
        concurrent.futures.wait(self._queued, timeout, concurrent.futures.FIRST_COMPLETED)
        lost = []
        for future in [future for future in self._queued if future.done()]:
            if future.cancelled() or future.exception() is not None:
                lost.append(future)
            else:
                self._arrived.append((self._queued[future], future.result()))
            del self._queued[future]
        self._progress.refresh()
        return lost

    def _record(self) -> None:
        while self._arrived:
            numbers, answer = self._arrived[0]
            if not isinstance(answer, Raised):
                self._enter(sort_out(numbers, answer))
            elif len(numbers) == 1:
                failure = {int(numbers[0]): answer.reason}
                self._enter(Results(numbers[:0], np.empty(0), failure, answer.error))
            else:
                self._suspects.extend(numbers[:, None])
                if not self._campaign.skip:
                    self._unexplained = numbers, answer
            self._arrived.popleft()

    def _enter(self, results: Results) -> None:
        self._campaign.record(results)
        self._progress.count(len(results.numbers) + len(results.failures))
        if self._campaign.fatal(results):
            self._failed.append(results)
            return
        for number, reason in results.failures.items():
            logger.info("Skipping point %d, which %s", number, reason)
            if self._unexplained and number in self._unexplained[0]:
                self._unexplained = None

    def _salvage(self, patience: float) -> None:
        """Start no more runs, and keep those that finish within so many seconds."""
        try:
            with postponing_ctrl_c():
                for future in cancel_waiting(self._executor, self._queued):
                    del self._queued[future]
                self._collect(0)
            if self._queued and patience == math.inf:
                logger.warning(
                    "The fit is stopping, after the calls under way (%d)", len(self._queued)
                )
            deadline = time.monotonic() + patience
            while self._queued and time.monotonic() < deadline:
                self._keep_good_runs()
                self._collect(_WAIT_SECONDS)
        finally:
            self._keep_good_runs()

    def _keep_good_runs(self) -> None:
        """Failures are left out: whatever is stopping the fit may have caused them."""
        while self._arrived:
            numbers, answer = self._arrived[0]
            try:
                if not isinstance(answer, Raised):
                    results = replace(sort_out(numbers, answer), failures={}, partial={})
                    self._campaign.record(results)
            except OSError as problem:
                logger.warning("Runs are kept on the error only, not in the journal: %s", problem)
                self._campaign.ledger.record(results)
            except ValueError as problem:
                logger.info("A further run was refused: %s", problem)
            self._arrived.popleft()
