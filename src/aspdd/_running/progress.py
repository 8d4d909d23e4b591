"""The progress bar, and the log's line for each batch."""

import logging
import sys
import time
from typing import Any

from .campaign import Campaign

logger = logging.getLogger("aspdd")

_DELAY_SECONDS = 2.0
_REDRAW_SECONDS = 0.1


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def _on_terminal() -> bool:
    return hasattr(sys.stderr, "isatty") and sys.stderr.isatty()


class Progress:
    """Shown at once if `show` is true, and after a delay, where someone can see it, if None."""

    def __init__(self, campaign: Campaign, show: bool | None) -> None:
        self._campaign = campaign
        self._shown = show or (show is None and (_on_terminal() or _in_notebook()))
        self._due = time.monotonic() + (0 if show else _DELAY_SECONDS)
        self._bar: Any = None
        self._runs = self._planned = 0
        self._error: str | None = None

    def begin_batch(self) -> None:
        self._planned = sum(len(each.numbers) for each in self._campaign.rounds)
        self._runs = self._planned - len(self._campaign.wanted())
        self._error = None
        if logger.isEnabledFor(logging.INFO):
            logger.info("%d runs so far; estimated error %s", self._runs, self._estimate())
        self.refresh()

    def count(self, runs: int) -> None:
        self._runs += runs
        self.refresh()

    def refresh(self) -> None:
        if self._shown and time.monotonic() >= self._due:
            self._draw()

    def finish(self) -> None:
        """Show the final state, if the fit took long enough to show any."""
        self.begin_batch()
        if self._bar is not None:
            self._draw()

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()

    def _estimate(self) -> str:
        # It can take a fit of its own, so it is made once for a batch, and only to be shown.
        if self._error is None:
            outcome, _ = self._campaign.outcome()
            self._error = "unknown" if outcome is None else f"{outcome.error.max():.1e}"
        return self._error

    def _draw(self) -> None:
        postfix = f"error {self._estimate()}"
        if self._bar is None:
            # The text bar shows in a notebook too, and needs no widgets there.
            from tqdm import tqdm

            self._bar = tqdm(
                desc="aspdd", unit=" runs", initial=self._runs, total=self._planned, postfix=postfix
            )
        self._bar.total, self._bar.n = self._planned, self._runs
        self._bar.set_postfix_str(postfix)
        self._due = time.monotonic() + _REDRAW_SECONDS
