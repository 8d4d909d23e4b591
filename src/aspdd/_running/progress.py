"""The progress bar, and the log's line for each batch."""

import contextlib
import logging
import math
import sys
import threading
import time
from functools import cache
from typing import Any

from .campaign import Campaign
from .interrupts import RESPONSE_SECONDS

logger = logging.getLogger("aspdd")

_DELAY_SECONDS = 2.0
_LOST_TERMINAL = OSError, ValueError, AttributeError  # sys.stderr is broken, closed or None


def _is_watched() -> bool:
    ipython = sys.modules.get("IPython")
    in_notebook = ipython is not None and hasattr(ipython.get_ipython(), "kernel")
    with contextlib.suppress(*_LOST_TERMINAL):
        return in_notebook or sys.stderr.isatty()
    return False


@cache
def _bar_type() -> type:
    # The text bar shows in a notebook too, and needs no widgets there.
    from tqdm import tqdm

    class Bar(tqdm):
        monitor_interval = 0  # its thread would outlive the fit

    # tqdm's own lock is one of multiprocessing's, and making that fixes the start method.
    Bar.set_lock(threading.RLock())
    return Bar


class Progress:
    """Shown at once if `show` is true, and after a delay, where someone can see it, if None."""

    def __init__(self, campaign: Campaign, show: bool | None) -> None:
        self._campaign = campaign
        self._shown = show or (show is None and _is_watched())
        self._due = time.monotonic() + (0 if show else _DELAY_SECONDS)
        self._bar: Any = None
        self._runs = self._planned = 0
        self._error, self._error_is_current = "unknown", False
        self._lock = threading.Lock()
        # The first run may take minutes, and the bar should not wait for it.
        self._timer = threading.Timer(_DELAY_SECONDS, self._draw)
        if self._shown and not show:
            self._timer.start()

    def begin_batch(self) -> None:
        self._planned = sum(len(each.numbers) for each in self._campaign.rounds)
        self._runs = self._planned - len(self._campaign.wanted())
        self._error_is_current = False
        if logger.isEnabledFor(logging.INFO):
            self._estimate()
            logger.info("%d runs so far; estimated error %s", self._runs, self._error)
        self.refresh()

    def count(self, runs: int) -> None:
        self._runs += runs
        self.refresh()

    def refresh(self) -> None:
        if self._shown and time.monotonic() >= self._due:
            self._estimate()
            self._draw()

    def finish(self) -> None:
        """Show the final state, if the fit took long enough to show any."""
        self._timer.cancel()
        if self._timer.is_alive():  # a drawing under way would put off the last one
            self._timer.join()
        if self._bar is not None:
            self._due = 0.0
        self.begin_batch()

    def close(self) -> None:
        self._timer.cancel()
        with self._lock, contextlib.suppress(*_LOST_TERMINAL):
            self._shown = False
            if self._bar is not None:
                self._bar.close()

    def _estimate(self) -> None:
        # It can take a fit of its own, so it is made once for a batch, and only to be shown.
        if not self._error_is_current and (error := self._campaign.search.error()) is not None:
            self._error = f"{error:.1e}"
            if (precision := self._campaign.search.precision()) is not None:
                self._error += f", precision {precision:.2g}"
        self._error_is_current = True

    def _draw(self) -> None:
        postfix = f"error {self._error}"
        with self._lock, contextlib.suppress(*_LOST_TERMINAL):
            if not self._shown:
                return
            self._due = math.inf  # unless the bar can be drawn
            if self._bar is None:
                counts = {"initial": self._runs, "total": self._planned}
                self._bar = _bar_type()(desc="aspdd", unit=" runs", postfix=postfix, **counts)
            self._bar.total, self._bar.n = self._planned, self._runs
            self._bar.set_postfix_str(postfix)
            self._due = time.monotonic() + RESPONSE_SECONDS
