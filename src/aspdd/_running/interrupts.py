"""Seeing Ctrl-C soon, and keeping it out of code that it would break."""

import contextlib
import os
import signal
import threading
from collections.abc import Iterator
from types import FrameType

# How long a fit goes on before it sees Ctrl-C, looks for finished runs and redraws its bar.
RESPONSE_SECONDS = 0.1


@contextlib.contextmanager
def postponing_ctrl_c() -> Iterator[None]:
    """A first Ctrl-C takes effect when the block ends, and a second one at once.

    Raised inside an executor's code, it can leave a lock held, and the workers then hang.
    """
    handler = signal.getsignal(signal.SIGINT)
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield
        return
    process, pressed = os.getpid(), False

    def postpone(number: int, frame: FrameType | None) -> None:
        nonlocal pressed
        if pressed or os.getpid() != process:  # a worker forked in the block inherits this
            handler(number, frame)
        pressed = True

    signal.signal(signal.SIGINT, postpone)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
    if pressed:
        handler(signal.SIGINT, None)
