"""The user's executor, and what Dask needs to behave like the others."""

import contextlib
import uuid
import weakref
from collections.abc import Collection
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from .._base import HELD_ENTRIES, Floats
from .calls import Model, call, call_pickled

# An executor does not say how many workers it has, so keep more queued than any is likely to have.
_MOST_CALLS_QUEUED = 4096


class Workers:
    """Of a `concurrent.futures.Executor`."""

    def __init__(self, executor: Any) -> None:
        self._executor = executor

    def submit(self, model: Model, x: Floats) -> Future[Any]:
        return self._executor.submit(call, model, x)

    def most_queued(self, call_size: int) -> int:
        """Of calls with so many coordinates each."""
        most = min(max(HELD_ENTRIES // call_size, 64), _MOST_CALLS_QUEUED)
        # A process pool moves waiting calls to where `cancel` cannot reach them, so none may wait.
        # The standard pool and joblib's have the first of these names, and mpi4py's the other.
        own = self._executor
        size = getattr(own, "_max_workers", None) or getattr(own, "num_workers", None)
        return size if size and not isinstance(own, ThreadPoolExecutor) else most

    def cancel_waiting(self, futures: Collection[Future[Any]]) -> set[Future[Any]]:
        """Cancel the calls that have not started, and return them."""
        # From the back, so that a worker that falls free does not take the next to be cancelled.
        return {future for future in list(futures)[::-1] if future.cancel()}


class DaskWorkers(Workers):
    def __init__(self, client: Any) -> None:
        if getattr(client, "asynchronous", False):
            raise TypeError(
                "executor must be a synchronous Dask Client, since a fit would block the event "
                "loop of an asynchronous one. Make it without asynchronous=True, or await the "
                "runs of an aspdd.Study."
            )
        super().__init__(client.get_executor(pure=False))
        self._client = client
        self._keys: weakref.WeakKeyDictionary[Future[Any], str] = weakref.WeakKeyDictionary()
        self._sent: Any = None

    def submit(self, model: Model, x: Floats) -> Future[Any]:
        """Dask would keep a copy of the model for each queued run, so the one model is sent once.

        It goes as the result of a task, which unlike scattered data outlives a worker. It stays
        pickled, so that the threads of a worker do not share it.
        """
        if self._sent is None:
            from distributed.protocol.pickle import dumps

            self._sent = self._client.submit(bytes, dumps(model), pure=False)
        key = f"aspdd-{uuid.uuid4().hex}"
        future: Future[Any] = self._executor.submit(call_pickled, self._sent, x, key=key)
        self._keys[future] = key
        return future

    def cancel_waiting(self, futures: Collection[Future[Any]]) -> set[Future[Any]]:
        """Dask would also cancel calls that are running, or whose answer is on its way."""
        started: set[str] = set()
        with contextlib.suppress(Exception):  # a lost cluster may be why the fit is stopping
            started.update(*self._client.call_stack().values())
            started.update(*self._client.has_what().values())
        return super().cancel_waiting([own for own in futures if self._keys[own] not in started])


def workers_of(executor: Any) -> Workers:
    if not isinstance(executor, type):
        if hasattr(executor, "get_executor"):
            return DaskWorkers(executor)
        if hasattr(executor, "submit"):
            return Workers(executor)
    raise TypeError(
        "executor must be a concurrent.futures.Executor, such as ProcessPoolExecutor(4), or a "
        f"Dask Client, got {executor!r}"
    )
