"""One thread for the BLAS during the computations of a fit.

Their matrices are small and the calls alternate with the kernels', so the idle threads of one pool
would spin on the cores that the other needs. Results then do not depend on the threads either.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_holders = 0
_lowered: dict[Any, int] = {}  # limits of the whole process, which the last fit to leave lifts


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def _is_process_wide(library: Any) -> bool:
    """Other libraries may keep a limit for each thread, which only that thread can lift."""
    return library.internal_api == "openblas" and library.threading_layer != "openmp"


def _set(counts: dict[Any, int]) -> None:
    for library, count in counts.items():
        library.set_num_threads(count)
    if counts:
        # threadpoolctl 3.8 obeys only the thread that last set a limit, until that leaves a block.
        with _controller().limit(limits=None):
            pass


@contextmanager
def serial_blas() -> Iterator[None]:
    global _holders
    with _lock:
        before = {library: library.num_threads or 1 for library in _controller().lib_controllers}
        _set({library: 1 for library, count in before.items() if count > 1})
        own = {lib: count for lib, count in before.items() if count > 1 == lib.num_threads}
        _lowered.update({lib: own.pop(lib) for lib in list(own) if _is_process_wide(lib)})
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders = max(_holders - 1, 0)
            _set(own)
            if not _holders:
                _set(_lowered)
                _lowered.clear()


def _after_fork() -> None:
    # The child has none of the other threads that may hold these.
    global _lock, _holders
    _lock, _holders = threading.Lock(), 0


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
