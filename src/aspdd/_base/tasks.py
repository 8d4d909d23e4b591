"""Independent jobs on the kernels' threads, for fits that are too small to split within."""

from collections.abc import Callable, Sequence
from contextvars import copy_context
from functools import partial
from typing import TypeVar

from .._core import tasks
from .runtime import threads

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_RUNS_PER_THREAD = 128  # of a fit, with which its own kernels keep one more thread busy


def side_by_side(
    function: Callable[[_Item], _Result], items: Sequence[_Item], n_runs: int
) -> list[_Result]:
    """Its result for each item. No call may depend on another, so the threads change nothing."""
    if (team := min(threads(), len(items))) <= max(n_runs / _RUNS_PER_THREAD, 1):
        return list(map(function, items))
    results: dict[int, _Result] = {}

    def call(k: int) -> None:
        results[k] = function(items[k])

    # NumPy's error state belongs to the context.
    tasks.run([partial(copy_context().run, call, k) for k in range(len(items))], team)
    return [results[k] for k in range(len(items))]
