"""Warnings that point at the user's own line, however deep in the package they arise."""

import contextlib
import inspect
import logging
import threading
import warnings
from collections.abc import Iterator
from typing import Any

_this_thread = threading.local()


class FitWarning(UserWarning):
    """A reason to doubt a fit's numbers. The result keeps it in `Expansion.notes`."""


def warn(text: str, category: type[Warning] = UserWarning) -> None:
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "aspdd":
        level, frame = level + 1, frame.f_back
    with contextlib.suppress(ValueError):  # from a closed sys.stderr
        warnings.warn(text, category, stacklevel=level)


def log_warning(text: str, *args: object) -> None:
    with contextlib.suppress(ValueError):  # from a closed sys.stderr
        logging.getLogger("aspdd").warning(text, *args)


@contextlib.contextmanager
def noting(notes: list[str]) -> Iterator[None]:
    """Add to `notes` what this thread has to `note` as it reads a user's arguments."""
    _this_thread.notes = notes
    try:
        yield
    finally:
        del _this_thread.notes


def note(text: str, warns: bool = True) -> None:
    if text not in (notes := getattr(_this_thread, "notes", [])):
        notes.append(text)
        if warns:
            warn(text, FitWarning)


class _ByThread(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return getattr(_this_thread, "is_silenced", False)


class _Silenced(Warning, metaclass=_ByThread):
    """Covers every warning on a silenced thread, and none on another.

    Its filter is an ordinary one, which other libraries can copy and pickle.
    """


@contextlib.contextmanager
def silenced() -> Iterator[None]:
    """Ignore this thread's warnings.

    `warnings.catch_warnings` swaps the whole process's filters, and two threads that overlap in it
    leave them swapped for good.
    """
    filters: Any = warnings.filters
    entry = "ignore", None, _Silenced, None, 0
    outer, _this_thread.is_silenced = getattr(_this_thread, "is_silenced", False), True
    filters.insert(0, entry)
    try:
        yield
    finally:
        _this_thread.is_silenced = outer
        with contextlib.suppress(ValueError):
            filters.remove(entry)
