"""The user's executor, and what Dask needs to behave like the others."""

import contextlib
import uuid
import weakref
from collections.abc import Callable, Collection
from concurrent.futures import Executor, Future
from typing import Any


class DaskExecutor(Executor):
    """Dask's futures can be cancelled while they run, so this finds out which ones do."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._executor = client.get_executor(pure=False)
        self._keys: weakref.WeakKeyDictionary[Future[Any], str] = weakref.WeakKeyDictionary()

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        key = f"aspdd-{uuid.uuid4().hex}"
        future: Future[Any] = self._executor.submit(function, *args, key=key, **kwargs)
        self._keys[future] = key
        return future

    def started(self) -> set[Future[Any]]:
        """The calls that are running, or whose answer is on its way."""
        keys: set[str] = set()
        with contextlib.suppress(Exception):  # a lost cluster may be why the fit is stopping
            keys.update(*self._client.call_stack().values())
            keys.update(*self._client.has_what().values())
        return {future for future, key in self._keys.items() if key in keys}


def as_executor(executor: Any) -> Executor | None:
    if not isinstance(executor, type):
        if hasattr(executor, "get_executor"):
            return DaskExecutor(executor)
        if executor is None or hasattr(executor, "submit"):
            return executor
    raise TypeError(
        "executor must be a concurrent.futures.Executor, such as ProcessPoolExecutor(4), or a "
        f"Dask Client, got {executor!r}"
    )


def cancel_waiting(executor: Executor | None, futures: Collection[Future[Any]]) -> set[Future[Any]]:
    """Cancel the calls that have not started, and return them."""
    started = executor.started() if futures and isinstance(executor, DaskExecutor) else set()
    # From the back, so that a worker that falls free does not take the next to be cancelled.
    return {future for future in list(futures)[::-1] if future not in started and future.cancel()}
