"""Running the model on the points that a campaign wants, here or on an executor."""

import concurrent.futures
import logging
import math
import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future
from dataclasses import replace

import numpy as np

from .._base import Floats, Integers, Results, Values, log_warning, sort_out, threads
from .calls import Answer, CompiledModel, Model, Raised, call
from .campaign import Campaign
from .executors import Workers
from .interrupts import RESPONSE_SECONDS, postponing_ctrl_c
from .progress import Progress

logger = logging.getLogger("aspdd")

_GRACE_SECONDS = 2.0  # for the runs under way to end, after Ctrl-C


class Runner:
    """Every run is recorded as it arrives. The first that may not fail stops further calls."""

    def __init__(
        self,
        campaign: Campaign,
        model: Model,
        vectorized: bool,
        chunk_size: int | None,
        workers: Workers | None,
        bar: Progress,
    ) -> None:
        self._campaign, self._model, self._vectorized = campaign, model, vectorized
        self._workers, self._progress = workers, bar
        # Ctrl-C cannot interrupt a compiled model, so its calls are sized to take RESPONSE_SECONDS.
        self._timed = isinstance(model, CompiledModel) and not (workers or chunk_size)
        costly = workers or campaign.journal or campaign.skip
        usual = threads() if self._timed else 1 if costly else campaign.ledger.block_size
        self._size = (chunk_size or usual) if vectorized else 1  # the most points in one call
        self._queued: dict[Future[Answer], Integers] = {}
        # A run stays here until it is recorded, so that no exception can drop it on the way.
        self._arrived: deque[tuple[Integers, Values | Raised]] = deque()
        # Points of a call that raised, to be tried singly, since it cannot say which was at fault.
        self._suspects: deque[Integers] = deque()
        # Such a call and its exception, until one of its points has failed alone.
        self._unexplained: tuple[Integers, Raised] | None = None
        self._failed: list[int] = []  # runs that may not be skipped
        self._cause: BaseException | None = None  # what the first of them raised

    def run(self, numbers: Integers) -> None:
        try:
            chunks = self._chunks(numbers)
            if self._workers is None:
                self._run_here(chunks)
            else:
                self._run_on(self._workers, chunks)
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
            raise self._campaign.failure(self._failed) from self._cause

    def _chunks(self, numbers: Integers) -> Iterator[Integers]:
        ledger = self._campaign.ledger
        while count := min(1 if self._campaign.is_untried else self._size, len(numbers)):
            # On a square array, a model written for one point returns the right shape by chance.
            if count == ledger.n_inputs > 1 and ledger.output_shape is None:
                count -= 1
            start = time.monotonic()
            yield numbers[:count]
            numbers = numbers[count:]
            if self._timed:
                in_time = RESPONSE_SECONDS * count / max(time.monotonic() - start, 1e-9)
                size = int(min(in_time, 4 * self._size, ledger.block_size))
                self._size = max(size - size % threads(), threads())

    def _next(self, chunks: Iterator[Integers]) -> Integers | None:
        if self._failed:
            return None
        if self._suspects:
            return self._suspects.popleft()
        return None if self._unexplained else next(chunks, None)

    def _points(self, numbers: Integers) -> Floats:
        points = self._campaign.ledger.points(numbers)
        return points if self._vectorized else points[0]

    def _run_here(self, chunks: Iterator[Integers]) -> None:
        while (numbers := self._next(chunks)) is not None:
            self._arrive(numbers, call(self._model, self._points(numbers)))
            self._record()

    def _run_on(self, workers: Workers, chunks: Iterator[Integers]) -> None:
        while not self._failed:
            more = self._submit(workers, chunks)
            if not self._queued:
                return
            lost = self._collect(0 if more else RESPONSE_SECONDS)
            self._record()
            if lost:
                lost[0].result()  # raises the executor's error

    @postponing_ctrl_c()
    def _submit(self, workers: Workers, chunks: Iterator[Integers]) -> bool:
        """Fill the queue. Returns whether the time for that ran out first."""
        room = workers.most_queued(self._size * self._campaign.ledger.n_inputs)
        room = 1 if self._campaign.is_untried else room
        deadline = time.monotonic() + RESPONSE_SECONDS
        while len(self._queued) < room and (numbers := self._next(chunks)) is not None:
            self._queued[workers.submit(self._model, self._points(numbers))] = numbers
            if time.monotonic() > deadline:
                return True
        return False

    @postponing_ctrl_c()
    def _collect(self, timeout: float) -> list[Future[Answer]]:
        """Move the answers that are in to `_arrived`. Returns the calls that ended without one."""
        concurrent.futures.wait(self._queued, timeout, concurrent.futures.FIRST_COMPLETED)
        lost = []
        for future in [future for future in self._queued if future.done()]:
            if future.cancelled() or future.exception() is not None:
                lost.append(future)
            else:
                self._arrive(self._queued[future], future.result())
            del self._queued[future]
        self._progress.refresh()
        return lost

    def _arrive(self, numbers: Integers, answer: Answer) -> None:
        if isinstance(answer, list):
            self._arrived += zip(numbers[:, None], answer, strict=True)
        else:
            self._arrived.append((numbers, answer))

    def _record(self) -> None:
        while self._arrived:
            numbers, answer = self._arrived[0]
            if not isinstance(answer, Raised):
                self._enter(sort_out(numbers, answer))
            elif len(numbers) == 1:
                failure = {int(numbers[0]): answer.reason}
                self._enter(Results(numbers[:0], np.empty(0), failure), answer.error)
            else:
                self._suspects.extend(numbers[:, None])
                if not self._campaign.skip:
                    self._unexplained = numbers, answer
            self._arrived.popleft()

    def _enter(self, results: Results, cause: BaseException | None = None) -> None:
        results = self._campaign.record(results)
        self._progress.count(len(results.numbers) + len(results.failures))
        if fatal := self._campaign.fatal(results):
            self._cause = self._cause if self._failed else cause
            self._failed += fatal
            return
        for number, reason in results.failures.items():
            logger.info("Skipping point %d, which %s", number, reason)
            if self._unexplained and number in self._unexplained[0]:
                self._unexplained = None

    def _salvage(self, patience: float) -> None:
        """Start no more runs, and keep those that finish within so many seconds."""
        try:
            with postponing_ctrl_c():
                if self._workers and self._queued:
                    for future in self._workers.cancel_waiting(self._queued):
                        del self._queued[future]
                self._collect(0)
            if self._queued and patience == math.inf:
                log_warning(
                    "The fit is stopping, after the calls under way (%d)", len(self._queued)
                )
            deadline = time.monotonic() + patience
            while self._queued and time.monotonic() < deadline:
                self._keep_good_runs()
                self._collect(RESPONSE_SECONDS)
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
                log_warning("Runs are kept on the error only, not in the journal: %s", problem)
                self._campaign.ledger.record(results)
            except ValueError as problem:
                logger.info("A further run was refused: %s", problem)
            self._arrived.popleft()
